"""The variance decomposition, against refits without each row or match."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import lotest
from lotest import _cli
from lotest.simulate import Register
from panels import indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

FORMULA = "wage ~ 1 | worker + firm"


@pytest.fixture(scope="module")
def data():
    frame = Register(90, 30, periods=4, mobility=0.4, firm_sd=0.3).draw(0)
    return frame.sample(frac=0.9, random_state=0).assign(w=lambda d: np.exp(d.x3 / 2), one=1.0)


def used_rows(result, data):
    return data.drop(data.index[result.dropped_rows])


def by_refits(used, keys, weights, names=("worker", "firm"), within="one"):
    """The plug-in and leave-out estimates, with one refit for each unit."""
    w = used[weights].to_numpy()
    mean = (used.wage * w).groupby(used[within]).transform("sum") / pd.Series(
        w, used.index
    ).groupby(used[within]).transform("sum")
    y, blocks = (used.wage - mean).to_numpy(), [indicators(used[name]) for name in names]
    X, groups = np.column_stack(blocks), indicators(used[within])
    centre = np.eye(len(y)) - groups @ np.linalg.pinv(groups * w[:, None] ** 0.5) * w**0.5
    parts = [
        centre @ np.column_stack([b * (b is own) for b in blocks]) * (w[:, None] / w.sum()) ** 0.5
        for own in blocks
    ]
    forms = [part.T @ part for part in parts] + [parts[0].T @ parts[-1]] * (len(names) - 1)
    inverse = np.linalg.pinv(X.T * w @ X, hermitian=True, rcond=1e-10)
    beta = inverse @ (X.T * w) @ y
    plug_in = np.array([beta @ A @ beta for A in forms])
    bias = 0
    for rows in used.groupby(keys).indices.values():
        x, weight, others = X[rows[0]], w[rows].sum(), np.delete(np.arange(len(y)), rows)
        own = w[rows] @ y[rows] / weight
        if (used[names[0]].iloc[others] == used[names[0]].iloc[rows[0]]).any():
            root = np.sqrt(w[others])
            refit = np.linalg.lstsq(X[others] * root[:, None], y[others] * root, rcond=1e-10)[0]
            variance = weight * own * (own - x @ refit)
        else:
            variance = w[rows] @ (y[rows] - own) ** 2 / (len(rows) - 1)
        bias += weight * variance * np.array([x @ inverse @ A @ inverse @ x for A in forms])
    return plug_in, plug_in - bias


@pytest.mark.parametrize("weights", ["one", "w"])
@pytest.mark.parametrize("leave_out", ["match", "row"])
def test_it_is_the_estimate_from_refits(data, leave_out, weights):
    fit = lotest.ols(FORMULA, data, weights=weights)
    result = fit.decompose("worker", "firm", leave_out=leave_out)
    used = used_rows(result, data).assign(row=lambda d: np.arange(len(d)))
    expected = by_refits(used, ["worker", "firm"] if leave_out == "match" else "row", weights)
    for column, (worker, firm, both) in zip(("plug_in", "estimate"), expected, strict=True):
        rows = [worker, firm, both, both / np.sqrt(worker * firm)]
        np.testing.assert_allclose(result.table[column], rows, rtol=1e-8)
    swapped = fit.decompose("firm", "worker", leave_out=leave_out)
    assert swapped.table.loc["var(firm)"].equals(result.table.loc["var(firm)"])
    assert swapped.levels == {"firm": used.firm.nunique(), "worker": used.worker.nunique()}


@pytest.mark.parametrize("cluster", [False, "room"])
@pytest.mark.parametrize("effects", ["teacher", "school + teacher"])
def test_one_factor_by_row_or_by_class_and_within_schools(effects, cluster):
    rng, row = np.random.default_rng(0), np.arange(234)
    pupils = pd.DataFrame({"row": row, "room": row // 6, "teacher": row // 12, "school": row // 48})
    pupils = pupils.assign(wage=rng.normal(size=234) + pupils.teacher % 3, w=1 + row % 4, one=1)
    result = lotest.ols(f"wage ~ 1 | {effects}", pupils, weights="w").decompose(
        "teacher", cluster=cluster
    )
    assert result.dropped_levels == {"teacher": int(bool(cluster))}  # the last has one class
    within = "school" if "school" in effects else "one"
    expected = by_refits(used_rows(result, pupils), cluster or "row", "w", ["teacher"], within)
    assert result.table.loc["var(teacher)", ["plug_in", "estimate"]].tolist() == pytest.approx(
        np.ravel(expected), rel=1e-8
    )
    assert ("within each school" in result.summary()) == (within == "school")


def test_controls_are_taken_out_first(data):
    fit = lotest.ols("wage ~ x1 | worker + firm + year", data)
    net = data.wage - fit.coefficients().estimate["x1"] * data.x1
    net -= data.year.map(fit.effects("year").effect)
    expected = lotest.ols(FORMULA, data.assign(wage=net)).decompose("worker", "firm")
    pd.testing.assert_frame_equal(fit.decompose("worker", "firm").table, expected.table, rtol=1e-6)


def firm_sets(data):
    size = data.worker.max() + data.firm.max() + 2
    links = coo_array((data.one, (data.worker, size - 1 - data.firm)), shape=(size, size))
    return pd.Series(connected_components(links, directed=False)[1][data.worker], data.index)


@pytest.mark.parametrize("seed", range(4))
def test_the_set_is_what_dropping_each_worker_in_turn_finds(seed):
    data = left = Register(120, 70, periods=4, mobility=0.3).draw(seed).assign(one=1)
    result = lotest.ols(FORMULA, data).decompose("worker", "firm")

    def pieces(frame, firms):
        return firm_sets(frame).nunique() + firms - frame.firm.nunique()

    while True:
        firms, movers = left.firm.nunique(), left.groupby("worker").firm.nunique().gt(1)
        whole = pieces(left, firms)
        cuts = [w for w in movers.index[movers] if pieces(left[left.worker != w], firms) > whole]
        if not cuts:
            break
        left = left[~left.worker.isin(cuts)]
    left = left[firm_sets(left) == firm_sets(left).mode()[0]]
    assert used_rows(result, data).index.equals(left.index)
    assert result.movers == left.groupby("worker").firm.nunique().gt(1).sum()
    assert result.dropped_levels["firm"] == data.firm.nunique() - left.firm.nunique() > 0


def test_probes_are_unbiased_and_know_their_error():
    fit = lotest.ols(FORMULA, Register(1500, 400, periods=2, mobility=0.6, firm_sd=0.3).draw(0))
    exact = fit.decompose("worker", "firm")
    runs = [fit.decompose("worker", "firm", method="sampled", probes=64, rng=k) for k in range(60)]
    errors = pd.concat([run.table.estimate - exact.table.estimate for run in runs], axis=1)
    reported = np.mean([run.probing_error for run in runs], axis=0)
    assert (exact.method, exact.probing_error.max()) == ("exact", 0)
    assert (abs(errors.mean(axis=1)) < 4 * errors.std(axis=1) / np.sqrt(60)).all()
    np.testing.assert_allclose(reported, errors.std(axis=1), rtol=0.35)


def test_the_graph_solver_and_the_threads_change_nothing():
    fit = lotest.ols(FORMULA, Register(9000, 3000, mobility=0.4, firm_sd=0.3).draw(0))
    one, two = (fit.decompose("worker", "firm", method="sampled", threads=t) for t in (1, 2))
    exact = fit.decompose("worker", "firm")
    assert "graph" in one.plan
    assert exact.plan.startswith("solver: direct; blocks: exact")
    assert one.to_dict() == two.to_dict()
    np.testing.assert_allclose(one.table.plug_in, exact.table.plug_in, rtol=1e-8)
    assert (abs(one.table.estimate - exact.table.estimate) < 4 * one.probing_error).all()
    np.testing.assert_allclose(one.table.stderr, exact.table.stderr, rtol=0.05)


def test_the_standard_errors_are_the_spread_of_the_estimates():
    """200 draws tell a standard deviation to 5%."""
    rng = np.random.default_rng(0)
    frame = Register(500, 40, periods=3, mobility=0.6).draw(0)
    mean = rng.normal(0, 0.5, 500)[frame.worker] + rng.normal(0, 0.5, 40)[frame.firm]
    tables = np.array(
        [
            lotest.ols(
                FORMULA, frame.assign(wage=mean + rng.normal(size=1500) * (0.2 + frame.firm / 60))
            )
            .decompose("worker", "firm")
            .table
            for _ in range(200)
        ]
    )
    np.testing.assert_allclose(tables[:, :, 2].mean(0), tables[:, :, 1].std(0), rtol=0.2)


def test_a_bottleneck_gets_a_lopsided_interval():
    rng = np.random.default_rng(0)
    firm = rng.integers(30, size=(2000, 2)) + 30 * (np.arange(2000) % 2)[:, None]
    frame = pd.DataFrame({"worker": np.arange(4000) // 2, "wage": rng.normal(size=4000)})
    mixed = rng.integers(60, size=4000)
    firm[:3] = [[0, 30], [1, 31], [2, 32]]
    with pytest.warns(lotest.LotestWarning, match=r"var\(firm\).*bottleneck"):
        narrow = lotest.ols(FORMULA, frame.assign(firm=firm.ravel())).decompose("worker", "firm")
    row = narrow.table.loc["var(firm)"]
    assert row.conf_high - row.estimate > 2 * (row.estimate - row.conf_low)
    wide = lotest.ols(FORMULA, frame.assign(firm=mixed)).decompose("worker", "firm")
    assert not wide.components["var(firm)"]["bottleneck"]


def test_it_prints_plots_pickles_and_runs_in_the_shell(data, tmp_path, capsys):
    result = lotest.ols(FORMULA, data).decompose("worker", "firm", alpha=0.1)
    rows = ["var(worker)", "var(firm)", "cov(worker, firm)", "corr(worker, firm)"]
    assert list(result.table.index) == rows
    assert list(result.table) == ["plug_in", "estimate", "stderr", "conf_low", "conf_high"]
    for part in ("one match at a time", "outside the leave-out connected set", "A stayer", "90%"):
        assert part in " ".join(str(result).split())
    assert [label.get_text() for label in result.plot().get_yticklabels()] == rows[:3]
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    data.to_parquet(path := tmp_path / "panel.parquet")
    assert _cli.main(["decompose", str(path), FORMULA, "--alpha", "0.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == result.to_dict()


@pytest.mark.parametrize(
    ("formula", "factors", "options", "message"),
    [
        (FORMULA, ("worker", "frim"), {}, "did you mean 'firm'"),
        (FORMULA, ("firm", "firm"), {}, "two different"),
        ("wage ~ 1 | worker + home", ("worker", "home"), {}, "no movers"),
        (f"{FORMULA} + firm^year", ("worker", "firm"), {}, "year is nested in what is decomposed"),
        ("wage ~ 1 | firm", ("firm",), {"cluster": "one"}, "one cluster"),
        ("wage ~ 1 | firm", ("firm",), {"cluster": "firm"}, "each level lies in one cluster"),
        ("wage ~ 1 | firm", ("firm",), {"leave_out": "match"}, "no matches"),
        (FORMULA, ("firm",), {"leave_out": "job"}, "choose from"),
    ],
)
def test_refusals(data, formula, factors, options, message):
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols(formula, data.assign(home=data.worker % 7)).decompose(*factors, **options)
