"""The F-bar distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._inputs.arrays import Floats, as_floats, as_vector
from .._runtime.checks import Rng, generator, number
from .._runtime.errors import InputError


class fbar:
    """The distribution of `sum(w_l Z_l) / (Z_0 / df)`, for independent chi-squared variables.

    Each `Z_l` has one degree of freedom and `Z_0` has `df`, which may be infinite. The weights are
    scaled to sum to one. The methods are those of a frozen SciPy distribution, and both tails keep
    their relative accuracy.

    Example:
        >>> round(lotest.fbar([2, 1, 1], df=50).sf(3), 4)
        0.044
    """

    __module__ = "lotest"

    def __init__(self, weights: ArrayLike, df: float) -> None:
        self._weights = as_vector("weights", np.atleast_1d(as_floats("weights", weights))).copy()
        self._df = number("df", df)
        self._exact = _core.FBar(self._weights, self._df)

    def __reduce__(self) -> tuple[type["fbar"], tuple[Floats, float]]:
        return fbar, (self._weights, self._df)

    def __repr__(self) -> str:
        return f"fbar(<{len(self._weights)} weights>, df={self._df:g})"

    def sf(self, x: ArrayLike) -> Any:
        """The probability above x.

        Example:
            >>> round(lotest.fbar([2, 1, 1], df=50).sf(3), 4)
            0.044
        """
        return _at_each(self._exact.sf, "x", x)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability below x.

        Example:
            >>> round(lotest.fbar([2, 1, 1], df=50).cdf(3), 4)
            0.956
        """
        return _at_each(self._exact.cdf, "x", x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density at x.

        Example:
            >>> round(lotest.fbar([2, 1, 1], df=50).pdf(1), 4)
            0.4347
        """
        return _at_each(self._exact.pdf, "x", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The point with probability q below it.

        Example:
            >>> round(lotest.fbar([2, 1, 1], df=50).ppf(0.95), 3)
            2.876
        """
        return _at_each(self._exact.ppf, "q", q)

    def isf(self, q: ArrayLike) -> Any:
        """The point with probability q above it.

        Example:
            >>> round(lotest.fbar([2, 1, 1], df=50).isf(0.05), 3)
            2.876
        """
        return _at_each(self._exact.isf, "q", q)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Rng = None,
        *,
        random_state: Rng = None,
    ) -> Any:
        """Random draws, in memory that does not grow with the number of weights.

        `random_state` is SciPy's name for `rng`.

        Example:
            >>> lotest.fbar([2, 1, 1], df=50).rvs(1000, rng=0).shape
            (1000,)
        """
        if rng is not None and random_state is not None:
            raise InputError("rng and random_state are the same argument; give one")
        random = generator(random_state if rng is None else rng)
        relative = self._weights[self._weights > 0] / self._weights.max()
        weights, counts = np.unique(relative / relative.sum(), return_counts=True)
        total: Any = 0.0
        for weight, count in zip(weights, counts, strict=True):
            draws = (
                random.standard_normal(size) ** 2 if count == 1 else random.chisquare(count, size)
            )
            total += weight * draws
        if np.isinf(self._df):
            return total
        with np.errstate(divide="ignore", over="ignore"):
            return total / (random.chisquare(self._df, size) / self._df)


def _at_each(function: Callable[[Floats], Floats], name: str, points: ArrayLike) -> Any:
    array = as_floats(name, points)
    values = function(array.ravel()).reshape(array.shape)
    return values if array.ndim else float(values)
