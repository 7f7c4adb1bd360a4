"""Runs the leave-out variance decomposition, and words it in a model's names."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._inputs.arrays import Integers
from .._inputs.specification import Specification, Term
from .._results.decomposition import Component, Decomposition
from .._runtime import checks
from .._runtime.errors import DataWarning, InputError, LotestWarning, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .._runtime.wording import plural
from . import core
from .core import ReferenceKind, Regression
from .dependence import choose_clusters
from .dropped import dropped_by_cause
from .naming import Names
from .target import Target, find_target

LeaveOut = Literal["auto", "match", "row"]
Over = Literal["rows", "levels"]
PROBES = 128
_MAX_GROUPS = 200  # of by or across, each of which takes passes over the data


class Request(NamedTuple):
    factors: Sequence[str]
    leave_out: str
    probes: int
    across: str | None
    over: str
    by: str | None
    full: bool


def decompose(
    regression: Regression, model: Specification, request: Request, settings: Settings
) -> Decomposition:
    target = find_target(request.factors, request.across, model)
    unit = checks.choice("leave_out", request.leave_out, get_args(LeaveOut))
    components = core.Components(
        factors=target.factors,
        leave_out=core.LeaveOut.__members__[unit],
        probes=checks.count("probes", request.probes),
        over_levels=checks.choice("over", request.over, get_args(Over)) == "levels",
        is_full=checks.flag("full", request.full),
    )
    by = None if request.by is None else _groups(request.by, model, target)
    if request.across is not None and target.crossing is not None:
        _check_count("across", int(target.crossing[2].max()) + 1, 40)
    clusters, unused = choose_clusters("decompose", model, settings)
    names = Names(model, given=target.names)
    with names.refusals("decomposing", ", ".join(target.totals)), reporting(settings) as shown:
        found = regression.decompose(target.add_to(components), by, shown, clusters)

    warnings = (
        *names.warnings(found.remarks),
        *_doubts(found, request, target, model, by, settings),
        *names.warnings(regression.rank.warnings),
        *unused,
    )
    warn(*warnings)
    levels = dict(zip(target.totals, found.levels, strict=True))
    dropped = dropped_by_cause(found.dropped_rows, model, clusters if found.clusters else None)
    parts = [own for own in found.components if not math.isnan(own.share)]
    return Decomposition(
        components={names.text(own.name): _component(own) for own in found.components},
        shares={names.text(own.name): own.share for own in parts} or None,
        r_squared=None if math.isnan(found.r_squared) else found.r_squared,
        alpha=found.alpha,
        outcome_variance=found.outcome_variance,
        nobs=found.nobs,
        levels=levels,
        dropped_levels={name: total - levels[name] for name, total in target.totals.items()},
        movers=found.movers,
        clusters=found.clusters or None,
        **dropped._asdict(),
        leave_out=found.leave_out,
        over=request.over,
        method=found.method,
        plan=found.plan,
        notes=(*map(names.text, found.notes), *model.notes),
        warnings=tuple(map(str, warnings)),
        _index=model.index if model.has_own_index else False,
    )


def _check_count(option: str, groups: int, limit: int) -> None:
    if groups > limit:
        raise InputError(f"{option} has {groups:,} values, but the limit is {limit}; pool them")


def _groups(by: Any, model: Specification, target: Target) -> Integers:
    from .._inputs.clusters import sorted_groups

    codes, labels = sorted_groups("by", by, model)
    _check_count("by", len(labels), _MAX_GROUPS)
    target.names[ReferenceKind.by_group] = lambda label: f"{by}={labels[label]}"
    return codes


def _component(own: Any) -> Component:
    return Component(
        plug_in=own.plug_in,
        estimate=own.estimate,
        stderr=own.standard_error,
        conf_low=own.conf_low,
        conf_high=own.conf_high,
        probing_error=own.probing_error,
        bottleneck=own.has_bottleneck,
    )


def _doubts(
    found: core.Decomposition,
    request: Request,
    target: Target,
    model: Specification,
    by: Integers | None,
    settings: Settings,
) -> Iterator[LotestWarning]:
    if request.probes != PROBES and settings.method == "exact":
        yield LotestWarning(f'probes={request.probes} is not used with method="exact"')
    if by is not None and (count := int(np.count_nonzero(np.delete(by, found.dropped_rows) < 0))):
        yield DataWarning(
            f"{request.by} is missing in {plural(count, 'row')}, which no group includes"
        )
    for term, factor in model.factors:
        if term.crossed is not None and term.name in target.totals and len(target.factors) == 2:
            yield from _lost_groups(term, np.delete(factor.codes, found.dropped_rows))


def _lost_groups(term: Term, codes: Integers) -> Iterator[LotestWarning]:
    """No mover joins firm^female across the sexes, so the connected set has only one."""
    kept = term.crossed[np.unique(codes)]
    for at, part in enumerate(term.parts):
        if len(left := kept.unique(at)) == 1 < len(term.crossed.unique(at)):
            rest = "^".join(other for other in term.parts if other != part)
            yield LotestWarning(
                f"only rows where {part} is {left[0]} are in the connected set; to compare the "
                f'groups, name {rest} alone, with across="{part}"'
            )
