"""From a formula and a table to a specification."""

from collections.abc import Container, Mapping
from dataclasses import replace
from functools import reduce
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, SimpleFormula
from formulaic.parser import types
from scipy.sparse import csc_matrix

from .._runtime.errors import DataWarning, InputError, warn
from .._runtime.wording import quoted
from .arrays import (
    LARGE_SAMPLE,
    Data,
    Factor,
    Floats,
    Slopes,
    SparseColumns,
    aligned,
    as_sparse,
    as_vector,
    side_by_side,
)
from .clusters import on_all_rows, resolve
from .codes import code_type
from .formula import Formula
from .frames import Table, cross
from .names import first_line, split_outside_brackets, suggestion
from .sample import Sample, check_finite
from .sparse_frame import SparseFrame
from .specification import Specification, Term, as_pattern, level_pattern
from .stata import STATA_CODES
from .terms import MAX_TERMS, check_term_count

_MAX_CROSSED = 10
_MAX_CELLS = 1_000_000

Block = tuple[Term, Floats | SparseColumns | Slopes]
"""A term, with its columns numbered from zero, and one dense column or some others."""


def specify(
    text: str,
    data: Any,
    weights: Any,
    scope: Mapping[str, Any] = {},
    cluster: Any = None,
    has_outcome: bool = True,
) -> Specification:
    """`scope` holds the caller's variables. Rows without a cluster are dropped. Terms without
    an outcome have no column for their intercept."""
    table = data if isinstance(data, Table) else Table(data)
    formula = Formula(text, table.names, table.levels, scope, has_outcome)
    row_weights = _weights(weights, table)
    is_clustered = cluster is not None and cluster is not False
    clusters = on_all_rows(cluster, table) if is_clustered else None
    sample = Sample(formula, table, row_weights, clusters)
    rows = sample.rows
    if has_outcome and not sample.is_number(formula.outcome):
        raise InputError(f"the outcome {formula.outcome} must be one numeric column, not a factor")

    coded = _plain_factors(formula.terms, sample)
    others = [term for term in formula.terms if term not in coded]
    is_one_way = len(coded) == len(others) == 1 and row_weights is None
    blocks = _blocks(others, sample, bool(formula.effects) or not has_outcome, is_one_way)
    has_constant = any(term.spans_constant for term, _ in blocks)
    has_constant |= any(not term.degree for term in others)
    dense = [(term, own) for term, own in blocks if isinstance(own, np.ndarray)]
    sparse = [(term, own) for term, own in blocks if isinstance(own, SparseColumns)]
    slopes = [(term, own) for term, own in blocks if isinstance(own, Slopes)]
    terms, width = [], 0
    for term, _ in (*dense, *sparse, *slopes):
        terms.append(replace(term, columns=width + term.columns))
        width += len(term.columns)

    factors: list[Factor] = []

    def add_factor(name: str, parts: tuple[str, ...], skipped: int, is_effect: bool) -> None:
        codes, labels, crossed = cross({part: sample.ids[part] for part in parts})
        first = width + sum(factor.levels for factor in factors)
        codes = (codes - 1 if skipped else codes).astype(code_type(len(labels)), copy=False)
        factors.append(Factor(codes, len(labels) - skipped, is_effect))
        numbers = np.arange(first, first + factors[-1].levels)
        pattern = level_pattern(name, "T." * skipped)
        terms.append(
            Term(name, numbers, labels[skipped:], pattern, parts, not skipped, is_effect, crossed)
        )

    for term in coded:
        add_factor(str(term), (term.factors[0].expr,), int(has_constant), False)
        has_constant = True
    written = {str(term): at for at, term in enumerate(formula.terms)}
    terms.sort(key=lambda term: written.get(term.name, -1) if term.parts else -1)
    for effect in formula.effects.values():
        add_factor("^".join(effect), effect, 0, True)

    sample.warnings[:] = dict.fromkeys(sample.warnings)
    warn(*map(DataWarning, sample.warnings))
    kept_weights = None
    if row_weights is not None:
        kept_weights = _held(row_weights) if len(rows) == table.size else row_weights[rows]
    model = Specification(
        text,
        Data(
            _held(sample.values[formula.outcome].to_numpy())
            if has_outcome
            else np.broadcast_to(0.0, len(rows)),
            tuple(column for _, column in dense) or None,
            kept_weights,
            side_by_side([columns for _, columns in sparse]),
            tuple(factors),
            tuple(own for _, own in slopes),
        ),
        tuple(_with_caveat(term, formula) for term in terms),
        rows,
        table.size,
        0 if row_weights is None else int(np.count_nonzero(row_weights == 0)),
        notes=tuple(f"{note}." for note in sample.notes + sample.warnings),
        index=table.index,
        table=table,
        unlabelled=sample.unlabelled,
    )
    if is_clustered:
        clusters = resolve(cluster, model) if clusters is None else clusters.on_rows(rows)
    return replace(model, clusters=clusters)


def _with_caveat(term: Term, formula: Formula) -> Term:
    """Beside g[x], which reads as a slope for every level, x takes the place of the first."""
    if len(term.parts) != 1 or not (groups := formula.slopes.get(term.name)):
        return term
    caveat = (
        f"{term.name} is the slope at the reference level of {groups} alone, since every other "
        f"level has its own; leave {term.name} out of the formula for each level's whole slope."
    )
    return replace(term, caveat=caveat)


def _held(values: Any) -> Floats:
    """A copy, unless it is so large that the memory matters more than a later change to it."""
    floats: Floats = values.astype(np.float64, copy=len(values) < LARGE_SAMPLE)
    return floats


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


def _plain_factors(terms: list[Any], sample: Sample) -> dict[Any, None]:
    """These go to the core as codes. Factors that are crossed are coded together."""
    factors = [[f.expr for f in term.factors if sample.is_factor(f.expr)] for term in terms]
    crossed = {name for names in factors if names[1:] for name in names}
    return {
        term: None
        for term, names in zip(terms, factors, strict=True)
        if len(term.factors) == len(names) == 1
        and sample.codings[names[0]] is None
        and names[0] not in crossed
    }


def _blocks(parsed: list[Any], sample: Sample, has_effects: bool, is_one_way: bool) -> list[Block]:
    """The columns of the terms that are no plain factors, in their order."""
    # formulaic would take seconds over millions of rows, and copy them.
    direct = {term: parts for term in parsed if (parts := _numbers_in(term, sample)) is not None}
    # It must still see x to leave a level out of C(a):x, and the intercept for C(a):C(b).
    margins = {
        _margin(term, sample)
        for term in parsed
        if term not in direct and not _is_slopes(term, sample)
    }
    seen = [term for term in parsed if _margin(term, sample) in margins]
    encoded = _encode(seen, direct.keys(), sample)
    blocks = []
    spanned: dict[frozenset[str], int] = {}
    for at, term in enumerate(parsed):
        is_spanned = spanned.setdefault(_margin(term, sample), at) < at
        if has_effects and not term.degree:  # they absorb the intercept
            continue
        if term in encoded:
            blocks.append(encoded[term])
        elif term not in direct:
            blocks.append(_slopes(term, is_spanned, sample))
        elif parts := direct[term]:
            column = _stored(_product(str(term), parts, sample), has_effects)
            blocks.append((Term(str(term), np.arange(1), [":".join(parts)], parts=parts), column))
        else:
            ones = np.broadcast_to(1.0, len(sample.rows))  # these take no memory
            # Beside a lone factor, the core has no other factor to find among sparse columns.
            column = ones if is_one_way else _stored(ones, has_effects)
            blocks.append((Term("Intercept", np.arange(1), ["Intercept"]), column))
    return blocks


def _numbers_in(term: Any, sample: Sample) -> tuple[str, ...] | None:
    """The numeric columns that a term multiplies, or None if it holds anything else."""
    parts = () if str(term) == "1" else tuple(factor.expr for factor in term.factors)
    return parts if all(map(sample.is_number, parts)) else None


def _is_slopes(term: Any, sample: Sample) -> bool:
    """Whether a term is one plain factor times one numeric column."""
    names = sorted((factor.expr for factor in term.factors), key=sample.is_number)
    if len(names) != 2 or not sample.is_number(names[1]):
        return False
    return sample.is_factor(names[0]) and sample.codings[names[0]] is None


def _slopes(term: Any, has_reference: bool, sample: Sample) -> Block:
    """The first level is a reference where earlier terms span the variable, as in formulaic."""
    parts = tuple(factor.expr for factor in term.factors)
    groups, variable = sorted(parts, key=sample.is_number)
    factor, skipped = sample.values[groups].array, int(has_reference)
    labels = factor.categories[skipped:]
    pattern = ":".join(
        level_pattern(part, "T." * skipped) if part == groups else as_pattern(part)
        for part in parts
    )
    return (
        Term(str(term), np.arange(len(labels)), labels, pattern, parts, groups=factor.categories),
        Slopes(
            Factor(factor.codes - skipped, len(labels)), _held(sample.values[variable].to_numpy())
        ),
    )


def _margin(term: Any, sample: Sample) -> frozenset[str]:
    """What is left of a term without the parts whose columns add up to one."""
    return frozenset(
        name
        for name in {factor.expr for factor in term.factors} & sample.values.keys()
        if not sample.is_factor(name)
        and not getattr(sample.codings[name], "spans_intercept", False)
    )


def _product(name: str, parts: tuple[str, ...], sample: Sample) -> Any:
    if not parts[1:]:
        return sample.values[parts[0]].to_numpy()
    with np.errstate(all="ignore"):
        product = reduce(np.multiply, (_multiplicand(part, sample).to_numpy() for part in parts))
    check_finite(name, sample.rows[np.flatnonzero(~np.isfinite(product))])
    return product


def _multiplicand(name: str, sample: Sample) -> Any:
    """Integers could overflow. Floats keep their precision, by which rank is judged."""
    values = sample.values[name]
    return values * 1.0 if sample.is_number(name) and values.dtype.kind == "i" else values


def _stored(values: Any, has_effects: bool) -> Floats | SparseColumns:
    """Sparse if it is mostly zero. Without fixed effects so is any dummy, and the intercept, as
    the core looks for factors among the sparse columns."""
    is_nonzero = values != 0
    count = np.count_nonzero(is_nonzero)
    if 2 * count >= len(values) and (
        has_effects or np.count_nonzero(values == values[is_nonzero.argmax()]) < count
    ):
        return _held(values)
    rows = np.flatnonzero(is_nonzero)
    entries = values[rows].astype(np.float64, copy=False)
    return SparseColumns(len(values), np.array([0, count], np.intp), rows, entries)


def _as_encoded(frame: SparseFrame) -> Any:
    matrix = csc_matrix(frame.matrix)
    matrix.eliminate_zeros()
    # With the brackets in the keys, as formulaic skips those that start with two underscores.
    columns = {f"[{label}]": matrix[:, at] for at, label in enumerate(frame.labels)}
    return FactorValues(columns, kind="numerical", format="{name}{field}", encoded=True)


def _width(name: str, sample: Sample) -> int:
    values = sample.values[name]
    if sample.is_factor(name):
        return len(values.cat.categories)
    return (
        1 if values.ndim == 1 else len(values.labels if sample.is_sparse(name) else values.columns)
    )


def _check_size(parsed: list[Any], sample: Sample) -> None:
    """formulaic takes each subset of a term's factors, and each of its columns, one at a time."""
    subsets = 0
    for term in parsed:
        widths = [_width(f.expr, sample) for f in term.factors if f.expr in sample.values]
        factors = [width for width in widths if width > 1]
        subsets += 2 ** len(factors)
        columns = prod(factors)
        if factors[1:] and (len(factors) > _MAX_CROSSED or columns > _MAX_CELLS):
            raise InputError(
                f"{quoted(str(term))} crosses {len(factors)} factors into {columns:,} cells, and "
                f"the limits are {_MAX_CROSSED} and {_MAX_CELLS:,}; use fewer, make one column of "
                "the cells that occur, or for fixed effects without slopes write a^b after the |"
            )
    check_term_count(subsets, 10 * MAX_TERMS)


def _encode(parsed: list[Any], unwanted: Container[Any], sample: Sample) -> dict[Any, Block]:
    """By formulaic. The `unwanted` terms serve only its choice of reference levels."""
    if not parsed:
        return {}
    context = {}
    for name in {f.expr for term in parsed for f in term.factors} & sample.values.keys():
        if sample.is_sparse(name):
            context[name] = _as_encoded(sample.values[name])
        else:
            context[name] = FactorValues(_multiplicand(name, sample), sample.codings[name])
    lookups = [
        types.Term(types.Factor(f.expr) if f.expr in context else f for f in term.factors)
        for term in parsed
    ]
    _check_size([term for term in parsed if term not in unwanted], sample)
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
    matrix, spec = model.__wrapped__.tocsc(), model.model_spec
    blocks: dict[Any, Block] = {}
    for term, indices in zip(parsed, spec.term_indices.values(), strict=True):
        if term in unwanted:
            continue
        block = matrix[:, indices]
        check_finite(str(term), sample.rows[np.unique(block.indices[~np.isfinite(block.data)])])
        parts = tuple(factor.expr for factor in term.factors if factor.expr in context)
        labels = [spec.column_names[at] for at in indices]
        is_factor = bool(parts) and all(map(sample.is_factor, parts))
        spans = is_factor and bool((block.sum(axis=1) == 1).all())
        name = str(term) if parts else "Intercept"
        columns, matrices = np.arange(len(indices)), tuple(filter(sample.is_sparse, parts))
        found = Term(name, columns, labels, "{}", parts, spans, sparse_parts=matrices)
        blocks[term] = found, as_sparse("X", block)
    for row in spec.structure:
        whole = [f.factor.expr for own in row.scoped_terms for f in own.factors if not f.reduced]
        calls = (name[2:-1] for name in whole if name[:2] == "C(" and not sample.is_sparse(name))
        if any(split_outside_brackets(arguments, ",")[1:] for arguments in calls):
            sample.warnings.append(
                f"in {row.term} every level has a coefficient, so the reference level or coding is "
                "not used; add the term without that factor, or write i(t, x, ref=...)"
            )
    return blocks
