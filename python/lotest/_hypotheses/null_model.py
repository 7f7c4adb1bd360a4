"""A hypothesis that is stated as the smaller model."""

from collections.abc import Mapping
from typing import Any

from .._inputs.arrays import are_same_values
from .._inputs.model_matrix import specify
from .._inputs.specification import Specification
from .._runtime.errors import InputError
from .._runtime.wording import quoted
from .statement import Statement, variables


def state_null(formula: str, model: Specification, scope: Mapping[str, Any]) -> Statement:
    """The formula is evaluated on the fit's own rows. The core checks that it is nested."""
    if model.table is None or not model.has_data:
        raise InputError("null: the fitted model kept no data frame; name the terms to test")
    try:
        null = specify(formula, model.table, model.table_weights(), scope)
    except InputError as error:
        raise InputError(f"null: {error}") from None
    if lost := len(model.rows) - len(null.rows):
        raise InputError(
            f"null: {quoted(formula)} is missing in {lost:,} of the fit's rows, so it is not "
            "nested in the model; drop those rows before you fit, or use the model's own variables"
        )
    if not are_same_values(null.data.y, model.data.y):
        raise InputError(
            f"null: {quoted(formula)} has another outcome than the model; give the same"
        )
    kept = {variables(term.parts) for term in null.terms}
    tested = [term for term in model.terms if term.parts and variables(term.parts) not in kept]
    return Statement(model, tested, phrases=[formula], null=null)
