"""The sparse factor: exact results against dense algebra, and against the probes."""

import numpy as np
import pandas as pd
import pytest

import lotest
from flip_oracle import fit_by_route, solved_by
from lotest.simulate import Register

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

KINDS = ["register", "chain", "bridges", "sets", "slopes", "three factors", "wide weights"]


def design(kind):
    """Each has over 128 firms, so that its factor has many fronts."""
    rng, workers = np.random.default_rng(1), np.arange(500)[:, None]
    careers = {
        "chain": workers // 2 + [0, 0, 1, 1],
        "bridges": rng.integers(420, size=(500, 3))[:, [0, 0, 1, 1]],
        "sets": workers // 20 * 11 + rng.integers(11, size=(500, 4)),
    }.get(kind, (workers // 2 + rng.integers(9, size=(500, 4))) % 250)
    if kind == "register":
        careers = Register(500, 400, periods=4, mobility=0.6).draw(0).firm.to_numpy().reshape(-1, 4)
    worker, year = np.indices(careers.shape).reshape(2, -1)
    data = pd.DataFrame(rng.normal(size=(len(year), 3)), columns=["y", "x", "z"])
    data = data.assign(worker=worker, year=year, firm=careers.ravel(), region=worker % 7, w=1.0)
    data["job"] = (worker // 2 + rng.integers(5, size=len(year))) % 210
    if kind == "wide weights":
        data["w"] = 10 ** rng.uniform(-2, 2, len(data))
    effects = {"slopes": "worker + firm[z]", "three factors": "worker + firm + job"}
    return data, f"y ~ x | {effects.get(kind, 'worker + firm')} + year"


def dense(data, formula):
    """The weighted outcome, the influence of each row on the slope of x, and M."""
    names = ["worker", "firm", "year", *["job"] * ("job" in formula)]
    blocks = [pd.get_dummies(data[name]).to_numpy(float) for name in names]
    if "[z]" in formula:
        blocks.append(blocks[1] * data[["z"]].to_numpy())
    root = np.sqrt(data.w.to_numpy())
    left, values, _ = np.linalg.svd(np.hstack(blocks) * root[:, None], full_matrices=False)
    basis = left[:, values > 1e-9]
    maker = np.eye(len(data)) - basis @ basis.T
    x = maker @ (root * data.x.to_numpy())
    return root, x / (x @ x), maker - np.outer(x, x) / (x @ x)


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    data, formula = design(request.param)
    fit = lotest.ols(formula, data, weights="w")
    kept = data.drop(fit.dropped_rows)
    return fit, kept, dense(kept, formula), np.diag(dense(data, formula)[2])


def test_the_rank_and_the_rows_of_leverage_one(case):
    fit, _, (_, _, maker), diagonal = case
    np.testing.assert_array_equal(fit.dropped_rows, np.flatnonzero(diagonal < 1e-8))
    assert fit.df_resid == round(np.trace(maker))


def test_the_leave_out_standard_error(case):
    fit, data, (root, influence, maker), _ = case
    y = root * (data.y - np.average(data.y, weights=data.w)).to_numpy()
    found = fit.vcov("x")
    assert found.attrs["plan"].startswith("solver: direct; blocks: exact")
    expected = influence**2 @ (y * (maker @ y) / np.diag(maker))
    assert found.iloc[0, 0] == pytest.approx(expected, rel=1e-7)


# Workers' blocks lie on the factor's pattern. For the other two it has to be widened.
@pytest.mark.parametrize("cluster", ["worker", "firm", "region"])
def test_cr2(case, cluster):
    fit, data, (root, influence, maker), _ = case
    residuals, expected = maker @ (root * data.y.to_numpy()), 0
    for rows in data.groupby(cluster).indices.values():
        values, vectors = np.linalg.eigh(maker[np.ix_(rows, rows)])
        scales = np.where(values > 1e-8, abs(values) ** -0.5, 0)
        expected += ((influence[rows] @ vectors) * scales @ (residuals[rows] @ vectors)) ** 2
    found = fit.vcov("x", cluster=cluster)
    assert found.attrs["plan"].startswith("solver: direct; blocks: exact")
    assert found.iloc[0, 0] == pytest.approx(expected, rel=1e-6)


def test_the_graph_gives_the_same_fit_and_nearly_the_same_cr2(case):
    fit = case[0]
    other = solved_by("iterative", fit)
    np.testing.assert_allclose(other.residuals, fit.residuals, atol=1e-8)
    probed, exact = (each.vcov("x", cluster="worker") for each in (other, fit))
    assert "graph" in probed.attrs["plan"]
    assert probed.iloc[0, 0] == pytest.approx(exact.iloc[0, 0], rel=0.05)


@pytest.mark.parametrize("hypothesis", ["x", "year"])
@pytest.mark.parametrize("cluster", ["worker", "firm"])
def test_the_exact_centring_is_that_of_the_dense_route(hypothesis, cluster):
    data, formula = design("sets")
    fit = lotest.ols(formula, data)
    ours, expected = (
        fit_by_route(route, fit, hypothesis, cluster, flips=19) for route in ("implicit", "dense")
    )
    assert ours.null_mean == pytest.approx(expected.null_mean, rel=1e-7)
    np.testing.assert_allclose(ours.flip_statistics, expected.flip_statistics, rtol=1e-6, atol=1e-8)


@pytest.fixture(scope="module")
def register():
    return Register(30_000, 6000, firm_sd=0.2).draw(0)


def test_a_register_needs_no_seed_and_keeps_its_probes_on_request(register):
    fit = lotest.ols(Register(1, 1).formula, register)
    one, other = (fit.decompose("worker", "firm", rng=seed) for seed in (1, 2))
    assert one.method == "exact"
    assert one.table.estimate.tolist() == other.table.estimate.tolist()
    sampled = fit.decompose("worker", "firm", method="sampled", rng=1)
    assert (abs(sampled.table.estimate - one.table.estimate) < 4 * sampled.probing_error).all()

    exact, probed = (fit.coefficients(cluster="worker", method=own) for own in ("auto", "sampled"))
    assert "blocks: exact" in exact.attrs["plan"]
    assert "random probes" in probed.attrs["plan"]
    np.testing.assert_allclose(probed.stderr, exact.stderr, rtol=0.01)


def test_clusters_that_would_fill_a_registers_factor_keep_their_probes(register):
    fit = lotest.ols(Register(1, 1).formula, register.assign(pair=register.worker // 2))
    assert "random probes" in fit.vcov(cluster="pair").attrs["plan"]
    with pytest.warns(lotest.LotestWarning, match="exact ones are out of reach"):
        fit.vcov(cluster="pair", method="exact")


def test_the_threads_change_no_bit_of_the_entries(register):
    def results(threads):
        fit = lotest.ols(Register(1, 1).formula, register, threads=threads)
        table = fit.decompose("worker", "firm", threads=threads).table
        return table.to_numpy().tolist(), fit.vcov().to_numpy().tolist()

    assert results(1) == results(3)


def test_a_pivot_that_is_only_rounding_error_adds_no_rank():
    """Light firms hang on heavy ones in many separate sets, each of which loses a dimension."""
    rng, worker = np.random.default_rng(0), np.arange(12_000) // 2
    place = np.where(np.arange(12_000) % 2, rng.integers(30, size=12_000), 0)
    data = pd.DataFrame(
        {"worker": worker, "firm": worker // 300 * 30 + place, "y": rng.random(12_000)}
    )
    weights = np.where(pd.Series(place).groupby(worker).transform("max") < 15, 1e7, 1.0)
    plain, weighted = (
        lotest.ols("y ~ 1 | worker + firm", data, weights=w) for w in (None, weights)
    )
    assert weighted.df_resid == plain.df_resid
