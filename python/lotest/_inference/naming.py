"""Puts the user's own names where the core's remarks and errors refer to the input."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inputs.arrays import Clusters
from .._inputs.specification import Specification
from .._results.report import WARNING_CLASSES
from .._runtime.errors import InputError, LotestWarning, naming_memory
from .._runtime.wording import while_doing
from .core import RankFindings, Reference, ReferenceKind, Remark

_MAX_LISTED = 5  # collinear columns


@dataclass(frozen=True)
class Names:
    """What the user calls the parts of the input. Where there is none, the core's words stay."""

    model: Specification | None = None
    clusters: Clusters | None = None
    null: Specification | None = None
    index: Any = None
    """That of arrays, which have no `model`."""
    given: Mapping[ReferenceKind, Callable[[int], str]] = field(default_factory=dict)
    """For the parts that one call names itself, such as its groups."""

    def text(self, remark: Remark) -> str:
        return self._reworded(remark.text, remark.references)

    def warnings(self, remarks: Iterable[Remark]) -> tuple[LotestWarning, ...]:
        return tuple(WARNING_CLASSES[own.cause](self.text(own)) for own in remarks)

    @contextmanager
    def refusals(self, action: str, subject: str) -> Iterator[None]:
        """Raises the same errors, which now say what was being done."""
        with naming_memory(action, subject):
            try:
                yield
            except InputError as error:
                reason = self._reworded(str(error), error._references)
                named = type(error)(while_doing(action, subject, reason))
                named._reason = reason
                raise named from None

    def collinear_notes(self, rank: RankFindings, but: Sequence[str] = ()) -> tuple[str, ...]:
        if not (columns := [own for own in map(self._column, rank.collinear) if own not in but]):
            return ()
        listed = ", ".join(columns[:_MAX_LISTED])
        more = f", and {len(columns) - _MAX_LISTED:,} more" if columns[_MAX_LISTED:] else ""
        return (f"Collinear with the other columns, on the rows in use: {listed}{more}.",)

    def _reworded(self, text: str, references: Sequence[Reference]) -> str:
        words = bytearray(text.encode(errors="surrogatepass"))  # the offsets count bytes
        for own in reversed(references):
            if (name := self._name(own.kind, own.index)) is not None:
                words[own.begin : own.end] = name.encode(errors="surrogatepass")
        return words.decode(errors="surrogatepass")

    def _name(self, kind: ReferenceKind, at: int) -> str | None:
        match kind:
            case _ if kind in self.given:
                return self.given[kind](at)
            case ReferenceKind.outcome if self.model:
                return "the outcome"
            case ReferenceKind.regressors if self.model:
                return "the model"
            case ReferenceKind.column:
                return self._column(at)
            case ReferenceKind.null_column if self.null:
                return f"term {self.null.term_of(at).name}"
            case ReferenceKind.factor if self.model:
                own = self.model.data.factors[at]
                return next(term.name for term, factor in self.model.factors if factor is own)
            case ReferenceKind.row:
                return self._row(at)
            case ReferenceKind.cluster if self.clusters:
                return _cluster_of(self.clusters, at)
            case ReferenceKind.second_cluster if self.clusters and self.clusters.second:
                return _cluster_of(self.clusters.second, at)
        return None

    def _column(self, column: int) -> str:
        if self.model is None:
            return f"column {column} of X"
        term = self.model.term_of(column)
        return term.pattern.format(term.labels[int(np.argmax(term.columns == column))])

    def _row(self, row: int) -> str:
        if self.model is None:
            return _row_of(self.index, row)
        if self.model.used_index is not None:
            return _row_of(self.model.used_index, row)
        if self.model.has_lost_index:
            return f"the row at position {self.model.rows[row]}"
        return _row_of(self.model.index, int(self.model.rows[row]))


def _cluster_of(clusters: Clusters, code: int) -> str | None:
    row = int(np.argmax(clusters.codes == code))
    label = "^".join(str(column[row]) for column in clusters.labels)
    return f"{clusters.name.split(' + ')[0] or 'cluster'} {label}" if clusters.labels else None


def _row_of(index: Any, position: int) -> str:
    return f"row {position if index is None else index[[position]].tolist()[0]}"
