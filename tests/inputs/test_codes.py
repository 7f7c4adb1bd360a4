"""The numbering of levels and cells, against pandas and NumPy."""

import numpy as np
import pandas as pd
import pytest

from lotest._inputs.codes import crossed_codes, sorted_codes
from lotest._inputs.ids import floats_are_exact, floats_would_round
from lotest._inputs.model_matrix import specify

SIZE = 600


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [
        (range(5), "int64"),
        (range(1, 6), "int32"),
        (range(-128, 128), "int8"),
        (range(128), "int8"),
        (range(256), "uint8"),
        (range(0, 500, 7), "uint64"),
        (range(1990, 2020, 3), "int16"),
        (range(-(2**63), 9 - 2**63), "int64"),
        (range(2**63 - 9, 2**63), "uint64"),
        (range(2**63 - 4, 2**63 + 4), "uint64"),
        ([-(2**63), 2**63 - 1], "int64"),
        ([1.5, 2.5, np.nan], "float64"),
        ([1, 2, None], "Int64"),
    ],
)
def test_codes_are_those_of_hashing(levels, dtype):
    labels = pd.Series(list(levels) * SIZE, dtype=dtype)[:SIZE].sample(frac=1, random_state=0)
    codes, found = sorted_codes(labels)
    right_codes, right = pd.factorize(labels, sort=True)
    assert (codes.tolist(), found.tolist()) == (right_codes.tolist(), right.tolist())
    assert not np.shares_memory(codes, labels.to_numpy())


@pytest.mark.parametrize("counts", [(4,), (3, 4), (120, 100), (5, 120, 3)])
def test_cells_are_numbered_in_sorted_order(counts):
    rows = np.random.default_rng(0).integers(counts, size=(SIZE, len(counts)), dtype=np.int8)
    codes, cells = crossed_codes([sorted_codes(pd.Series(column)) for column in rows.T])
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in rows.T])
    right, right_codes = np.unique(ranks, axis=0, return_inverse=True)
    np.testing.assert_array_equal(np.column_stack(cells), right)
    np.testing.assert_array_equal(codes, right_codes.ravel())


def test_categories_keep_their_order_and_lose_the_unused():
    g = pd.Categorical(list("xzy") * 4, list("zqyx"))
    model = specify("y ~ 1 | g", {"y": np.arange(12.0), "g": g}, None)
    assert model.names == ("g[z]", "g[y]", "g[x]")
    assert model.data.factors[0].codes[:3].tolist() == [2, 0, 1]


def test_a_large_sample_holds_no_row_numbers_ones_or_second_weights():
    x = np.linspace(1, 2, 1_000_000)
    data = pd.DataFrame({"y": np.sin(1e6 * x), "w": x, "g": np.arange(len(x)) % 100})
    assert np.shares_memory(specify("y ~ 1 | g", data, "w").data.weights, data.w.to_numpy())
    model = specify("y ~ C(g)", data, None)
    assert isinstance(model.rows, pd.RangeIndex)
    assert model.data.sparse is None
    assert model.data.X[0].strides == (0,)


def test_the_weights_of_a_small_sample_are_copied():
    weights = np.ones(12)
    held = specify("y ~ 1", {"y": np.arange(12.0)}, weights).data.weights
    assert not np.shares_memory(held, weights)


def test_the_longest_ids_that_floats_hold():
    assert [floats_would_round(2**53 + step) for step in (0, 1)] == [False, True]
    assert [floats_are_exact(float(2**53 + step)) for step in (-1, 1)] == [True, False]
    assert [floats_are_exact(np.float32(2**24 + step), 32) for step in (-1, 1)] == [True, False]
