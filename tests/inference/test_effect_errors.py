"""Standard errors of single effects, against dense algebra, and their shrinkage."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lotest
from checks import command
from lotest._inference import core
from lotest.simulate import Panel, Register
from panels import indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def school(teachers=48, seed=0, spread=0.3, size=8):
    """Teachers have one to four classes, of unequal sizes."""
    rng = np.random.default_rng(seed)
    teacher = np.repeat(np.arange(teachers), 1 + np.arange(teachers) % 4)
    room = np.repeat(np.arange(len(teacher)), rng.integers(3, 9, len(teacher)))
    data = pd.DataFrame({"room": room, "teacher": teacher[room], "school": teacher[room] // size})
    data["x"], noise = rng.normal(size=(2, len(room)))
    data["truth"] = rng.normal(0, spread, teachers)[data.teacher]
    data["w"], data["term"] = rng.uniform(0.5, 2, len(room)), data.school * 2 + room % 2
    shocks = rng.normal(0, 0.3, len(teacher))[room] + rng.normal(0, 0.4, len(room))[data.term]
    return data.assign(y=data.truth + data.x + data.school + shocks + 0.5 * noise)


def careers(seed=0):
    first = Panel(70, 12, periods=4, mobility=0.25, firm_sd=0.5, job_sd=1).draw(seed)
    second = first.assign(worker=first.worker + 100, firm=first.firm + 100)[:120]
    data = pd.concat([first, second.assign(wage=second.wage + first.x3[::-1].to_numpy()[:120])])
    return data.rename(columns={"wage": "y", "x1": "x"}).assign(w=1 + data.year % 3).reset_index()


def assert_dense(table, data, factor, others, parts, weights=None, slopes=None):
    """The variances are a sum of each shock's, with the weights that solve the moment equations."""
    root = np.ones(len(data)) if weights is None else np.sqrt(data[weights].to_numpy())
    D = indicators(data[factor])
    own = D if slopes is None else D * data[[slopes]].to_numpy()
    X = root[:, None] * np.column_stack([own, *others]).astype(float)
    H = np.linalg.pinv(X)
    M, h = np.eye(len(X)) - X @ H, H[: D.shape[1]]
    if slopes is None:
        shares = (table.component.to_numpy()[:, None] == table.component.to_numpy()) * (root**2 @ D)
        h = h - shares / shares.sum(1, keepdims=True) @ h
    rows = [np.eye(len(X)), *[np.diag(root)] * (weights is not None)]
    loadings = [*rows, *(root[:, None] * part for part in parts)]
    known = table.stderr.notna().to_numpy()
    assert np.abs(h[~known]).max(initial=0) < 1e-9
    each = np.column_stack([((h @ T) ** 2).sum(1) for T in loadings])[known]
    variances = np.linalg.lstsq(each, table.stderr[known] ** 2, rcond=None)[0]
    assert each @ variances == pytest.approx(table.stderr[known].to_numpy() ** 2, rel=1e-7)
    assert "variances: exact" in table.attrs["plan"]

    if weights is not None:  # their moments are checked by simulation
        return
    units = [T / np.linalg.norm(T, axis=0) for T in loadings]
    observed = [((U.T @ M @ (root * data.y)) ** 2).sum() for U in units]
    expected = [[((U.T @ M @ T) ** 2).sum() for T in loadings] for U in units]
    solved = np.linalg.solve(expected, observed)
    assert (solved > 0).all()
    # The equations' coefficients come from 256 probes, with an error of under 1% each.
    assert np.sqrt(each @ solved) == pytest.approx(table.stderr[known].to_numpy(), rel=0.025)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("terms", ["1", "x"])
@pytest.mark.parametrize("effects", ["school + teacher", "teacher"])
def test_teachers_errors_equal_dense_algebra(weights, terms, effects):
    data = school()
    fit = lotest.ols(f"y ~ {terms} | {effects}", data, weights=weights, cluster="room")
    table = fit.effects("teacher", stderr=True)
    assert_dense(
        table, data, "teacher", [data.x] * (terms == "x"), [indicators(data.room)], weights
    )
    pd.testing.assert_frame_equal(table.drop(columns="stderr"), fit.effects("teacher"))


def test_a_cluster_that_holds_several_levels_has_a_shock_of_its_own():
    data = school(64)
    table = lotest.ols("y ~ x | school + teacher", data, cluster="term").effects(
        "teacher", stderr=True
    )
    parts = [indicators(data.teacher, data.term), indicators(data.term)]
    assert_dense(table, data, "teacher", [data.x], parts)
    assert "and each cluster" in table.attrs["plan"]


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", ["worker", "worker^firm", False])
@pytest.mark.parametrize("model", ["1 | worker + firm", "x | worker + firm + year"])
def test_firms_errors_equal_dense_algebra(weights, cluster, model):
    data = careers()
    fit = lotest.ols(f"y ~ {model}", data, weights=weights, cluster=cluster, drop="singletons")
    data = data.drop(fit.dropped_rows)
    others = [indicators(data.worker), *[indicators(data.year), data.x] * (model[0] == "x")]
    table = fit.effects("firm", stderr=True)
    assert table.component.max() > 0
    assert_dense(table, data, "firm", others, [indicators(data.worker, data.firm)], weights)


def test_workers_errors_equal_dense_algebra():
    data = careers()
    fit = lotest.ols("y ~ x | firm + worker", data, cluster="worker^firm", drop="singletons")
    others, jobs = [indicators(data.firm), data.x], indicators(data.worker, data.firm)
    assert_dense(fit.effects("worker", stderr=True), data, "worker", others, [jobs])


def test_independent_rows_have_the_classical_errors():
    data = school(16)
    table = lotest.ols("y ~ x | teacher", data).effects("teacher", stderr=True)
    assert_dense(table, data, "teacher", [data.x], [])


@pytest.mark.parametrize("common", ["1", "x"])
def test_slopes_errors_equal_dense_algebra(common):
    data = school(24)
    data["y"] += data.x * np.random.default_rng(1).normal(0, 0.5, len(data))[data.room]
    fit = lotest.ols(f"y ~ {common} | room + teacher[[x]]", data, cluster="room")
    table, rooms = fit.effects("teacher[[x]]", stderr=True), indicators(data.room)
    within = (data.x - data.groupby("room").x.transform("mean")).to_numpy()
    assert_dense(table, data, "teacher", [rooms], [rooms * within[:, None]], slopes="x")
    pd.testing.assert_frame_equal(table.drop(columns="stderr"), fit.effects("teacher[[x]]"))


@pytest.fixture(scope="module")
def register():
    data = Register(12_000, 1800, firm_sd=0.15).draw(0)
    truth = (data.wage - Register(12_000, 1800).draw(0).wage).groupby(data.firm).first()
    fit = lotest.ols("wage ~ x1 + x2 + x3 | worker + firm + year", data, cluster="worker")
    return fit, truth


def test_probes_agree_with_the_sandwich(register):
    exact, probed = (
        register[0].effects("firm", stderr=True, method=m) for m in ("exact", "sampled")
    )
    assert probed.attrs["plan"].endswith("2048 probes")
    ratios = (probed.stderr / exact.stderr).dropna()
    assert len(ratios) == exact.stderr.count()
    assert abs(ratios - 1).max() < 5 / np.sqrt(2 * 2048)


def test_noise_is_pooled_by_size_and_shrinkage_cuts_the_error(register):
    fit, truth = register
    table = fit.effects("firm", shrink=True).query("component == 0")
    truth = truth[table.index] - np.average(truth[table.index], weights=table.nobs)
    scores = ((table.effect - truth) / table.stderr).groupby(table.nobs > 30).std()
    assert list(scores) == pytest.approx([1, 1], abs=0.15)
    assert truth.between(table.shrunk_low, table.shrunk_high).mean() > 0.94
    assert ((table.shrunk - truth) ** 2).mean() < 0.4 * ((table.effect - truth) ** 2).mean()


def robust_critical_value(mean_square, alpha):
    """By a linear programme over the distributions of the bias, on a grid."""
    biases = np.linspace(0, 40, 4001)

    def worst(critical):
        misses = stats.norm.cdf(biases - critical) + stats.norm.cdf(-biases - critical)
        moments = [np.ones_like(biases), biases**2]
        return -optimize.linprog(-misses, A_eq=moments, b_eq=[1, mean_square]).fun - alpha

    return optimize.brentq(worst, 1, 30, xtol=1e-4)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_shrinkage_follows_from_the_leave_out_variance(alpha):
    data = school(400, spread=0.5).query("teacher % 4 > 0")
    fit = lotest.ols("y ~ x | teacher", data.assign(y=data.y - data.school), cluster="room")
    table = fit.effects("teacher", shrink=True, alpha=alpha)
    variance = fit.decompose("teacher", over="levels").table.estimate.iloc[0]
    reliability, mean = variance / (variance + table.stderr**2), table.effect.mean()
    assert table.attrs["prior_variance"] == pytest.approx(variance, rel=1e-9)
    assert table.reliability.to_numpy() == pytest.approx(reliability, rel=1e-9)
    assert table.shrunk.to_numpy() == pytest.approx(mean + reliability * (table.effect - mean))
    own = table.iloc[0]
    distance = variance + table.effect.var() / len(table)
    critical = robust_critical_value(distance * (own.stderr / variance) ** 2, alpha)
    halves = [own.shrunk_high - own.shrunk, own.shrunk - own.shrunk_low]
    assert halves == pytest.approx([critical * own.reliability * own.stderr] * 2, rel=1e-3)


def test_the_priors_mean_follows_columns_and_sizes():
    data = school(400, size=400)
    data["tenure"] = np.random.default_rng(1).normal(size=400)[data.teacher]
    data["y"] += data.tenure + np.log(data.groupby("teacher").y.transform("size"))
    fit = lotest.ols("y ~ x | teacher", data, cluster="room")
    table = fit.effects("teacher", shrink=True, toward="nobs + tenure")
    Z = np.column_stack([np.ones(400), np.log(table.nobs), data.groupby("teacher").tenure.first()])
    mean = Z @ np.linalg.lstsq(Z, table.effect, rcond=None)[0]
    assert table.shrunk.to_numpy() == pytest.approx(
        mean + table.reliability * (table.effect - mean)
    )
    assert (
        table.attrs["prior_variance"]
        < 0.3
        < fit.effects("teacher", shrink=True).attrs["prior_variance"]
    )


def test_a_teacher_with_one_class_has_the_error_of_its_shock():
    data = school(800, size=40)
    data["y"] = np.random.default_rng(1).normal(0, 0.17, len(data))[data.room] + 0.01 * data.w
    table = lotest.ols("y ~ 1 | school + teacher", data, cluster="room").effects(
        "teacher", stderr=True
    )
    assert table.stderr[::4].to_numpy() == pytest.approx(0.17, rel=0.12)


def test_without_variance_the_levels_cannot_be_told_apart():
    data = school(spread=0)
    data["y"] -= data.groupby("teacher").y.transform("mean")
    fit = lotest.ols(
        "y ~ 1 | school + teacher", data.assign(y=data.y + 0.01 * data.w), cluster="room"
    )
    with pytest.warns(lotest.LotestWarning, match="cannot tell the levels of teacher apart"):
        table = fit.effects("teacher", shrink=True)
    assert (table.reliability == 0).all()
    assert table.shrunk.to_numpy() == pytest.approx(0, abs=1e-12)
    assert (table.shrunk_high > 0).all()


def test_a_level_alone_in_its_set_has_no_error():
    fit = lotest.ols("y ~ x | school + teacher", school(49), cluster="room")
    with pytest.warns(lotest.DataWarning, match="no standard error for 1 level of teacher"):
        table = fit.effects("teacher", shrink=True)
    assert list(table.index[table.stderr.isna()]) == [48]
    assert table.reliability[48] == 0


def test_results_follow_the_outcomes_units_and_not_the_threads():
    data = school()
    fits = [
        lotest.ols(f"{y} ~ x | school + teacher", data, cluster="room", threads=threads)
        for y, threads in (("y", 1), ("y", 2), ("I(1e6 * y + 1e9)", 1))
    ]
    one, two, scaled = (fit.effects("teacher", shrink=True) for fit in fits)
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    columns = ["stderr", "shrunk", "shrunk_low"]
    pd.testing.assert_frame_equal(scaled[columns] / 1e6, one[columns], rtol=1e-6)


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        ("teacher", {"stderr": True, "cluster": "teacher"}, "no residual shows the noise"),
        ("teacher", {"shrink": True, "cluster": "school"}, "no residual shows the noise"),
        ("teacher", {"stderr": True, "cluster": "room + term"}, "one clustering"),
        ("school", {"stderr": True}, "no two levels of school lie in one connected set"),
        ("teacher", {"toward": "w"}, "give shrink=True"),
        ("teacher", {"shrink": True, "toward": "age"}, "toward: .*no column 'age'"),
        ("teacher", {"shrink": True, "toward": "school"}, "school is constant among the levels"),
        ("teacher", {"shrink": True, "toward": "gaps"}, "missing in every row of 1 level"),
        ("teacher", {"stderr": "yes"}, "stderr"),
    ],
)
def test_bad_requests_name_the_cause(factor, options, message):
    data = school().assign(gaps=lambda own: own.w.where(own.teacher != 3))
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols("y ~ x | school + teacher", data, cluster="room").effects(factor, **options)


def test_options_without_errors_warn():
    fit = lotest.ols("y ~ x | teacher", school())
    with pytest.warns(lotest.LotestWarning, match="cluster is not used without stderr=True"):
        assert list(fit.effects("teacher", cluster="room")) == ["effect", "nobs", "component"]


def test_levels_without_a_coefficient_take_no_solves(register, monkeypatch):
    asked, contrasts = [], core.Regression.contrasts
    monkeypatch.setattr(
        core.Regression,
        "contrasts",
        lambda own, R, *rest: asked.append(len(R)) or contrasts(own, R, *rest),
    )
    with pytest.warns(lotest.LotestWarning, match=r'effects\("firm", stderr=True\)'):
        table = register[0].coefficients(["firm", "x1"])
    assert asked == [1]
    assert set(table.note[:-1]) == {"not identified"}
    pd.testing.assert_frame_equal(table[-1:], register[0].coefficients("x1"))
    identified = lotest.ols("y ~ x | teacher", school()).coefficients("teacher")
    assert identified.estimate.notna().all()


@pytest.mark.parametrize("levels", [12, 400_000])
def test_the_plot_is_labelled_and_draws_few_levels(levels):
    plt = pytest.importorskip("matplotlib.pyplot")
    table = lotest.ols("y ~ x | teacher", school(12), cluster="room").effects(
        "teacher", shrink=True
    )
    table = table.iloc[np.arange(levels) % 12]
    axes = lotest.plot_effects(table)
    raw, shrunk = axes.lines
    assert len(raw.get_ydata()) == min(levels, 100)
    assert list(shrunk.get_ydata()) == sorted(shrunk.get_ydata())
    assert set(raw.get_ydata()) == set(table.effect)
    assert axes.get_xlabel().startswith("teacher")
    assert axes.get_ylabel() == "effect"
    plt.close(axes.figure)
    with pytest.raises(lotest.InputError, match="shrink=True"):
        lotest.plot_effects(table[["effect"]])


def test_the_shell_gives_the_same_table_and_a_plot(tmp_path):
    data, path, model = school(), tmp_path / "data.csv", "y ~ x | school + teacher"
    data.to_csv(path, index=False)
    flags = (
        "--cluster",
        "room",
        "--shrink",
        "--toward",
        "nobs + w",
        "--plot",
        str(tmp_path / "a.png"),
    )
    printed = pd.read_csv(io.StringIO(command(path, "effects", model, "teacher", *flags).stdout))
    table = lotest.ols(model, data, cluster="room").effects(
        "teacher", shrink=True, toward=["nobs", "w"]
    )
    pd.testing.assert_frame_equal(printed, table.reset_index())
    assert (tmp_path / "a.png").stat().st_size > 1000
    assert "give --shrink too" in command(path, "effects", model, "teacher", "--toward", "w").stderr


def test_the_plot_of_some_levels_is_not_centred_on_them():
    plt = pytest.importorskip("matplotlib.pyplot")
    fit = lotest.ols("y ~ x | school + teacher", school(), cluster="room")
    best = fit.effects("teacher", shrink=True).nlargest(8, "shrunk")
    axes = lotest.plot_effects(best)
    assert list(axes.lines[1].get_ydata()) == sorted(best.shrunk)
    plt.close(axes.figure)


def scores_of_noise(formula, factor, data, **options):
    table = (
        lotest.ols(formula, data, **options).effects(factor, stderr=True).query("component == 0")
    )
    return (table.effect / table.stderr).std()


@pytest.mark.parametrize("cluster", ["worker", False])
def test_a_job_shares_its_shock_across_a_firms_years(cluster):
    data = Register(6000, 600, job_sd=2, serial_correlation=0).draw(0)
    model = "I(wage - 0.02 * year) ~ x1 + x2 + x3 | worker + firm^year"
    assert scores_of_noise(model, "firm^year", data, cluster=cluster) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("terms", ["1", "x1"])
@pytest.mark.parametrize("are_precisions", [False, True])
def test_weights_may_be_sampling_weights_or_precisions(terms, are_precisions):
    data, rng = Register(9000, 900).draw(0), np.random.default_rng(0)
    data["w"] = rng.lognormal(0, 1.2, 9000)[data.worker]
    data["y"] = rng.normal(size=len(data)) / data.w ** (0.5 * are_precisions)
    found = scores_of_noise(
        f"y ~ {terms} | worker + firm", "firm", data, weights="w", cluster="worker"
    )
    assert found == pytest.approx(1, abs=0.1)


def test_slopes_beside_another_factors_do_not_depend_on_the_order():
    rng, row = np.random.default_rng(0), np.arange(4800)
    data = pd.DataFrame({"firm": row // 160, "job": row // 8, "wave": row // 8 % 3, "x": row % 2})
    slopes = rng.normal(0, 0.3, 30) + 3 * (np.arange(30) == 0)
    shocks = slopes[data.firm] + data.wave + rng.normal(0, 0.3, 600)[data.job]
    data = data.assign(y=data.x * shocks + rng.normal(0, 0.3, 4800), z=data.firm**0.5)
    found = []
    for terms in ("firm[[x]] + wave[[x]]", "wave[[x]] + firm[[x]]"):
        fit = lotest.ols(f"y ~ 1 | job + {terms}", data, cluster="job")
        with pytest.warns(lotest.LotestWarning, match="share a part with other terms"):
            table = fit.effects("firm[[x]]", shrink=True)
        variance, mean, _ = fit.decompose("firm[[x]]", over="levels").table.estimate
        assert np.isnan(mean)
        assert variance == pytest.approx(slopes.var(), rel=0.1)
        numbers = fit.project("firm[[x]]", on="z")[["estimate", "stderr"]].iloc[0]
        found.append([*numbers, *table.stderr, *(table.effect - table.effect.mean())])
    assert found[0] == pytest.approx(found[1], rel=1e-6)
