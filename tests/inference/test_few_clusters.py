"""Effective clusters, their warning, and the studentized test."""

import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from test_sign_flip import random_design

import lotest
from flip_oracle import fit_by_route, oracle, solved_by
from lotest import _cli
from lotest.simulate import Panel, Register
from panels import indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def assert_studentized(result, expected):
    denominator = result.residual_variance * result.df_num
    flips = np.sort(expected.all_flips(studentize=True))
    found = result.flip_statistics * denominator - result.null_mean
    np.testing.assert_allclose(found, flips, atol=1e-7 * flips.std())
    assert result.pvalue == expected.pvalue_all_signs(studentize=True)
    assert result.null_variance == pytest.approx(expected.null_variance, rel=1e-7)
    assert result.effective_clusters == pytest.approx(expected.effective_clusters, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_studentized_flips_follow_their_definition(seed):
    y, X, R, q, cluster, weights = design = random_design(seed)
    result = lotest.ftest(y, X, R, q, cluster=cluster, weights=weights, flips=1024, studentize=True)
    assert_studentized(result, oracle(*design))


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_and_do_with_absorbed_factors(solver):
    data = Panel(10, 5, periods=5, controls=1, mobility=0.6, job_sd=1).draw(3)
    X = np.column_stack([data.x1, *(indicators(data[name]) for name in ("worker", "year", "firm"))])
    R = np.eye(X.shape[1])[-5:]
    fit = solved_by(solver, lotest.ols("wage ~ x1 | worker + firm + year", data, cluster="worker"))
    result = fit.ftest("firm", flips=1024, studentize=True)
    assert_studentized(result, oracle(data.wage, X, R, np.zeros(5), data.worker))
    assert "every pattern, studentized" in result.summary()
    with ThreadPoolExecutor(2) as pool:
        spread = fit.ftest("firm", flips=1024, studentize=True, executor=pool)
    assert spread.to_dict() == result.to_dict()


def test_studentizing_is_refused_where_it_cannot_be_had():
    fit = lotest.ols("wage ~ x1 | worker + firm + year", Register(4000, 100).draw(0))
    for options, message in [
        ({}, "belongs to the sign-flip test"),
        ({"cluster": "worker"}, "would take too long"),
        ({"cluster": "firm", "method": "sampled"}, "needs the exact centring"),
    ]:
        with pytest.raises(lotest.InputError, match=message):
            fit.ftest("x1", studentize=True, **options)
    assert fit.ftest("x1", cluster="firm", studentize=True).studentized  # few and large clusters


@pytest.mark.parametrize("scale", [1, 4, 12])
@pytest.mark.parametrize("hypothesis", ["firm", "x1"])
def test_probes_tell_the_effective_clusters(hypothesis, scale):
    data = Panel(1200, 150, controls=1, mobility=0.4).draw(0)
    data["wage"] = (data.wage - data.groupby("worker").wage.transform("mean")) * np.where(
        data.worker < 8, scale, 1
    )
    fit = lotest.ols("wage ~ x1 | worker + firm", data, cluster="worker")
    exact = fit_by_route("factored", fit, hypothesis, "worker").effective_clusters
    implicit = fit_by_route("implicit", fit, hypothesis, "worker")
    for result in (implicit, fit.ftest(hypothesis, method="sampled")):
        assert result.effective_clusters == pytest.approx(exact, rel=0.2)


def test_uncentred_flips_leave_out_the_diagonal():
    fit = lotest.ols(
        "wage ~ 1 | worker + firm", Panel(2500, 1300, mobility=0.5).draw(0), cluster="worker"
    )
    uncentred, exact = solved_by("iterative", fit).ftest("firm"), fit.ftest("firm")
    assert (uncentred.centring, exact.centring) == ("none", "exact")
    assert uncentred.effective_clusters == pytest.approx(exact.effective_clusters, rel=0.2)


@pytest.fixture
def states():
    """Three of thirty are treated. The first rows are dropped."""
    rng, state = np.random.default_rng(0), np.arange(-2, 120) // 4
    data = pd.DataFrame({"state": [f"S{29 - s}" for s in state], "treated": 1 * (state % 10 == 3)})
    y = rng.normal(size=122) + 3 * data.treated * np.array([1, -1, 2])[state // 10]
    return data.assign(y=y.where(state >= 0), one="a")


def named(warning):
    return re.findall(r"(?:are |, )([\w^ ]+) \(\d+%\)", warning)


def test_the_warning_names_the_heaviest_clusters_by_their_labels(states):
    fit, used = lotest.ols("y ~ treated", states), states.dropna()
    X = np.column_stack([np.ones(120), used.treated])
    shares = pd.Series(oracle(used.y, X, [0, 1], [0], used.state).shares).nlargest(3)
    assert set(shares.index) == {"S26", "S16", "S6"}
    with pytest.warns(lotest.LotestWarning, match="few clusters carry the test"):
        [warning] = fit.ftest("treated", cluster="state").warnings
    assert ", ".join(f"state {label} ({share:.0%})" for label, share in shares.items()) in warning
    assert "studentize" not in warning
    [crossed] = fit.ftest("treated", cluster="state^one").warnings
    assert named(crossed) == [f"state^one {label}^a" for label in shares.index]
    [plain] = fit.ftest("treated", cluster=list(states.state)).warnings
    [arrays] = lotest.ftest(used.y, X, columns=[1], cluster=list(used.state)).warnings
    assert named(plain) == named(arrays) == [f"cluster {label}" for label in shares.index]
    alone = lotest.ols("y ~ first", states.assign(first=1 * (states.state == shares.index[0])))
    [single] = alone.ftest("first", critical="signflip").warnings
    assert {states.state[int(row.split()[1])] for row in named(single)} == {shares.index[0]}


@pytest.mark.parametrize("kind", ["CR1", "CR2", "CR3"])
def test_standard_errors_warn_alike(states, kind):
    fit = lotest.ols("y ~ treated", states, cluster="state")
    with pytest.warns(lotest.LotestWarning, match="treated: few clusters carry") as caught:
        assert fit.coefficients(kind=kind).note.tolist() == ["", "few clusters"]
    for warning in (str(caught[0].message), *fit.wald("treated", kind).warnings[:1]):
        assert set(named(warning)) == {"state S26", "state S16", "state S6"}
    assert fit.wald("treated", kind).warnings


@pytest.mark.parametrize("route", ["dense", "factored", "implicit"])
def test_the_warning_comes_sooner_where_the_null_model_has_leverage(route):
    rng, teacher = np.random.default_rng(0), np.arange(64) // 2
    data = pd.DataFrame({"y": rng.normal(size=64), "teacher": teacher, "school": teacher // 4})
    for effects, warns in (("teacher", False), ("school + teacher", True)):
        result = fit_by_route(route, lotest.ols(f"y ~ 1 | {effects}", data), "teacher", None)
        assert 5 < result.effective_clusters < 19
        assert bool(result.remarks) == warns


def classes(seed, per_teacher, schools):
    teacher = np.arange(4 * per_teacher * schools) // per_teacher
    y = np.random.default_rng(seed).normal(size=len(teacher))
    return pd.DataFrame({"y": y, "teacher": teacher, "school": teacher // 4})


@pytest.mark.parametrize("route", ["dense", "factored", "implicit"])
def test_few_classes_for_each_teacher_warn_however_even_the_residuals(route):
    fit = lotest.ols("y ~ 1 | school + teacher", classes(0, 2, schools=60))
    result = fit_by_route(route, fit, "teacher", None)
    assert result.effective_clusters > 20
    # B links a class to the teacher's other by 3/8, and to the school's six others by -1/8.
    partners = (9 + 6) ** 2 / (81 + 6)
    [warning] = [own.text for own in result.remarks]
    assert f"each tested effect (a cluster is compared with effectively {partners:.1f} " in warning


def test_more_classes_or_no_leverage_do_not():
    for formula, count in (("y ~ 1 | school + teacher", 6), ("y ~ 1 | teacher", 2)):
        fit = lotest.ols(formula, classes(0, count, schools=40))
        assert fit.ftest("teacher", critical="signflip").warnings == ()


@pytest.mark.parametrize(("treated", "always_warns"), [(6, True), (12, False)])
def test_few_treated_clusters_warn_in_every_sample(treated, always_warns):
    X = np.column_stack([np.ones(30), np.arange(30) < treated])
    outcomes = np.random.default_rng(0).normal(size=(20, 30))
    results = [lotest.ftest(y, X, columns=[1], critical="signflip") for y in outcomes]
    assert max(result.effective_clusters for result in results) > 4.5
    assert all(result.warnings for result in results) == always_warns


def test_a_healthy_panel_does_not_warn():
    design = Panel(80, 20, mobility=0.3)
    fit = lotest.ols(design.formula, design.draw(0), cluster="worker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.coefficients()
        assert "Effective clusters" in fit.ftest("firm").summary()


def test_the_warning_points_to_studentizing_until_it_is_on(tmp_path, capsys):
    rng, teacher = np.random.default_rng(0), np.arange(80) // 2
    data = pd.DataFrame({"y": rng.normal(size=80), "teacher": teacher, "school": teacher // 4})
    data.to_csv(path := tmp_path / "classes.csv")
    command = ["test", str(path), "y ~ 1 | school + teacher", "--hypothesis", "teacher"]
    for flags in ([], ["--studentize"]):
        assert _cli.main([*command, "--critical", "signflip", "--json", *flags]) == 0
        result = json.loads(capsys.readouterr().out)
        assert ("studentize=True" in result["warnings"][0]) != result["studentized"] == bool(flags)
