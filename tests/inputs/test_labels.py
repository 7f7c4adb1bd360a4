"""pandas labels are honoured or refused, never ignored."""

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import ftest
from lotest.simulate import FixedDesign
from panels import assert_same, panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
D = panel()
MOVED = D.set_axis(D.index + 1)
X = D[["x1", "x2", "x3"]]
FIT = lotest.ols("y ~ x1 + x2 + x3 | firm", D)
WEIGHTS = {"x3": 2.0, "x1": -1.0}


@pytest.mark.parametrize("R", [pd.Series(WEIGHTS), pd.DataFrame([WEIGHTS])])
def test_a_labelled_R_is_matched_by_name(R):
    assert_same(FIT.ftest((R, 0.5)), FIT.ftest("2 * x3 - x1 = 0.5"))
    assert_same(ftest(D.y, X, R), ftest(D.y, X, [-1, 0, 2]))
    np.testing.assert_allclose(FIT.vcov(R), FIT.vcov("2 * x3 - x1"), rtol=1e-12)


def test_the_levels_of_an_index_are_matched_by_name():
    pairs = D.set_axis(pd.MultiIndex.from_product([range(10)] * 2, names=["a", "b"])[:96])[:90]
    pairs = pairs[pairs.index.get_level_values("b") < 9]
    weights = pairs["size"]
    fits = (lotest.ols("y ~ x1", pairs, weights=own) for own in (weights, weights.swaplevel()))
    assert_same(*(fit.ftest("x1") for fit in fits))


def test_an_R_without_names_is_taken_by_position():
    assert_same(FIT.ftest((pd.DataFrame([[0, 1, 0]]), 0)), FIT.ftest("x2"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIT.ftest({"x1": 0.5}), "hypothesis must be"),
        (lambda: FIT.ftest(pd.DataFrame([WEIGHTS])), "hypothesis must be"),
        (lambda: FIT.coefficients(WEIGHTS), "R has"),
        (lambda: FIT.ftest((pd.Series({"x4": 1}), 0)), "label 'x4'"),
        (lambda: FIT.ftest((pd.Series([1, 2], ["x1", "x1"]), 0)), "repeats"),
        (
            lambda: FIT.ftest((pd.DataFrame(np.eye(3)), pd.Series(range(3), [1, 2, 3]))),
            "q has another",
        ),
        (lambda: ftest(MOVED.y, X, columns=[0]), "y has another index"),
        (lambda: ftest(D.y, X.to_numpy(), columns=[0], weights=MOVED["size"]), "another index"),
        (lambda: FixedDesign(FIT, "firm", MOVED["size"]), "variances has another index"),
        (lambda: FixedDesign(FIT, "firm", 1, mean=MOVED.x1), "mean has another index"),
    ],
)
def test_labels_that_cannot_be_honoured_are_refused(call, message):
    with pytest.raises(lotest.InputError, match=message):
        call()
