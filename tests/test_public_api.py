"""What was released stays. Add to cases/public_api.txt; never change or remove a line of it."""

import dataclasses
import inspect
import json
import pickle

import pandas as pd
import pytest

import lotest
from checks import TESTS
from lotest import _cli
from lotest._cli.parser import build_parser
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def parameters(name, function):
    yield name
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind >= parameter.KEYWORD_ONLY else at
        if parameter.name not in ("self", "_cls") and not parameter.name.startswith("_"):
            yield f"{name} {place} {parameter.replace(annotation=parameter.empty)}"


def python_names(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from python_names(value)
        elif inspect.isfunction(value):
            yield from parameters(path, value)
        elif not inspect.isclass(value) or issubclass(value, Exception):
            yield path
        else:
            yield from (
                [path] if name.endswith(("Result", "Decomposition")) else parameters(path, value)
            )
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)} - {*dir(tuple)}:
                attribute, full = getattr(value, member, None), f"{path}.{member}"
                if not member.startswith("_"):
                    yield from parameters(full, attribute) if callable(attribute) else [full]


def keys(capsys):
    def printed(command):
        assert _cli.main([*command.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    panel().to_csv("data.csv")
    fit = lotest.ols("y ~ x1 | firm", panel())
    found = {
        "build_info()": lotest.build_info(),
        "FTestResult.to_dict()": fit.ftest("firm").to_dict(),
        "WaldResult.to_dict()": fit.wald("firm").to_dict(),
        "Decomposition.to_dict()": (parts := fit.decompose("firm")).to_dict(),
        "Decomposition.components": parts.components["var(firm)"],
        "Fit.coefficients().attrs": fit.coefficients().attrs,
        "Fit.anova()": fit.anova(),
        "Fit.compare()": fit.compare("firm"),
        "Fit.coefficients()": fit.coefficients(),
        "rates()": lotest.simulate.monte_carlo(lotest.simulate.Mixed(40), 1).rates(),
        "lotest anova --json": printed("anova data.csv y~x1")[0],
        "lotest coefficients --json": printed("coefficients data.csv y~x1")[0],
        "lotest effects --json": printed("effects data.csv y~x1|firm firm")[0],
        "Fit.effects(shrink=True)": (shrunk := fit.effects("firm", shrink=True)),
        "Fit.effects(shrink=True).attrs": shrunk.attrs,
        "Fit.project().attrs": fit.project("firm", on="x2").attrs,
        "lotest effects --shrink --json": printed("effects data.csv y~x1|firm firm --shrink")[0],
        "lotest project --json": printed("project data.csv y~x1|firm firm --on x2")[0],
        "lotest replicate --json": printed("replicate --sizes 80 --draws 1")[0],
    }
    assert list(printed("demo")) == list(found["FTestResult.to_dict()"])
    return [f"{source} {key}" for source, table in found.items() for key in table]


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, parser in commands.items():
        for action in parser._actions:
            yield from (f"lotest {command} {flag}" for flag in action.option_strings)


def test_names_signatures_flags_and_keys_are_pinned(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    found = {*python_names(lotest), *keys(capsys), *flags()}
    pinned = set((TESTS / "cases/public_api.txt").read_text().splitlines())
    optional = {line.removesuffix("=None") for line in found}  # an argument may become optional
    assert sorted(pinned - found - optional) == [], "released, and now gone or changed"
    assert sorted(found - pinned) == [], "newly public: pin these, or make them private"


def test_pickled_sign_flip_results_still_open():
    stored = pickle.loads((TESTS / "cases/results-0.2.pickle").read_bytes())
    fresh = lotest.ols("y ~ x1 | firm", panel()).ftest("firm", cluster="worker", flips=99)
    assert stored.summary() == dataclasses.replace(fresh, effective_clusters=None).summary()
    assert stored.flip_statistics == pytest.approx(fresh.flip_statistics, rel=1e-9)


def test_pickled_decompositions_and_studentized_results_still_open():
    stored = pickle.loads((TESTS / "cases/results-0.3.pickle").read_bytes())
    fit = lotest.ols("y ~ x1 | worker + firm", panel(), cluster="worker")
    flipped = fit.ftest("firm", flips=99, studentize=True)
    fresh = flipped, fit.wald("x1", "CR2"), fit.decompose("worker", "firm", cluster=False)
    for old, new in zip(stored[:2], fresh[:2], strict=True):  # warnings keep their stored words
        assert len(old.warnings) == len(new.warnings)
        assert old.summary() == dataclasses.replace(new, warnings=old.warnings).summary()
    old, new = stored[2], fresh[2]  # whose standard errors come from other random flips
    pd.testing.assert_frame_equal(old.table.iloc[:, :2], new.table.iloc[:, :2], rtol=1e-9)
    kept = {"components": old.components, "warnings": old.warnings}
    assert old.summary() == dataclasses.replace(new, **kept).summary()
    assert old.sample.equals(new.sample)
    assert old.to_dict().keys() == new.to_dict().keys()


def test_results_pickled_by_the_first_release_still_open():
    result, wald = pickle.loads((TESTS / "cases/results-0.1.pickle").read_bytes())
    fit = lotest.ols("y ~ x1 | firm", panel())
    for stored, fresh in [(result, fit.ftest("firm")), (wald, fit.wald("firm"))]:
        assert stored.summary() == fresh.summary()
        assert stored.to_dict().keys() == fresh.to_dict().keys()
    assert result.fbar_weights == pytest.approx(fit.ftest("firm").fbar_weights, rel=1e-9)


def results_of_version_4():
    data = panel(40).set_index(["worker", "year"], drop=False).rename_axis(["who", "when"])
    fit = lotest.ols("y ~ x1 | worker + firm", data, cluster="worker")
    return (
        fit.decompose("worker", "firm", full=True),
        fit.decompose("firm", by="region", over="levels"),
        fit.ftest("firm", flips=99),
        fit.ftest("firm", cluster=False, difference=True),
        fit.wald("x1", "CR3"),
    )


def test_results_pickled_by_version_4_still_open():
    stored = pickle.loads((TESTS / "cases/results-0.4.pickle").read_bytes())
    fresh = results_of_version_4()
    for old, new in zip(stored, fresh, strict=True):
        words = {"notes": old.notes, "warnings": old.warnings}
        assert old.summary() == dataclasses.replace(new, **words).summary()
        assert old.to_dict().keys() == new.to_dict().keys()
    pd.testing.assert_series_equal(stored[0].sample, fresh[0].sample)
    pd.testing.assert_frame_equal(stored[0].table, fresh[0].table, rtol=1e-7)
