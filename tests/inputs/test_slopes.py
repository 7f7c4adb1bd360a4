"""Slopes by level reach the core as codes and a variable. They give what their columns give."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csc_array, hstack
from scipy.sparse.linalg import lsqr

import lotest
from lotest._inputs import model_matrix

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def panel(units):
    """Some units have one x throughout, one row with an x, or none."""
    rng = np.random.default_rng(units)
    unit, t = np.indices((units, 20)).reshape(2, -1)
    y, x, z, w = rng.normal(size=(4, len(t)))
    x = np.select([unit == 1, unit == 2, unit == 3], [-2.5, 3.0 * (t == 7), 0], x)
    data = pd.DataFrame({"y": y, "x": x, "z": z, "w": np.exp(w / 2), "unit": unit, "t": t})
    data = data.assign(region=rng.integers(units // 2, size=len(t)), late=-2.0 * (t > 11))
    return data.sample(frac=1, random_state=0, ignore_index=True)


def by_columns(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(model_matrix, "_is_slopes", lambda *_: False)
        return lotest.ols(*arguments, **options)


# The slopes of 30 units become dense columns. Those of 1,200 stay codes.
@pytest.mark.parametrize("units", [30, 1200])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "terms",
    [
        "z | unit[x]",
        "z + x | unit[x] + t",
        "z | unit[[x]] + region",
        "z + C(unit):late | region",
        "0 + z + x:C(unit)",
    ],
)
def test_the_fit_and_its_tests(terms, weights, units, monkeypatch):
    given = f"y ~ {terms}", panel(units)
    ours = lotest.ols(*given, weights=weights)
    theirs = by_columns(monkeypatch, *given, weights=weights)
    assert (len(ours._model.data.slopes), len(theirs._model.data.slopes)) == (1, 0)
    assert (ours.names, ours.terms, ours.df_resid) == (theirs.names, theirs.terms, theirs.df_resid)
    np.testing.assert_allclose(ours.residuals, theirs.residuals, atol=1e-9)
    [term] = (name for name in ours.terms if ":" in name)
    names = [name for name in ours.names if ":" in name][:6]
    for hypothesis in ("z", term, f"{names[-2]} - 2 * {names[-1]} = 1"):
        found, expected = (fit.wald(hypothesis, "F") for fit in (ours, theirs))
        assert found.df_num == expected.df_num
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-8)
    found, expected = (fit.coefficients(["z", *names]) for fit in (ours, theirs))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)


def test_many_slopes_against_an_independent_solver():
    data = panel(1200)
    fit = lotest.ols("y ~ z | unit[x] + t", data, drop="singletons")
    rows = np.arange(len(data))
    columns = [(data.z, 0 * rows), (data.x, data.unit), (data.t >= 0, data.unit)]
    columns.append((data.t >= 0, data.t))
    X = hstack([csc_array((1.0 * values, (rows, codes))) for values, codes in columns])
    beta = lsqr(X, data.y, atol=1e-14, btol=1e-14)[0]
    np.testing.assert_allclose(fit.fitted, X @ beta, atol=1e-8)
    assert fit.df_resid == len(data) - (1 + 1198 + 1200 + 19)


@pytest.mark.parametrize("terms", ["0 + C(unit):step", "0 + C(unit):step:one"])
def test_negative_dummies_keep_their_signs(terms):
    data = panel(30).assign(step=lambda own: own.unit % 3 - 1.5, one=1.0)
    table = lotest.ols(f"y ~ {terms}", data).coefficients()
    means = data.groupby("unit")[["y", "step"]].mean()
    np.testing.assert_allclose(table.estimate, means.y / means.step, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_variable_does_not_matter(scale):
    data = panel(1200)
    plain, scaled = (
        lotest.ols("y ~ z | unit[x]", own) for own in (data, data.assign(x=scale * data.x))
    )
    np.testing.assert_allclose(scaled.residuals, plain.residuals, atol=1e-9)


@pytest.mark.parametrize("units", [30, 1200])
def test_a_null_model_with_slopes(units):
    fit = lotest.ols("y ~ z | unit[x] + t", panel(units))
    found, expected = fit.ftest(null="y ~ z | unit[x]", cluster="unit"), fit.wald("t", "F")
    assert found.df_num == expected.df_num
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-8)


def test_the_rank_is_judged_by_the_precision_of_the_variable(monkeypatch):
    data = panel(30)
    data = data.assign(x=data.z.astype("float32"), rough=(data.z / 3).astype("float32"))
    given = "y ~ rough | unit[x]", data
    assert lotest.ols(*given).df_resid == by_columns(monkeypatch, *given).df_resid == 600 - 60
