"""Which clusters a test on a fit takes, and what it says when it takes none."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._hypotheses.statement import Statement
from .._inputs.arrays import Clusters, Factor
from .._inputs.specification import Specification
from .._runtime.options import Settings


def clusters_from(cluster: Any, model: Specification) -> Clusters | None:
    """What `cluster=` stands for, which by default is the fit's own."""
    if cluster is None or cluster is False:
        return model.clusters if cluster is None else None
    from .._inputs.clusters import resolve

    return resolve(cluster, model)


def chosen_clusters(model: Specification, settings: Settings) -> Clusters | None:
    """Clusters that the caller did not ask for give way to options of the leave-out test."""
    clusters = clusters_from(settings.cluster, model)
    # Before the sign-flip test took a method, that too meant the leave-out test.
    gives_way = settings.leave_out_options() or settings.method != "auto"
    return None if is_optional(clusters, settings) and gives_way else clusters


def is_optional(clusters: Clusters | None, settings: Settings) -> bool:
    return clusters is not None and clusters.is_adopted and settings.critical != "signflip"


def independence_notes(statement: Statement) -> Iterator[str]:
    """A fixed effect removes what its rows share throughout, but not shocks that persist."""
    tested, absorbed = [], []
    for term, factor in sorted(statement.model.factors, key=lambda pair: -pair[1].levels):
        if any(term is seen for seen in statement.terms):
            tested.append(factor)
        elif term.is_fixed_effect:
            absorbed.append((term.name, factor))
    if not absorbed:
        return
    is_one_term = len(statement.phrases) == len(statement.terms) == 1 and not statement.null
    call = f'ftest("{statement.terms[0].name}", ' if is_one_term else "ftest(..., "
    name, factor = absorbed[0]
    if tested and all(is_nested(inner, factor) for inner in tested):
        fix = f"{call}cluster=...), with the smaller unit whose rows share shocks"
    else:
        fix = f'{call}cluster="{name}")'
    yield f"The test assumes independent errors within each {name}. To relax that, use {fix}."


def is_nested(inner: Factor, outer: Factor) -> bool:
    home = np.zeros(inner.levels + 1, np.intp)
    home[inner.codes] = outer.codes
    return bool(np.array_equal(home[inner.codes], outer.codes))
