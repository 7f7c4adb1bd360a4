"""What the result holds, and what it tells the user."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import designs
import lotest
from checks import assert_same, ftest, load_cases


def negative_variance():
    (case,) = (case for case in load_cases("small") if case["expected"]["variance_fallback"])
    return case["y"], case["X"], case["R"], case["q"]


def extreme_leverage():
    y, X, R, q = designs.continuous()
    X[0, 1] = 1e3
    return y, X, R, q


def test_is_frozen():
    result = ftest(*designs.singletons())
    with pytest.raises(AttributeError):
        result.pvalue = 0
    for array in (result.fbar_weights, result.dropped_rows):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_survives_pickling():
    result = ftest(*designs.singletons())
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result, rel=0)
    assert copy.summary() == result.summary()


def test_to_dict_is_plain_data():
    result = ftest(*designs.singletons())
    restored = json.loads(json.dumps(result.to_dict()))
    assert restored["pvalue"] == result.pvalue
    assert restored["dropped_rows"] == result.dropped_rows.tolist()


def test_plain_fields():
    result = ftest(*designs.continuous(n=200), alpha=0.1)
    assert (result.alpha, result.method, result.critical) == (0.1, "exact", "fbar")
    assert (result.variance_stderr, result.warnings) == (0, ())
    assert result.dropped_rows.dtype.kind == "i"
    classical = stats.f.sf(result.statistic, result.df_num, result.df_denom)
    assert result.classical_pvalue == pytest.approx(classical, rel=1e-9)


def test_simplified_critical_value_uses_snedecors_f():
    result = ftest(*designs.continuous(), critical="simplified")
    quantile = stats.f.isf(0.05, result.df_num, result.df_denom)
    assert result.critical == "simplified"
    assert result.critical_value == pytest.approx(
        result.null_location + result.null_scale * quantile, rel=1e-9
    )


def test_summary_shows_both_tests_and_what_was_dropped_or_replaced():
    summary = str(ftest(*designs.singletons()).summary()).lower()
    for word in ("leave-out", "classical", "p-value", "dropped"):
        assert word in summary
    assert "conservative" in str(ftest(*negative_variance()).summary())


@pytest.mark.parametrize(
    ("design", "options", "cause"),
    [
        (negative_variance(), {}, "variance"),
        (extreme_leverage(), {}, "leverage"),
        (designs.groups(), {"alpha": 0.4}, "0.31"),
    ],
    ids=["negative variance", "extreme leverage", "large alpha"],
)
def test_warnings_are_raised_and_kept(design, options, cause):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = lotest.ftest(*design, **options)
    assert any(cause in message for message in result.warnings)
    assert tuple(str(warning.message) for warning in raised) == result.warnings
    assert all(issubclass(w.category, lotest.LotestWarning) for w in raised)
    assert {w.filename for w in raised} == {__file__}


def test_large_alpha_needs_no_warning_without_failures():
    assert ftest(*designs.continuous(n=200), alpha=0.4).warnings == ()


def test_equal_weights_when_no_eigenvalue_is_positive():
    # In the two tested groups, y_i times its leave-one-out residual sums to a negative number.
    x = np.array([1.0, 1, 1, 1, 3])
    X = np.kron(np.eye(2), x[:, None])
    y = np.concatenate([[1.0, 1.1, 0.9, 1, 2], [2.0, 2.1, 2.2, 1.9, 4]])
    result = ftest(y, X, np.eye(2))
    np.testing.assert_array_equal(result.fbar_weights, [0.5, 0.5])
    assert any("equal weights" in message for message in result.warnings)


def test_prune_false_changes_nothing_when_there_is_nothing_to_prune():
    assert_same(ftest(*designs.groups(), prune=False), ftest(*designs.groups()), rel=0)
