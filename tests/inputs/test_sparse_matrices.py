"""A sparse matrix in a formula gives the model of its dense columns."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import lotest
from lotest._inputs.model_matrix import specify
from panels import assert_same, by_hand, contrasts, matrix_of, panel

pytestmark = pytest.mark.filterwarnings("error")
D = panel()
RNG = np.random.default_rng(3)
DENSE = RNG.integers(1, 100, (96, 4)) * (RNG.random((96, 4)) < 0.4) * 1.0
X1 = D[["x1"]].to_numpy()


def in_a_dict(formula, S):
    return lotest.ols(formula, {**D.to_dict("list"), "S": S})


def as_a_variable(formula, S):
    return lotest.ols(formula, D)


def beside_polars(formula, S):
    return lotest.ols(formula, pl.DataFrame(D.to_dict("list")))


everywhere = pytest.mark.parametrize("fitted", [in_a_dict, as_a_variable, beside_polars])


@everywhere
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_every_format(fitted, kind, layout):
    S = getattr(sparse, f"{layout}_{kind}")(DENSE)
    fit = fitted("y ~ x1 + S | firm", S)
    assert fit.names[:5] == ("x1", "S[0]", "S[1]", "S[2]", "S[3]")
    assert_same(fit.ftest("S"), by_hand(D.y, [X1, contrasts(D.firm)], [DENSE]))
    assert_same(fit.ftest(null="y ~ S | firm"), by_hand(D.y, [DENSE, contrasts(D.firm)], [X1]))


@pytest.mark.parametrize("dtype", [float, "float32", "int8", bool])
@pytest.mark.parametrize(
    "terms", ["S:x1", "x1:S + 0", "S * region", "I(S * 3)", "S[:, 1:3]", "I(S @ np.ones(4))"]
)
def test_names_and_columns_are_those_of_a_dense_matrix(terms, dtype):
    values = DENSE.astype(dtype)
    found = specify(f"y ~ {terms}", D, None, {"S": sparse.csr_array(values)})
    expected = specify(f"y ~ {terms}", D, None, {"S": values.astype(float)})
    assert found.names == expected.names
    np.testing.assert_array_equal(matrix_of(found), matrix_of(expected))


@everywhere
def test_a_row_with_nan_is_dropped(fitted):
    values = DENSE.copy()
    values[[0, 40, 95], [3, 0, 1]] = np.nan
    kept = ~np.isnan(values).any(axis=1)
    with pytest.warns(lotest.FewClustersWarning, match="few rows carry"):
        found = fitted("y ~ S:x1", sparse.csc_array(values)).ftest("S:x1")
    assert_same(found, by_hand(D.y[kept], [], [(DENSE * X1)[kept]]))
    assert (found.dropped_missing, found.notes) == (3, ())


def test_one_column_may_be_the_outcome():
    found = in_a_dict("S ~ x1", sparse.csr_array(DENSE[:, :1])).ftest("x1")
    assert_same(found, by_hand(DENSE[:, 0], [], [X1]))


def test_a_dot_includes_the_matrix_of_a_dict():
    data = {"y": D.y, "my matrix": sparse.csr_array(DENSE), "x1": D.x1}
    np.testing.assert_array_equal(matrix_of(specify("y ~ 0 + .", data, None)), np.c_[DENSE, X1])


@everywhere
@pytest.mark.parametrize("term", ["S", "I(S + S.astype(float))"])
def test_the_matrix_is_not_changed(fitted, term):
    """Each row has its entries out of order, a duplicate and a stored zero."""
    entries = np.c_[DENSE[:, :3], np.zeros(96)].astype(int).ravel()
    S = sparse.csr_array((entries, np.tile([2, 0, 2, 1], 96), 4 * np.arange(97)), (96, 3))
    before = pickle.dumps(S)
    found = fitted(f"y ~ {term}", S).ftest(term)
    assert pickle.dumps(S) == before
    assert_same(found, by_hand(D.y, [], [DENSE[:, 1], DENSE[:, 0] + DENSE[:, 2]]))


@everywhere
@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        ("y ~ S", DENSE[:50], "each of its rows|does not form a table"),
        ("y ~ S", DENSE.T, "each of its rows|does not form a table"),
        ("y ~ S", DENSE[:, :0], "a matrix with columns"),
        ("y ~ S", DENSE * 1j, "complex"),
        ("y ~ S", np.where(np.arange(96)[:, None] == 7, np.inf, DENSE), "infinite.* row 7 "),
        ("y ~ I(x1 * S)", DENSE, "write S:x"),
        ("y ~ C(S)", DENSE, "not labels"),
        ("y ~ x1 | S", DENSE, r"before the \|"),
        ("S ~ x1", DENSE, "one numeric column"),
    ],
)
def test_refusals(fitted, formula, values, message):
    with pytest.raises(lotest.InputError, match=message):
        fitted(formula, sparse.csr_array(values))


@pytest.mark.parametrize("option", ["weights", "cluster"])
def test_a_matrix_is_no_plain_column(option):
    with pytest.raises(lotest.InputError, match="'S' is a sparse matrix"):
        lotest.ols("y ~ S", {"y": D.y, "S": sparse.csr_array(DENSE)}, **{option: "S"})


def test_a_large_matrix_stays_sparse():
    size, width = 100_000, 2000
    rows = np.arange(size)
    S = sparse.csr_array((np.ones(size), (rows, rows % width)))
    data = pd.DataFrame({"y": np.where(rows < width, np.nan, 1), "x": rows / size})
    tracemalloc.start()
    own = specify("y ~ 0 + S:x", data, None, {"S": S}).data.sparse
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * width / 4  # a thirty-second of the dense matrix
    np.testing.assert_array_equal(own.values, data.x.to_numpy().reshape(-1, width)[1:].T.ravel())
