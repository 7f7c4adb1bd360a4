"""Random formulas on random frames: the rows, rank and residuals of formulaic and least squares."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import lotest

pytestmark = pytest.mark.filterwarnings("ignore")
SIZE = 150
NUMBERS = [
    *("u", "v", "k", "flag", "I(u**2)", "I(u * k)", "np.log(v)", "np.abs(u)", "u.fillna(0)"),
    *("u.isna()", "lag(u)", "v.shift(-2)", "I(u > 0)", "I(~flag)", "center(w)", "poly(u, 2)"),
    *("bs(w, df=4)", "I(when.dt.month)", "I(w.groupby(g).diff())", "I(word == 'b')"),
]
FACTORS = ["word", "C(g)", "C(k)", "C(word, contr.sum)", "C(when.dt.quarter)", "C(w > 0)"]


def frame(rng):
    def column(values, *kinds):
        kind = rng.choice(kinds)
        series = pd.Series(values).astype(kind)
        return series if kind.startswith("int") else series.mask(rng.random(SIZE) < holes)

    holes = rng.choice([0, 0.05])
    data = pd.DataFrame(
        {
            "y": column(rng.normal(size=SIZE), "float64", "float32"),
            "u": column(rng.normal(size=SIZE), "float64", "float32"),
            "v": column(rng.normal(2, size=SIZE), "float64"),
            "w": rng.normal(size=SIZE),
            "k": column(rng.integers(4, size=SIZE), "int8", "int64", "float32", "float64"),
            "g": column(rng.integers(5, size=SIZE), "int16", "float64"),
            "flag": rng.random(SIZE) < 0.4,
            "word": column(rng.choice(list("abc"), SIZE), "object", "category"),
            "when": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(365, size=SIZE), "D"),
        }
    )
    return data.set_axis(rng.permutation(SIZE))


def term(rng):
    parts = [rng.choice(FACTORS if rng.random() < 0.4 else NUMBERS) for _ in range(2)]
    return rng.choice([":", "*"]).join(parts[: rng.integers(1, 3)])


@pytest.mark.parametrize("seed", range(80))
def test_rows_rank_and_residuals(seed):
    rng = np.random.default_rng(seed)
    data = frame(rng)
    terms = " + ".join([rng.choice(["1", "1", "0"]), *(term(rng) for _ in range(3))])
    formula = f"{rng.choice(['y', 'y.diff()', 'np.exp(y)'])} ~ {terms}"
    effects, dummies = [("", ""), (" | g", " + C(g)")][rng.integers(2)]
    fit = lotest.ols(formula + effects, data)

    left, right = formulaic.model_matrix(formula + dummies, data, context={})
    rows = data.index.get_indexer(right.index)

    y, X = left.to_numpy(float)[:, 0], right.to_numpy(float)
    basis, singular, _ = np.linalg.svd(X, full_matrices=False)
    basis = basis[:, singular > 1e-10 * singular[0]]
    alone = (basis**2).sum(axis=1) > 1 - 1e-9  # lotest drops these, each with a coefficient
    assert set(fit.dropped_rows) == set(range(SIZE)) - set(rows[~alone])
    assert fit.df_resid == len(rows) - basis.shape[1]

    residuals = y - basis @ (basis.T @ y)
    result = fit.ftest([name for name in fit.terms if name != "Intercept"])
    assert result.dropped_missing == SIZE - len(rows)
    assert result.residual_variance * result.df_denom == pytest.approx(residuals @ residuals, 1e-8)
