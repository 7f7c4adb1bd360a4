"""Two large factors: the solver on their graph against the direct one."""

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import assert_fields
from flip_oracle import solved_by
from lotest.simulate import Register
from panels import random_careers

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

FORMULA = "wage ~ x1 + x2 | worker + firm + year"


def from_careers(careers):
    """`careers` has each worker's firm in each year."""
    rng = np.random.default_rng(0)
    worker, year = np.indices(np.shape(careers)).reshape(2, -1)
    data = pd.DataFrame(rng.normal(size=(len(year), 3)), columns=["wage", "x1", "x2"])
    return data.assign(worker=worker, year=year, firm=np.ravel(careers))


def graph(kind):
    rng = np.random.default_rng(1)
    workers = np.arange(600)[:, None]
    careers = {
        "chain": workers // 2 + [0, 0, 1, 1],
        "components": workers // 20 * 9 + rng.integers(9, size=(600, 4)),
        "giant": np.where(rng.random((600, 4)) < 0.6, 0, rng.integers(150, size=(600, 4))),
        "bridges": rng.integers(450, size=(600, 2)),
        "long careers": rng.integers(100, size=(150, 12)),
    }
    return from_careers(careers[kind]) if kind in careers else Register(1000, 300).draw(0)


def both(formula, data, **options):
    fit = lotest.ols(formula, data, **options)
    return solved_by("iterative", fit), solved_by("direct", fit)


def assert_same_test(fits, hypothesis, cluster):
    ours, exact = (fit.ftest(hypothesis, cluster=cluster) for fit in fits)
    names = ("statistic", "residual_variance", "nobs", "df_num", "df_denom", "clusters")
    assert_fields(ours, {name: getattr(exact, name) for name in names}, 1e-8)
    np.testing.assert_array_equal(ours.dropped_rows, exact.dropped_rows)
    # The signs are the same. What is left is the error of a sketch, or of leaving the centre out.
    gaps = (ours.flip_statistics - ours.statistic) - (exact.flip_statistics - exact.statistic)
    assert np.mean(abs(gaps)) < 0.1 * np.std(exact.flip_statistics)
    assert abs(ours.pvalue - exact.pvalue) < 0.03
    assert abs(ours.information_share - exact.information_share) < 0.04
    assert exact.centring == "exact"
    return ours


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "kind", ["register", "chain", "components", "giant", "bridges", "long careers"]
)
def test_awkward_graphs_give_the_direct_answer(kind, weighted):
    data = graph(kind)
    weights = np.random.default_rng(2).lognormal(size=len(data)) if weighted else None
    fits = both(FORMULA, data, weights=weights)
    assert assert_same_test(fits, "firm", "worker").centring == "sketched"
    np.testing.assert_allclose(*(fit._regression.residuals for fit in fits), atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        "wage ~ x1 + C(worker) + C(firm)",
        "wage ~ 1 | worker + firm",
        "wage ~ x1 + within_firm + lone | worker + firm + year + town",
        "wage ~ C(year):x1 | worker + firm + year^town",
    ],
)
def test_other_columns_may_be_collinear_or_fit_single_rows(formula):
    data = graph("register")
    data = data.assign(town=data.firm // 100, within_firm=np.sin(data.firm))
    data["lone"] = data.within_firm + (data.index == 11)
    assert_same_test(both(formula, data), "firm", "worker")


@pytest.mark.parametrize(
    ("hypothesis", "cluster"), [("worker", "worker^firm"), ("x1", "worker"), ("year", "firm")]
)
def test_other_hypotheses_give_the_direct_answer(hypothesis, cluster):
    assert_same_test(both(FORMULA, Register(400, 60, mobility=0.5).draw(0)), hypothesis, cluster)


def test_classes_within_schools_get_a_centring():
    rng = np.random.default_rng(0)
    group = np.arange(6000) // 10
    data = pd.DataFrame({"group": group, "teacher": group // 3, "school": group // 12})
    data = data.assign(
        x=rng.normal(size=6000), y=rng.normal(size=6000) + rng.normal(size=600)[group]
    )
    result = assert_same_test(both("y ~ x | school + teacher", data), "teacher", "group")
    assert result.centring != "none"


def test_the_centring_is_left_out_only_where_it_is_negligible():
    data = Register(10_000, 1700, mobility=0.4).draw(0)
    fits = both("wage ~ x1 | worker + firm", data)
    assert assert_same_test(fits, "firm", "worker").centring == "none"
    crowded = lotest.ols(
        "wage ~ x1 | worker + firm + cell + other + third + fourth",
        data.assign(
            cell=data.index % 19,
            other=data.index % 17,
            third=data.index % 16,
            fourth=data.index % 13,
        ),
    )
    assert solved_by("iterative", crowded).ftest("firm", cluster="worker").centring == "sketched"


def test_what_needs_leverages_gets_the_direct_ones():
    ours, direct = both(FORMULA, Register(150, 30).draw(0))
    assert ours.ftest("firm").pvalue == pytest.approx(direct.ftest("firm").pvalue, rel=1e-9)
    np.testing.assert_allclose(ours.vcov(), direct.vcov(), rtol=1e-9)


@pytest.fixture(scope="module")
def long_chain():
    return lotest.ols(FORMULA, from_careers(np.arange(60_000)[:, None] // 2 + [0, 0, 1]))


@pytest.mark.parametrize(("cluster", "centring"), [("worker", "none"), ("worker^firm", "exact")])
def test_the_design_chooses_the_solver_and_the_threads_change_no_bit(long_chain, cluster, centring):
    one, two = (long_chain.ftest("firm", cluster=cluster, flips=99, threads=t) for t in (1, 2))
    assert (one.df_num, one.nobs) == (29_999, 180_000)  # a trend along the chain is a year's effect
    assert one.flip_statistics.tolist() == two.flip_statistics.tolist()
    assert one.statistic == two.statistic
    assert one.centring == centring


def test_a_null_model_may_have_two_large_factors(long_chain):
    result = long_chain.ftest("x1", cluster="worker", flips=199)
    assert (result.centring, result.df_num, result.exact_ranks) == ("probed", 1, True)
    # The errors are independent and normal, so the classical test is exact.
    assert result.pvalue_range[0] - 0.05 < result.classical_pvalue < result.pvalue_range[1] + 0.05
    with pytest.raises(lotest.InputError, match='leave method at "auto"'):
        long_chain.ftest("x1", cluster="worker", method="exact")


@pytest.fixture(scope="module")
def past_the_limit():
    return lotest.ols("y ~ x1 | worker + firm", random_careers())


@pytest.mark.parametrize("call", [lambda fit: fit.ftest("firm"), lambda fit: fit.vcov()])
def test_leverages_past_the_limit_are_refused_with_their_memory(past_the_limit, call):
    with pytest.raises(lotest.InputError, match=r'past the limit.*need \d+ GB.*cluster="worker"'):
        call(past_the_limit)


@pytest.mark.parametrize("options", [{"cluster": "worker"}, {"critical": "signflip"}])
def test_the_calls_that_this_refusal_names_run_on_the_graph(past_the_limit, options):
    result = past_the_limit.ftest("firm", flips=20, **options)
    assert result.df_num > 45_000
    assert "graph" in result.plan
