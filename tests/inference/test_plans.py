"""Shapes that must not fall off the fast path. benchmarks/cliffs.py times them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lotest
from flip_oracle import solved_by
from lotest.simulate import Register
from panels import random_careers

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

PLAIN = "wage ~ x1 + x2 + x3 | worker + firm + year"
FAST = "solver: direct; blocks: not needed; centring: none; flips: by solves"


@pytest.fixture(scope="module")
def data():
    frame = Register(30_000, 4000).draw(0)
    return frame.assign(hours=np.exp(frame.x2 / 3), rare=frame.x1 > 2)


@pytest.mark.parametrize(
    ("formula", "weights"),
    [
        (PLAIN, None),
        (PLAIN, "hours"),
        (PLAIN.replace("x3", "x1:x3"), None),
        (PLAIN.replace("x3", "x3 + rare"), None),
    ],
)
def test_a_small_change_to_the_model_keeps_the_plan(data, formula, weights):
    fit = lotest.ols(formula, data, weights=weights, cluster="worker")
    assert fit.ftest("firm", flips=16).plan.startswith(FAST)


def test_threads_and_executors_change_no_bit(data):
    def result(threads=None, **options):
        fit = lotest.ols(PLAIN, data, weights="hours", cluster="worker", threads=threads)
        return fit.ftest("firm", flips=32, threads=threads, **options).to_dict()

    with ThreadPoolExecutor(2) as pool:
        spread = result(executor=pool)
    assert spread["plan"].startswith(FAST)
    assert spread == result(1) == result(2)


@pytest.mark.parametrize("periods", [10, 20])
def test_a_long_panel_needs_no_centring_and_gives_the_exact_test(periods):
    data = Register(240_000 // periods, 700, periods=periods, mobility=0.05).draw(0)
    data["firm"] += 700 * (data.worker % 2)  # two regions
    fit = lotest.ols(PLAIN, data, cluster="worker")
    ours, exact = solved_by("iterative", fit).ftest("firm", flips=199), fit.ftest("firm", flips=199)
    assert ours.centring == "none"
    assert exact.centring == "exact"
    gaps = (ours.flip_statistics - ours.statistic) - (exact.flip_statistics - exact.statistic)
    assert abs(gaps.mean()) < 0.02 * exact.flip_statistics.std()


def test_so_does_one_of_thirty_years():
    data = Register(12_000, 3500, periods=30, mobility=0.05).draw(0)
    assert lotest.ols(PLAIN, data, cluster="worker").ftest("firm", flips=16).plan.startswith(FAST)


def test_controls_that_rest_on_a_few_movers_keep_the_centring(data):
    """Each dummy tells four movers' jobs apart, as the firms' effects do."""
    movers = data.worker[data.groupby("worker").firm.transform("nunique") > 1].unique()[:200]
    is_first_job = data.firm == data.groupby("worker").firm.transform("first")
    pair = data.worker.map(pd.Series(np.arange(len(movers)) // 4, movers))
    marked = data.assign(mark=pair.where(is_first_job).fillna(-1))
    fit = lotest.ols("wage ~ x1 | worker + firm + mark", marked, cluster="worker")
    assert fit.ftest("firm", flips=16).centring == "exact"


@pytest.fixture(scope="module")
def with_a_busy_worker():
    data = Register(2000, 400, firm_sd=0.2).draw(0)
    busy = data.head(150).assign(worker=-1, firm=data.firm.value_counts().index[:150])
    frame = pd.concat([data, busy], ignore_index=True)
    frame["wage"] -= 0.1 * frame.x1
    fit = lotest.ols("wage ~ x1 | worker + firm", frame, cluster="worker")
    return solved_by("iterative", fit), fit


def test_one_large_cluster_does_not_set_the_probes_of_cr2(with_a_busy_worker):
    probed, exact = (fit.coefficients() for fit in with_a_busy_worker)
    assert "from 64 random probes" in probed.attrs["plan"]
    np.testing.assert_allclose(probed.stderr, exact.stderr, rtol=0.01)
    np.testing.assert_allclose(probed.df, exact.df, rtol=0.02)


@pytest.mark.parametrize("term", ["x1", "firm"])
def test_nor_those_of_the_centring(with_a_busy_worker, term):
    forced, direct = with_a_busy_worker
    probed = forced.ftest(term, method="sampled", flips=299)
    exact = direct.ftest(term, method="exact", flips=299)
    assert probed.centring == "probed"
    assert term == "firm" or "from 128 random probes" in probed.plan
    gaps = (probed.flip_statistics - probed.statistic) - (exact.flip_statistics - exact.statistic)
    assert abs(gaps.mean()) < 0.1 * exact.flip_statistics.std()
    assert probed.flip_statistics.std() == pytest.approx(exact.flip_statistics.std(), rel=0.05)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda fit: fit.wald("x1", "WK"), "12,?000 rows"),
        (lambda fit: fit.wald("worker", "WL"), "12,?000 restrictions"),
    ],
)
def test_a_limit_is_met_before_the_direct_solver(call, limit):
    """On this graph the factor has a limit of its own, which would speak first."""
    with pytest.raises(lotest.InputError, match=limit) as caught:
        call(lotest.ols("y ~ x1 | worker + firm", random_careers()))
    assert "leverages" not in str(caught.value)


def test_so_is_that_of_the_exact_variance():
    fit = lotest.ols("wage ~ x1 | worker + firm", Register(100_000, 5000).draw(0))
    stages = []
    with pytest.raises(lotest.InputError, match="exact variance"):
        fit.ftest("firm", method="exact", progress=lambda stage, _: stages.append(stage))
    assert stages == []


def test_the_classical_test_says_when_its_rank_is_a_bound(data):
    frame = data.head(5000).assign(job=lambda own: own.index // 2 % 300)
    direct = lotest.ols("wage ~ x1 | worker + firm + job", frame)
    assert not direct.wald("x1", "F").warnings
    [warning] = solved_by("iterative", direct).wald("x1", "F").warnings
    assert "upper bound" in str(warning)


def test_wide_weights_keep_the_rows_that_are_merely_heavy(data):
    weights = 10 ** np.random.default_rng(0).uniform(-6, 6, len(data))
    plain, wide = (
        lotest.ols("wage ~ x1 | worker + firm", data, weights=own) for own in (None, weights)
    )
    assert (wide.nobs, wide.df_resid) == (plain.nobs, plain.df_resid)
