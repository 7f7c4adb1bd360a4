"""The test in 60-digit arithmetic, on exactly the doubles that the library is given."""

from types import SimpleNamespace

import gmpy2
import numpy as np

import oracle

gmpy2.get_context().precision = 200  # bits
to_extended = np.vectorize(gmpy2.mpfr, otypes=[object])


def orthonormal(X):
    Q = X.copy()
    for j in range(Q.shape[1]):
        for _ in range(2):
            Q[:, j] -= Q[:, :j] @ (Q[:, :j].T @ Q[:, j])
        Q[:, j] /= gmpy2.sqrt(Q[:, j] @ Q[:, j])
    return Q


def ftest(y, X, r, pair_tol=1e-4, triple_tol=1e-6):
    """That the last r coefficients are zero. X has full rank and spans the constant."""
    y, Q = to_extended(np.asarray(y, float)), orthonormal(to_extended(np.asarray(X, float)))
    tested, df = Q[:, -r:], len(y) - Q.shape[1]
    M, B = oracle.residual_maker(Q), tested @ tested.T
    z, e = y - y.sum() / len(y), M @ y
    sigma = z * e / np.diag(M)
    V, W = oracle.pair_weights(M, B)
    raw, replaced = oracle.formula_variance(Q, y, z, V, W, pair_tol, triple_tol)
    used = raw if raw > 0 else oracle.upper_variance(z, V, W)
    w = np.maximum(np.linalg.eigvalsh((tested.T * sigma @ tested).astype(float)), 0)
    w = w / w.sum() if w.any() else np.full(r, 1 / r)
    numerator, mean = y @ B @ y, np.diag(B) @ sigma
    point = 1 + (numerator - mean) * gmpy2.sqrt((2 * w @ w + 2 / df) / used)
    return SimpleNamespace(
        statistic=float(numerator / r / (e @ e / df)),
        null_mean=float(mean),
        raw_variance=float(raw),
        pvalue=oracle.fbar_tail(float(point), w, df),
        failure_share=replaced.mean(),
    )
