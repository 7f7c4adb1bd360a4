"""With errors of +-sigma_i, the mean over all 2^n sign patterns is an exact expectation."""

from itertools import product

import numpy as np
import pytest

import designs
from checks import ftest


def over_all_signs(design, **options):
    """The mean and variance of the centred numerator, the mean of the estimate, the failures."""
    _, X, R, q = design
    rng = np.random.default_rng(0)
    beta = rng.normal(size=X.shape[1])
    beta += np.linalg.pinv(R) @ (q - R @ beta)
    sigma = rng.uniform(0.5, 2, size=len(X))
    results = [
        ftest(X @ beta + sigma * signs, X, R, q, demean=False, threads=1, **options)
        for signs in product([-1, 1], repeat=len(X))
    ]
    centred = np.array([result.explained_variance * result.nobs for result in results])
    estimate = np.mean([result.raw_variance for result in results])
    return centred.mean(), centred.var(), estimate, results[0].failure_share


@pytest.mark.parametrize(
    "design",
    [
        designs.continuous(n=10, m=3, r=2),
        designs.general(n=10, m=4, r=2),
        designs.groups(sizes=(4, 6), controls=1),
    ],
    ids=["continuous", "general", "groups"],
)
@pytest.mark.parametrize("restricted", [False, True])
def test_mean_and_variance_are_exactly_unbiased(design, restricted):
    mean, variance, estimate, failure_share = over_all_signs(design, restricted=restricted)
    assert failure_share == 0
    assert abs(mean) < 1e-12 * np.sqrt(variance)
    assert estimate == pytest.approx(variance, rel=1e-12)


@pytest.mark.parametrize(
    "design",
    [
        designs.groups(sizes=(2, 3, 5)),
        designs.groups(sizes=(2, 3, 5), controls=1),
        designs.panel(workers=5, periods=2, firms=2, controls=0),
    ],
    ids=["groups", "groups with a control", "panel"],
)
def test_failures_bias_the_variance_upward(design):
    mean, variance, estimate, failure_share = over_all_signs(design)
    assert failure_share > 0
    assert abs(mean) < 1e-12 * np.sqrt(variance)
    assert estimate > variance * (1 + 1e-6)  # an unbiased one can exceed it by rounding
