"""What each command does with its parsed arguments."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any, cast

from .._inference.decompose import PROBES
from .._inference.fit import Fit, ols
from .._results.caterpillar import plot_effects
from .._results.decomposition import Decomposition
from .._results.ftest import FTestResult
from .._results.report import Report, Summary, as_text, coefficient_table, errors_of
from .._runtime.errors import DataWarning, LotestWarning, warn
from .._runtime.wording import plural
from ..simulate import _replicate as paper
from .advice import in_flags
from .flags import (
    COEFFICIENT_FLAGS,
    DECOMPOSE_FLAGS,
    EFFECT_FLAGS,
    FILE_FLAGS,
    FIT_FLAGS,
    PROJECT_FLAGS,
    TEST_FLAGS,
    given,
)
from .output import Output, as_csv, as_json, json_rows, saved_figure


class UsageError(Exception):
    pass


def _fit(arguments: argparse.Namespace) -> Fit:
    # Imported here so that --help and --version do not wait for pandas.
    from .files import read_table
    from .layout import ReadOptions
    from .table import needed_columns

    cluster = getattr(arguments, "cluster", None)
    formulas = [arguments.formula, *filter(None, [getattr(arguments, "null", None)])]
    terms = {
        f"--{name}": getattr(arguments, name) for name in ("on", "toward") if name in arguments
    }
    choose = partial(
        needed_columns, formulas, cluster, arguments.weights, getattr(arguments, "by", None), terms
    )
    options = ReadOptions(**given(arguments, FILE_FLAGS))
    data = read_table(arguments.file, choose, options, arguments.open_files)
    threads = getattr(arguments, "threads", None)
    return ols(
        arguments.formula,
        data,
        weights=arguments.weights,
        threads=threads,
        **given(arguments, FIT_FLAGS),
    )


def _test_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Warns of flags that the chosen test has no use for."""
    options = given(arguments, TEST_FLAGS)
    if "flips" in options and "cluster" not in options and options.get("critical") != "signflip":
        warn(LotestWarning("--flips is not used without --cluster or --critical signflip"))
    if "draws" in options and options.get("quantile") != "simulate":
        warn(LotestWarning("--draws is not used without --quantile simulate"))
    return options


def _warn_of_dropped_rows(fit: Fit) -> None:
    """For a table, which has no place to say so."""
    if dropped := len(fit.dropped_rows):
        cause = "a missing value, weight zero or leverage one"
        warn(DataWarning(f"dropped {plural(dropped, 'row')} with {cause}"))


def _present(result: FTestResult | Decomposition, arguments: argparse.Namespace) -> Output:
    if arguments.json:
        return as_json(result.to_dict())
    return Output(_worded(result._describe(), arguments), result.warnings)


def _worded(report: Report, arguments: argparse.Namespace) -> str:
    """Only the remarks hold advice. A label or a formula may look like it."""
    remarks = [in_flags(remark, arguments.command) for remark in report.remarks]
    return as_text(replace(report, remarks=remarks))


def test(arguments: argparse.Namespace) -> Output:
    hypothesis = [*arguments.hypothesis, *arguments.regex]
    if bool(hypothesis) == (arguments.null is not None):
        raise UsageError(
            "say what to test with --hypothesis or --regex, or else with --null; "
            "see lotest test --help"
        )
    options = _test_options(arguments)
    result = _fit(arguments).ftest(hypothesis or None, null=arguments.null, **options)
    return _present(result, arguments)


def anova(arguments: argparse.Namespace) -> Output:
    fit = _fit(arguments)
    table = fit.anova(**_test_options(arguments))
    _warn_of_dropped_rows(fit)
    if arguments.json:
        return json_rows(table.rename_axis("term"))
    numbers = table.drop(columns="note").rename_axis(None)
    text = numbers.to_string(float_format="{:.5g}".format, na_rep="-")
    notes = [f"{term}: {note}" for term, note in table["note"].dropna().items() if note]
    legend = "explained_variance is what a term adds to the fit; see lotest decompose for the\n"
    legend += "variance of a factor's effects."
    worded = (in_flags(note, "anova") for note in notes)
    return Output("\n".join([text, "", legend, *worded]).rstrip(), tuple(notes))


def decompose(arguments: argparse.Namespace) -> Output:
    if len(arguments.factors) > 2:
        raise UsageError("name one or two factors; see lotest decompose --help")
    fit, options = _fit(arguments), given(arguments, DECOMPOSE_FLAGS)
    if options.get("probes") == PROBES and options.get("method") == "exact":  # Python sees others
        warn(LotestWarning("--probes is not used with --method exact"))
    factors = arguments.factors or [term.name for term in fit._model.terms if term.is_fixed_effect]
    if "across" in options and not arguments.factors:
        raise UsageError("--across compares one factor's effects; name it after the formula")
    if not factors:
        raise UsageError("the formula has no fixed effects; write them after a |, or name a factor")
    return _present(fit.decompose(*factors[:2], **options), arguments)


def coefficients(arguments: argparse.Namespace) -> Output:
    fit, options = _fit(arguments), given(arguments, COEFFICIENT_FLAGS)
    if not arguments.json:
        return Output(_worded(cast(Summary, fit.summary(**options))._report, arguments))
    table = fit.coefficients(**options)
    _warn_of_dropped_rows(fit)
    return json_rows(table.rename_axis("term"))


def effects(arguments: argparse.Namespace) -> Output:
    options = given(arguments, EFFECT_FLAGS)
    options.pop("threads", None)
    if arguments.plot is not None and not {"stderr", "shrink"} & options.keys():
        raise UsageError("--plot draws intervals; give --shrink or --stderr too")
    fit = _fit(arguments)
    table = fit.effects(arguments.factor, **options)
    _warn_of_dropped_rows(fit)
    if arguments.plot is not None:
        with saved_figure(arguments.plot, (7, 4)) as figure:
            plot_effects(table, figure.add_subplot())
    return json_rows(table) if arguments.json else as_csv(table)


def project(arguments: argparse.Namespace) -> Output:
    fit, options = _fit(arguments), given(arguments, PROJECT_FLAGS)
    options.pop("threads", None)
    table = fit.project(arguments.factor, **options)
    _warn_of_dropped_rows(fit)
    if arguments.json:
        return json_rows(table.assign(nobs=table.attrs["nobs"], levels=table.attrs["levels"]))
    facts = [
        ("Model", arguments.formula),
        ("Observations", f"{table.attrs['nobs']:,}"),
        (f"Levels of {arguments.factor}", f"{table.attrs['levels']:,}"),
        ("Connected sets", f"{table.attrs['components']:,}"),
        ("Regression", f"over {table.attrs['over']}"),
    ]
    title = f"Regression of the effects, with {errors_of(table.attrs['kind'])}"
    return Output(_worded(Report(title, facts, [], coefficient_table(table)), arguments))


def demo(arguments: argparse.Namespace) -> Output:
    from .demo import Demo

    story = Demo()
    if arguments.plot is not None:
        story.save_plot(arguments.plot)
    output = as_json(story.matter.to_dict()) if arguments.json else Output(story.text())
    return output._replace(shown_warnings=story.how_much.warnings)


def replicate(arguments: argparse.Namespace) -> Output:
    chosen = {key: getattr(arguments, key) for key in ("table", "n", "design", "errors")}
    cells = paper.replicate(chosen, arguments.draws, arguments.seed, arguments.threads)
    return as_json(cells) if arguments.json else Output(paper.as_markdown(cells))
