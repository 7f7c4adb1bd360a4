"""Which clusters a method of a fit takes, and what it says when it takes none."""

import json
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from .._hypotheses.statement import Statement
from .._inputs.arrays import Clusters, Factor
from .._inputs.specification import Specification
from .._runtime.errors import InputError, LotestWarning
from .._runtime.options import Settings

Task = Literal[
    "ftest",
    "covariance",
    "clustered wald",
    "unclustered wald",
    "comparison",
    "decompose",
    "effects",
]


class Dependence(NamedTuple):
    clusters: Clusters | None
    """Those to use."""
    warnings: tuple[LotestWarning, ...] = ()
    """That there are clusters, or other dependent errors, which the result does not allow for."""


def clusters_from(cluster: Any, model: Specification) -> Clusters | None:
    """What `cluster=` stands for, which by default is the fit's own."""
    if cluster is None or cluster is False:
        return model.clusters if cluster is None else None
    from .._inputs.clusters import resolve

    clusters = resolve(cluster, model)
    if model.table is not None:
        model.table.forget()
    return clusters


def choose_clusters(
    task: Task, model: Specification, settings: Settings, refusal: InputError | None = None
) -> Dependence:
    """Clusters go unused only here or within a decomposition, and always with a warning, unless
    `cluster=False` asks for it.

    Those that a task cannot use, and that do not give way here, are refused later. `refusal` is
    that of a sign-flip test which has been tried.
    """
    if settings.cluster is False:
        return Dependence(None)
    if (clusters := clusters_from(settings.cluster, model)) is None:
        return Dependence(None, model.warnings)
    is_default = settings.cluster is None
    is_optional = clusters.is_adopted and settings.critical != "signflip"
    leave_out = "the leave-out test, which assumes independent rows and can reject too often"
    match task:
        case "ftest" if is_optional and refusal is not None:
            why = f"this is {leave_out}. The sign-flip test cannot run: {refusal._reason}"
        case "ftest" if is_optional and (options := _options_for_leave_out(settings)):
            why = f"{options} selects {leave_out}; leave that out for the sign-flip test"
        case "covariance" if is_default and settings.demean != "auto":
            why = (
                "demean selects the leave-out covariance, which assumes independent rows; leave "
                "it out for clustered standard errors"
            )
        case "unclustered wald" | "comparison" if is_default or task == "comparison":
            why = (
                'this test assumes independent rows; ftest, and the kinds "CR1", "CR2" and "CR3", '
                "allow for clusters"
            )
        case _:
            return Dependence(clusters)
    return Dependence(None, (LotestWarning(f"the clusters are not used: {why}"),))


def _options_for_leave_out(settings: Settings) -> str:
    options = settings.leave_out_options()
    if settings.method != "auto":  # before the sign-flip test took one, it meant the leave-out test
        options["method"] = settings.method
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def independence_notes(statement: Statement) -> Iterator[str]:
    """A fixed effect removes what its rows share throughout, but not shocks that persist."""
    model, tested, absorbed = statement.model, [], []
    for term, factor in sorted(model.factors, key=lambda pair: -pair[1].levels):
        if any(term is seen for seen in statement.terms):
            tested.append(factor)
        elif term.is_fixed_effect:
            absorbed.append((term.name, factor))
    if not absorbed:
        return
    is_one_term = len(statement.phrases) == len(statement.terms) == 1 and not statement.null
    call = f"ftest({_literal(statement.terms[0].name)}, " if is_one_term else "ftest(..., "
    name, factor = absorbed[0]
    slopes = zip((t for t in model.terms if t.groups is not None), model.data.slopes, strict=False)
    tested += [own.groups for term, own in slopes if any(term is t for t in statement.terms)]
    if tested and all(is_nested(inner, factor) for inner in tested):
        fix = f"{call}cluster=...), with the smaller unit whose rows share shocks"
    else:
        fix = f"{call}cluster={_literal(name)})"
    yield f"The test assumes independent errors within each {name}. To relax that, use {fix}."


def _literal(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def is_nested(inner: Factor, outer: Factor) -> bool:
    home = np.zeros(inner.levels + 1, np.intp)
    home[inner.codes] = outer.codes
    return bool(np.array_equal(home[inner.codes], outer.codes))
