"""Runs the leave-out variance decomposition, and words it in a model's names."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import numpy as np

from .._hypotheses.statement import find_factor
from .._inputs.arrays import Integers
from .._inputs.specification import Specification, Term
from .._results.decomposition import Component, Decomposition, component_name
from .._runtime import checks
from .._runtime.errors import InputError, LotestWarning, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from . import core
from .core import Regression, count_sets
from .dependence import Task, choose_clusters, is_nested
from .dropped import dropped_by_cause
from .naming import Names

LeaveOut = Literal["auto", "match", "row"]


def decompose(
    regression: Regression,
    model: Specification,
    factors: Sequence[str],
    leave_out: str,
    probes: int,
    settings: Settings,
) -> Decomposition:
    checks.choice("leave_out", leave_out, get_args(LeaveOut))
    terms, positions = zip(*(find_factor(name, model) for name in factors), strict=True)
    names = [term.name for term in terms]
    task: Task = "decompose one factor" if len(names) == 1 else "decompose two factors"
    used, unused = choose_clusters(
        "decompose by row" if leave_out == "row" else task, model, settings
    )
    if used is not None and used.second is not None:
        raise InputError("decompose takes one-way clusters; choose one unit, or give cluster=False")
    probes = checks.count("probes", probes)
    with Names(model).refusals("decomposing", ", ".join(names)), reporting(settings) as shown:
        found = regression.decompose(positions, leave_out, probes, shown, used)
    if used is not None and found.leave_out == "row":  # no level has two rows in one cluster
        unused = choose_clusters("decompose by row", model, settings).warnings

    components = _components(found, names)
    levels = dict(zip(names, found.levels, strict=True))
    own = list(_warnings(found, components))
    for term, at in zip(terms, positions, strict=True):
        if term.crossed is not None and len(terms) == 2:
            own += _lost_groups(term, np.delete(model.data.factors[at].codes, found.dropped_rows))
    warnings = (
        *Names(model).warnings(found.remarks),
        *map(LotestWarning, own),
        *Names(model).warnings(regression.rank.warnings),
        *unused,
    )
    warn(*warnings)
    notes = _notes(found, names, model, positions, regression, bool(unused))
    dropped = dropped_by_cause(found.dropped_rows, model, used)
    return Decomposition(
        components=components,
        alpha=found.alpha,
        outcome_variance=found.outcome_variance,
        nobs=found.nobs,
        levels=levels,
        dropped_levels={
            term.name: len(term.labels) + (not term.spans_constant) - levels[term.name]
            for term in terms
        },
        movers=found.movers,
        dropped_rows=dropped.dropped_rows,
        dropped_missing=dropped.dropped_missing,
        dropped_zero_weight=dropped.dropped_zero_weight,
        dropped_by_fit=dropped.dropped_by_fit,
        leave_out=found.leave_out,
        method=found.method,
        plan=found.plan,
        notes=(*notes, *model.notes),
        warnings=tuple(map(str, warnings)),
    )


def _components(found: core.Decomposition, names: Sequence[str]) -> dict[str, Component]:
    variances = (component_name("var", [name]) for name in names)
    by_name = {
        **dict(zip(variances, found.variances, strict=True)),
        component_name("cov", names): found.covariance,
        component_name("corr", names): found.correlation,
    }
    return {
        name: Component(
            plug_in=own.plug_in,
            estimate=own.estimate,
            stderr=own.standard_error,
            conf_low=own.conf_low,
            conf_high=own.conf_high,
            probing_error=own.probing_error,
            bottleneck=own.has_bottleneck,
        )
        for name, own in by_name.items()
        if own is not None
    }


def _lost_groups(term: Term, codes: Integers) -> Iterator[str]:
    """No mover joins firm^female across the sexes, so the connected set has only one."""
    kept = term.crossed[np.unique(codes)]
    for at, part in enumerate(term.parts):
        if len(left := kept.unique(at)) == 1 < len(term.crossed.unique(at)):
            yield (
                f"only rows where {part} is {left[0]} are in the connected set; to compare groups, "
                "fit and decompose each group's rows apart"
            )


def _notes(
    found: core.Decomposition,
    names: Sequence[str],
    model: Specification,
    positions: Sequence[int],
    regression: Regression,
    has_unused_clusters: bool,
) -> Iterator[str]:
    if len(names) == 1:
        own, unused = model.data.factors[positions[0]], regression.dropped_rows
        sets = [
            (
                count_sets(own.codes, own.levels, f.codes, f.levels, unused),
                is_nested(own, f),
                t.name,
            )
            for t, f in model.factors
            if f is not own
        ]
        count, is_coarser, name = max(sets, default=(1, False, ""))
        if count > 1:
            unit = name if is_coarser else f"of the {count:,} connected sets with {name}"
            yield f"This is the variance within each {unit}."
        if found.leave_out == "row" and not has_unused_clusters:
            yield "Rows are taken to be independent. Give cluster=... if some share shocks."
    elif found.leave_out == "match":
        larger = names[int(np.argmax(found.levels))]
        yield (
            "Errors may be correlated within a match, but are taken to be independent across "
            "matches. A stayer has only one, so its rows are taken to be independent: if they "
            f"share shocks, var({larger}) is too high."
        )


def _warnings(found: core.Decomposition, components: dict[str, Component]) -> Iterator[str]:
    if weak := [name for name, own in components.items() if own["bottleneck"]]:
        yield (
            f"{', '.join(weak)}: the estimate is not normally distributed, because there are few "
            "levels, or a bottleneck that few movers cross. The interval shown allows for that: "
            "report it, and do not rely on stderr or on a correlation's interval"
        )
    if found.correlation is not None and math.isnan(found.correlation.estimate):
        yield (
            "a variance is estimated at zero or below, so there is no correlation; report the "
            "covariance"
        )
