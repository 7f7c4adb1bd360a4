"""Absorbed fixed effects and sparse regressors, against the dense path on hand-built dummies."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import checks
import designs
import lotest
from lotest.simulate import Panel
from panels import assert_same, by_formula, by_hand, indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def with_columns(rng, **factors):
    n = len(factors["worker"])
    x1, x2, noise = rng.normal(size=(3, n))
    w = rng.uniform(0.5, 3, n)
    columns = {"year": rng.integers(4, size=n), "x1": x1, "x2": x2, "w": w, "y": x1 + noise * w}
    return pd.DataFrame(factors | columns).iloc[rng.permutation(n)].reset_index(drop=True)


def linked(workers, firms, periods=(1, 2, 3, 4, 5, 6), islands=1):
    rng = np.random.default_rng(workers)
    worker = np.repeat(np.arange(workers), rng.choice(periods, workers))
    firm = rng.integers(firms, size=len(worker)) + firms * (worker % islands)
    return with_columns(rng, worker=worker, firm=firm)


def bridged():
    """Two islands that only the last worker links, so both of that worker's rows fit exactly."""
    rng = np.random.default_rng(1)
    worker = np.repeat(np.arange(30), 4)
    firm = rng.integers(4, size=120) + 4 * (worker % 2)
    return with_columns(rng, worker=np.r_[worker, 30, 30], firm=np.r_[firm, 0, 4])


PANELS = {
    "few_workers": linked(12, 4, periods=(4, 5, 6)),
    "rank_16": linked(45, 17),
    "rank_17": linked(46, 18),
    "two_periods": linked(80, 15, periods=(2,)),
    "islands": linked(60, 8, islands=3),
    "bridge": bridged(),
    "many_firms": linked(150, 140, periods=(3, 4)),
}
WEIGHTED = {"few_workers", "rank_17", "islands"}

# The right-hand side, the hypothesis, and the variables that are kept and tested.
MODELS = [
    ("x1 + x2 | worker", "worker", "x1 x2", "worker"),
    ("x1 + x2 | worker", ["x1", "x2"], "worker", "x1 x2"),
    ("1 | worker + firm", "firm", "worker", "firm"),
    ("1 | firm + worker", "worker", "firm", "worker"),
    ("x1 + x2 | worker + firm", "x2", "x1 worker firm", "x2"),
    ("x1 + C(firm) | worker", "C(firm)", "x1 worker", "firm"),
    ("x1 + C(firm) + C(worker)", "C(worker)", "x1 firm", "worker"),
    ("x1 | worker + firm + year", "firm", "x1 worker year", "firm"),
    ("x1 | worker + firm + year", "year", "x1 worker firm", "year"),
    ("x1 | worker + firm + year", ["x1", "worker", "firm"], "year", "x1 worker firm"),
]


def blocks(data, names):
    return [data[name] if name[0] == "x" else indicators(data[name]) for name in names.split()]


@pytest.mark.parametrize(("terms", "hypothesis", "kept", "tested"), MODELS)
@pytest.mark.parametrize("name", PANELS)
def test_formulas_match_dummies(name, terms, hypothesis, kept, tested):
    data = PANELS[name]
    weights = data.w.to_numpy() if name in WEIGHTED else None
    result = by_formula(f"y ~ {terms}", data, hypothesis, weights)
    expected = by_hand(data.y, blocks(data, kept), blocks(data, tested), weights=weights)
    assert_same(result, expected)
    np.testing.assert_array_equal(result.dropped_rows, expected.dropped_rows)


@pytest.mark.parametrize(
    ("name", "rank"), [("rank_16", 16), ("rank_17", 17), ("islands", 24 - 3), ("bridge", 8 - 2)]
)
def test_each_connected_set_loses_one_firm_effect(name, rank):
    assert by_formula("y ~ 1 | worker + firm", PANELS[name], "firm").df_num == rank


def test_bridges_are_dropped_or_refused():
    data = PANELS["bridge"]
    fit = lotest.ols("y ~ x1 | worker + firm", data)
    np.testing.assert_array_equal(fit.ftest("firm").dropped_rows, np.flatnonzero(data.worker == 30))
    with pytest.raises(lotest.InputError, match=r"2 row\(s\) have leverage one"):
        fit.ftest("firm", prune=False)


def split_entries(X):
    """Each entry as two that add up to it."""
    rows, columns = np.nonzero(X)
    values = np.r_[0.25 * X[rows, columns], 0.75 * X[rows, columns]]
    return sparse.coo_array((values, (np.tile(rows, 2), np.tile(columns, 2))), shape=X.shape)


def unsorted(X):
    flipped = sparse.csc_array(X[::-1])
    return sparse.csc_array((flipped.data, len(X) - 1 - flipped.indices, flipped.indptr), X.shape)


def repeated_indices(X):
    once = unsorted(X)
    parts = np.repeat(once.data / 2, 2), np.repeat(once.indices, 2), 2 * once.indptr
    return sparse.csc_array(parts, X.shape)


FORMATS = [
    sparse.csr_array,
    sparse.csc_matrix,
    sparse.coo_array,
    split_entries,
    unsorted,
    repeated_indices,
]
TESTED = {"controls": slice(0, 2), "firms": slice(2, 26), "workers": slice(26, None)}


def sparse_design(hypothesis, scaled):
    rng = np.random.default_rng(5)
    data = linked(70, 24, periods=(2, 3, 4, 5))
    X = np.column_stack(blocks(data, "x1 x2 firm worker"))
    if scaled:
        X *= rng.uniform(0.5, 2, X.shape) * rng.choice([-1, 1], X.shape)
    unit = np.eye(X.shape[1])
    if hypothesis == "mixed":
        R = np.array([unit[0] + unit[3] - unit[4], unit[30] - unit[31] - 2 * unit[1], unit[1]])
    elif hypothesis == "differences":
        R = unit[27:60] - unit[26:59] + unit[3] - unit[2]
    else:
        R = unit[TESTED[hypothesis]]
    order = rng.permutation(X.shape[1])
    return data, X[:, order], R[:, order], rng.normal(size=len(R)) / 5


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("hypothesis", [*TESTED, "mixed", "differences"])
def test_sparse_regressors_match_dense(hypothesis, scaled, weighted):
    data, X, R, q = sparse_design(hypothesis, scaled)
    weights = data.w if weighted else None
    for side in (None, q):
        result = checks.ftest(data.y, sparse.csr_array(X), R, side, weights=weights)
        expected = checks.ftest(data.y, X, R, side, weights=weights)
        assert_same(result, expected)
        assert result.dropped_restrictions == expected.dropped_restrictions


@pytest.mark.parametrize("convert", FORMATS)
def test_any_sparse_format_is_read_and_left_alone(convert):
    data, X, R, q = sparse_design("mixed", scaled=True)
    matrix = convert(X)
    values = matrix.data.copy()
    assert_same(checks.ftest(data.y, matrix, R, q), checks.ftest(data.y, X, R, q))
    np.testing.assert_array_equal(matrix.data, values)


@pytest.mark.parametrize("name", designs.SMALL | designs.MEDIUM)
def test_every_design_gives_the_same_when_sparse(name):
    y, X, R, q = (designs.SMALL | designs.MEDIUM)[name]()
    assert_same(checks.ftest(y, sparse.csc_array(X), R, q), checks.ftest(y, X, R, q))


def test_rank_is_right_on_a_million_rows():
    """A redundant firm's pivot is rounding error, which grows with the rows over the firm's own."""
    data = Panel(200_000, 5000).draw(0)
    fit = lotest.ols("wage ~ x1 + x2 + x3 | worker + firm", data)
    kept = data.drop(fit.dropped_rows)
    worker, firm = (pd.factorize(kept[name])[0] for name in ("worker", "firm"))
    levels = worker.max() + firm.max() + 2
    links = sparse.coo_array((np.ones(len(kept)), (worker, levels - 1 - firm)), (levels, levels))
    components = connected_components(links, directed=False)[0]
    assert fit.df_resid == len(kept) - 3 - (levels - components)
