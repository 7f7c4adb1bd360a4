"""Formulas on random frames: formulaic's names and columns, and the fit of least squares."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import lotest
from lotest._inputs import model_matrix
from lotest._inputs.model_matrix import specify
from panels import matrix_of

pytestmark = pytest.mark.filterwarnings("ignore")
SIZE = 150
NUMBERS = [
    *("u", "v", "k", "flag", "I(u**2)", "I(u * k)", "np.log(v)", "np.abs(u)", "u.fillna(0)"),
    *("u.isna()", "lag(u)", "v.shift(-2)", "I(u > 0)", "I(~flag)", "center(w)", "poly(u, 2)"),
    *("bs(w, df=4)", "I(when.dt.month)", "I(w.groupby(g).diff())", "I(word == 'b')"),
]
COLUMNS = ["u", "v", "w", "k", "flag", "rare", "I(1.0 * (w > 1))", "I(rare * w**2)"]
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
            "rare": np.arange(SIZE) % 7 == 0,
            "weight": np.linspace(0.5, 2, SIZE),
        }
    )
    return data.set_axis(rng.permutation(SIZE))


def term(rng, numbers, degree):
    parts = [rng.choice(FACTORS if rng.random() < 0.4 else numbers) for _ in range(degree)]
    return rng.choice([":", "*"]).join(parts[: rng.integers(1, degree + 1)])


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.parametrize(
    ("numbers", "degree", "weights"),
    [(NUMBERS, 2, None), (COLUMNS, 3, "weight")],
    ids=["expressions", "weighted products"],
)
def test_rows_rank_and_residuals(numbers, degree, weights, seed):
    rng = np.random.default_rng(seed)
    data = frame(rng)
    drawn = (term(rng, numbers, degree) for _ in range(3))
    terms = " + ".join([rng.choice(["1", "1", "0"]), *drawn])
    formula = f"{rng.choice(['y', 'y.diff()', 'np.exp(y)'])} ~ {terms}"
    effects, dummies = [("", ""), (" | g", " + C(g)")][rng.integers(2)]
    fit = lotest.ols(formula + effects, data, weights=weights)

    left, right = formulaic.model_matrix(formula + dummies, data, context={})
    rows = data.index.get_indexer(right.index)

    root = np.sqrt(data.weight.to_numpy()[rows]) if weights else np.ones(len(rows))
    y, X = root * left.to_numpy(float)[:, 0], root[:, None] * right.to_numpy(float)
    basis, singular, _ = np.linalg.svd(X, full_matrices=False)
    basis = basis[:, singular > 1e-10 * singular[0]]
    alone = (basis**2).sum(axis=1) > 1 - 1e-9  # lotest drops these, each with a coefficient
    assert set(fit.dropped_rows) == set(range(SIZE)) - set(rows[~alone])
    assert fit.df_resid == len(rows) - basis.shape[1]

    residuals = (y - basis @ (basis.T @ y)) / np.sqrt(np.mean(root[~alone] ** 2))
    result = fit.ftest([name for name in fit.terms if name != "Intercept"])
    assert result.dropped_missing == SIZE - len(rows)
    assert result.residual_variance * result.df_denom == pytest.approx(residuals @ residuals, 1e-8)


@pytest.mark.parametrize("effects", ["", " | g"])
@pytest.mark.parametrize("intercept", ["1", "0"])
@pytest.mark.parametrize(
    "terms",
    [
        "u + v + u:w",
        "w:v:u + rare + u",
        "rare + I(1.0 * rare):w + I(~rare) + flag:rare + I(0 * w)",
        "u:I(u / 3) + u:v",
        "2.5:w + u + 3:u:v + word:w",
        "w + word:w",
        "u + word:w",
        "w:word + C(flag):w + C(k):u + u",
        "C(w > 0):flag + C(when.dt.quarter):k + C(g):rare + rare:word",
        "word:w + C(word, contr.sum):w + C(g):w",
        "word + word:w + v",
        "rare + word:rare + w:u + word:u:w",
        "w + word:C(flag) + rare",
        "w + w:word:C(flag)",
        "C(word, contr.sum) + w",
        "poly(w, 2) + u + rare + poly(w, 2):u",
        "u + bs(w, df=4, include_intercept=True) + bs(w, df=4, include_intercept=True):u",
    ],
)
def test_names_terms_and_columns(terms, intercept, effects):
    data = frame(np.random.default_rng(0)).dropna().astype({"u": "float32"})
    formula = f"y ~ {intercept} + {terms}"
    model = specify(formula + effects, data, None)
    right = formulaic.model_matrix(formula, data, context={}).rhs
    names = [name for name in right if name != "Intercept" or not effects]
    assert model.names[: len(names)] == tuple(names)
    np.testing.assert_array_equal(matrix_of(model)[:, : len(names)], right[names].to_numpy(float))

    own = [(t.name, len(t.columns)) for t in model.terms if t.parts and not t.is_fixed_effect]
    indices = right.model_spec.term_indices
    assert own == [(str(term), len(at)) for term, at in indices.items() if term.degree]


@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize(
    ("terms", "dense", "sparse", "encoded"),
    [
        ("w + w:v | g", 2, 0, []),
        ("w + rare + I(1.0 * rare) + rare:w | g", 1, 3, []),
        ("w + I(~rare) | g", 2, 0, []),
        ("w + I(~rare)", 1, 2, []),
        ("w + v + word:w | g", 2, 0, []),
        ("w + v + word:w:v | g", 2, 3, ["word:w:v"]),
        ("w + word:w + C(flag):word:w | g", 1, 5, ["w", "word:w", "C(flag):word:w"]),
        ("v + poly(w, 2) | g", 1, 2, ["poly(w, 2)"]),
    ],
)
def test_numbers_go_round_formulaic(terms, dense, sparse, encoded, weights, monkeypatch):
    seen = []

    def recorded(terms):
        seen.extend(map(str, terms))
        return formulaic.SimpleFormula(terms)

    monkeypatch.setattr(model_matrix, "SimpleFormula", recorded)
    data = specify(f"y ~ {terms}", frame(np.random.default_rng(0)), weights).data
    assert seen == encoded
    assert len(data.X) == dense
    assert (0 if data.sparse is None else len(data.sparse.starts) - 1) == sparse


@pytest.mark.parametrize("effects", ["", " | g"])
def test_products_do_not_overflow_in_silence(effects):
    data = frame(np.random.default_rng(0)).assign(a=2**40 + np.arange(SIZE), b=2**41)
    model = specify(f"w ~ 0 + a:b{effects}", data, None)
    np.testing.assert_array_equal(matrix_of(model)[:, 0], data.a.iloc[model.rows] * 2.0**41)

    data = data.assign(a=np.where(np.arange(SIZE) == 7, 1e200, 1), b=1e200, zero=0, g=1)
    data.iloc[2, data.columns.get_loc("w")] = np.nan
    for product in ("a:b", "a:b:zero"):
        with pytest.raises(lotest.InputError, match=f"{product} has 1 infinite .* in row 7 "):
            specify(f"w ~ {product}{effects}", data, None)
