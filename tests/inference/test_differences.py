"""`difference=True`, against the oracle on differences that are taken by hand."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lotest
import oracle
from flip_oracle import solved_by
from lotest import _cli
from lotest.simulate import Panel
from panels import contrasts, indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

SAME = ("statistic", "pvalue", "critical_value", "failure_share", "df_num", "df_denom")


def assert_same(result, expected, names=SAME):
    for name in names:
        assert getattr(result, name) == pytest.approx(getattr(expected, name), rel=1e-7), name


def careers(lengths, seed=0, workers=50, firms=6, is_discrete=False):
    rng = np.random.default_rng(seed)
    sizes = np.r_[lengths, rng.choice(lengths, workers - len(lengths))]
    data = pd.DataFrame({"worker": np.repeat(np.arange(workers), sizes)})
    n = len(data)
    data["year"] = data.groupby("worker").cumcount()
    data["firm"], data["female"] = rng.integers(firms, size=n), data.worker % 2
    data["x"], data["w"] = rng.normal(size=n), rng.uniform(0.2, 5, n)
    data["y"] = 9 + rng.normal(0, 2, workers)[data.worker] + data.x + rng.normal(size=n)
    return data.round({"x": 0, "y": 0}) if is_discrete else data


def by_hand(data, weights, tested, **options):
    """Pairs become differences. The other rows keep their effects, and lose their own mean."""
    weights = np.ones(len(data)) if weights is None else data[weights].to_numpy()
    columns = {"x": data[["x"]], "year": indicators(data.year), "firm": indicators(data.firm)}
    kept = [own for name, own in columns.items() if name != tested]
    table = np.column_stack([data.y, indicators(data.worker), *kept, columns[tested]])
    is_paired = (data.groupby("worker").y.transform("size") == 2).to_numpy()
    first, second = np.flatnonzero(is_paired).reshape(-1, 2).T
    rest = table[~is_paired]
    if len(rest):
        rest[:, 0] -= np.average(rest[:, 0], weights=weights[~is_paired])
    table = np.vstack([table[second] - table[first], rest])
    weights = np.r_[1 / (1 / weights[first] + 1 / weights[second]), weights[~is_paired]]
    R = np.eye(table.shape[1] - 1)[-columns[tested].shape[1] :]
    options |= {"weights": weights, "demean": False, "variance": oracle.formula_variance}
    return oracle.ftest(table[:, 0], table[:, 1:], R, **options)


FORMULA = "y ~ x | worker + firm + year"
CHECKED = ("statistic", "pvalue", "failure_share", "df_num", "df_denom")


@pytest.mark.parametrize("tested", ["firm", "x"])
@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("lengths", [(2,), (2, 2, 3, 5), (2, 4)])
def test_against_differences_by_hand(lengths, weights, is_discrete, tested):
    data = careers(lengths, is_discrete=is_discrete)
    fit = lotest.ols(FORMULA, data, weights=weights)
    result, levels = fit.ftest(tested, difference=True), fit.ftest(tested)
    assert_same(result, by_hand(data, weights, tested), CHECKED)
    assert result.differenced_pairs == (data.groupby("worker").size() == 2).sum()
    assert result.demeaned == (lengths != (2,))
    assert_same(result, levels, ("statistic", "nobs", "residual_variance", "classical_pvalue"))


def test_with_a_right_hand_side_and_the_null_imposed():
    data = careers((2,))
    fit = lotest.ols(FORMULA, data)
    for restricted in (False, True):
        expected = by_hand(data, None, "x", q=[0.8], restricted=restricted)
        assert_same(fit.ftest("x = 0.8", difference=True, restricted=restricted), expected, CHECKED)


@pytest.mark.parametrize("lengths", [(2,), (2, 3, 4)])
def test_neither_the_order_of_rows_nor_a_pairs_level_matters(lengths):
    data = careers(lengths)
    expected = lotest.ols(FORMULA, data, weights="w").ftest("firm", difference=True)
    is_paired = data.groupby("worker").y.transform("size") == 2
    other = data.assign(y=data.y + 100 * is_paired * data.worker).sample(frac=1, random_state=0)
    assert_same(lotest.ols(FORMULA, other, weights="w").ftest("firm", difference=True), expected)


def test_nor_does_the_way_in_which_the_model_is_written():
    data = careers((2, 2, 4), firms=24, workers=90)  # the reference worker has two rows
    fit = lotest.ols("y ~ x | worker + firm", data)
    expected = fit.ftest("firm", difference=True)
    X = np.column_stack([np.ones(len(data)), data.x, contrasts(data.worker), contrasts(data.firm)])
    with ThreadPoolExecutor(2) as pool:
        results = [
            fit.ftest("firm", difference=True, executor=pool),
            fit.ftest(null="y ~ x | worker", difference=True),
            solved_by("iterative", fit).ftest("firm", difference=True),
            lotest.ols("y ~ x + female + C(worker) + C(firm)", data).ftest("firm", difference=True),
            lotest.ols("y ~ x + C(worker, contr.sum) | firm", data).ftest("firm", difference=True),
            lotest.ftest(data.y, X, columns=slice(-23, None), difference=True),
            lotest.ftest(data.y, sparse.csc_array(X), columns=slice(-23, None), difference=True),
        ]
    for result in results:
        assert_same(result, expected, (*SAME, "differenced_pairs", "null_variance"))


def test_a_pair_may_be_what_missing_values_leave():
    data = careers((3,))
    data.loc[data.year == data.worker % 3, "y"] = np.nan
    data.loc[1, "y"] = np.nan  # which leaves a singleton
    result = lotest.ols(FORMULA, data).ftest("firm", difference=True)
    assert_same(result, by_hand(data.dropna()[1:], None, "firm"), CHECKED)
    assert (result.differenced_pairs, result.nobs, len(result.dropped_rows)) == (49, 98, 52)


@pytest.mark.parametrize(("lengths", "tested"), [((2,), "worker"), ((4,), "firm")])
def test_tested_pairs_and_larger_groups_stay(lengths, tested):
    fit = lotest.ols(FORMULA, careers(lengths))
    result, levels = fit.ftest(tested, difference=True), fit.ftest(tested)
    assert_same(result, levels)
    assert (result.differenced_pairs, levels.could_difference) == (0, False)
    assert "nothing was differenced" in result.notes[0]


def test_two_periods_regain_their_power():
    rng = np.random.default_rng(0)
    firm = rng.integers(400, size=(1500, 2))
    y = rng.normal(0, 0.3, (1500, 1)) + rng.normal(0, 0.03, 400)[firm]
    y += rng.normal(0, 0.1, (1500, 2))
    data = {"y": y.ravel(), "firm": firm.ravel(), "worker": np.arange(3000) // 2}
    fit = lotest.ols("y ~ 1 | worker + firm", data)
    moved = np.eye(400)[firm[:, 1]] - np.eye(400)[firm[:, 0]]
    expected = lotest.ftest(y[:, 1] - y[:, 0], moved, columns=range(400), method="exact")
    levels, found = fit.ftest("firm"), fit.ftest("firm", difference=True, method="exact")
    assert_same(found, expected)
    assert found.pvalue < 0.001 < 0.05 < levels.pvalue
    assert "difference=True" in levels.summary()
    assert "difference=True" not in found.summary()
    assert "within 1,498 untested groups" in found.summary()


def test_levels_lose_nothing_where_every_firm_has_many_movers():
    fit = lotest.ols(FORMULA, careers((2,), workers=200), weights="w")
    result = fit.ftest("firm", difference=True)
    assert result.failure_share == 0
    assert_same(result, fit.ftest("firm"), ("pvalue", "null_variance"))


def test_the_sampled_variance_agrees():
    design = Panel(2000, 150, periods=2, mobility=0.4)
    fit = lotest.ols(design.formula, design.draw(0))
    exact, sampled = (fit.ftest("firm", difference=True, method=m) for m in ("exact", "sampled"))
    assert abs(sampled.null_variance - exact.null_variance) < 3 * sampled.variance_stderr


def test_the_sign_flip_test_refuses_it():
    fit = lotest.ols(FORMULA, careers((2,)), cluster="worker")
    with pytest.raises(lotest.InputError, match=r"difference=True: only the leave-out.*=False"):
        fit.ftest("firm", difference=True)
    assert fit.ftest("firm", difference=True, cluster=False).differenced_pairs == 50


def test_from_the_shell(tmp_path, capsys):
    data = careers((2, 4))
    data.to_csv(path := tmp_path / "panel.csv")
    command = ["test", str(path), FORMULA, "--hypothesis", "firm", "--difference", "--json"]
    assert _cli.main(command) == 0
    expected = by_hand(data, None, "firm").pvalue
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected, rel=1e-7)
