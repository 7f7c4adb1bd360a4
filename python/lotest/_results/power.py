"""The leave-out test's chance of rejecting, from a noncentral F with the sample's null variance.

Under equal variances s, the numerator has variance V = 2 r s^2 (1 + r / df) under the null, and an
effect that explains a variance t has noncentrality n t / s. The s that matches V stands in for it.
"""

import math
from typing import Any

from .._runtime.checks import number
from .._runtime.errors import InputError, LotestWarning, warn


def power(result: Any, explained_variance: float) -> float:
    effect = number("explained_variance", explained_variance)
    if not effect >= 0:
        raise InputError(f"explained_variance is {effect}, but a true one is zero or more")
    return _chance(result, effect / _unit(result))


def detectable_effect(result: Any, wanted: float) -> float:
    from scipy.optimize import brentq

    if not result.alpha <= number("power", wanted) < 1:
        raise InputError(f"power is {wanted}, but must be at least alpha and below 1")
    unit, upper = _unit(result), 1.0
    while _chance(result, upper) < wanted:
        upper *= 4
    return unit * float(brentq(lambda shift: _chance(result, shift) - wanted, 0, upper, xtol=1e-14))


def _chance(result: Any, noncentrality: float) -> float:
    from scipy.stats import f, ncf

    if noncentrality == 0:
        return float(result.alpha)
    degrees = result.df_num, result.df_denom
    if noncentrality > 1e9:
        return 1.0
    return float(ncf.sf(f.isf(result.alpha, *degrees), *degrees, noncentrality))


def _unit(result: Any) -> float:
    """The explained variance whose noncentrality is one."""
    if result.critical == "signflip":
        raise InputError(
            "the sign-flip test has no formula for its power, which depends on how the effect "
            "falls across clusters; simulate it, with lotest.simulate.monte_carlo and cluster="
        )
    if not 0 < result.null_variance < math.inf:
        raise InputError("y is too large or small for its variance to be a float; rescale it")
    doubts = {
        "under nine restrictions": result.df_num < 9,
        "many rows in groups of two or three": result.failure_share > 0.1,
        "a replaced variance": result.variance_fallback,
        "restricted=True": result.restricted,
    }
    if causes := " and ".join(cause for cause, holds in doubts.items() if holds):
        advice = "for a better one, simulate a lotest.simulate.FixedDesign with mean="
        warn(LotestWarning(f"the power is only a rough guess with {causes}; {advice}"))
    r, df = result.df_num, result.df_denom
    return math.sqrt(result.null_variance / (2 * r * (1 + r / df))) / int(result.nobs)
