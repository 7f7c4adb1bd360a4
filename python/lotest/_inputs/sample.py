"""Evaluates a formula's expressions, drops the rows that come out missing, and says what it saw."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.errors import InputError
from .._runtime.wording import plural
from .arrays import Clusters, Floats
from .differences import doubts_about_differences
from .dummies import Dummies
from .evaluation import evaluate
from .expression import Expression
from .formula import Formula
from .frames import Face, Table, as_category, clean
from .ids import doubts_about
from .sparse_frame import SparseFrame


class Sample:
    """`values` holds numbers, categories, or frames dense or sparse, on the `rows` that stay."""

    def __init__(
        self, formula: Formula, table: Table, weights: Floats | None, clusters: Clusters | None
    ) -> None:
        self.values, self.codings, self._made_nan = {}, {}, {}
        self.ids: dict[str, Any] = {}  # as `values`, for fixed effects, which may also be slopes
        self.unlabelled = 0  # rows that lack only their cluster
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if not table.size:
            raise InputError("the data has no rows")
        lacking = {}  # only of those that lack any, to save memory
        if weights is not None and (gaps := ~(weights > 0)).any():
            lacking["weights"] = gaps
        if clusters is not None and (gaps := clusters.gaps()).any():
            lacking["the cluster"] = gaps
        for name, expression in formula.expressions.items():
            found = evaluate(expression, table, _face(formula, name), self.warnings)
            self.values[name], self.codings[name], self._made_nan[name] = found
            if (gaps := _in_any_column(self.values[name].isna())).any():
                lacking[name] = gaps
        kept = np.ones(table.size, bool)
        for name, gaps in sorted(lacking.items(), key=lambda pair: pair[0] == "the cluster"):
            self.unlabelled = int(np.count_nonzero(kept & gaps)) * (name == "the cluster")
            kept &= ~gaps
        self.rows = np.flatnonzero(kept) if lacking else pd.RangeIndex(table.size)
        if not len(self.rows):
            worst = max(lacking, key=lambda name: lacking[name].sum())
            cause = f"{worst} is missing in {lacking[worst].sum()} of {table.size} rows"
            raise InputError(
                f"no row is complete: {cause}; fill it in, or take it out of the model"
            )
        index = pd.Index(self.rows, copy=False)  # one for all, to save memory
        for name, expression in formula.expressions.items():
            if expression.column is None and expression.columns:
                self._compare_gaps(expression, table, lacking.get(name, False), kept)
            given = self.values[name]
            if isinstance(given, Dummies | SparseFrame):
                self.values[name] = self._sparse(name, given, kept, formula)
                continue
            values = given if len(index) == table.size else given[kept].set_axis(index)
            if values.ndim == 2 and name == formula.outcome:
                values = values.squeeze(axis=1)
            if values.ndim == 2 and any(name in effect for effect in formula.effects):
                raise InputError(f"after the |, {name} has several columns; write a^b, or a[x]")
            is_coded = getattr(self.codings[name], "encoder", None) is not None
            is_factor = is_coded or _face(formula, name) == "labels"
            values = clean(name, values, is_factor) if values.ndim == 1 else values.astype(float)
            self.values[name] = self.ids[name] = values
            if name in formula.continuous and name in formula.regressors and self.is_factor(name):
                raise InputError(
                    f"c.{name} has categories, not numbers; convert it, or write i.{name}"
                )
            if expression.column and not is_factor and any(name in own for own in formula.effects):
                self.ids[name] = clean(name, table.column(name, "labels")[kept], True)
            if hasattr(self.ids[name], "cat"):
                self.warnings += doubts_about(
                    name, given if given.dtype.kind == "f" else self.ids[name]
                )
            if not self.is_factor(name) or values.cat.categories.dtype.kind == "f":
                is_infinite = _in_any_column(np.isinf(np.asarray(values)))
                check_finite(name, self.rows[np.flatnonzero(is_infinite)])
            if self.is_factor(name) and name in formula.regressors:
                first = np.r_[np.flatnonzero(~kept), self.rows[values.array.codes.argmin()]]
                old = as_category(name, given.iloc[first]).cat.categories[0]
                if old != (new := values.cat.categories[0]):
                    self.notes.append(f"No row of {name} has {old}, so its first level is {new}")
        self.warnings += [w for w, on in formula.doubts.items() if all(map(self.is_number, on))]
        self.warnings += doubts_about_differences(formula, table)

    def _sparse(self, name: str, given: Dummies | SparseFrame, kept: Any, formula: Formula) -> Any:
        if formula.expressions[name].is_factor or any(name in own for own in formula.effects):
            raise InputError(
                f"{name} has columns of numbers, not labels; write it before the |, as a term by "
                "itself or in an interaction, with no C() around it"
            )
        check_finite(name, np.flatnonzero(given.isinf() & kept))
        frame = given.on_rows(kept)
        if isinstance(given, Dummies):
            self.warnings += doubts_about(name, pd.Series(frame.labels))
        elif name == formula.outcome and len(frame.labels) == 1:
            return pd.Series(frame.matrix.toarray()[:, 0], self.rows)
        return frame

    def _compare_gaps(self, expression: Expression, table: Table, lost: Any, kept: Any) -> None:
        name = expression.name
        gaps = np.any([table.gaps(column) for column in expression.columns.values()], axis=0)
        if len(made := np.flatnonzero(lost & ~gaps)):
            is_lag = re.search(r"\b(lag|shift|diff|pct_change|rolling)\(", name)
            (self.notes if is_lag and not self._made_nan[name] else self.warnings).append(
                f"{name} is undefined in {plural(len(made), 'row')} where its columns have values, "
                f"the first row {made[0]} (counted from 0); such rows are dropped as missing"
            )
        if count := int((gaps & kept).sum()):
            compares = re.search(r"[<>]|[=!]=|\.(isin|between|eq|ne|[gl][te])\(", name)
            is_meant = not compares or re.search(r"(na|null|nan)\(", name)
            (self.notes if is_meant else self.warnings).append(
                f"{name} has a value in {plural(count, 'row')} where its columns lack one, so such "
                "rows stay; dropna() on the data would drop them"
            )

    def is_factor(self, name: str) -> bool:
        return isinstance(getattr(self.values.get(name), "dtypes", None), pd.CategoricalDtype)

    def is_sparse(self, name: str) -> bool:
        return isinstance(self.values.get(name), SparseFrame)

    def is_number(self, name: str) -> bool:
        return name in self.values and self.values[name].ndim == 1 and not self.is_factor(name)


def _face(formula: Formula, name: str) -> Face:
    is_outcome = name == formula.outcome
    if formula.expressions[name].is_factor or not (is_outcome or name in formula.regressors):
        return "labels"
    is_number = is_outcome or name in formula.continuous or name in formula.slopes
    return "values" if is_number else "term"


def _in_any_column(flags: Any) -> Any:
    return np.asarray(flags if flags.ndim == 1 else flags.any(axis=1))


def check_finite(name: str, bad_rows: Any) -> None:
    if len(bad_rows):
        raise InputError(
            f"{name} has {len(bad_rows)} infinite value(s), the first in row {bad_rows[0]} "
            "(counted from 0), as from the log of zero; drop or recode them"
        )
