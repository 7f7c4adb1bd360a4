"""Balanced panels of small integers, where rows tie and sums cancel exactly, against dense least
squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import lotest
from lotest._inference import core
from lotest._inputs.arrays import Clusters, Data, Factor, Restrictions, as_sparse
from lotest._runtime.options import Settings

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

UNITS, FIRMS = 90, 24


def residuals(y, X):
    basis = linalg.orth(X, 1e-10)
    return y - basis @ (basis.T @ y)


def balanced_panel(rng):
    """The outcome, columns of small integers, and the codes of periods, firms and units."""
    periods = rng.integers(3, 6)
    unit, period = np.divmod(np.arange(UNITS * periods), periods)
    firm = (unit + period * rng.integers(3, size=UNITS)[unit]) % FIRMS  # a third never move
    trends = period[:, None] * (unit[:, None] % 3 == np.arange(2))
    columns = np.column_stack([trends, rng.integers(-1, 2, len(unit))]).astype(float)
    order = rng.permutation(len(unit)) if rng.integers(2) else np.arange(len(unit))
    y = rng.integers(-3, 4, len(unit)).astype(float)
    return y, columns[order], [codes[order] for codes in (period, firm, unit)]


def restrictions_on(rng, X, periods):
    """Period effects on a line, with firm effects that are zero, or small integers anywhere."""
    R = np.zeros((periods - 2, X.shape[1]))
    R[:, 3 : 3 + periods] = np.diff(np.eye(periods), 2, axis=0)
    kind = rng.integers(4)
    if kind == 1:
        R = np.vstack([R, np.eye(X.shape[1])[:3], np.eye(X.shape[1])[3 + periods :][:FIRMS]])
    if kind == 2:
        R = np.vstack([R, np.eye(X.shape[1])[3]])
    if kind == 3:
        R = np.zeros((3, X.shape[1]))
        R[:, : 8 + periods] = rng.integers(-2, 3, (3, 8 + periods))
        R[:, 3] -= R[:, 3 : 3 + periods].sum(axis=1)
    return R, R @ rng.integers(-1, 2, X.shape[1]) * rng.integers(2)


def stored(storage, y, X, factors):
    if storage == "dense":
        return Data(y, X)
    if storage == "sparse":
        return Data(y, None, sparse=as_sparse("X", sparse.csc_array(X)))
    return Data(y, X[:, :3], factors=tuple(Factor(own, own.max() + 1) for own in factors))


@pytest.mark.parametrize("is_clustered", [False, True])
@pytest.mark.parametrize(
    ("storage", "solver"),
    [
        ("dense", "direct"),
        ("sparse", "direct"),
        ("sparse", "iterative"),
        ("absorbed", "direct"),
        ("absorbed", "iterative"),
    ],
)
@pytest.mark.parametrize("seed", range(12))
def test_fits_and_f(seed, storage, solver, is_clustered):
    rng = np.random.default_rng(seed)
    y, columns, factors = balanced_panel(rng)
    X = np.column_stack([columns, *(np.eye(own.max() + 1)[own] for own in factors)])
    R, q = restrictions_on(rng, X, factors[0].max() + 1)
    null = X @ linalg.null_space(R)
    left, null_left = residuals(y, X), residuals(y - X @ np.linalg.pinv(R) @ q, null)
    rank, null_rank = (linalg.orth(own, 1e-10).shape[1] for own in (X, null))
    added = (null_left @ null_left - left @ left) / (rank - null_rank)

    fit = core.Sample(stored(storage, y, X, factors), Settings()).fit(Settings(), solver=solver)
    hypothesis = Restrictions(R=R, q=q)
    np.testing.assert_allclose(fit.residuals, left, atol=1e-9)
    np.testing.assert_allclose(y - fit.null_fit(hypothesis, Settings()), null_left, atol=1e-9)
    clusters = Clusters(factors[2].astype(np.intp)) if is_clustered else None
    result = fit.ftest(hypothesis, Settings(flips=99), clusters)
    assert (result.df_num, result.df_denom) == (rank - null_rank, len(y) - rank)
    assert result.statistic == pytest.approx(added / (left @ left / (len(y) - rank)), rel=1e-9)
    if is_clustered:  # the leave-out test factorises again, for its leverages
        assert result.plan.startswith("solver: direct") == (solver == "direct")


def trend_panel(units, years, regions):
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(units), len(years))
    data = pd.DataFrame({"unit": unit, "region": unit % regions, "t": np.tile(years, units)})
    x, noise = rng.normal(size=(2, len(data)))
    return data.assign(x=x, y=0.5 * x + noise)


def test_trends_that_are_too_many_to_be_made_dense():
    data = trend_panel(10_000, np.arange(2001, 2006), 600)
    t = data.t - 2003

    def net(v):
        v = v - v.groupby(data.unit).transform("mean")
        sums = pd.DataFrame({"vt": v * t, "tt": t * t}).groupby(data.region).transform("sum")
        return v - t * sums.vt / sums.tt

    y, x = net(data.y), net(data.x)
    fit = lotest.ols("y ~ x | unit + region[t]", data)
    np.testing.assert_allclose(fit.residuals, y - x * (x @ y) / (x @ x), atol=1e-6)


def test_year_effects_on_a_line():
    data = trend_panel(30, np.arange(3), 1)
    units, y = np.eye(30)[data.unit], data.y.to_numpy()
    full, null = (np.sum(residuals(y, np.c_[units, t]) ** 2) for t in (np.eye(3)[data.t], data.t))
    result = lotest.ols("y ~ C(t) | unit", data).ftest("C(t)[T.2] = 2 * C(t)[T.1]")
    assert result.statistic == pytest.approx((null - full) / (full / 58), rel=1e-8)
