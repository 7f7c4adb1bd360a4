"""Slow NumPy versions of the leave-out test, which share no code with the library.

`refit_variance` follows section 4 of the paper line by line and refits OLS for every left-out
set. `formula_variance` uses the paper's updating formulas instead, and so reaches 300 rows.
"""

from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
from scipy import integrate, linalg


@dataclass(frozen=True)
class Expected:
    statistic: float
    df_num: int
    df_denom: int
    nobs: int
    null_mean: float
    raw_variance: float
    null_variance: float
    variance_fallback: bool
    fbar_weights: np.ndarray
    null_location: float
    null_scale: float
    explained_variance: float
    dropped_rows: np.ndarray
    dropped_restrictions: int
    failure_share: float
    demeaned: bool

    @property
    def pvalue(self):
        return self.null_tail(self.statistic)

    def null_tail(self, statistic):
        x = (statistic - self.null_location) / self.null_scale
        return fbar_tail(x, self.fbar_weights, self.df_denom)


def fbar_tail(x, weights, df):
    """P(F-bar > x) by Imhof's integral, to an absolute accuracy of about 1e-12."""
    if x <= 0:
        return 1.0
    scales = np.append(weights, -x / df)
    counts = np.append(np.ones(len(weights)), df)

    def integrand(log_u):
        t = scales * np.exp(log_u)
        return np.sin(counts @ np.arctan(t) / 2) * np.exp(-counts @ np.log1p(t * t) / 4)

    area, _ = integrate.quad(
        integrand, -40, 40, points=[-5, 0, 5], epsabs=1e-12, epsrel=0, limit=400
    )
    return 0.5 + area / np.pi


def basis(A, scale=None):
    """Orthonormal basis of the span of A, with rank judged against `scale`."""
    if A.shape[1] == 0:
        return A
    left, values, _ = np.linalg.svd(A, full_matrices=False)
    return left[:, values > 1e-10 * (scale or values[0])]


def residual_maker(Q):
    return np.eye(len(Q)) - Q @ Q.T


def pair_weights(M, B):
    h = np.diag(B) / np.diag(M)
    V = M * (h[:, None] - h)
    W = 2 * (B - M * (h[:, None] + h) / 2) ** 2 - V**2
    np.fill_diagonal(W, 0)
    return V, W


def upper_variance(z, V, W):
    return z**2 @ np.maximum(W, 0) @ z**2 + (V @ z) ** 2 @ z**2


def leave_out_weights(X, sets):
    """For each set of rows, the matrix that maps y to those rows' errors of prediction by OLS
    on all other rows."""
    sets = np.array(sets)
    each = np.arange(len(sets))[:, None]
    rest = np.repeat(X[None], len(sets), axis=0)
    rest[each, sets] = 0
    weights = -X[sets] @ np.linalg.pinv(rest) if X.shape[1] else np.zeros((*sets.shape, len(X)))
    weights[each, np.arange(sets.shape[1]), sets] += 1
    return weights


def refit_all(X, sets):
    """Maps (i, *others) to the weights of y_i - x_i'b, with b fitted without i and the others."""
    table = {}
    for rows, weights in zip(sets, leave_out_weights(X, sets) if sets else [], strict=True):
        for order in permutations(rows):
            table[order] = weights[rows.index(order[0])]
    return table


def refit_variance(X, y, z, V, W, pair_tol, triple_tol):
    """The variance estimate, and which rows get the biased replacement z_i^2."""
    rows = range(len(y))
    M = residual_maker(X)

    def determinant(subset):
        return np.linalg.det(M[np.ix_(subset, subset)])

    # A set is sound exactly when it is a key of these tables.
    pair = refit_all(X, [s for s in combinations(rows, 2) if determinant(s) >= pair_tol])
    candidates = [s for s in combinations(rows, 3) if all(p in pair for p in combinations(s, 2))]
    triple = refit_all(X, [s for s in candidates if determinant(s) >= triple_tol])

    def unbiased(i, j, k):
        if (i, j, k) in triple:
            return z[i] * (triple[i, j, k] @ y)
        if (j, k) not in pair and (i, j) in pair and (i, k) in pair:
            return z[i] * (pair[i, j] @ y)
        return None

    def sigma(i, j, k):
        value = unbiased(i, j, k)
        return z[i] ** 2 if value is None else value

    total = 0.0
    for i, j in permutations(rows, 2):
        if (i, j) in pair and all(
            (i, j, k) in triple or (i, k) not in pair or (j, k) not in pair for k in rows
        ):
            inner = sum(pair[i, j][k] * z[k] * sigma(j, i, k) for k in rows if k != j)
            total += W[i, j] * z[i] * inner
        elif W[i, j] >= 0:
            total += W[i, j] * z[i] ** 2 * sigma(j, i, i)

    replaced = np.zeros(len(y), dtype=bool)
    for i in rows:
        biased_weight = 0.0
        for j, k in product([other for other in rows if other != i], repeat=2):
            weight, value = V[i, j] * z[j] * V[i, k] * z[k], unbiased(i, j, k)
            if value is None:
                replaced[i] = True
                biased_weight += weight
            else:
                total += weight * value
        total += max(biased_weight, 0) * z[i] ** 2
    return total, replaced


def formula_variance(X, y, z, V, W, pair_tol, triple_tol):
    """As `refit_variance`. For each centre i, matrices run over the two other rows (j, k)."""
    n = len(y)
    M = residual_maker(X)
    e, d = M @ y, np.diag(M)
    D = np.outer(d, d) - M**2
    pair = (pair_tol <= D) & ~np.eye(n, dtype=bool)
    safe_D = np.where(pair, D, 1)
    two_out = (np.outer(e, d) - M * e) / safe_D

    total, replaced = 0.0, np.zeros(n, dtype=bool)
    for i in range(n):
        m = M[i]
        D3 = d[i] * D - np.outer(m**2, d) - np.outer(d, m**2) + 2 * np.outer(m, m) * M
        own_pairs = np.outer(pair[i], pair[i])
        triple = own_pairs & pair & (triple_tol <= D3)
        shift = m[:, None] * two_out
        three_out = (e[i] - shift - shift.T) * D / np.where(triple, D3, 1)
        biased = ~triple & ~(own_pairs & ~pair)
        sigma = z[i] * np.where(biased, z[i], np.where(triple, three_out, two_out[i][:, None]))
        biased[i] = biased[:, i] = False
        replaced[i] = biased.any()

        vz = V[i] * z
        total += vz @ np.where(biased, 0, sigma) @ vz + max(vz @ biased @ vz, 0) * z[i] ** 2

        # The products in which i is the second row: row j of `check` holds M-check_{jk,-ji}.
        check = (d[i] * M - np.outer(m, m)) / safe_D[i][:, None]
        check[:, i] = 0
        exists = pair[i] & ~(own_pairs & pair & ~triple).any(axis=1)
        terms = np.where(
            exists, W[i] * z * ((check * sigma) @ z), np.maximum(W[i], 0) * z**2 * np.diag(sigma)
        )
        total += np.delete(terms, i).sum()
    return total, replaced


def ftest(
    y,
    X,
    R,
    q=None,
    *,
    weights=None,
    demean="auto",
    critical="fbar",
    restricted=False,
    pair_tol=1e-4,
    triple_tol=1e-6,
    variance=refit_variance,
):
    y, X, R = (np.array(a, dtype=float) for a in (y, X, R))
    q = np.zeros(len(R)) if q is None else np.array(q, dtype=float)
    constant = np.ones(len(y)) if weights is None else np.sqrt(weights)
    y, X = y * constant, X * constant[:, None]

    keep = (constant > 0) & (np.diag(residual_maker(basis(X))) >= 1e-8)
    unit = np.sqrt(np.mean(constant[keep] ** 2))  # weights have a mean of one
    y, X, constant = y[keep] / unit, X[keep] / unit, constant[keep] / unit
    full = basis(X)
    null = basis(X @ linalg.null_space(R), np.linalg.norm(X, 2))
    tested = basis(residual_maker(null) @ full, 1)
    B = tested @ tested.T
    n, r, df = len(y), tested.shape[1], len(y) - full.shape[1]

    offset = B @ X @ np.linalg.pinv(R) @ q
    numerator = np.sum((B @ y - offset) ** 2)
    denominator = r * np.sum((residual_maker(full) @ y) ** 2) / df

    model = null if restricted else full
    if restricted:
        y = y - offset
    M = residual_maker(model)
    if demean == "auto":
        demean = bool(np.linalg.norm(M @ constant) < 1e-8 * np.linalg.norm(constant))
    z = y - constant * (constant @ y) / (constant @ constant) if demean else y

    sigma = z * (leave_out_weights(model, np.arange(n)[:, None])[:, 0] @ y)
    mean = np.diag(B) @ sigma
    V, W = pair_weights(M, B)
    raw, replaced = variance(model, y, z, V, W, pair_tol, triple_tol)
    used = raw if raw > 0 else upper_variance(z, V, W)

    w = np.maximum(np.linalg.eigvalsh(tested.T @ (sigma[:, None] * tested))[::-1], 0)
    w = w / w.sum() if critical == "fbar" and w.any() else np.full(r, 1 / r)
    scale = np.sqrt(used / (2 * w @ w + 2 / df))
    return Expected(
        statistic=numerator / denominator,
        df_num=r,
        df_denom=df,
        nobs=n,
        null_mean=mean,
        raw_variance=raw,
        null_variance=used,
        variance_fallback=bool(raw <= 0),
        fbar_weights=w,
        null_location=(mean - scale) / denominator,
        null_scale=scale / denominator,
        explained_variance=(numerator - mean) / n,
        dropped_rows=np.flatnonzero(~keep),
        dropped_restrictions=len(R) - r,
        failure_share=replaced.mean(),
        demeaned=demean,
    )
