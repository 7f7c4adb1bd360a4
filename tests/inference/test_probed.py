"""The centring by probes, against the exact one, on the questions that keep two large factors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lotest
from checks import assert_fields, ftest
from flip_oracle import solved_by
from lotest.simulate import Continuous, Register

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

ADDITIVE = "wage ~ x1 | worker + firm + year"
QUESTIONS = ("firm^female", "firm^late", "firm^year", "occupation", "x1", "year")


def register(workers, firms, **more):
    return Register(workers, firms, mobility=0.3, firm_sd=0.3, female_sd=0, late_sd=0, **more).draw(
        0
    )


def fit_for(term, data, **options):
    formula = ADDITIVE if term in ADDITIVE else f"{ADDITIVE} + {term}"
    return lotest.ols(formula, data, cluster="worker", **options)


def assert_near(probed, exact):
    """The signs are the same, so the flips can be compared one by one."""
    assert (probed.centring, exact.centring, exact.centring_bias) == ("probed", "exact", None)
    names = ("statistic", "nobs", "df_num", "df_denom")
    assert_fields(probed, {name: getattr(exact, name) for name in names}, 1e-8)
    gaps = (probed.flip_statistics - probed.statistic) - (exact.flip_statistics - exact.statistic)
    assert probed.centring_bias < 0.1
    assert abs(gaps.mean()) < 0.1 * exact.flip_statistics.std()
    assert probed.flip_statistics.std() == pytest.approx(exact.flip_statistics.std(), rel=0.05)
    assert probed.information_share == pytest.approx(exact.information_share, abs=0.04)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("term", QUESTIONS)
def test_it_agrees_with_the_exact_centring_on_either_solver(term, weighted):
    data = register(1100, 220, occupations=250)
    data["wage"] -= 0.1 * data.x1 + 0.02 * data.year
    weights = np.random.default_rng(0).uniform(0.5, 2, len(data)) if weighted else None
    fit = fit_for(term, data, weights=weights)
    exact = fit.ftest(term, method="exact", flips=299)
    for solver in ("direct", "iterative"):
        probed = solved_by(solver, fit).ftest(term, method="sampled", flips=299)
        assert_near(probed, exact)
        assert probed.exact_ranks == (term != "occupation" or solver == "direct")
        assert ("upper bound" in " ".join(probed.summary().split())) != probed.exact_ranks


def test_years_and_controls_may_be_left_out_of_a_large_centring():
    fit = fit_for("firm^late", register(6000, 700))
    probed = fit.ftest("firm^late", method="sampled", flips=299)
    assert_near(probed, fit.ftest("firm^late", method="exact", flips=299))


@pytest.mark.parametrize(("m", "r", "size"), [(120, 40, 4), (200, 150, 1), (30, 3, 24)])
def test_it_agrees_on_dense_designs(m, r, size):
    sample, cluster = Continuous(480, m=m, r=r).draw(0), np.arange(480) // size
    assert_near(*(ftest(*sample, cluster=cluster, method=how) for how in ("sampled", "exact")))


def test_refinements_that_overlap_keep_their_rank():
    formula = f"{ADDITIVE} + firm^female + firm^late"
    fit = lotest.ols(formula, register(1100, 220), cluster="worker")
    bounded, exact = (solved_by(each, fit) for each in ("iterative", "direct"))
    # The two share a dimension in each of 220 firms, and the bound finds nine in ten of those.
    assert exact.df_resid - 22 <= bounded.df_resid <= exact.df_resid
    np.testing.assert_allclose(bounded.residuals, exact.residuals, atol=1e-8)


def test_more_cells_than_workers():
    data = register(300, 100, periods=12)
    fit = fit_for("firm^year", data)
    assert len(fit.effects("firm^year")) > 300
    probed = solved_by("iterative", fit).ftest("firm^year", method="sampled", flips=299)
    assert_near(probed, fit.ftest("firm^year", method="exact", flips=299))


@pytest.fixture(scope="module")
def large():
    return fit_for("firm^female", register(12_000, 3000))


def test_registers_take_it_by_default_with_the_same_bits_anywhere(large):
    stages = set()
    one = large.ftest("firm^female", flips=99, threads=1, progress=lambda s, _: stages.add(s))
    assert "centring" in stages
    assert one.plan.startswith("solver: direct; blocks: exact; centring: probed")
    assert (
        "blocks: from 128 random probes"
        in large.ftest("firm^female", flips=9, method="sampled").plan
    )
    with ThreadPoolExecutor(2) as pool:
        assert large.ftest("firm^female", flips=99, executor=pool).to_dict() == one.to_dict()


def test_an_interrupt_stops_it(large):
    def interrupt(stage, _):
        if stage == "centring":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        large.ftest("firm^female", progress=interrupt)


def test_true_differences_are_found():
    data = Register(2000, 100, mobility=0.4, female_sd=0.1, late_sd=0.1, yearly_sd=0.1,
                    occupations=50, occupation_sd=0.1).draw(0)  # fmt: skip
    for term in QUESTIONS[:4]:
        assert fit_for(term, data).ftest(term, method="sampled", flips=99).pvalue == 0.01


def test_what_hides_in_the_clusters_never_gets_a_pvalue():
    fit = lotest.ols(f"{ADDITIVE} + worker^firm", register(3000, 600), cluster="worker")
    with pytest.raises(lotest.InputError, match="nested in the clusters"):
        fit.ftest("worker^firm", method="sampled")
    rng, cluster = np.random.default_rng(0), np.arange(40) // 4
    X = np.column_stack([np.ones(40), cluster != 0])
    with pytest.raises(lotest.InputError, match=r"nothing of the hypothesis|did not converge"):
        ftest(rng.normal(size=40), X, columns=[1], cluster=cluster, method="sampled")
