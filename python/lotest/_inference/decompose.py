"""Runs the leave-out variance decomposition, and words it in a model's names."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import numpy as np

from .._hypotheses.statement import find_factor
from .._inputs.arrays import Integers
from .._inputs.specification import Specification, Term
from .._results.decomposition import Decomposition
from .._runtime import checks
from .._runtime.errors import InputError, LotestWarning, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .core import Fields, Regression, count_sets
from .dependence import clusters_from, is_nested
from .dropped import dropped_fields
from .naming import in_factor_names, in_names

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
    clusters = clusters_from(settings.cluster, model)
    used = clusters if len(names) == 1 and leave_out != "row" else None
    if used is not None and used.second is not None:
        raise InputError("decompose takes one-way clusters; choose one unit, or give cluster=False")
    try:
        with reporting(settings) as shown:
            probes = checks.count("probes", probes)
            fields = regression.decompose(positions, leave_out, probes, shown, used)
    except InputError as error:
        [cause] = in_factor_names([str(error)], model)
        raise InputError(f"decomposing {' and '.join(names)}: {cause}") from None
    unused = fields["dropped_rows"]

    rows = [f"var({name})" for name in names]
    rows += [f"{kind}({', '.join(names)})" for kind in ("cov", "corr") if names[1:]]
    fields["components"] = dict(zip(rows, fields["components"], strict=True))
    fields["levels"] = dict(zip(names, fields["levels"], strict=True))
    fields["dropped_levels"] = {
        term.name: len(term.labels) + (not term.spans_constant) - fields["levels"][term.name]
        for term in terms
    }
    fields |= dropped_fields(unused, model, used)
    notes = _notes(fields, model, positions, regression, clusters is not None)
    fields["notes"] = (*notes, *model.notes)
    own = list(_warnings(fields))
    for term, at in zip(terms, positions, strict=True):
        if term.crossed is not None and len(terms) == 2:
            own += _lost_groups(term, np.delete(model.data.factors[at].codes, unused))
    fields["warnings"] = (
        *in_factor_names(fields["warnings"], model),
        *map(LotestWarning, own),
        *in_names(regression.rank_warnings, model),
    )
    warn(*fields["warnings"])
    return Decomposition(**fields)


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
    fields: Fields,
    model: Specification,
    positions: Sequence[int],
    regression: Regression,
    is_clustered: bool,
) -> Iterator[str]:
    levels = fields["levels"]
    if len(levels) == 1:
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
        if fields["leave_out"] == "row" and not is_clustered:
            yield "Rows are taken to be independent. Give cluster=... if some share shocks."
    elif fields["leave_out"] == "match":
        larger = max(
            zip(positions, levels, strict=True), key=lambda p: model.data.factors[p[0]].levels
        )[1]
        yield (
            "Errors may be correlated within a match, but are taken to be independent across "
            "matches. A stayer has only one, so its rows are taken to be independent: if they "
            f"share shocks, var({larger}) is too high."
        )
    if is_clustered and fields["leave_out"] == "row":
        yield "The fit has clusters, but leaving out rows assumes that all rows are independent."
    elif is_clustered and len(levels) == 2:
        yield "With two factors the clusters are not used."


def _warnings(fields: Fields) -> Iterator[str]:
    components = fields["components"]
    if weak := [name for name, own in components.items() if own["bottleneck"]]:
        yield (
            f"{', '.join(weak)}: the estimate is not normally distributed, because there are few "
            "levels, or a bottleneck that few movers cross. The interval shown allows for that: "
            "report it, and do not rely on stderr or on a correlation's interval"
        )
    if math.isnan(list(components.values())[-1]["estimate"]):
        yield (
            "a variance is estimated at zero or below, so there is no correlation; report the "
            "covariance"
        )
