"""The sign-flip test from its definition, with n x n matrices and a least-squares centring."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.linalg import null_space, orth

from lotest import _core
from lotest._hypotheses.statement import state
from lotest._inference import core
from lotest._inputs.arrays import Clusters, as_data, linear_restrictions
from lotest._inputs.clusters import resolve
from lotest._runtime.options import Settings


def projection(X):
    basis = orth(X, 1e-10) if X.size else X
    return basis @ basis.T


def oracle(y, X, R, q, cluster, weights=None):
    y, X, cluster = np.asarray(y, float), np.asarray(X, float), np.asarray(cluster)
    weights = np.ones(len(y)) if weights is None else np.asarray(weights)
    rows = np.flatnonzero(weights > 0)
    rows = rows[np.diag(projection(X[rows] * np.sqrt(weights[rows, None]))) < 1 - 1e-8]
    root = np.sqrt(weights[rows] / weights[rows].mean())
    y, X, cluster = y[rows] * root, X[rows] * root[:, None], cluster[rows]
    null = projection(X @ null_space(np.atleast_2d(R)))
    B, M0 = projection(X) - null, np.eye(len(y)) - null
    e = M0 @ (y - X @ np.linalg.lstsq(np.atleast_2d(R), q, rcond=None)[0])

    # One regressor for each entry of the block-diagonal matrix, and B as their outcome.
    left, right = np.nonzero(np.triu(cluster[:, None] == cluster))
    outer = np.einsum("ia,ja->ija", M0[:, left], M0[:, right])
    regressors = (outer + outer.transpose(1, 0, 2)).reshape(B.size, -1)
    C = B - (regressors @ np.linalg.lstsq(regressors, B.ravel(), rcond=1e-9)[0]).reshape(B.shape)

    labels = list(dict.fromkeys(cluster))
    restoring = np.zeros_like(M0)
    for label in labels:
        own = np.ix_(cluster == label, cluster == label)
        values, vectors = np.linalg.eigh(M0[own])
        kept = vectors[:, values > 1e-8]
        restoring[own] = kept / np.sqrt(values[values > 1e-8]) @ kept.T

    def by_cluster(residuals):
        return (cluster[:, None] == labels) * (restoring @ residuals)[:, None]

    V = by_cluster(e)
    K, T, rank = V.T @ C @ V, e @ C @ e, round(np.trace(B))
    shares = (K**2).sum(axis=0) / max((K**2).sum(), 1e-300)

    def all_flips(studentize=False):
        signs = np.array(list(product((1, -1), repeat=len(labels))))
        flips = np.einsum("fg,gh,fh->f", signs, K, signs)
        if studentize:
            rebuilt = (by_cluster(M0 @ V @ pattern) for pattern in signs)
            flips *= [np.linalg.norm(K) / np.linalg.norm(own.T @ C @ own) for own in rebuilt]
        return flips

    def pvalue_all_signs(studentize=False):
        flips = all_flips(studentize)
        return np.mean(flips >= min(T, flips.max()) - 1e-10 * np.abs(K).sum())

    return SimpleNamespace(
        nobs=len(y),
        df_num=rank,
        clusters=len(labels),
        null_mean=e @ B @ e - T,
        null_variance=2 * (K**2).sum(),
        information_share=(C**2).sum() / max(rank, 1),
        shares=dict(zip(labels, shares, strict=True)),
        effective_clusters=1 / max(shares @ shares, 1e-300),
        all_flips=all_flips,
        pvalue_all_signs=pvalue_all_signs,
    )


def _by_route(regression, restrictions, clusters, route, options):
    settings = Settings(critical="signflip", **options)
    return regression._model.ftest(
        core._hypothesis(restrictions),
        core._options(settings, clusters),
        None,
        _core.FlipRoute[route],
    )


def arrays_by_route(route, y, X, R, q, cluster, weights=None, **options):
    """lotest's own result, by a route that it might not choose."""
    regression = core.Regression.fit(as_data(y, X, weights), Settings())
    clusters = Clusters(np.unique(cluster, return_inverse=True)[1].astype(np.intp))
    return _by_route(regression, linear_restrictions(R, q), clusters, route, options)


def solved_by(solver, fit, drop="leverage"):
    """The same fit, by a solver that it might not choose."""
    other = object.__new__(type(fit))
    vars(other).update(vars(fit))
    other._regression = core.Sample(fit._model.data, Settings(), drop).fit(
        Settings(), solver=solver
    )
    return other


def fit_by_route(route, fit, hypothesis, cluster, **options):
    restrictions = state(hypothesis, fit._model).restrictions()
    clusters = None if cluster is None else resolve(cluster, fit._model)
    return _by_route(fit._regression, restrictions, clusters, route, options)
