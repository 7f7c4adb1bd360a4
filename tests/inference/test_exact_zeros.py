"""Discrete outcomes make estimates that are exactly zero, which rounding must not give a sign."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

import lotest

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_a_variance_of_zero_is_replaced_in_any_order_of_the_rows(storage):
    y = np.array([0.0, 0, 0, 0, 1, 0, 1, 1])
    X = np.c_[np.ones(8), np.repeat([0, 1], 4)]
    rng = np.random.default_rng(0)
    for rows in (rng.permutation(8) for _ in range(40)):
        result = lotest.ftest(y[rows], storage(X[rows]), columns=[1])
        assert result.pvalue == pytest.approx(0.06163, abs=1e-5)
        assert result.variance_fallback
        assert result.raw_variance <= 0


def verdict(y, X, **options):
    try:
        result = lotest.ftest(y, X, **options)
    except lotest.InputError as error:
        return str(error)[:30], 0
    return (result.variance_fallback, len(result.warnings)), result.pvalue


@pytest.mark.parametrize("demean", [True, False])
@pytest.mark.parametrize("sizes", [(4, 4), (4, 6), (4, 4, 4), (3, 4, 5), (2, 2, 4, 4)])
def test_no_binary_outcome_depends_on_order_units_or_route(sizes, demean):
    """Every count of ones in each group, by the exact sum and in closed form."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(sizes)), sizes)
    X = np.c_[np.ones(len(group)), np.eye(len(sizes))[group][:, 1:]]
    options = {"columns": range(1, len(sizes)), "demean": demean}
    for counts in product(*(range(size + 1) for size in sizes)):
        y = np.concatenate([np.arange(size) < own for size, own in zip(sizes, counts, strict=True)])
        kind, pvalue = verdict(1.0 * y, sparse.csc_array(X), **options)
        for unit in (1, 0.1, 7):
            rows = rng.permutation(len(y))
            assert verdict(unit * y[rows], X[rows], **options) == (kind, pytest.approx(pvalue))


def test_a_replacement_of_zero_is_refused_in_any_order_of_the_rows():
    y, X = np.eye(6)[2], np.c_[np.eye(3)[[0, 0, 1, 1, 2, 2]], [1, 0, 1, 0, 1, 0]]
    rng = np.random.default_rng(0)
    for rows in (rng.permutation(6) for _ in range(20)):
        with pytest.raises(lotest.InputError, match="variance estimate of zero"):
            lotest.ftest(y[rows], sparse.csc_array(X[rows]), columns=[3], difference=True)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_large_values_on_other_rows_make_no_zero(storage):
    group, noise = np.arange(240) // 20, np.random.default_rng(0).normal(size=240)
    X, options = storage(np.eye(12)[group]), {"columns": range(6), "demean": False}
    expected = lotest.ftest(noise, X, **options).pvalue
    found = lotest.ftest(noise + 1e8 * (group >= 6), X, **options).pvalue
    assert found == pytest.approx(expected, rel=1e-5)
