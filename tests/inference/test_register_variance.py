"""The paper's test where its strong pairs are too many to list, or outliers drown its probes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest.simulate import Register

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def islands(count):
    """Copies of one small panel, full of unsound pairs and triples, that share no coefficient."""
    one = Register(150, 70, periods=2, mobility=1.0).draw(0)
    copies = [one.assign(worker=one.worker + 150 * k, firm=one.firm + 70 * k) for k in range(count)]
    return pd.concat(copies, ignore_index=True)


def run(data, **options):
    fit = lotest.ols("wage ~ 1 | worker + firm", data)
    return fit.ftest("firm", difference=True, critical="simplified", **options)


@pytest.mark.parametrize("tolerances", [{}, {"pair_tol": 0.01, "triple_tol": 1e-4}])
def test_the_variance_of_separate_copies_is_a_multiple_of_one(tolerances):
    one = run(islands(1), method="exact", **tolerances)
    many = run(islands(150), rtol=0.004, rng=1, **tolerances)
    assert "strong pairs: by random projections" in many.plan
    assert many.null_mean == pytest.approx(150 * one.null_mean, rel=1e-9)
    assert abs(many.raw_variance - 150 * one.raw_variance) < 4 * many.variance_stderr
    assert 0 < one.failure_share < 1
    assert many.failure_share == pytest.approx(one.failure_share, rel=0.05)


def test_it_runs_past_25000_firms_with_the_same_bits_anywhere():
    data = islands(600)
    here = run(data, rtol=0.2, rng=1, threads=1)
    assert here.df_num > 25_000
    with ThreadPoolExecutor(2) as pool:
        assert run(data, rtol=0.2, rng=1, executor=pool).to_dict() == here.to_dict()


def test_outliers_are_summed_and_not_probed():
    rng, person = np.random.default_rng(3), np.arange(3200) // 4
    data = pd.DataFrame({"person": person, "cell": person % 8 * 4 + np.arange(3200) % 4})
    fit = lotest.ols("y ~ 1 | person + cell", data.assign(y=rng.lognormal(0, 2.5, 3200)))
    sampled, exact = (fit.ftest("cell", method=own, rng=1) for own in ("sampled", "exact"))
    assert "heavy rows: summed" in sampled.plan
    assert abs(sampled.null_variance - exact.null_variance) < 4 * sampled.variance_stderr
    assert sampled.variance_stderr < 0.02 * sampled.null_variance
