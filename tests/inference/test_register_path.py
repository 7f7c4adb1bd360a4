"""The path that a register takes, forced on 200 rows, against brute force. Each test asserts from
the plan that the path ran."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import lotest
from flip_oracle import fit_by_route, projection, solved_by
from panels import indicators, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

BORDERED = "solver: conjugate gradients on the graph of the large factors, bordered by the controls"
BY_QR = "solver: conjugate gradients on the graph of the large factors, and QR for the controls"
MODELS = {
    "x1 + x2": BORDERED,
    "x1 + x1:x2 + rare": BORDERED,
    "x1 + far + C(late)": BORDERED,
    "x1 + ties": BORDERED,
    "x1 + age": BY_QR,  # which worker and year effects absorb
    "x1 + trend": BY_QR,  # which year effects absorb
    "x1 + nearly_x1": BY_QR,
}


def register(order):
    """Balanced, but for a singleton. It has stayers, a bridge, and a firm of stayers alone."""
    rng = np.random.default_rng(3)
    careers = rng.integers(26, size=(40, 5))
    careers[:8] = careers[:8, :1]
    careers[8:12, 1:] = careers[8:12, 1:2]
    careers[0], careers[12, 0] = 26, 27
    worker, year = np.indices(careers.shape).reshape(2, -1)
    data = pd.DataFrame({"worker": worker, "year": year, "firm": careers.ravel()})
    data.loc[199, "worker"] = 40
    y, x1, x2, x3 = rng.normal(size=(4, 200))
    data = data.assign(y=5 + y + x1, x1=x1, x2=x2, w=np.exp(x3), one=1.0, team=worker // 5)
    data = data.assign(rare=x3 > 1.3, far=1000 + x2, late=(year + worker) % 3, ties=np.sign(x2))
    data = data.assign(age=data.worker + year, trend=1.0 * year, nearly_x1=x1 + 1e-3 * x2)
    orders = {"by worker": np.arange(200), "by year": np.argsort(year, kind="stable")}
    return data.iloc[orders.get(order, rng.permutation(200))].reset_index(drop=True)


class BruteForce:
    """Least squares on the weighted dummies, without the rows of leverage one."""

    def __init__(self, fit, data, weights):
        root = np.sqrt(data[weights or "one"].to_numpy())
        X = matrix_of(fit._model) * root[:, None]
        self.rows = np.flatnonzero(np.diag(projection(X)) < 1 - 1e-8)
        self.data, self.root, self.X = data.iloc[self.rows], root[self.rows], X[self.rows]
        self.y, self.names = self.root * self.data.y.to_numpy(), np.array(fit.names)
        self.M = np.eye(len(self.y)) - projection(self.X)

    def null_maker(self, term):
        kept = [name.split("[")[0] != term for name in self.names]
        return np.eye(len(self.y)) - projection(self.X[:, kept])


@pytest.fixture(
    scope="module",
    params=list(product(MODELS, [None, "w"], ["by worker", "by year", "shuffled"])),
    ids=lambda case: ", ".join(map(str, case)),
)
def case(request):
    controls, weights, order = request.param
    data = register(order)
    fit = lotest.ols(f"y ~ {controls} | worker + firm + year", data, weights=weights)
    return solved_by("iterative", fit), BruteForce(fit, data, weights), MODELS[controls]


def test_the_rows_residuals_and_effects(case):
    fit, slow, _ = case
    assert np.array_equal(np.flatnonzero(fit.residuals.notna()), slow.rows)
    assert len(slow.rows) < 199
    assert fit.df_resid == round(np.trace(slow.M))
    np.testing.assert_allclose(fit.residuals.dropna(), slow.M @ slow.y / slow.root, atol=1e-9)
    firms = fit.effects("firm").query("component == 0").effect
    beta = pd.Series(np.linalg.pinv(slow.X, 1e-10) @ slow.y, slow.names)
    gaps = firms.to_numpy() - beta[[f"firm[{level}]" for level in firms.index]]
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("term", ["firm", "x1"])
def test_f_and_the_uncentred_flips(case, term):
    fit, slow, solver = case
    result = fit_by_route("uncentred", fit, term, "team")
    assert result.plan.startswith(solver)
    assert "centring: none" in result.plan
    null_maker = slow.null_maker(term)
    B, e = null_maker - slow.M, null_maker @ slow.y
    denominator = np.trace(B) * (slow.y @ slow.M @ slow.y) / np.trace(slow.M)
    assert result.df_num == round(np.trace(B))
    assert result.statistic == pytest.approx(e @ B @ e / denominator, rel=1e-7)
    flipped = e * (np.array(list(product((1, -1), repeat=8))) @ indicators(slow.data.team).T)
    flips = np.sort(np.einsum("fi,ij,fj->f", flipped, B, flipped)) / denominator
    # The solver may miss a thousandth of the standard deviation, for errors of variance one.
    np.testing.assert_allclose(result.flip_statistics, flips, atol=1e-3 * flips.std())


def test_clustered_standard_errors(case):
    fit, slow, solver = case
    influence = np.linalg.pinv(slow.X, 1e-10)[0]
    e, teams = slow.M @ slow.y, slow.data.groupby("team").indices.values()
    scores = []
    for rows in teams:
        values, vectors = np.linalg.eigh(slow.M[np.ix_(rows, rows)])
        kept = vectors[:, values > 1e-8]
        scores.append(influence[rows] @ kept / np.sqrt(values[values > 1e-8]) @ kept.T @ e[rows])
    table = fit.coefficients("x1", cluster="team")
    assert table.attrs["plan"].startswith(solver)
    assert table.estimate["x1"] == pytest.approx(influence @ slow.y, rel=1e-7)
    # The solves for the blocks stop at a squared error of 1e-4.
    assert table.stderr["x1"] == pytest.approx(np.linalg.norm(scores), rel=1e-3)


def test_the_decomposition_takes_out_the_same_controls():
    data = register("shuffled")
    fit = lotest.ols("y ~ x1 + x1:x2 + rare | worker + firm + year", data, weights="w")
    forced = solved_by("iterative", fit)
    assert forced.wald("x1", "F").plan == BORDERED
    ours, direct = (own.decompose("worker", "firm").table for own in (forced, fit))
    pd.testing.assert_frame_equal(ours, direct, rtol=1e-7)


@pytest.mark.parametrize("hypothesis", ["x1 = x2", "x1 = 0.5, x2 = -1", "year", "x1, year"])
def test_other_null_models_share_the_graph(hypothesis):
    fit = lotest.ols("y ~ x1 + x2 | worker + firm + year", register("by worker"), weights="w")
    ours, direct = solved_by("iterative", fit).wald(hypothesis, "F"), fit.wald(hypothesis, "F")
    assert (ours.plan, direct.plan) == (BORDERED, "solver: direct")
    assert ours.df_num == direct.df_num
    assert ours.statistic == pytest.approx(direct.statistic, rel=1e-9)
