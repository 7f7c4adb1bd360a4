"""The route for two large factors, against the general one on the same solver."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import assert_fields
from flip_oracle import solved_by
from lotest.simulate import Register

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

FORMULA = "wage ~ x1 + C(late) | worker + firm + half"


@pytest.fixture(scope="module")
def data():
    """In no order, with singletons, bridges, and some workers at many firms."""
    frame = Register(95_000, 25_000, periods=7, late_sd=0).draw(0).sample(frac=0.8, random_state=0)
    frame["firm"] = frame.firm.where(frame.worker % 500 > 0, np.arange(len(frame)) % 1000)
    frame["worker"] = frame.worker.where(np.arange(len(frame)) > 9, 10**6 + np.arange(len(frame)))
    return frame.assign(half=frame.year % 2, x1=1e3 + 50 * frame.x1, team=frame.worker.clip(9))


def fit_and_stages(formula, data):
    stages = set()
    fit = lotest.ols(formula, data, cluster="worker", progress=lambda stage, _: stages.add(stage))
    return fit, stages


@pytest.fixture(scope="module")
def fits(data):
    fit, stages = fit_and_stages(FORMULA, data)
    assert "fitting" in stages  # a stage of this route alone
    return fit, solved_by("iterative", fit)


@pytest.mark.parametrize("cluster", ["worker", "team"])
def test_the_flips_are_the_general_routes(fits, cluster):
    ours, general = (fit.ftest("firm", cluster=cluster, flips=48) for fit in fits)
    assert ours.centring == general.centring == "none"
    names = (
        "statistic",
        "df_num",
        "df_denom",
        "nobs",
        "clusters",
        "dropped_restrictions",
        "residual_variance",
    )
    assert_fields(ours, {name: getattr(general, name) for name in names}, 1e-9)
    assert np.array_equal(ours.dropped_rows, general.dropped_rows)
    gaps = ours.flip_statistics - general.flip_statistics
    assert abs(gaps).max() < 2e-3 * general.flip_statistics.std()
    assert ours.effective_clusters == pytest.approx(general.effective_clusters, rel=0.01)
    assert ours.information_share == pytest.approx(general.information_share, abs=0.02)


def test_a_model_without_controls(data):
    fit, stages = fit_and_stages("wage ~ 1 | firm + worker", data)
    ours, general = (own.ftest("firm", flips=16) for own in (fit, solved_by("iterative", fit)))
    assert "fitting" in stages
    assert ours.statistic == pytest.approx(general.statistic, rel=1e-9)
    np.testing.assert_allclose(ours.flip_statistics, general.flip_statistics, rtol=1e-4)


def test_threads_and_executors_change_no_bit(fits, data):
    with ThreadPoolExecutor(2) as pool:
        spread = fits[0].ftest("firm", flips=32, executor=pool)
    alone = lotest.ols(FORMULA, data, cluster="worker", threads=1).ftest(
        "firm", flips=32, threads=1
    )
    assert spread.to_dict() == alone.to_dict() == fits[0].ftest("firm", flips=32).to_dict()


@pytest.mark.parametrize(
    ("table", "rtol"),
    [
        (lambda fit: pd.concat([fit.fitted, fit.residuals], axis=1), 1e-8),
        (lambda fit: pd.concat([fit.effects(name) for name in ("worker", "firm", "half")]), 1e-8),
        (lambda fit: fit.vcov(kind="CR1", cluster="worker + year"), 1e-8),
        (lambda fit: fit.coefficients()[["estimate", "stderr"]], 1e-3),
        (lambda fit: fit.decompose("worker", "firm", probes=32).table, 1e-5),
    ],
)
def test_estimates_are_the_general_routes(fits, table, rtol):
    pd.testing.assert_frame_equal(*map(table, fits), rtol=rtol, atol=1e-7 if rtol == 1e-8 else 0)


@pytest.mark.parametrize(
    "column",
    [lambda d: d.worker % 7, lambda d: d.firm % 7, lambda d: 1.0 * (d.index == d.index[99])],
)
def test_collinear_controls_and_other_rows_of_leverage_one_take_the_general_route(
    fits, data, column
):
    fit = lotest.ols(
        "wage ~ x1 + extra + C(late) | worker + firm + half",
        data.assign(extra=column(data) + data.x1),
    )
    lost = column(data).sum() == 1
    assert (fit.nobs, fit.df_resid) == (fits[0].nobs - lost, fits[0].df_resid - lost)


def test_other_hypotheses_take_the_general_route(fits):
    ours, general = (fit.wald("x1", "F") for fit in fits)
    assert ours.statistic == pytest.approx(general.statistic, rel=1e-9)
