"""Ways to restate a problem that must not change its answer."""

import numpy as np
import pytest

import designs
from checks import assert_same, assert_same_decision, ftest


@pytest.fixture(params=designs.SMALL)
def design(request):
    return designs.SMALL[request.param](seed=3)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def invertible(rng, size):
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2))
    return left * rng.uniform(0.3, 3, size=size) @ right


def test_row_order(design, rng):
    y, X, R, q = design
    order = rng.permutation(len(y))
    result, original = ftest(y[order], X[order], R, q), ftest(*design)
    assert_same(result, original)
    np.testing.assert_array_equal(np.sort(order[result.dropped_rows]), original.dropped_rows)


def test_column_order(design, rng):
    y, X, R, q = design
    order = rng.permutation(X.shape[1])
    assert_same(ftest(y, X[:, order], R[:, order], q), ftest(*design))


@pytest.mark.parametrize("unit", [1e14, 1e-14])
def test_units_of_each_column(design, unit):
    y, X, R, q = design
    original = ftest(*design)
    for column in range(X.shape[1]):
        units = np.ones(X.shape[1])
        units[column] = unit
        assert_same(ftest(y, X * units, R * units, q), original)


def test_reparametrisation(design, rng):
    y, X, R, q = design
    A = invertible(rng, X.shape[1])
    assert_same(ftest(y, X @ A, R @ A, q), ftest(*design))


def test_recombined_restrictions(design, rng):
    y, X, R, q = design
    A = invertible(rng, len(R))
    assert_same(ftest(y, X, A @ R, A @ q), ftest(*design))


def test_units_of_restrictions(design):
    y, X, R, q = design
    units = np.logspace(-14, 14, len(R))
    assert_same(ftest(y, X, units[:, None] * R, units * q), ftest(*design))


def test_redundant_restrictions(design, rng):
    y, X, R, q = design
    A = np.vstack([np.eye(len(R)), rng.normal(size=(2, len(R)))])
    result, original = ftest(y, X, A @ R, A @ q), ftest(*design)
    assert_same(result, original)
    assert result.dropped_restrictions == original.dropped_restrictions + 2


@pytest.mark.parametrize("scale", [1e100, 1e-100, -1])
def test_scale_of_y(design, scale):
    y, X, R, q = design
    result, original = ftest(scale * y, X, R, scale * q), ftest(*design)
    assert_same_decision(result, original)
    assert result.null_mean / scale**2 == pytest.approx(original.null_mean, rel=1e-9)


@pytest.mark.parametrize("name", ["continuous", "groups_with_controls", "singletons", "panel"])
@pytest.mark.parametrize("level", [-3, 2**30])
def test_level_of_y(name, level):
    y, X, R, q = designs.SMALL[name]()
    y = np.round(y * 1024) / 1024  # so that adding the level is exact
    assert_same(ftest(y + level, X, R, q), ftest(y, X, R, q))


def test_reference_group():
    group = np.repeat(np.arange(7), [1, 4, 2, 1, 5, 3, 4])
    y = np.random.default_rng(1).normal(size=len(group))
    results = [
        ftest(
            y,
            np.column_stack([np.ones(len(y)), np.delete(designs.dummies(group), reference, 1)]),
            columns=range(1, 7),
        )
        for reference in range(7)
    ]
    assert results[0].df_num == 4
    for result in results[1:]:
        assert_same(result, results[0])


def test_scale_of_weights(design, rng):
    weights = rng.uniform(0.5, 2, size=len(design.y))
    assert_same(ftest(*design, weights=1e12 * weights), ftest(*design, weights=weights))
    assert_same(ftest(*design, weights=np.ones(len(design.y))), ftest(*design))


THREADED = {
    "high_leverage-191": lambda: designs.high_leverage(3, n=191, m=150, r=107),
    "groups-193": designs.MEDIUM["groups-193"],
    "panel-240": designs.MEDIUM["panel-240"],
}


@pytest.mark.parametrize("name", THREADED)
def test_thread_count(name):
    design = THREADED[name]()
    serial = ftest(*design, threads=1)
    assert serial.nobs >= 150, "the core keeps a smaller sample on one thread"
    for threads in (2, 3):
        assert_same(ftest(*design, threads=threads), serial, rel=1e-12)
