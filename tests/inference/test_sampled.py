"""The sampled variance, against the exact one."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import checks
import designs
import lotest
import panels
from lotest.simulate import Continuous, Panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

DESIGNS = {
    "continuous": lambda: designs.continuous(1, n=150, m=50, r=35),
    "few_restrictions": lambda: designs.general(2, n=200, m=40, r=3),
    "pairs": lambda: designs.groups(3, sizes=[2] * 80, controls=1),
    "triples": lambda: designs.groups(4, sizes=[3] * 60, controls=1),
    "one_way": lambda: designs.groups(5, sizes=[2, 3, 4, 7] * 12),
    "two_periods": lambda: designs.panel(6, workers=150, periods=2, firms=25, controls=0),
    "panel": lambda: designs.panel(7, workers=80, periods=4, firms=30),
}


def assert_estimates(result, exact, rtol):
    assert (result.method, exact.method) == ("sampled", "exact")
    assert result.variance_fallback == exact.variance_fallback
    assert abs(result.null_variance - exact.null_variance) <= 4 * result.variance_stderr
    assert 0 < result.variance_stderr <= rtol * result.null_variance
    checks.assert_close(result, exact, ("statistic", "null_mean", "explained_variance"))


@pytest.mark.parametrize(
    ("convert", "thresholds"), [(sparse.csr_array, "default"), (np.asarray, "raised")]
)
@pytest.mark.parametrize("name", DESIGNS)
def test_sampled_is_near_exact(name, convert, thresholds):
    y, X, R, q = DESIGNS[name]()
    options = designs.THRESHOLDS[thresholds]
    result = checks.ftest(y, convert(X), R, q, method="sampled", rtol=0.03, **options)
    exact = checks.ftest(y, X, R, q, **options)
    assert_estimates(result, exact, 0.03)
    assert (result.failure_share > 0) == (exact.failure_share > 0)


@pytest.mark.parametrize("thresholds", ["raised", "pairs"])
def test_sets_that_nearly_fail_count_as_failures(thresholds):
    design = designs.high_leverage(3, n=150, m=105, r=80)
    options = designs.THRESHOLDS[thresholds]
    exact = checks.ftest(*design, **options)
    assert exact.failure_share > 0
    assert_estimates(checks.ftest(*design, method="sampled", rtol=0.1, **options), exact, 0.1)


def test_a_negative_variance_is_replaced():
    candidates = [designs.continuous(seed, n=150, m=110, r=3) for seed in range(30)]
    design = min(candidates, key=lambda d: (r := checks.ftest(*d)).raw_variance / r.null_variance)
    result = checks.ftest(*design, method="sampled")
    assert result.raw_variance < 0
    assert_estimates(result, checks.ftest(*design), 0.02)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_the_seed_alone_fixes_the_result(convert):
    y, X, R, q = DESIGNS["panel"]()

    def run(**options):
        return checks.ftest(y, convert(X), R, q, method="sampled", rtol=0.1, **options).to_dict()

    first = run(rng=3, threads=1)
    assert run(rng=3, threads=2) == first
    assert run(rng=3, threads=3) == first
    assert run(rng=4)["raw_variance"] != first["raw_variance"]
    assert run(rng=np.random.default_rng(1)) == run(rng=np.random.default_rng(1))


def test_the_end_of_the_budget_is_reported():
    design = designs.continuous(n=10, m=3, r=2)
    with pytest.warns(lotest.LotestWarning, match=r"budget of 65,?536 draws"):
        result = lotest.ftest(*design, method="sampled", rtol=1e-6)
    assert result.variance_stderr > 1e-6 * result.null_variance
    assert_estimates(result, checks.ftest(*design), 0.1)


def test_the_summary_gives_the_range_of_pvalues():
    design = DESIGNS["continuous"]()
    result = checks.ftest(*design, method="sampled", rtol=0.05)
    low, high = result.pvalue_range
    assert low < result.pvalue < high
    summary = " ".join(result.summary().split())
    shown = re.search(r"from (0\.\d+) to (0\.\d+)", summary).groups()
    assert shown == (f"{low:.4f}", f"{high:.4f}")
    borderline = checks.ftest(*design, method="sampled", rtol=0.05, alpha=result.pvalue)
    assert "leaves the verdict open" in " ".join(borderline.summary().split())
    assert "sampled" not in checks.ftest(*design).summary()


def test_auto_samples_above_3000_rows_unless_the_exact_sum_is_as_quick():
    result = checks.ftest(*designs.continuous(n=3001, m=4, r=2), rtol=0.1)
    assert result.method == "sampled"
    assert 0 < result.variance_stderr <= 0.1 * result.null_variance
    assert checks.ftest(*designs.continuous(n=3001, m=4, r=2), rtol=1e-4).method == "exact"


@pytest.mark.parametrize("hypothesis", ["firm", ["firm", "x1"], "worker"])
def test_fbar_weights_of_absorbed_factors_are_those_of_their_dummies(hypothesis):
    data = Panel(130, 150, periods=40, controls=2).draw(0).sample(frac=1, random_state=0)
    options = {"method": "sampled", "rtol": 0.9}
    result = lotest.ols("wage ~ x1 + x2 | worker + firm", data).ftest(hypothesis, **options)
    blocks = {name: pd.get_dummies(data[name]).iloc[:, 1:] for name in ("worker", "firm")}
    blocks |= {name: data[name] for name in ("x1", "x2")}
    tested = [blocks.pop(name) for name in np.atleast_1d(hypothesis)]
    expected = panels.by_hand(data.wage, blocks.values(), tested, **options)
    np.testing.assert_allclose(result.fbar_weights, expected.fbar_weights, rtol=0, atol=1e-11)


def test_a_kept_null_model_serves_only_its_own_hypothesis():
    data = panels.panel()
    fit = lotest.ols("y ~ x1 + C(region) | worker + firm", data)
    for hypothesis in (
        "C(region)[T.north]",
        "C(region)[T.west]",
        "C(region)[T.west] = 1",
        "firm[1] = firm[2]",
        "firm[1] - firm[0] = 2 * (firm[2] - firm[0])",
        "firm[1] - firm[0] = 3 * (firm[2] - firm[0])",
    ):
        fresh = lotest.ols("y ~ x1 + C(region) | worker + firm", data)
        assert fit.wald(hypothesis, "F").statistic == fresh.wald(hypothesis, "F").statistic


@pytest.mark.parametrize(
    ("name", "value"), [("rtol", 0), ("rtol", 1), ("rtol", np.nan), ("method", "fast")]
)
def test_bad_options_are_refused(name, value):
    with pytest.raises(lotest.InputError, match=name):
        checks.ftest(*designs.continuous(), **{name: value})


def test_the_range_of_pvalues_is_that_of_two_standard_errors_of_the_variance():
    result = checks.ftest(*DESIGNS["continuous"](), method="sampled", rtol=0.05)
    shape = lotest.fbar(result.fbar_weights, result.df_denom)
    excess = (result.statistic - result.null_location) / result.null_scale - 1
    ratios = 1 + np.array([-2, 2]) * result.variance_stderr / result.null_variance
    assert result.pvalue_range == pytest.approx(sorted(shape.sf(1 + excess / ratios**0.5)))


@pytest.mark.parametrize("replaced", [False, True])
def test_the_standard_error_is_that_of_the_variance_in_use(replaced):
    """Over seeds the scores have mean 0 and mean square 1, to four Monte Carlo errors."""
    # Far from zero, the sign of the estimate is settled by the first draws. With fewer rows they
    # would take in every row, and the replacement would be exact.
    sample = Continuous(260, m=130, r=100, r2=0.999).draw(0)
    sample = sample if replaced else designs.continuous(n=60, m=20, r=12)
    exact, count = checks.ftest(*sample), 200
    assert exact.variance_fallback == replaced
    results = [checks.ftest(*sample, method="sampled", rtol=0.5, rng=seed) for seed in range(count)]
    scores = [(each.null_variance - exact.null_variance) / each.variance_stderr for each in results]
    assert np.mean(scores) == pytest.approx(0, abs=4 * np.sqrt(1 / count))
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=4 * np.sqrt(2 / count))


def test_a_variance_just_below_zero_is_replaced_at_the_end_of_the_budget():
    sample = Continuous(30, r2=0.9).draw(1888)
    with pytest.warns(lotest.LotestWarning) as caught:
        result = lotest.ftest(*sample, method="sampled", rtol=0.05)
    assert any("budget" in str(warning.message) for warning in caught)
    assert result.variance_fallback
    checks.assert_close(result, checks.ftest(*sample), ("null_variance",))  # every row is drawn


def test_the_standard_error_covers_where_a_few_rare_rows_matter():
    """Movers on rare routes: three rows hold half of the variance."""
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 1.3, 30)
    origin = rng.choice(30, 3500, p=size / size.sum())
    to = (origin + rng.choice([-1, 1], 3500) * rng.geometric(0.15, 3500)) % 30
    origin, to = origin[origin != to], to[origin != to]
    n = len(to)
    years, place, parent = rng.integers(1, 23, n), rng.normal(0, 0.15, 30), rng.random(n)
    y = 45 + rng.normal(0, 4, 30)[origin] + rng.normal(0, 4, 30)[to] + 30 * parent
    y += years * (place[to] - place[origin]) + rng.normal(size=n) * (20 + 8 * parent)
    data = {"y": y, "parent": parent, "origin": origin, "to": to, "years": years}
    fit = lotest.ols("y ~ parent + C(to):years + C(origin):years | origin^to", data)
    null = "y ~ parent | origin^to"
    exact = fit.ftest(null=null, method="exact").null_variance
    runs = [fit.ftest(null=null, method="sampled", rng=seed) for seed in range(80)]
    assert np.mean([abs(r.null_variance - exact) < 2 * r.variance_stderr for r in runs]) > 0.88


@pytest.mark.parametrize("formula", ["y ~ 1 | person + cell", "y ~ C(person) | cell + club"])
def test_the_failures_of_small_groups_are_counted_and_not_sampled(formula):
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(1000), rng.choice([2, 3, 3, 5], 1000))
    y = np.exp(rng.normal(size=1000)[person] + rng.normal(size=len(person)))
    data = {"y": y, "person": person, "cell": rng.integers(30, size=len(person))}
    data["club"] = np.minimum(rng.permutation(len(person)) // 3, 20)  # 20 clubs of three rows
    fit = lotest.ols(formula, data)
    exact = fit.ftest("cell", method="exact").failure_share
    for seed in range(8):
        found = fit.ftest("cell", method="sampled", rtol=0.2, rng=seed)
        assert found.failure_share == pytest.approx(exact, abs=0.002)
    assert f"About {exact:.0%} of the rows" in found.summary()
