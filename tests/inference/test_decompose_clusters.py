"""Decompositions that leave out whole clusters, against a refit without each."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import command
from component_oracle import Refits
from lotest.simulate import Register
from panels import indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
FORMULA = "y ~ x1 + x2 | worker + firm + year"


def market(workers=150, firms=14, seed=0):
    data = Register(workers, firms, periods=4, mobility=0.45, firm_sd=0.4).draw(seed)
    data = data.rename(columns={"wage": "y"}).sample(frac=0.93, random_state=seed)
    return data.assign(
        w=np.exp(data.x3 / 2),
        female=data.worker % 2,
        late=1 * (data.year > data.year.mean()),
        home=data.worker // 2,
        job=data.worker * 1000 + data.firm,
    )


DATA = market()


def refits(result, cluster, *factors, data=DATA, columns=("x1", "x2"), **options):
    used = data[result.sample]
    blocks = dict.fromkeys(factors) | {"controls": used[list(columns)].to_numpy()}
    return Refits(used, blocks, cluster, **options)


def assert_row(result, name, expected):
    assert result.method == "exact"
    found = result.table.loc[name, ["plug_in", "estimate"]]
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", ["worker", "home", "job"])
@pytest.mark.parametrize("has_controls", [True, False])
def test_two_factors(cluster, weights, has_controls):
    formula = FORMULA if has_controls else "y ~ 1 | worker + firm"
    result = lotest.ols(formula, DATA, weights=weights, cluster=cluster).decompose("worker", "firm")
    others = {} if has_controls else {"columns": ()}
    dense = refits(
        result, cluster, "worker", "firm", *["year"] * has_controls, weights=weights, **others
    )
    worker, firm = dense.effect("worker"), dense.effect("firm")
    assert result.leave_out == "cluster"
    assert result.clusters == DATA[result.sample][cluster].nunique()
    assert_row(result, "var(firm)", dense.covariance(firm, firm))
    assert_row(result, "cov(worker, firm)", dense.covariance(worker, firm))
    assert result.table.plug_in["var(worker)"] == pytest.approx(dense.covariance(worker, worker)[0])


def test_the_sample_is_that_of_the_unclustered_table():
    data = market(200, 90)
    fit = lotest.ols(FORMULA, data, cluster="worker")
    result = fit.decompose("worker", "firm")
    assert result.sample.index.equals(data.index)
    assert result.sample.equals(fit.decompose("worker", "firm", cluster=False).sample)
    assert result.dropped_levels["firm"] > 10
    assert fit.decompose("firm").table.estimate.item() == pytest.approx(
        result.table.estimate["var(firm)"]
    )


@pytest.mark.parametrize("seed", range(3))
def test_firms_that_hang_on_one_household_are_dropped(seed):
    data = market(260, 70, seed).assign(home=lambda own: own.worker % 30)
    result = lotest.ols(FORMULA, data, cluster="home").decompose("worker", "firm")
    dense = refits(result, "home", "worker", "firm", "year", data=data)
    assert result.leave_out == "cluster"
    assert_row(result, "var(firm)", dense.covariance(*[dense.effect("firm")] * 2))


def test_the_workers_variance_leaves_out_jobs_and_says_so():
    movers = DATA[DATA.groupby("worker").firm.transform("nunique") > 1]
    fit = lotest.ols("y ~ x1 + x2 | worker + firm^late", movers, cluster="worker")
    with pytest.warns(lotest.LotestWarning, match=r"var\(worker\).*independent across jobs"):
        result = fit.decompose("worker", "firm^late")
    dense = refits(result, ["worker", "firm"], "worker", "firm^late", data=movers)
    assert_row(result, "var(worker)", dense.covariance(*[dense.effect("worker")] * 2))


def test_stayers_borrow_the_job_shocks_of_movers():
    """The mean error of 300 draws, against that of the rule for independent rows."""
    rng, data = np.random.default_rng(0), Register(600, 12, periods=4, mobility=0.2).draw(0)
    effects, job = rng.normal(0, 0.3, 600)[data.worker], data.groupby(["worker", "firm"]).ngroup()
    errors = []
    for _ in range(300):
        noise = rng.normal(0, 0.2, job.max() + 1)[job] + rng.normal(0, 0.2, len(data))
        fit = lotest.ols("y ~ 1 | worker + firm", data.assign(y=effects + noise), threads=1)
        results = [fit.decompose("worker", "firm", cluster=own) for own in ("worker", False)]
        errors.append([own.table.estimate.iloc[0] - effects[own.sample].var() for own in results])
    clustered, unclustered = np.mean(errors, 0) / np.std(errors, 0) * np.sqrt(300)
    assert abs(clustered) < 3.5 < 30 < unclustered


@pytest.fixture(scope="module")
def pupils():
    rng, row = np.random.default_rng(0), np.arange(430)
    room = row // 5
    data = pd.DataFrame(rng.normal(size=(430, 3)), columns=["y", "x1", "x2"])
    return data.assign(room=room, teacher=room // 3 + room // 7, school=room // 21, w=1 + row % 3)


@pytest.mark.parametrize("over", ["rows", "levels"])
@pytest.mark.parametrize("columns", [("x1", "x2"), ()])
@pytest.mark.parametrize("cluster", ["room", "cohort"])
def test_teachers_within_schools(pupils, over, columns, cluster):
    data = pupils.assign(cohort=pupils.room % 8)
    formula = f"y ~ {' + '.join(columns) or 1} | school + teacher"
    result = lotest.ols(formula, data, weights="w", cluster=cluster).decompose("teacher", over=over)
    dense = refits(
        result, cluster, "teacher", data=data, columns=columns, weights="w", within="school"
    )
    weights = dense.once_each("teacher") if over == "levels" else None
    assert result.dropped_levels["teacher"] > 0
    assert_row(result, "var(teacher)", dense.covariance(*[dense.effect("teacher")] * 2, weights))


def test_two_factors_over_levels():
    fit = lotest.ols(FORMULA, DATA, cluster="worker")
    result = fit.decompose("firm", "worker", over="levels")
    dense = refits(result, "worker", "worker", "firm", "year")
    worker, firm = dense.effect("worker"), dense.effect("firm")
    assert_row(result, "var(firm)", dense.covariance(firm, firm, dense.once_each("firm")))
    assert_row(result, "cov(firm, worker)", dense.covariance(worker, firm, dense.once_each("job")))
    plug_in = dense.covariance(worker, worker, dense.once_each("worker"))[0]
    assert result.table.plug_in["var(worker)"] == pytest.approx(plug_in)


def across(dense, factor, by, level):
    """For each row, its firm's effect in one group, and whether the firm is in all groups."""
    data = dense.data
    cells = sorted(set(zip(data.firm, data[by], strict=True)))
    values = np.array([[(firm, level) == cell for cell in cells] for firm in data.firm], float)
    return dense.effect(factor, values), data.groupby("firm")[by].transform("nunique") == data[
        by
    ].nunique()


@pytest.mark.parametrize("cluster", ["worker", False])
def test_across_two_groups(cluster):
    data = market(260, 30)
    fit = lotest.ols("y ~ x1 + x2 | worker + firm^female + year", data, cluster=cluster)
    result = fit.decompose("firm", across="female")
    dense = refits(
        result, cluster or "job", "worker", "firm^female", "year", data=data, within="female"
    )
    dense.sets = 0 * dense.sets
    (men, both), (women, _) = (across(dense, "firm^female", "female", level) for level in (0, 1))
    first, second = (dense.covariance(own, own, both) for own in (men, women))
    shared = (dense.covariance(men, women, both) + dense.covariance(women, men, both)) / 2
    a, b = "firm[female=0]", "firm[female=1]"
    expected = {
        f"var({a})": first,
        f"var({b})": second,
        f"cov({a}, {b})": shared,
        f"corr({a}, {b})": shared / np.sqrt(first * second),
        f"var({b} - {a})": dense.covariance(women - men, women - men, both),
        f"slope({b} on {a})": shared / first,
    }
    assert list(result.table.index) == list(expected)
    assert result.levels["firm"] == dense.data.firm[both].nunique() < dense.data.firm.nunique()
    for name, values in expected.items():
        assert_row(result, name, values)


def test_across_years_has_a_row_for_each_lag():
    data = market(200, 8).assign(year=lambda own: own.year - own.year.min())
    fit = lotest.ols("y ~ x1 + x2 | worker + firm^year", data, cluster="worker")
    result = fit.decompose("firm", across="year")
    dense = refits(result, "worker", "worker", "firm^year", data=data, within="year")
    dense.sets = 0 * dense.sets
    effects, (both, *_) = zip(
        *(across(dense, "firm^year", "year", t) for t in range(4)), strict=True
    )
    matrix = np.array([[dense.covariance(a, b, both) for b in effects] for a in effects])
    matrix = (matrix + matrix.transpose(1, 0, 2)) / 2
    assert len(result.table) == 4 + 6 + 3
    assert_row(result, "cov(firm[year=1], firm[year=3])", matrix[1, 3])
    scale = np.sqrt((matrix[0, 0] + matrix[1, 1]) * (matrix[2, 2] + matrix[3, 3]))
    assert_row(result, "corr(lag 2)", (matrix[0, 2] + matrix[1, 3]) / scale)


@pytest.fixture(scope="module")
def audit():
    rng, row = np.random.default_rng(0), np.arange(600)
    data = pd.DataFrame({"job": row // 4, "firm": row // 40, "black": row % 2})
    data.loc[row >= 596, "firm"] = 99  # one job, which cannot be left out
    data.loc[data.firm == 3, "black"] = 1  # and one firm without a slope
    data["y"] = rng.normal(size=600) + rng.normal(size=100)[data.firm] * data.black
    return data.assign(x1=rng.normal(size=600), x2=rng.normal(size=600), row=row)


@pytest.mark.parametrize("cluster", ["job", False])
@pytest.mark.parametrize("right", ["| job + firm[[black]]", "+ black | job + firm[black]"])
def test_slopes(audit, right, cluster):
    fit = lotest.ols(f"y ~ x1 + x2 {right}", audit, cluster=cluster)
    result = fit.decompose("firm[[black]]", over="levels")
    used = audit[result.sample]
    firms = indicators(used.firm)
    blocks = {
        "job": None,
        "slopes": firms * used[["black"]].to_numpy(),
        "x": used[["x1", "x2"]].to_numpy(),
    }
    dense = Refits(used, blocks, cluster or "row")
    slopes, once = dense.effect("slopes", firms), dense.once_each("firm")
    variance, mean = (
        dense.covariance(slopes, slopes, once),
        once @ slopes @ dense.H @ dense.y / once.sum(),
    )
    assert set(audit.firm) - set(used.firm) == ({3, 99} if cluster else {3})
    assert_row(result, "var(firm[[black]])", variance)
    assert_row(result, "sd(firm[[black]])", np.sqrt(variance))
    assert_row(result, "mean(firm[[black]])", [mean, mean])


def test_the_mean_slope_has_cr2s_standard_error(audit):
    data = audit[~audit.firm.isin([3, 99])]
    fit = lotest.ols("y ~ x1 | job + firm[[black]]", data, cluster="job")
    row = fit.decompose("firm[[black]]", over="levels").table.loc["mean(firm[[black]])"]
    expected = fit.coefficients([[0] + [1 / 14] * 14]).iloc[0]
    assert (row.estimate, row.stderr) == pytest.approx((expected.estimate, expected.stderr))


def test_trends_beside_years_have_a_variance_but_no_mean():
    fit = lotest.ols("y ~ 1 | firm[year] + year", DATA, cluster="worker")
    with pytest.warns(lotest.DataWarning, match="no mean"):
        table = fit.decompose("firm[[year]]").table
    assert table.plug_in.isna().tolist() == [False, True, False]


def test_by_gives_each_groups_components_from_one_fit():
    result = lotest.ols(FORMULA, DATA, cluster="worker").decompose("worker", "firm", by="late")
    dense = refits(result, "worker", "worker", "firm", "year")
    worker, firm = dense.effect("worker"), dense.effect("firm")
    assert len(result.table) == 8
    for late in (0, 1):
        rows = dense.data.late == late
        assert_row(result, f"var(firm) | late={late}", dense.covariance(firm, firm, rows))
        assert_row(result, f"cov(worker, firm) | late={late}", dense.covariance(worker, firm, rows))


def test_the_full_table():
    fit = lotest.ols(FORMULA, DATA, weights="w", cluster="worker")
    result = fit.decompose("worker", "firm", full=True)
    dense = refits(result, "worker", "worker", "firm", "year", weights="w")
    effects = {name: dense.effect(name) for name in dense.blocks}
    for name in ("year", "controls"):
        assert_row(result, f"var({name})", dense.covariance(effects[name], effects[name]))
    for a, b in [
        ("worker", "firm"),
        ("worker", "controls"),
        ("firm", "year"),
        ("year", "controls"),
    ]:
        assert_row(result, f"2 cov({a}, {b})", 2 * dense.covariance(effects[a], effects[b]))
    residuals = dense.y - dense.X @ dense.H @ dense.y
    residual = result.table.loc["var(residual)"]
    assert residual.plug_in == pytest.approx(residuals @ residuals / dense.weights.sum())
    assert result.outcome_variance == pytest.approx(dense.y @ dense.y / dense.weights.sum())
    assert result.r_squared == pytest.approx(1 - residual.estimate / result.outcome_variance)


@pytest.mark.parametrize("by", [None, "late"])
@pytest.mark.parametrize("cluster", [False, "worker"])
def test_the_full_table_adds_up_and_keeps_the_plain_ones_rows(cluster, by):
    fit = lotest.ols(FORMULA, DATA, cluster=cluster)
    plain, full = (fit.decompose("worker", "firm", by=by, full=own) for own in (False, True))
    parts, used = full.table.dropna(subset="share"), DATA[full.sample]
    total = used.groupby(by).y.var(ddof=0).sum() if by else used.y.var(ddof=0)
    assert [parts.estimate.sum(), parts.plug_in.sum()] == pytest.approx([total] * 2)
    assert parts.share.sum() == pytest.approx(2 if by else 1)
    assert full.table.drop(columns="share").notna().all(axis=None)
    pd.testing.assert_series_equal(full.table.estimate[plain.table.index], plain.table.estimate)


def test_the_full_table_of_teachers_gives_the_rest_to_their_schools(pupils):
    fit = lotest.ols("y ~ x1 + x2 | school + teacher", pupils, cluster="room")
    result = fit.decompose("teacher", full=True)
    dense = refits(result, "room", "teacher", data=pupils)
    dense.sets = dense.data.school.to_numpy()
    teacher = dense.effect("teacher")
    whole, within = (dense.covariance(teacher, teacher, is_within=own) for own in (False, True))
    residuals = dense.y - dense.X @ dense.H @ dense.y
    assert_row(result, "var(school)", whole - within)
    assert result.table.plug_in["var(residual)"] == pytest.approx(residuals.var())


TARGETS = [
    (FORMULA, ("worker", "firm"), {"by": "late"}),
    ("y ~ 1 | worker + firm", ("worker", "firm"), {"cluster": "home"}),
    ("y ~ x1 | worker + firm^female", ("firm",), {"across": "female"}),
    ("y ~ 1 | worker + firm[x1]", ("firm[[x1]]",), {}),
]


@pytest.mark.parametrize(("formula", "factors", "options"), TARGETS)
def test_probes_are_unbiased_and_know_their_error(formula, factors, options):
    fit = lotest.ols(formula, market(500, 80), cluster="worker", threads=1)
    exact = fit.decompose(*factors, **options)
    runs = [fit.decompose(*factors, **options, method="sampled", rng=seed) for seed in range(40)]
    rows = exact.table.index.str.match("var|cov")
    errors = np.array([run.table.estimate - exact.table.estimate for run in runs])[:, rows]
    stated = np.array([run.probing_error for run in runs])[:, rows]
    assert (exact.method, runs[0].method) == ("exact", "sampled")
    assert (abs(errors) < 4 * stated).all()
    assert (abs(errors.mean(0)) < 4 * errors.std(0) / np.sqrt(40)).all()
    # The stated error takes a worker's leverages to err together, so it may be somewhat too large.
    ratios = stated.mean(0) / errors.std(0)
    assert 0.7 < ratios.min() <= ratios.max() < 1.8


@pytest.mark.parametrize("right", ["x1 + x2 | worker + firm + year", "x1 | worker + firm^late"])
def test_a_sparse_factor_the_graph_and_the_threads_agree(right):
    data = market(12_000, 5000)
    fit, factor = lotest.ols(f"y ~ {right}", data, cluster="worker"), right.split(" + ")[-1]
    factors = "worker", "firm" if factor == "year" else factor
    exact, other = (fit.decompose(*factors, threads=threads) for threads in (1, 2))
    sampled = fit.decompose(*factors, method="sampled")
    assert exact.plan.startswith("solver: direct; blocks: exact")
    assert "graph" in sampled.plan
    assert exact.to_dict() == other.to_dict()
    np.testing.assert_allclose(sampled.table.plug_in, exact.table.plug_in, rtol=1e-7)
    assert (abs(sampled.table.estimate - exact.table.estimate) < 4 * sampled.probing_error).all()


def test_the_sandwich_on_over_500_firms():
    """The oracle takes its refits from the blocks of M, which the small cases check."""
    rng, worker = np.random.default_rng(0), np.arange(2700) // 3
    data = pd.DataFrame(rng.normal(size=(2700, 2)), columns=["y", "x1"])
    data = data.assign(worker=worker, firm=rng.integers(560, size=2700), year=np.arange(2700) % 3)
    fit = lotest.ols("y ~ x1 | worker + firm + year", data, cluster="worker")
    result = fit.decompose("worker", "firm")
    used = data[result.sample]
    blocks = [indicators(used[name]) for name in ("worker", "firm", "year")]
    X, y = np.column_stack([*blocks, used.x1]), (used.y - used.y.mean()).to_numpy()
    H = np.linalg.pinv(X.T @ X, rcond=1e-10, hermitian=True) @ X.T
    M, first = np.eye(len(y)) - X @ H, blocks[0].shape[1]
    L, R = blocks[0] @ H[:first], blocks[1] @ H[first : first + blocks[1].shape[1]]
    L, R, residuals = L - L.mean(0), R - R.mean(0), M @ y
    assert result.levels["firm"] > 500
    for name, left in (("var(firm)", R), ("cov(worker, firm)", L)):
        bias = 0
        for g in used.groupby("worker").indices.values():
            left_out = np.linalg.pinv(M[np.ix_(g, g)], rcond=1e-8, hermitian=True) @ residuals[g]
            bias += left[:, g] @ y[g] @ R[:, g] @ left_out
        plug_in = left @ y @ R @ y
        assert_row(result, name, np.array([plug_in, plug_in - bias]) / len(y))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cluster": "firm"}, "not identified in most rows"),
        ({"cluster": "worker + year"}, "two-way"),
        ({"cluster": "worker", "leave_out": "match"}, "only within a match"),
        ({"cluster": "worker", "leave_out": "row"}, "single rows"),
    ],
)
def test_clusters_that_are_not_left_out_warn(options, cause):
    fit = lotest.ols(FORMULA, DATA)
    with pytest.warns(lotest.LotestWarning, match=f"the clusters are not used: .*{cause}"):
        result = fit.decompose("worker", "firm", **options)
    assert result.table.equals(
        fit.decompose("worker", "firm", **options | {"cluster": False}).table
    )
    assert result.clusters is None


@pytest.mark.parametrize(
    ("right", "factors", "options", "message"),
    [
        ("worker + firm", ["firm"], {"across": "female"}, r"put firm\^female after the \|.*by="),
        (
            "worker + split^female",
            ["split"],
            {"across": "female"},
            "0 of its levels lie in the conn",
        ),
        ("job + firm^late", ["firm"], {"across": "late"}, "as slopes, as in"),
        ("worker + firm^female", ["worker", "firm"], {"across": "female"}, "effects of one factor"),
        ("worker + firm[x1]", ["worker", "firm[[x1]]"], {}, "by themselves"),
        ("worker[x1]", ["worker[[x1]]"], {}, "no level's slope"),
        ("worker + firm", ["firm"], {"by": "lat"}, "did you mean 'late'"),
        ("worker + firm", ["firm"], {"by": "x1"}, "the limit is 200"),
        ("worker + firm", ["firm"], {"over": "firms"}, "choose from"),
        ("worker + firm", ["firm"], {"over": "levels", "full": True}, "another call"),
    ],
)
def test_refusals(right, factors, options, message):
    fit = lotest.ols(
        f"y ~ 1 | {right}", DATA.assign(split=DATA.firm + 100 * DATA.female), cluster="worker"
    )
    with pytest.raises(lotest.InputError, match=message):
        fit.decompose(*factors, **options)


@pytest.mark.parametrize(
    ("right", "factors", "options"),
    [
        ("worker + firm + year", ["worker", "firm"], {"by": "late^female", "full": True}),
        ("worker + firm^female", ["firm"], {"across": "female"}),
        ("worker + firm[x2]", ["firm[[x2]]"], {"over": "levels"}),
    ],
)
def test_results_print_plot_pickle_and_run_in_the_shell(tmp_path, right, factors, options):
    data = DATA.rename(index="row {}".format)
    result = lotest.ols(f"y ~ x1 | {right}", data, cluster="worker").decompose(*factors, **options)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == result.summary()
    pd.testing.assert_series_equal(copy.sample, result.sample)
    assert copy.sample.index.equals(data.index)
    assert "sample" not in result.to_dict()
    assert result.table.to_latex(escape=True).count("\\\\") == len(result.table) + 1
    assert result.plot().get_yticklabels()[0].get_text() == result.table.index[0]
    data.to_parquet(path := tmp_path / "data.parquet")
    flags = [f"--{key}" + f"={value}" * (value is not True) for key, value in options.items()]
    done = command(
        path, "decompose", f"y ~ x1 | {right}", *factors, *flags, "--cluster=worker", "--json"
    )
    assert json.loads(done.stdout) == result.to_dict()


def test_a_summary_has_the_fits_r_squared_and_root_mse():
    text = lotest.ols("y ~ x1 + x2", DATA, weights="w").summary()
    X, w = np.column_stack([np.ones(len(DATA)), DATA.x1, DATA.x2]), DATA.w / DATA.w.mean()
    squares = np.linalg.lstsq(X * np.sqrt(w.to_numpy())[:, None], DATA.y * np.sqrt(w), rcond=None)[
        1
    ].item()
    total = w @ (DATA.y - np.average(DATA.y, weights=w)) ** 2
    assert f"R-squared     {1 - squares / total:.4f}" in text
    assert f"Root MSE      {np.sqrt(squares / (len(DATA) - 3)):.5g}" in text


def test_lags_of_uneven_periods_warn():
    data = lotest.simulate.Panel(600, 8, periods=4, mobility=0.4, firm_sd=0.5).draw(0)
    data["wave"] = np.array([2000, 2001, 2005, 2010])[data.year - data.year.min()]
    fit = lotest.ols("wage ~ 1 | worker + firm^wave", data, cluster="worker")
    with pytest.warns(lotest.LotestWarning, match="order of wave: 2000, 2001, 2005, 2010"):
        fit.decompose("firm", across="wave")


def test_a_groups_residual_variance_has_an_honest_error():
    data, scores = lotest.simulate.Panel(500, 30, periods=6, mobility=0.3).draw(0), []
    signal = data.firm / 10 + data.worker % 5
    for seed in range(8):
        data["y"] = signal + np.random.default_rng(seed).normal(0, 0.5, len(data))
        fit = lotest.ols("y ~ 1 | worker + firm", data)
        table = fit.decompose("worker", "firm", by="year", full=True).table.filter(
            like="resid", axis=0
        )
        scores += list((table.estimate - 0.25) / table.stderr)
    assert len(scores) == 48
    assert 0.4 < np.std(scores) < 1.2
