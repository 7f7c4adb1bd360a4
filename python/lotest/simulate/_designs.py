"""The paper's two simulation designs."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from math import e, sqrt
from typing import Literal, NamedTuple

import numpy as np

from .._inputs.arrays import Floats
from .._runtime.checks import Rng, choice, count, generator, number
from .._runtime.errors import InputError


class Sample(NamedTuple):
    """The arguments of `lotest.ftest`.

    Example:
        >>> y, X, R, q = lotest.simulate.Continuous(80).draw(0)
        >>> R.shape
        (48, 64)
    """

    y: Floats
    X: Floats
    R: Floats
    q: Floats


def deviations(base: Floats, zeta: float) -> Floats:
    """Proportional to base**zeta, with a mean square of one."""
    sigma: Floats = (base / base.max()) ** zeta
    return sigma / sqrt(np.mean(sigma**2))


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


@dataclass(frozen=True)
class _PaperDesign:
    n: int
    _: KW_ONLY
    m: int | None = None
    """The number of coefficients: 0.8 n by default."""
    r: int | None = None
    """The number tested, which are the last."""
    zeta: float = 2.0
    """The strength of heteroskedasticity: 0 for none."""
    r2: float = 0.16
    """The coefficient of determination under the null."""
    alternative: Literal["null", "sparse", "dense"] = "null"

    def __post_init__(self) -> None:
        n, m, r = count("n", self.n), self._m, self._r
        require(n > m > r, f"the design needs n > m > r, but they are {n}, {m} and {r}")
        require(0 <= number("r2", self.r2) < 1, "r2 must lie in [0, 1)")
        require(0 <= number("zeta", self.zeta) < 100, "zeta must lie in [0, 100)")
        choice("alternative", self.alternative, ("null", "sparse", "dense"))

    @property
    def _m(self) -> int:
        return count("m", round(0.8 * self.n) if self.m is None else self.m)

    @property
    def _r(self) -> int:
        share = 0.15 if self._has_groups else 0.6
        return count("r", round(share * self.n) if self.r is None else self.r)

    @property
    def _has_groups(self) -> bool:
        return isinstance(self, Mixed)

    @property
    def _leading(self) -> int:
        """The intercept and the continuous regressors."""
        return self._m - self._r * self._has_groups

    @cached_property
    def _null(self) -> Floats:
        k = self._leading
        slope = sqrt(self.r2 / (1 - self.r2) * 12 / (13 * e**2 + (k - 14) * e) / max(k - 1, 1))
        beta = np.zeros(self._m)
        beta[:k] = slope
        beta[0] = 1 - (k - 1) * slope * sqrt(e)
        return beta

    @cached_property
    def _deviation(self) -> Floats:
        """(R E[X'X]^-1 R')^(1/2) delta, with the lower triangular root."""
        m, r, k = self._m, self._r, self._leading
        if self.alternative == "null":
            return np.zeros(r)
        moments = np.zeros((m, m))
        moments[1:k, 1:k] = 13 / 12 * e * (1 + (e - 1) * np.eye(k - 1))
        moments[0, :k] = moments[:k, 0] = [1] + [sqrt(e)] * (k - 1)
        sparse, dense = 0.5 * sqrt(self.n), 0.5 * sqrt(self.n / r)
        if self._has_groups:
            shares = np.diff(np.sqrt(0.25 + 2 * np.arange(r + 1) / (r + 1)))
            moments[k:, k:] = np.diag(shares)
            moments[0, k:] = moments[k:, 0] = shares
            moments[1:k, k:] = moments[k:, 1:k] = sqrt(e) / (r + 1)
            sparse, dense = 6, 1.5
        delta = np.full(r, dense) if self.alternative == "dense" else sparse * np.eye(r)[-1]
        deviation: Floats = np.linalg.cholesky(np.linalg.inv(self.n * moments)[-r:, -r:]) @ delta
        return deviation

    def draw(self, rng: Rng = None) -> Sample:
        """New regressors and errors.

        Example:
            >>> y, X, R, q = lotest.simulate.Continuous(80).draw(rng=0)
            >>> X.shape
            (80, 64)
        """
        random = generator(rng)
        n, m, r, k = self.n, self._m, self._r, self._leading
        u = random.random(n)
        X = np.ones((n, m))
        X[:, 1:k] = np.exp(random.standard_normal((n, k - 1))) * (0.5 + u[:, None])
        base = X[:, :k].sum(axis=1)
        if self._has_groups:
            X[:, k:] = np.ceil((r + 1) * (u + u**2) / 2)[:, None] == np.arange(1, r + 1)
            base += 2 * r * sqrt(e) * u
        beta = self._null + np.pad(self._deviation, (m - r, 0))
        y = np.einsum("ij,j->i", X, beta) + deviations(base, self.zeta) * random.standard_normal(n)
        return Sample(y, X, np.eye(r, m, m - r), self._null[-r:].copy())


@dataclass(frozen=True)
class Continuous(_PaperDesign):
    """Log-normal regressors with a common factor. By default r is 0.6 n.

    Example:
        >>> lotest.simulate.Continuous(80, r=3, zeta=0).draw(0).R.shape
        (3, 64)
    """

    __module__ = "lotest.simulate"


@dataclass(frozen=True)
class Mixed(_PaperDesign):
    """Log-normal regressors, then r tested dummies for small groups. By default r is 0.15 n.

    Example:
        >>> lotest.simulate.Mixed(80).draw(0).R.shape
        (12, 64)
    """

    __module__ = "lotest.simulate"
