"""From a formula and a table to a specification."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, SimpleFormula
from formulaic.parser import types
from scipy.sparse import csc_array, csc_matrix

from .._runtime.errors import DataWarning, InputError, warn
from .arrays import Data, Factor, Floats, aligned, as_sparse, as_vector
from .formula import Formula
from .frames import Table, cross
from .names import first_line, split_outside_brackets, suggestion
from .sample import Sample, check_finite
from .sparse_frame import SparseFrame
from .specification import Specification, Term, level_pattern
from .stata import STATA_CODES


def specify(text: str, data: Any, weights: Any, scope: Mapping[str, Any] = {}) -> Specification:
    """`scope` holds the caller's variables."""
    table = data if isinstance(data, Table) else Table(data)
    formula = Formula(text, table.names, table.levels, scope)
    row_weights = _weights(weights, table)
    sample = Sample(formula, table, row_weights)
    values, rows = sample.values, sample.rows
    if not sample.is_number(formula.outcome):
        raise InputError(f"the outcome {formula.outcome} must be one numeric column, not a factor")

    coded = [term for term in formula.terms if _is_plain_factor(term, formula.terms, sample)]
    others = [term for term in formula.terms if term not in coded]
    has_constant = any(not term.degree for term in others)
    # formulaic would take seconds over millions of rows, and copy them.
    is_direct = formula.effects and all(_is_dense(t, sample) for t in others if t.degree)
    plain = {t.factors[0].expr: str(t) for t in others if t.degree and is_direct}
    matrix, terms = _encode([] if is_direct else others, sample)
    terms += [Term(plain[n], np.array([at]), [n], parts=(n,)) for at, n in enumerate(plain)]
    has_constant |= any(term.spans_constant for term in terms)
    if formula.effects and terms and not terms[0].parts:  # they absorb the intercept
        matrix, terms = matrix[:, 1:], [replace(t, columns=t.columns - 1) for t in terms[1:]]

    factors: list[Factor] = []

    def add_factor(name: str, parts: tuple[str, ...], skipped: int, is_effect: bool) -> None:
        codes, labels, crossed = cross({part: sample.ids[part] for part in parts})
        first = len(plain) + matrix.shape[1] + sum(factor.levels for factor in factors)
        small = (codes - skipped).astype(np.min_scalar_type(-len(labels) - 1), copy=False)
        factors.append(Factor(small, len(labels) - skipped, is_effect))
        numbers = np.arange(first, first + factors[-1].levels)
        pattern = level_pattern(name, "T." * skipped)
        terms.append(
            Term(name, numbers, labels[skipped:], pattern, parts, not skipped, is_effect, crossed)
        )

    for term in coded:
        add_factor(str(term), (term.factors[0].expr,), int(has_constant), False)
        has_constant = True
    written = {str(term): at for at, term in enumerate(formula.terms)}
    terms.sort(key=lambda term: written.get(term.name, -1))
    for effect in formula.effects.values():
        add_factor("^".join(effect), effect, 0, True)

    sample.warnings[:] = dict.fromkeys(sample.warnings)
    warn(*map(DataWarning, sample.warnings))
    y, *X = (_held(values[name]) for name in (formula.outcome, *plain))
    kept_weights = None if row_weights is None else row_weights[rows]
    return Specification(
        text,
        Data(y, tuple(X) or None, kept_weights, as_sparse("X", matrix), tuple(factors)),
        tuple(terms),
        rows,
        table.size,
        0 if row_weights is None else int(np.count_nonzero(row_weights == 0)),
        notes=tuple(f"{note}." for note in sample.notes + sample.warnings),
        index=table.index,
        table=table,
    )


def _held(series: pd.Series) -> Floats:
    """A copy, unless it is so large that the memory matters more than a later change to it."""
    values: Floats = series.to_numpy(np.float64, copy=len(series) < 1_000_000)
    return values


def _weights(weights: Any, table: Table) -> Floats | None:
    if weights is None:
        return None
    name = "weights"
    if isinstance(weights, str):
        if weights not in table.known:
            raise InputError(f"weights: no column {weights!r}; {suggestion(weights, table.known)}")
        name, weights = f"weights (column {weights!r})", table.column(weights)
    else:
        weights = aligned(name, weights, "the data", table.index)
    if isinstance(weights, pd.Series) and weights.hasnans:
        weights = weights.to_numpy(object, na_value=np.nan)
    values = as_vector(name, weights)
    if len(values) != table.size:
        raise InputError(f"weights has {len(values)} values but the data has {table.size} rows")
    if len(bad := np.flatnonzero((values < 0) | np.isinf(values))):
        raise InputError(
            f"{name} has {len(bad)} negative or infinite value(s), the first in row {bad[0]} "
            "(counted from 0); analytic weights are inverse variances, zero or more"
        )
    return values


def _is_plain_factor(term: Any, terms: list[Any], sample: Sample) -> bool:
    """Such a term goes to the core as codes. Factors that are crossed are coded together."""
    name, *rest = (factor.expr for factor in term.factors)
    crossed = (other.factors for other in terms if name in other.factors)
    is_plain = not rest and sample.is_factor(name) and sample.codings[name] is None
    return is_plain and all(sum(sample.is_factor(f.expr) for f in fs) < 2 for fs in crossed)


def _is_dense(term: Any, sample: Sample) -> bool:
    name, *rest = (factor.expr for factor in term.factors)
    is_column = not rest and sample.is_number(name)
    return is_column and 2 * int(np.count_nonzero(sample.values[name] != 0)) >= len(sample.rows)


def _as_encoded(frame: SparseFrame) -> Any:
    matrix = csc_matrix(frame.matrix)
    matrix.eliminate_zeros()
    # With the brackets in the keys, as formulaic skips those that start with two underscores.
    columns = {f"[{label}]": matrix[:, at] for at, label in enumerate(frame.labels)}
    return FactorValues(columns, kind="numerical", format="{name}{field}", encoded=True)


def _encode(parsed: list[Any], sample: Sample) -> tuple[Any, list[Term]]:
    """The sparse model matrix of some terms, and those terms with their columns."""
    if not parsed:
        return csc_array((len(sample.rows), 0)), []
    context = {}
    for name in {f.expr for term in parsed for f in term.factors} & sample.values.keys():
        values = sample.values[name]
        if sample.is_sparse(name):
            context[name] = _as_encoded(values)
            continue
        is_integer = sample.is_number(name) and values.dtype.kind == "i"  # products could overflow
        context[name] = FactorValues(values * 1.0 if is_integer else values, sample.codings[name])
    lookups = [
        types.Term(types.Factor(f.expr) if f.expr in context else f for f in term.factors)
        for term in parsed
    ]
    frame = pd.DataFrame(index=range(len(sample.rows)))
    try:
        model: Any = SimpleFormula(lookups).get_model_matrix(
            frame, context, output="sparse", na_action="ignore"
        )
    except MemoryError:
        raise
    except Exception as error:  # contrasts are code too
        fix = f"; name a level that occurs. {STATA_CODES}" if "levels" in str(error) else ""
        raise InputError(f"the formula cannot be evaluated: {first_line(error)}{fix}") from error
    matrix, spec = model.__wrapped__.tocsc().astype(np.float64), model.model_spec
    terms = []
    for term, indices in zip(parsed, spec.term_indices.values(), strict=True):
        block = matrix[:, indices]
        check_finite(str(term), sample.rows[np.unique(block.indices[~np.isfinite(block.data)])])
        parts = tuple(factor.expr for factor in term.factors if factor.expr in context)
        labels = [spec.column_names[at] for at in indices]
        is_factor = bool(parts) and all(map(sample.is_factor, parts))
        spans = is_factor and bool((block.sum(axis=1) == 1).all())
        name = str(term) if parts else "Intercept"
        columns, matrices = np.array(indices, np.intp), tuple(filter(sample.is_sparse, parts))
        terms.append(Term(name, columns, labels, "{}", parts, spans, sparse_parts=matrices))
    for row in spec.structure:
        whole = [f.factor.expr for own in row.scoped_terms for f in own.factors if not f.reduced]
        calls = (name[2:-1] for name in whole if name[:2] == "C(" and not sample.is_sparse(name))
        if any(split_outside_brackets(arguments, ",")[1:] for arguments in calls):
            sample.warnings.append(
                f"in {row.term} every level has a coefficient, so the reference level or coding is "
                "not used; add the term without that factor, or write i(t, x, ref=...)"
            )
    return matrix, terms
