"""from_model takes over one-way clusters, and whatever ran without them still runs."""

import warnings

import pytest
import statsmodels.formula.api as smf
from linearmodels import PanelOLS
from linearmodels.iv import AbsorbingLS

import lotest
from lotest import LotestWarning
from panels import panel

pf = pytest.importorskip("pyfixest")

DATA = panel(workers=30).assign(team=lambda d: d.worker // 2)
DATA.loc[7, "x1"] = None
FULL = DATA.dropna()
CAUTION = "the fit has clustered standard errors, but the leave-out test assumes independent rows"


def statsmodels_fit(*ways):
    groups = FULL[list(ways)].squeeze(axis=1)
    return smf.ols("y ~ x1 + C(worker)", DATA).fit(cov_type="cluster", cov_kwds={"groups": groups})


def pyfixest_fit(*ways):
    return pf.feols("y ~ x1 | worker", DATA, vcov={"CRV1": "+".join(ways)})


def panel_fit(*ways):
    frame = FULL.set_index(["worker", "year"], drop=False)
    model = PanelOLS.from_formula("y ~ x1 + EntityEffects", frame)
    return model.fit(cov_type="clustered", clusters=frame[list(ways)])


def absorbing_fit(*ways):
    model = AbsorbingLS(FULL.y, FULL[["x1"]], absorb=FULL[["worker"]].astype("category"))
    return model.fit(cov_type="clustered", clusters=FULL[list(ways)])


FITS = pytest.mark.parametrize("fitted", [statsmodels_fit, pyfixest_fit, panel_fit, absorbing_fit])
OWN = lotest.ols("y ~ x1 | worker", DATA)


@FITS
def test_one_way_clusters_are_adopted(fitted):
    model = fitted("team")
    with warnings.catch_warnings():
        warnings.simplefilter("error", LotestWarning)
        fit = lotest.from_model(model)
        result = fit.ftest("x1")
        assert fit.ftest("x1", cluster="worker").clusters == 30
    expected = OWN.ftest("x1", cluster="team")
    assert (result.pvalue, result.clusters) == (expected.pvalue, 15)
    assert result.null_mean == pytest.approx(expected.null_mean, rel=1e-9)
    assert "adopted from the fit" in result.summary()


@FITS
def test_what_the_clusters_cannot_serve_runs_as_it_does_without_them(fitted):
    fit = lotest.from_model(fitted("team"))
    for hypothesis, options in [("x1", {"method": "exact"}), ("worker", {})]:
        with pytest.warns(LotestWarning, match="clusters are not used: .*the leave-out test"):
            result = fit.ftest(hypothesis, **options)
        assert result.pvalue == pytest.approx(OWN.ftest(hypothesis).pvalue, rel=1e-8)
    assert "nested in the clusters" in result.warnings[-1]
    assert fit.vcov("x1").values == pytest.approx(OWN.vcov("x1", cluster="team").values, rel=1e-8)
    with pytest.raises(lotest.InputError, match="nested"):
        fit.ftest("worker", critical="signflip")


@FITS
def test_two_way_clusters_are_not_adopted(fitted):
    with pytest.warns(LotestWarning, match=CAUTION):
        fit = lotest.from_model(fitted("team", "year"))
    with pytest.warns(LotestWarning, match=CAUTION):
        assert fit.ftest("x1").clusters is None


def test_rows_that_the_fit_left_out_are_counted_apart_from_those_without_a_cluster():
    fit = lotest.from_model(statsmodels_fit("team"))
    result = fit.ftest("x1", cluster=DATA.team.where(DATA.index != 20))
    assert result.dropped_rows.tolist() == [7, 20]
    assert (result.dropped_by_fit, result.dropped_missing) == (1, 1)
