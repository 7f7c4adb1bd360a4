"""The p-value and the critical value, against each other and against the reported null.

At a tie the core moves the critical value to the side that the p-value takes. So that `reject`
agrees with both says little, and these tests look at where the critical value lies.
"""

import numpy as np
import pytest
from scipy import stats

import designs
import oracle
from checks import ftest
from lotest.simulate import Continuous

LEVELS = [1e-4, 0.01, 0.05, 0.5, 0.99]
SHAPES = pytest.mark.parametrize("critical", ["fbar", "simplified"])


def leave_out(name, critical, method):
    """The test of one sample, as a function of its level."""
    if method == "exact":
        design, options = designs.SMALL[name](seed=3), {}
    else:
        design, options = designs.MEDIUM[name](), {"rtol": 0.5}

    def at(alpha):
        result = ftest(*design, critical=critical, method=method, alpha=alpha, **options)
        assert (result.critical, result.method) == (critical, method)
        return result

    return at


LEAVE_OUT = pytest.mark.parametrize(
    ("name", "method"),
    [(name, "exact") for name in designs.SMALL]
    + [(name, "sampled") for name in ("continuous-96", "groups-193")],
)


def null_tail(result, statistic):
    """By SciPy or by Imhof's integral, neither of which shares code with the library."""
    x = (statistic - result.null_location) / result.null_scale
    if result.critical == "simplified":
        return stats.f.sf(x, result.df_num, result.df_denom)
    return oracle.fbar_tail(x, result.fbar_weights, result.df_denom)


@SHAPES
@LEAVE_OUT
def test_the_leave_out_critical_value_cuts_off_alpha(name, method, critical):
    at = leave_out(name, critical, method)
    for alpha in LEVELS:
        result = at(alpha)
        assert null_tail(result, result.critical_value) == pytest.approx(alpha, 1e-9, abs=1e-11)
    assert result.pvalue == pytest.approx(null_tail(result, result.statistic), 1e-9, abs=1e-11)


@SHAPES
@LEAVE_OUT
def test_the_leave_out_critical_value_at_the_pvalue_is_the_statistic(name, method, critical):
    """On both sides of the tie, since the p-value's say would hide an error on one of them."""
    at = leave_out(name, critical, method)
    pvalue = at(0.05).pvalue
    if pvalue == 1:
        result = at(1 - 1e-9)
        assert result.statistic <= result.null_location < result.critical_value
        return
    for alpha in (np.nextafter(pvalue, 0), pvalue, np.nextafter(pvalue, 1)):
        result = at(alpha)
        assert result.pvalue == pvalue
        assert result.critical_value == pytest.approx(result.statistic, rel=1e-9)
        assert result.reject == (pvalue < alpha) == (result.statistic > result.critical_value)


FLIPS = pytest.mark.parametrize(
    ("clusters", "flips"),
    [(6, 999), (9, 512), (9, 511), (30, 99)],
    ids=["enumerated", "just enumerated", "just random", "random"],
)


def sign_flip(seed, clusters, flips):
    """The test of one sample, as a function of its level. The last seeds have a false null."""
    y, X, R, q = Continuous(60, m=8, r=3).draw(seed)
    q, cluster = q + 10 * (seed >= 10), np.arange(60) % clusters
    return lambda alpha: ftest(y, X, R, q, cluster=cluster, flips=flips, alpha=alpha)


def rounding(result):
    """Flips that tie in exact arithmetic lie this close together, and others do not."""
    return 1e-8 * np.std(result.flip_statistics)


def counted_pvalues(result, statistics):
    """Among all patterns a statistic is at most the largest; among random ones it is one more."""
    flips = result.flip_statistics
    is_complete = len(flips) == 2**result.clusters
    if is_complete:
        statistics = np.minimum(statistics, flips.max())
    reached = (flips >= np.asarray(statistics)[..., None] - rounding(result)).sum(axis=-1)
    return reached / len(flips) if is_complete else (reached + 1) / (len(flips) + 1)


@FLIPS
@pytest.mark.parametrize("seed", range(12))
def test_the_sign_flip_critical_value_is_the_largest_flip_that_is_not_rejected(
    seed, clusters, flips
):
    at = sign_flip(seed, clusters, flips)
    first = at(0.05)
    assert first.flips == len(first.flip_statistics) == min(flips, 2**clusters)
    assert first.pvalue == counted_pvalues(first, first.statistic)
    candidates = np.append(first.flip_statistics, np.inf)
    pvalues = counted_pvalues(first, candidates)
    least = pvalues.min()
    for alpha in [*LEVELS, least, np.nextafter(least, 1)]:
        expected = candidates[pvalues >= alpha].max()
        assert at(alpha).critical_value == pytest.approx(expected, rel=0, abs=rounding(first))


@FLIPS
@pytest.mark.parametrize("seed", range(12))
def test_the_sign_flip_critical_values_at_the_pvalue_enclose_the_statistic(seed, clusters, flips):
    """The null is discrete, so they are the flips on either side of the statistic."""
    at = sign_flip(seed, clusters, flips)
    first = at(0.05)
    values, margin = first.flip_statistics, rounding(first)
    statistic = min(first.statistic, values.max()) if flips >= 2**clusters else first.statistic
    if first.pvalue == 1:
        assert statistic <= values.min() + margin
        return
    kept, rejected = at(first.pvalue), at(np.nextafter(first.pvalue, 1))
    assert (kept.reject, rejected.reject) == (False, True)
    assert rejected.critical_value < first.statistic <= kept.critical_value
    reaches = values >= statistic - margin
    is_least = first.pvalue == counted_pvalues(first, np.inf)  # then nothing can be rejected
    above = np.inf if is_least else values[reaches].min()
    assert kept.critical_value == pytest.approx(above, rel=0, abs=margin)
    assert rejected.critical_value == pytest.approx(values[~reaches].max(), rel=0, abs=margin)
