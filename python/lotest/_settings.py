"""The options of a test, checked for type and spelling. The core checks their ranges."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from ._errors import InputError

Rng = int | np.random.SeedSequence | np.random.Generator | None
Progress = bool | Callable[[str, float], object] | None
Demean = bool | Literal["auto"]
Critical = Literal["auto", "fbar", "simplified"]
Quantile = Literal["exact", "simulate"]
Method = Literal["auto", "exact", "sampled"]

_CHOICES = {
    "method": ("auto", "exact", "sampled"),
    "critical": ("auto", "fbar", "simplified"),
    "quantile": ("exact", "simulate"),
}


def generator(rng: Rng) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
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


def flag(name: str, value: object, choices: str = "True or False") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}, but must be {choices}")
    return bool(value)


@dataclass
class Settings:
    alpha: float = 0.05
    demean: Demean = "auto"
    critical: Critical = "auto"
    quantile: Quantile = "exact"
    draws: int = 49_999
    rng: Rng = 0
    restricted: bool = False
    prune: bool = True
    pair_tol: float = 1e-4
    triple_tol: float = 1e-6
    method: Method = "auto"
    rtol: float = 0.02
    threads: int | None = None
    progress: Progress = None
    executor: Any = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            choice(name, getattr(self, name), choices)
        for name in ("alpha", "pair_tol", "triple_tol", "rtol"):
            setattr(self, name, number(name, getattr(self, name)))
        if not (isinstance(self.demean, str) and self.demean == "auto"):
            self.demean = flag("demean", self.demean, "'auto', True or False")
        self.restricted = flag("restricted", self.restricted)
        self.prune = flag("prune", self.prune)
        self.draws = count("draws", self.draws)
        if not (type(self.rng) is int and self.rng >= 0):  # a plain seed needs no check
            self.rng = generator(self.rng)
        if self.threads is not None:
            self.threads = count("threads", self.threads)
        if self.progress is not None and not callable(self.progress):
            self.progress = flag("progress", self.progress, "None, True, False or a function")
        is_running = hasattr(self.executor, "submit") and not isinstance(self.executor, type)
        if self.executor is not None and not is_running:
            raise InputError("executor must be an open Dask Client or concurrent.futures.Executor")

    @property
    def seed(self) -> int:
        """For the core's sampling. A generator gives a new one each time."""
        if isinstance(self.rng, int):
            return self.rng % 2**64
        return int(generator(self.rng).spawn(1)[0].integers(2**63))

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Settings":
        """From the arguments of a function that spells the options out."""
        return cls(**{k: v for k, v in arguments.items() if k in cls.__dataclass_fields__})

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Settings":
        """From the `**options` of a function that does not."""
        for name in options:
            choice("an option's name", name, tuple(cls.__dataclass_fields__))
        return cls(**options)
