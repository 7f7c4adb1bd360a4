"""Slopes by level, under fixest's name for them: tests, effects and tables, by dense algebra."""

import numpy as np
import pandas as pd
import pytest

import lotest
from flip_oracle import solved_by

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

CONSTANT, LONE = [0, 5], 250


@pytest.fixture(scope="module")
def data():
    """In two firms x is constant, one of them the reference. A third has one row."""
    rng, worker = np.random.default_rng(0), np.arange(2400) // 6
    frame = pd.DataFrame(rng.normal(size=(2400, 3)), columns=["y", "x", "z"])
    frame = frame.assign(worker=worker, year=2000 + np.arange(2400) % 6)
    frame["firm"] = (worker * 5 // 8 + rng.integers(6, size=2400)) % 250
    frame.loc[frame.firm.isin(CONSTANT), "x"] = 1.5
    frame.loc[frame.index % 50 == 7, "x"] *= frame.firm.isin(CONSTANT)
    frame.loc[2399, "firm"] = LONE
    return frame


def dummies(labels, times=1.0):
    return pd.get_dummies(labels).to_numpy(float) * np.reshape(times, (-1, 1))


def least_squares(y, *blocks):
    beta, _, rank, _ = np.linalg.lstsq(X := np.column_stack(blocks), y, rcond=1e-10)
    return beta, np.sum((y - X @ beta) ** 2), rank


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("controls", ["z", "z + x"])
def test_the_test_and_the_slopes_of_firms(data, controls, solver):
    fit = solved_by(solver, lotest.ols(f"y ~ {controls} | worker + firm[x]", data))
    kept = data.drop(fit.dropped_rows)
    others = kept[controls.split(" + ")], dummies(kept.worker), dummies(kept.firm)
    beta, squares, rank = least_squares(kept.y, dummies(kept.firm, kept.x), *others)
    _, null_squares, null_rank = least_squares(kept.y, *others)

    result = fit.ftest("firm[[x]]", cluster="worker", flips=19)
    assert ("graph" in result.plan) == (solver == "iterative")
    assert (result.df_num, result.df_denom) == (rank - null_rank, len(kept) - rank)
    expected = (null_squares - squares) / result.df_num / (squares / result.df_denom)
    assert result.statistic == pytest.approx(expected, rel=1e-8)

    with pytest.warns(lotest.DataWarning, match="2 levels of firm cannot have a slope on x"):
        slopes = fit.effects("firm[[x]]")
    assert slopes.nobs.to_dict() == kept.firm.value_counts().to_dict()
    assert slopes.index[slopes.effect.isna()].tolist() == CONSTANT
    whole = beta[: len(slopes)] + (beta[len(slopes) + 1] if "x" in controls else 0)
    known = slopes.effect.notna()
    np.testing.assert_allclose(slopes.effect[known], whole[known], atol=1e-7)
    assert set(slopes.component[known]) == {0}


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_trends_in_calendar_years_beside_their_effects(data, solver):
    fit = solved_by(solver, lotest.ols("y ~ z | worker[year] + firm + year", data))
    kept = data.drop(fit.dropped_rows)
    others = kept.z, *(dummies(kept[name]) for name in ("worker", "firm", "year"))
    beta, squares, rank = least_squares(kept.y, dummies(kept.worker, kept.year - 2002), *others)
    assert fit.df_resid == len(kept) - rank
    assert (fit.residuals**2).sum() == pytest.approx(squares, rel=1e-9)
    with pytest.warns(lotest.DataWarning, match="only their differences"):
        trends = fit.effects("worker[[year]]").effect
    np.testing.assert_allclose(trends - trends.iloc[0], beta[:400] - beta[0], atol=1e-7)


def test_several_slopes_for_each_level(data):
    fit = lotest.ols("y ~ z | worker[year, I(year**2)]", data)
    t = data.year - 2002
    _, squares, rank = least_squares(
        data.y, data.z, *(dummies(data.worker, t**k) for k in range(3))
    )
    assert fit.df_resid == len(data) - rank
    assert (fit.residuals**2).sum() == pytest.approx(squares, rel=1e-8)
    assert fit.wald("worker[[year, I(year**2)]]", "F").df_num == 800


def test_the_figures_of_fixest(data):
    """From feols of fixest 0.14.2. It counts the two firms' slopes that it cannot estimate."""
    for effects, estimate, error, slope in [
        ("worker[x] + firm", 0.0568412250748, 0.0289041166213, 0.9124535768),
        ("firm[x] + worker", 0.0680165624303, 0.0260517516667 * (1898 / 1900) ** 0.5, -0.362751783),
    ]:
        fit = lotest.ols(f"y ~ z | {effects}", data, cluster="worker", drop="singletons")
        found = fit.coefficients("z", kind="CR1").iloc[0]
        assert (found.estimate, found.stderr) == pytest.approx((estimate, error), rel=1e-7)
        slopes = fit.effects(effects.partition("[")[0] + "[[x]]")
        assert slopes.effect[1] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("cluster", [None, "year"])
def test_a_table_in_several_parts_is_the_diagonal_of_the_covariance(data, cluster):
    fit = lotest.ols("y ~ z | firm[x]", data, cluster=cluster)
    table, covariance = fit.coefficients(), fit.vcov()
    assert table.index.equals(covariance.index)
    assert len(table) == 252
    assert (table.note.iloc[np.add([*CONSTANT, LONE], 1)] == "not identified").all()
    variances = np.diag(covariance)
    np.testing.assert_allclose(
        table.stderr**2, np.where(variances < 0, np.nan, variances), rtol=1e-7
    )


def test_past_25000_slopes_the_table_says_that_it_leaves_them_out():
    unit, t = np.indices((25_001, 4)).reshape(2, -1)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(len(t), 2)), columns=["y", "z"])
    fit = lotest.ols("y ~ z | unit[t]", frame.assign(unit=unit, t=t))
    with pytest.warns(lotest.LotestWarning, match=r"25,001 slopes.*effects\('unit\[\[t\]\]'\)"):
        assert fit.coefficients().index.tolist() == ["z"]
    assert fit.effects("unit[[t]]").effect.notna().sum() == 25_001
    with pytest.raises(lotest.InputError, match=r"too many at once.*effects"):
        fit.coefficients("unit[[t]]")


def test_slopes_that_the_model_lacks_are_refused(data):
    fit = lotest.ols("y ~ z | worker + firm[x]", data)
    with pytest.raises(lotest.InputError, match="add it to the formula"):
        fit.ftest("firm[[z]]")
    with pytest.raises(lotest.InputError, match=r"firm\[\[x\]\]"):
        fit.effects("firm[[z]]")


@pytest.mark.parametrize("start", [202_001, 20_200_101])
@pytest.mark.parametrize(
    ("terms", "hypothesis"),
    [
        ("C(firm):t | worker + firm", "firm"),
        ("C(firm):t | worker + firm", "firm[1] = firm[2]"),
        ("z + C(firm):t | worker + other", "z"),
        ("z + C(firm) + C(firm):t | worker", "z"),
    ],
)
def test_slopes_on_a_date_where_some_lack_their_intercepts(data, terms, hypothesis, start):
    frame = data[data.firm != LONE].assign(t=lambda own: own.year - 2000.0 + start)
    frame["other"] = np.random.default_rng(1).integers(250, size=len(frame))
    fit = lotest.ols(f"y ~ {terms}", frame)
    # Under names of their own the slopes are plain columns, which QR takes.
    slopes = pd.DataFrame(dummies(frame.firm, frame.t), frame.index).add_prefix("s")
    written = terms.replace("C(firm):t", " + ".join(slopes))
    plain = lotest.ols(f"y ~ {written}", frame.join(slopes))
    found, expected = (each.wald(hypothesis, "F") for each in (fit, plain))
    assert (found.df_num, found.df_denom) == (expected.df_num, expected.df_denom)
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-4)


def test_too_many_such_slopes_for_qr_are_refused():
    rng, worker = np.random.default_rng(0), np.arange(40_000) // 8
    frame = pd.DataFrame({"worker": worker, "firm": rng.integers(1000, size=len(worker))})
    frame = frame.assign(y=rng.normal(size=len(worker)), t=20_200_101.0 + frame.index % 8)
    with pytest.raises(lotest.InputError, match="subtract that mean"):
        lotest.ols("y ~ 1 | worker + firm[[t]]", frame)
    assert lotest.ols("y ~ 1 | worker + firm[t]", frame).df_resid == 40_000 - 5000 - 1999
