"""Runs the leave-out test or the sign-flip test on a factorised regression."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Clusters, Restrictions
from .._results.fbar import fbar
from .._runtime.errors import InputError
from .._runtime.options import Settings
from .core import FTestResult, Regression


class Decision(NamedTuple):
    """The core's own, unless the F-bar quantile is simulated."""

    pvalue: float
    pvalue_range: tuple[float, float]
    critical_value: float
    reject: bool
    quantile: str


def flips_signs(settings: Settings, clusters: Clusters | None) -> bool:
    """Whether the sign-flip test is meant. Refuses options that it would have to ignore."""
    if clusters is None and settings.critical != "signflip":
        return False
    if foreign := settings.leave_out_options():
        listed = ", ".join(f"{name}={value!r}" for name, value in foreign.items())
        other = "cluster=False" if settings.critical != "signflip" else "another critical"
        raise InputError(
            f"{listed}: only the leave-out test takes that, and it assumes independent rows; leave "
            f"it out for the sign-flip test, or give {other} for the leave-out test"
        )
    return True


def run_ftest(
    regression: Regression,
    restrictions: Restrictions,
    settings: Settings,
    clusters: Clusters | None = None,
) -> tuple[FTestResult, Decision]:
    if settings.quantile == "simulate" and settings.alpha > 0 and not _rejecting_draws(settings):
        raise InputError(
            f"draws is {settings.draws}, too few to reject at alpha={settings.alpha}; raise it"
        )
    if settings.executor is None:
        found = regression.ftest(restrictions, settings, clusters)
    else:
        from .workers import RemoteWorkers

        with RemoteWorkers(settings) as workers:
            found = regression.ftest(restrictions, settings, clusters, workers)
    if settings.quantile == "simulate":
        return found, _simulated(found, settings)
    is_random = found.flips not in (0, 2 ** min(found.clusters, 63))
    quantile = "simulate" if is_random else "exact"
    return found, Decision(
        found.pvalue, found.pvalue_range, found.critical_value, found.reject, quantile
    )


def difference_notes(found: FTestResult, settings: Settings) -> tuple[str, ...]:
    if settings.difference and not found.differenced_pairs:
        return ("No untested group has two rows, so nothing was differenced.",)
    return ()


def _rejecting_draws(settings: Settings) -> int:
    """How many of the possible p-values lie below alpha."""
    total = settings.draws + 1
    return bisect_left(range(1, total), settings.alpha, key=lambda rank: rank / total)


def _simulated(found: FTestResult, settings: Settings) -> Decision:
    """The Monte Carlo test: the statistic counts as one more draw."""
    draws = settings.draws
    standard = fbar(found.fbar_weights, found.df_denom).rvs(draws, settings.rng)
    null = np.sort(found.null_location + found.null_scale * standard)
    pvalue = (1 + int(np.count_nonzero(null >= found.statistic))) / (draws + 1)
    return Decision(
        pvalue=pvalue,
        pvalue_range=found.pvalue_range if found.variance_stderr else (pvalue, pvalue),
        critical_value=float(null[-_rejecting_draws(settings)]),
        reject=pvalue < settings.alpha,
        quantile="simulate",
    )
