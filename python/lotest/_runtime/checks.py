"""Checks of single arguments. Each returns the value in its plain form, or says what is wrong."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from .errors import InputError

Check = Callable[[str, Any], Any]
"""Takes an argument's name and its value."""
Rng = int | np.random.SeedSequence | np.random.Generator | None
_MAX_DRAWS = 10**8  # they are all held, in a few gigabytes


def generator(rng: Rng) -> np.random.Generator:
    is_legacy = isinstance(rng, np.random.RandomState)  # which older NumPy does not take here
    try:
        return np.random.default_rng(rng._bit_generator if is_legacy else rng)  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}; give a seed of 0 or more, or a Generator") from None


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(map(repr, choices))}")
    return value


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}, but must be a number")
    return float(value)


def count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 < int(value) < 2**31:
        raise InputError(f"{name} is {value!r}, but must be a positive integer below 2**31")
    return int(value)


def draw_count(name: str, value: object) -> int:
    if (draws := count(name, value)) > _MAX_DRAWS:
        raise InputError(f"{name} is {draws:,}, but the limit is {_MAX_DRAWS:,}; ask for fewer")
    return draws


def flag(name: str, value: object, choices: str = "True or False") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}, but must be {choices}")
    return bool(value)


def one_of(literal: Any) -> Check:
    """The check for the strings of a `Literal`."""
    choices = get_args(literal)
    return lambda name, value: choice(name, value, choices)


def auto_or_flag(name: str, value: object) -> bool | str:
    if isinstance(value, str) and value == "auto":
        return value
    return flag(name, value, "'auto', True or False")


def flag_or_function(name: str, value: object) -> object:
    return value if callable(value) else flag(name, value, "None, True, False or a function")


def seed_or_generator(_name: str, value: Rng) -> Rng:
    is_seed = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
    return int(value) if is_seed else generator(value)  # type: ignore[arg-type]


def column_or_labels(name: str, value: object) -> object:
    """Whether they fit the data is known only later."""
    if isinstance(value, bool | np.bool_) and not value:
        return False
    if not hasattr(value, "__len__") or isinstance(value, set | frozenset | dict):
        raise InputError(
            f"{name} is {value!r}; give a column's name, a label for each row, or False"
        )
    return value


def open_executor(name: str, value: object) -> object:
    if not hasattr(value, "submit") or isinstance(value, type):
        raise InputError(f"{name} must be an open Dask Client or concurrent.futures.Executor")
    return value
