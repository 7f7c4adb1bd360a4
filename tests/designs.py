"""Seeded designs. Each has heteroskedastic errors and a true null hypothesis."""

from typing import NamedTuple

import numpy as np


class Design(NamedTuple):
    y: np.ndarray
    X: np.ndarray
    R: np.ndarray
    q: np.ndarray


def dummies(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def last_columns(X, count):
    return np.eye(X.shape[1])[-count:]


def with_outcome(rng, X, R, *, zero=True):
    beta = rng.normal(size=X.shape[1])
    if zero:
        beta -= np.linalg.pinv(R) @ R @ beta
    y = X @ beta + rng.normal(size=len(X)) * rng.uniform(0.3, 2, size=len(X))
    return Design(y, X, R, np.zeros(len(R)) if zero else R @ beta)


def regressors(rng, n, m):
    return np.column_stack([np.ones(n), rng.lognormal(sigma=0.6, size=(n, m - 1))])


def continuous(seed=0, n=20, m=7, r=4):
    rng = np.random.default_rng(seed)
    X = regressors(rng, n, m)
    return with_outcome(rng, X, last_columns(X, r))


def high_leverage(seed=0, n=20, m=13, r=7):
    rng = np.random.default_rng(seed)
    X = regressors(rng, n, m)
    X[:, 1:] *= rng.lognormal(sigma=0.7, size=(n, 1))
    return with_outcome(rng, X, last_columns(X, r))


def no_intercept(seed=0, n=18, m=5, r=3):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, m))
    return with_outcome(rng, X, last_columns(X, r))


def all_coefficients(seed=0):
    return no_intercept(seed, m=4, r=4)


def general(seed=0, n=19, m=7, r=3):
    rng = np.random.default_rng(seed)
    return with_outcome(rng, regressors(rng, n, m), rng.normal(size=(r, m)), zero=False)


def groups(seed=0, sizes=(2, 3, 2, 4, 3, 6), controls=0):
    """Tests the group effects. The first group is the reference, and the rows are shuffled."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = np.column_stack([regressors(rng, len(group), 1 + controls), dummies(group)[:, 1:]])
    return with_outcome(rng, X, last_columns(X, len(sizes) - 1))


def groups_with_controls(seed=0):
    return groups(seed, controls=2)


def controls_among_groups(seed=0):
    y, X, _, _ = groups(seed, controls=3)
    return Design(y, X, np.eye(X.shape[1])[1:4], np.array([0.3, -0.2, 0.1]))


def pairs(seed=0):
    return groups(seed, sizes=[2] * 9, controls=1)


def triples(seed=0):
    return groups(seed, sizes=[3] * 6, controls=1)


def one_way(seed=0):
    return groups(seed, sizes=(4, 5, 4, 7))


def singletons(seed=0):
    return groups(seed, sizes=(1, 4, 2, 1, 5, 3, 4, 1), controls=1)


def panel(seed=0, workers=7, periods=3, firms=4, controls=1):
    """Workers who change firm now and then. Tests the firm effects."""
    rng = np.random.default_rng([seed, workers])
    worker = np.repeat(np.arange(workers), periods)
    home = worker % firms
    firm = np.where(rng.random(len(worker)) < 0.6, rng.integers(firms, size=len(worker)), home)
    effects = dummies(firm)[:, 1:]
    X = np.column_stack([rng.normal(size=(len(worker), controls)), dummies(worker), effects])
    return with_outcome(rng, X, last_columns(X, effects.shape[1]))


def two_period_panel(seed=0):
    return panel(seed, workers=11, periods=2, firms=3, controls=0)


def collinear(seed=0):
    """Two tested columns add nothing, and one untested column is zero."""
    rng = np.random.default_rng(seed)
    A = regressors(rng, 19, 6)
    X = np.column_stack([np.zeros(19), A, A[:, 1] - A[:, 2], A[:, 4] + 2 * A[:, 5]])
    return with_outcome(rng, X, last_columns(X, 5))


SMALL = {
    build.__name__: build
    for build in (
        continuous,
        high_leverage,
        no_intercept,
        all_coefficients,
        general,
        groups,
        groups_with_controls,
        controls_among_groups,
        pairs,
        triples,
        one_way,
        singletons,
        panel,
        two_period_panel,
        collinear,
    )
}

# The sizes lie on and beside the edges of the kernel's tiles, which are 96 x 48 x 16 rows.
MEDIUM = {
    "continuous-96": lambda: continuous(1, n=96, m=40, r=25),
    "general-97": lambda: general(2, n=97, m=70, r=30),
    "high_leverage-143": lambda: high_leverage(3, n=143, m=112, r=80),
    "groups-193": lambda: groups(4, sizes=[2, 3, 4, 1, 6] * 12 + [2, 3, 4, 4], controls=3),
    "few_failures-209": lambda: groups(5, sizes=[17] * 12 + [2, 3], controls=2),
    "two_period_panel-160": lambda: panel(6, workers=80, periods=2, firms=25, controls=0),
    "panel-240": lambda: panel(7, workers=60, periods=4, firms=30),
}

# All but the first count sets that nearly fail as failures: both kinds, pairs or triples.
THRESHOLDS = {
    "default": {},
    "raised": {"pair_tol": 0.02, "triple_tol": 0.003},
    "pairs": {"pair_tol": 0.11},
    "triples": {"triple_tol": 0.043},
}
