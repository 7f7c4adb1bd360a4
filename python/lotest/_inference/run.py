"""Runs the leave-out test or the sign-flip test on a factorised regression."""

import numpy as np

from .._inputs.arrays import Clusters, Restrictions
from .._results.fbar import fbar
from .._results.ftest import FTestResult
from .._runtime.errors import InputError, warn
from .._runtime.options import Settings
from .core import Fields, Regression
from .naming import in_labels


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
) -> Fields:
    """The fields of the result, as far as they depend on the numbers alone."""
    if settings.executor is None:
        fields = regression.ftest(restrictions, settings, clusters)
    else:
        from .workers import RemoteWorkers

        with RemoteWorkers(settings) as workers:
            fields = regression.ftest(restrictions, settings, clusters, workers)
    fields["notes"] = regression.rank_notes
    if settings.difference and not fields["differenced_pairs"]:
        fields["notes"] += ("No untested group has two rows, so nothing was differenced.",)
    if fields["critical"] == "signflip":
        fields["warnings"] = in_labels(fields["warnings"], clusters)
        is_complete = fields["flips"] == 2 ** min(fields["clusters"], 63)
        fields["quantile"] = "exact" if is_complete else "simulate"
        fields["cluster_name"] = None if clusters is None else clusters.name
    return fields | _simulated(fields, settings) if settings.quantile == "simulate" else fields


def publish(fields: Fields) -> FTestResult:
    warn(*fields["warnings"])
    return FTestResult(**fields)


def _simulated(fields: Fields, settings: Settings) -> Fields:
    """The Monte Carlo test: the statistic counts as one more draw."""
    draws = settings.draws
    rejecting = int(np.count_nonzero(np.arange(1, draws + 1) / (draws + 1) < settings.alpha))
    if rejecting == 0:
        raise InputError(f"draws is {draws}, too few to reject at alpha={settings.alpha}; raise it")
    standard = fbar(fields["fbar_weights"], fields["df_denom"]).rvs(draws, settings.rng)
    null = np.sort(fields["null_location"] + fields["null_scale"] * standard)
    pvalue = (1 + int(np.count_nonzero(null >= fields["statistic"]))) / (draws + 1)
    return {
        "pvalue": pvalue,
        "pvalue_range": fields["pvalue_range"] if fields["variance_stderr"] else (pvalue, pvalue),
        "critical_value": float(null[-rejecting]),
        "reject": pvalue < settings.alpha,
        "quantile": "simulate",
    }
