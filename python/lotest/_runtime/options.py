"""The options of a test, each declared once, as a field of `Settings`.

Signatures, docstrings and command-line flags follow from these declarations. The checks are of type
and spelling: the core checks ranges.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from . import checks
from .checks import Check, Rng

Progress = bool | Callable[[str, float], object] | None
Demean = bool | Literal["auto"]
Critical = Literal["auto", "fbar", "simplified", "signflip"]
Quantile = Literal["exact", "simulate"]
Method = Literal["auto", "exact", "sampled"]


@dataclass(frozen=True)
class Flag:
    """Offers an option on the command line."""

    help: str = ""
    """Shorter words for `--help`; by default the option's own."""
    metavar: str | None = None
    name: str = ""
    """By default `--pair-tol` for `pair_tol`, and `--no-prune` for a `prune` that is on."""


@dataclass(frozen=True)
class Option:
    default: Any
    check: Check
    """The default is exempt, so a default of None needs no mention in it."""
    help: str
    flag: Flag | None
    leave_out_only: bool
    """Whether the sign-flip test has no use for it."""


def option(
    default: Any, check: Check, help: str, flag: Flag | None = None, leave_out_only: bool = False
) -> Any:
    declared = Option(default, check, help, flag, leave_out_only)
    return field(default=default, metadata={"option": declared})


@dataclass(kw_only=True)
class Settings:
    """A checked value for every option."""

    alpha: float = option(
        0.05, checks.number, "The level of the test.", Flag("the level of the test")
    )
    cluster: Any = option(
        None,
        checks.column_or_labels,
        "Allow for errors that are correlated within clusters, by the sign-flip test: a column "
        '("worker"), several crossed ("worker^firm"), or a label for each row. False overrides '
        "a fit's own.",
        Flag("allow for errors correlated within COLUMN, or within A^B", "COLUMN"),
    )
    flips: int = option(
        999,
        checks.count,
        "The number of random sign patterns. If there are no more, each is taken once.",
        Flag("the number of sign flips", "N"),
    )
    studentize: bool = option(
        False,
        checks.flag,
        "Divide the statistic and each sign flip by its own standard deviation. That keeps the "
        "level better where each tested effect has few clusters.",
        Flag("studentize the sign flips"),
    )
    difference: bool = option(
        False,
        checks.flag,
        "Make each untested group of two rows into one row, their difference. F stays the same, "
        "and the leave-out test gains power in two-period panels.",
        Flag("test groups of two rows in differences"),
        leave_out_only=True,
    )
    demean: Demean = option(
        "auto",
        checks.auto_or_flag,
        'Centre y in the variance estimates; "auto" does if X spans the constant.',
        Flag("centre the outcome", "{auto,yes,no}"),
        leave_out_only=True,
    )
    critical: Critical = option(
        "auto",
        checks.one_of(Critical),
        '"auto" is "signflip" with clusters; else "fbar", or "simplified" for over 2,000 '
        'restrictions of nearly equal weight. Without clusters, "signflip" flips single rows.',
        Flag("the form of the critical value"),
    )
    quantile: Quantile = option(
        "exact",
        checks.one_of(Quantile),
        '"simulate" takes the F-bar quantile from `draws` random draws.',
        Flag("how the F-bar quantile is found"),
        leave_out_only=True,
    )
    draws: int = option(
        49_999,
        checks.draw_count,
        "The number of those draws, at most 10**8.",
        Flag("draws for --quantile simulate", "N"),
        leave_out_only=True,
    )
    rng: Rng = option(
        0,
        checks.seed_or_generator,
        "The seed or generator for all that is random.",
        Flag("the seed of random draws", "N", name="--seed"),
    )
    restricted: bool = option(
        False,
        checks.flag,
        "Impose the null on the variance estimates. Very conservative in small samples.",
        Flag("impose the null on the variances"),
        leave_out_only=True,
    )
    prune: bool = option(
        True,
        checks.flag,
        "False raises where rows of leverage one or restrictions would be dropped.",
        Flag("refuse leverage-one rows"),
    )
    pair_tol: float = option(
        1e-4,
        checks.number,
        "Leave-two-out fails below this determinant.",
        Flag("when leaving two rows out fails", "TOL"),
        leave_out_only=True,
    )
    triple_tol: float = option(
        1e-6,
        checks.number,
        "Leave-three-out fails below this determinant.",
        Flag("when leaving three out fails", "TOL"),
        leave_out_only=True,
    )
    method: Method = option(
        "auto",
        checks.one_of(Method),
        "Whether the leave-out test's variance, or the sign-flip test's centring, is \"exact\" or "
        '"sampled"; "auto" is exact wherever that is quick.',
        Flag("how the variance or the centring is computed"),
    )
    rtol: float = option(
        0.02,
        checks.number,
        "Sampling stops at this standard error, relative to the variance.",
        Flag("the sampled variance's relative error", "TOL"),
        leave_out_only=True,
    )
    threads: int | None = option(
        None,
        checks.count,
        "OpenMP's current setting by default.",
        Flag("the number of threads", "N"),
    )
    progress: Progress = option(
        None,
        checks.flag_or_function,
        "Show a bar on long work: by default at a terminal or in a notebook. A function is called "
        "instead with the stage and the share of it that is done.",
    )
    executor: Any = option(
        None,
        checks.open_executor,
        "A Dask client or a `concurrent.futures.Executor` to spread the variance or flips over.",
    )

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            if (value := getattr(self, name)) is not declared.default:
                setattr(self, name, declared.check(name, value))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """From the `**options` of a function whose signature does not list them."""
        for name in options:
            checks.choice("an option's name", name, tuple(OPTIONS))
        return cls(**options)

    def leave_out_options(self) -> dict[str, Any]:
        """What is set away from its default, among the options of the leave-out test alone."""
        names = [name for name, declared in OPTIONS.items() if declared.leave_out_only]
        names += ["critical"] if self.critical != "signflip" else []
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value != OPTIONS[name].default}

    def for_flips(self) -> "Settings":
        """For the sign-flip test, where it is run beside the leave-out test."""
        defaults = {name: OPTIONS[name].default for name in self.leave_out_options()}
        return replace(replace(self, **defaults), critical="signflip")

    def for_leave_out(self) -> "Settings":
        """For the leave-out test, likewise."""
        critical = "auto" if self.critical == "signflip" else self.critical
        return replace(self, cluster=False, critical=critical, studentize=False)

    @property
    def seed(self) -> int:
        """For the core's sampling and flips. A generator gives a new one each time."""
        if isinstance(self.rng, int):
            return self.rng % 2**64
        # The simulated quantile's draws start where the generator stood, and move it on.
        source = deepcopy(self.rng) if self.quantile == "simulate" else self.rng
        return int(checks.generator(source).integers(2**63))


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Settings)}
OPTION_TYPES: dict[str, Any] = {each.name: each.type for each in fields(Settings)}
