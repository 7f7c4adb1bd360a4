"""The call that a message suggests runs, and a refusal names what is at fault."""

import re
import shlex
import sys
import warnings

import pandas as pd
import pytest

import lotest
from checks import command, run_python
from lotest._inference.core import Regression
from lotest.simulate import Register
from panels import panel, random_careers

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("advice") / "data.csv"
    panel(60, 4).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("words", "suggested"),
    [
        ("coefficients y~x1 --cluster year --kind CR1", "--kind CR2"),
        ("coefficients y~x1 --cluster year+firm --kind CR3", "--kind CR1"),
        ("test y~x1|worker --hypothesis x1", "--cluster worker"),
        ("test y~x1 --hypothesis x1 --cluster worker --flips 5", "--flips 20"),
        ("test y~x1 --hypothesis x1 --cluster year+firm", "lotest coefficients --kind CR1"),
        ("effects y~C(firm) firm", "lotest coefficients"),
    ],
)
def test_the_suggested_flags_run(path, words, suggested):
    name, formula, *flags = words.split()
    done = command(path, name, formula, *flags)
    assert suggested in " ".join((done.stdout + done.stderr).split())
    if (fix := shlex.split(suggested))[0] == "lotest":
        name, flags, fix = fix[1], flags[2:], fix[2:]
    assert command(path, name, formula, *flags, *fix).returncode == 0


def test_clusters_given_twice_are_told_what_the_command_takes(path):
    twice = "--cluster", "year", "--cluster", "firm"
    assert "'a + b'" in command(path, "coefficients", "y ~ x1", *twice).stderr
    assert "no two-way" in command(path, "anova", "y ~ x1", *twice).stderr


def test_of_other_flags_given_twice_the_last_counts(path):
    done = command(path, "test", "y ~ x1", "--hypothesis=x1", "--alpha=0.1", "--alpha=0.01")
    assert "at the 1% level" in done.stdout
    assert "--alpha is given twice" in done.stderr


def test_probes_beside_exact_leverages_warn(path):
    done = command(path, "decompose", "y ~ 1 | worker + firm", "--method=exact", "--probes=64")
    assert "--probes 64 is not used with --method exact" in done.stdout


def test_slopes_within_the_absorbed_factor_are_not_sent_to_its_clusters():
    notes = lotest.ols("y ~ 1 | firm[x1]", panel()).ftest("firm[[x1]]").notes
    assert "cluster=...), with the smaller unit" in notes[-1]


def test_a_decomposition_past_the_limit_is_sent_to_probes():
    fit = lotest.ols("y ~ x1 | worker + firm", random_careers())
    with pytest.raises(lotest.InputError, match='give method="sampled"') as refusal:
        fit.decompose("worker", "firm", method="exact")
    assert "sign-flip" not in str(refusal.value)
    assert fit.decompose("worker", "firm", method="sampled", probes=32).method == "sampled"


def test_one_worker_with_many_jobs_is_named():
    data = Register(workers=20_000, firms=4000, firm_sd=0.2).draw(0)
    busy = data.head(600).assign(worker=-1, firm=data.firm.value_counts().index[:600])
    fit = lotest.ols("wage ~ x1 | worker + firm", pd.concat([data, busy]), cluster="worker")
    with pytest.raises(lotest.InputError, match=r"drop or split.*: worker -1 \("):
        fit.ftest("x1", flips=39)


def test_cr2_is_not_recommended_where_it_is_refused():
    data = random_careers(30_000, 9000).assign(state=lambda own: own.worker % 3)
    fit = lotest.ols("y ~ x1 | worker + firm", data, cluster="state")
    with pytest.raises(lotest.InputError, match="above all state"):
        fit.vcov(kind="CR2")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.vcov(kind="CR1")
    assert re.fullmatch("x1: few clusters.*without each of them", str(caught[0].message))


@pytest.mark.parametrize(("draws", "message"), [(10**9, "limit is 100,000,000"), (5, "too few")])
def test_draws_are_checked_before_the_test_runs(monkeypatch, draws, message):
    monkeypatch.delattr(Regression, "ftest")
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols("y ~ x1", panel()).ftest("x1", quantile="simulate", draws=draws)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_running_out_of_memory_names_what_was_asked_for():
    code = """
import resource, lotest
fit = lotest.ols("wage ~ x1 | firm", lotest.simulate.Panel(40, 5).draw(0))
fit.ftest("firm", quantile="simulate")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.getrlimit(resource.RLIMIT_AS)[1]))
try:
    fit.ftest("firm", quantile="simulate", draws=10**8)
except lotest.InputError as error:
    print(isinstance(error, MemoryError), error)
"""
    assert run_python(code).startswith("True testing 'no effect of firm': the memory ran out")


def test_a_long_hypothesis_fits_the_plots_title():
    canvas = pytest.importorskip("matplotlib.backends.backend_agg").FigureCanvasAgg
    null = "y ~ " + " + ".join(f"I(np.sin({at} * x1))" for at in range(1, 12))
    axes = lotest.ols(f"{null} | firm", panel()).ftest(null=null).plot()
    canvas(axes.figure).draw()
    title, page = axes.title.get_window_extent(), axes.figure.bbox
    assert page.x0 <= title.x0 < title.x1 <= page.x1
