"""How clusters are given, what is refused, and what the result says."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lotest
from checks import assert_fields, ftest
from lotest import InputError, LotestWarning, _cli
from lotest.simulate import Continuous, FixedDesign, Panel, monte_carlo
from panels import panel

FORMULA = "y ~ x1 | worker + firm"


@pytest.fixture
def data():
    return panel(workers=30).assign(team=lambda d: d.worker // 2)


def words(result):
    return " ".join(result.summary().split())


def test_every_way_to_give_clusters_gives_one_result(data):
    expected = lotest.ols(FORMULA, data, cluster="team").ftest("firm")
    assert (expected.critical, expected.clusters, expected.flips) == ("signflip", 15, 999)
    fit, names = lotest.ols(FORMULA, data), [f"t{-team}" for team in data.team]
    for cluster in (
        *("team", "`team`", "C(team)", ["team"], "team^team", data.team, data[["team"]]),
        *(names, np.array(names), pd.Categorical(names), -data.team.to_numpy(), data.team * 0.5),
        *(
            pl.Series(names),
            pa.array(names),
            data.team + 2**62,
            list(zip(names, names, strict=True)),
        ),
    ):
        result = fit.ftest("firm", cluster=cluster)
        assert result.flip_statistics.tolist() == expected.flip_statistics.tolist()
    for table in (data.set_index(["team", "year"]), pl.from_pandas(data), pa.table(data)):
        assert lotest.ols(FORMULA, table).ftest("firm", cluster="team").pvalue == expected.pvalue
    jobs = fit.ftest("firm", cluster="worker^firm")
    assert jobs.clusters == len(data.groupby(["worker", "firm"]))


def test_the_rows_and_the_statistic_are_those_of_the_leave_out_test(data):
    data.loc[3, "x1"], data.loc[9, "worker"] = np.nan, 99
    fit = lotest.ols(FORMULA, data, cluster="team")
    flipped, plain = fit.ftest("firm"), fit.ftest("firm", cluster=False)
    assert (plain.critical, plain.clusters, plain.information_share) == ("fbar", None, None)
    same = ("statistic", "nobs", "df_num", "df_denom", "classical_pvalue", "dropped_missing")
    assert_fields(flipped, {name: getattr(plain, name) for name in same}, 1e-12)
    assert flipped.dropped_rows.tolist() == [3, 9]


@pytest.mark.parametrize("weights", [None, "size"])
def test_rows_without_a_cluster_are_dropped_and_counted(data, weights):
    data["team"] = data.team.where(~data.index.isin([0, 1, 2, 3, 4, 50]))  # leaves row 5 alone
    data.loc[50, "x1"] = np.nan
    result = lotest.ols(FORMULA, data, weights=weights).ftest("firm", cluster="team")
    expected = lotest.ols(FORMULA, data.dropna(), weights=weights).ftest("firm", cluster="team")
    same = ("statistic", "pvalue", "null_mean", "null_variance", "nobs", "df_denom")
    assert_fields(result, {name: getattr(expected, name) for name in same}, 1e-9)
    assert result.dropped_rows.tolist() == [0, 1, 2, 3, 4, 5, 50]
    assert "6 with missing values, 1 with leverage one" in words(result)


def test_arrays_take_labels_with_missing_values():
    y, X, R, q = Continuous(80, m=10, r=4).draw(0)
    labels = [None, np.nan, *(f"g{i // 4}" for i in range(2, 80))]
    result = ftest(y, X, R, q, cluster=labels)
    expected = ftest(y[2:], X[2:], R, q, cluster=labels[2:])
    assert (result.pvalue, result.clusters, result.dropped_missing) == (expected.pvalue, 20, 2)
    assert result.null_mean == pytest.approx(expected.null_mean, rel=1e-9)
    assert ftest(y, X, R, q, critical="signflip").clusters == 80


def test_a_fit_is_not_misled_by_later_changes_to_the_frame(data):
    fit = lotest.ols(FORMULA, data)
    before = fit.ftest("firm", cluster="team").null_mean
    data["team"] = data.year
    assert fit.ftest("firm", cluster="team").null_mean == before


@pytest.mark.parametrize(
    ("hypothesis", "options", "message"),
    [
        ("worker", {"cluster": "worker"}, "nested in the clusters.*several clusters"),
        ("worker", {"cluster": "team"}, "nested in the clusters"),
        ("firm", {"cluster": [0] * 180}, "one cluster"),
        ("firm", {"cluster": [None] * 180}, "missing in every row"),
        ("firm", {"cluster": "taem"}, "no column 'taem'; did you mean 'team'"),
        ("firm", {"cluster": "worker + year"}, "two-way"),
        ("firm", {"cluster": ["worker", "year"]}, "two-way"),
        ("firm", {"cluster": np.zeros((180, 2))}, "two-way"),
        ("firm", {"cluster": [1, 2, 3]}, "3 labels but the data has 180 rows"),
        ("firm", {"cluster": pd.Series(range(180), range(1, 181))}, "another index"),
        ("firm", {"cluster": [[1]] * 180}, "cannot serve as labels"),
        ("firm", {"cluster": True}, "give a column's name"),
        ("firm", {"cluster": "team", "flips": 0}, "positive integer"),
        *(
            ("firm", test | option, f"{next(iter(option))}=.*only the leave-out test")
            for test in ({"cluster": "team"}, {"critical": "signflip"})
            for option in (
                *({"restricted": True}, {"demean": False}, {"rtol": 0.1}),
                *({"quantile": "simulate"}, {"draws": 9}, {"pair_tol": 0.1}, {"triple_tol": 0.1}),
            )
        ),
        ("firm", {"cluster": "team", "critical": "fbar"}, "cluster=False"),
    ],
)
def test_refusals(data, hypothesis, options, message):
    with pytest.raises(InputError, match=message):
        lotest.ols(FORMULA, data).ftest(hypothesis, **options)


def test_a_hypothesis_that_hides_in_one_cluster_is_refused():
    rng = np.random.default_rng(0)
    cluster = np.arange(40) // 4
    X = np.column_stack([np.ones(40), cluster != 0])  # the tested column is not itself nested
    with pytest.raises(InputError, match="nothing of the hypothesis shows"):
        ftest(rng.normal(size=40), X, columns=[1], cluster=cluster)


def test_little_information_and_an_unreachable_level_warn(data):
    data["signal"] = np.where(data.team == 0, 100, 0.01) * data.x2
    with pytest.warns(LotestWarning, match="shows across the clusters"):
        result = lotest.ols("y ~ signal", data).ftest("signal", cluster="team")
    assert 0 < result.information_share < 0.1
    fit = lotest.ols(FORMULA, data.assign(y=data.y + 50 * data.firm))
    with pytest.warns(LotestWarning, match="too few clusters"):
        few = fit.ftest("firm", cluster=data.worker % 5)
    assert (few.pvalue, few.reject, few.critical_value, few.flips) == (1 / 16, False, np.inf, 32)
    assert "at its floor" in words(few)
    with pytest.warns(LotestWarning, match="too few flips.*flips=20 or more"):
        assert not fit.ftest("firm", cluster="worker", flips=19).reject
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit.ftest("firm", cluster="worker", flips=20).reject
        assert fit.ftest("firm", cluster=data.worker % 6).reject


def test_the_summary_names_the_test_the_clusters_and_the_floor(data):
    fit = lotest.ols(FORMULA, data.assign(y=data.y + 5 * data.firm))
    result = fit.ftest("firm", cluster="worker")
    assert result.pvalue == 0.001
    for part in ("Sign-flip F test", "Clusters 30 (worker)", "Flips 999", "at its floor"):
        assert part in words(result)
    assert "assumes independent errors within" not in words(result)
    assert "at its floor" not in words(fit.ftest("x1 = 0.3", cluster="worker"))
    assert "180 (single rows)" in words(fit.ftest("firm", critical="signflip"))
    assert pickle.loads(pickle.dumps(result)).to_dict() == json.loads(json.dumps(result.to_dict()))
    axes = result.plot()
    assert sum(bar.get_height() * bar.get_width() for bar in axes.patches) == pytest.approx(1)
    assert "999 sign flips" in axes.get_legend_handles_labels()[1]


def test_without_clusters_the_summary_shows_the_call(data):
    fit = lotest.ols(FORMULA, data)
    assert 'within each worker. To relax that, use ftest("firm", cluster="worker")' in words(
        fit.ftest("firm")
    )
    assert "cluster=" not in words(lotest.ols("y ~ x1 | firm", data).ftest("firm"))
    nested = lotest.ols("y ~ x1 | team + worker", data).ftest("worker")
    assert 'within each team. To relax that, use ftest("worker", cluster=...)' in words(nested)


def test_a_negative_variance_points_to_the_sign_flip_test():
    results = (ftest(*Continuous(40).draw(seed)) for seed in range(200))
    assert 'critical="signflip"' in words(next(r for r in results if r.variance_fallback))


def test_an_unclustered_wald_test_warns_on_a_fit_with_clusters(data):
    fit = lotest.ols(FORMULA, data, cluster="worker")
    with pytest.warns(LotestWarning, match="clusters are not used: this test assumes"):
        fit.wald("x1")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lotest.ols(FORMULA, data).wald("x1")
        fit.wald("x1", "CR1")


def test_anova_and_compare(data):
    fit = lotest.ols(FORMULA, data, cluster="worker")
    table = fit.anova()
    assert table.pvalue["firm"] == fit.ftest("firm").pvalue
    assert np.isnan(table.pvalue["worker"])
    assert "nested in the clusters" in table.note["worker"]
    assert fit.anova(cluster=False).pvalue.notna().all()
    with pytest.raises(InputError, match="one cluster"):
        fit.anova(cluster=np.zeros(len(data)))
    compared = fit.compare("firm", restricted=True)
    assert compared.pvalue["SF"] == fit.ftest("firm").pvalue
    assert compared.pvalue["LO"] == fit.ftest("firm", cluster=False, restricted=True).pvalue
    assert "not run" in fit.compare("worker").note["SF"]
    assert "SF" not in fit.compare("firm", cluster=False).index


def test_monte_carlo_runs_it_beside_the_leave_out_test_or_in_its_place(data):
    design, how = Continuous(40, m=6, r=3), {"draws": 4, "wald": ()}
    both = monte_carlo(design, cluster=np.arange(40) // 2, **how)
    assert list(both.pvalues) == ["LO", "SF"]
    assert both.pvalues["LO"].tolist() == monte_carlo(design, **how).pvalues["LO"].tolist()
    alone = monte_carlo(design, cluster=np.arange(40) // 2, critical="signflip", **how)
    assert list(alone.pvalues) == ["SF"]
    assert alone.pvalues["SF"].tolist() == both.pvalues["SF"].tolist()
    own = monte_carlo(FixedDesign(lotest.ols(FORMULA, data, cluster="team"), "firm", 1), **how)
    named = monte_carlo(FixedDesign(lotest.ols(FORMULA, data), "firm", 1), cluster="team", **how)
    assert own.pvalues["SF"].tolist() == named.pvalues["SF"].tolist()


def test_the_panel_has_the_dependence_that_it_is_given():
    def changes(**options):
        frame = Panel(20_000, 50, periods=2, controls=0, zeta=0, mobility=0.5, **options).draw(0)
        steps = frame.groupby("worker")[["wage", "firm"]].diff().dropna()
        return steps.groupby(steps.firm != 0).wage.var().tolist()  # stayers, then movers

    assert changes(serial_correlation=0.6) == pytest.approx([0.8, 0.8], rel=0.05)
    assert changes(job_sd=1) == pytest.approx([1, 2], rel=0.05)


@pytest.mark.parametrize("workers", [40, 6000])
def test_an_executor_gives_the_same_bits(workers):
    fit = lotest.ols("wage ~ x1 | worker + firm + year", Panel(workers, 9, mobility=0.5).draw(0))
    with ThreadPoolExecutor(2) as pool:
        spread = fit.ftest("firm", cluster="worker", executor=pool)
    assert spread.to_dict() == fit.ftest("firm", cluster="worker").to_dict()


def test_the_command_line(data, tmp_path, capsys):
    data.to_csv(tmp_path / "panel.csv")
    command = ["test", str(tmp_path / "panel.csv"), FORMULA, "--hypothesis", "firm", "--json"]
    assert _cli.main([*command, "--cluster", "team^region", "--flips", "499"]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = lotest.ols(FORMULA, data).ftest("firm", cluster="team^region", flips=499)
    assert (printed["pvalue"], printed["clusters"]) == (expected.pvalue, expected.clusters)
    assert _cli.main([*command, "--cluster", "tema"]) == 1
    assert "did you mean 'team'" in capsys.readouterr().err
    assert _cli.main(["demo", "--json"]) == 0
    demo = json.loads(capsys.readouterr().out)
    assert (demo["cluster_name"], demo["reject"]) == ("worker", True)


def test_a_row_without_a_weight_or_a_cluster_is_counted_once():
    y, X, R, q = Continuous(40, m=4, r=2).draw(0)
    weights, labels = np.ones(40), np.arange(40) // 2 * 1.0
    weights[[0, 1]], labels[[1, 2]] = 0, np.nan
    result = ftest(y, X, R, q, weights=weights, cluster=labels)
    assert (result.nobs, result.dropped_zero_weight, result.dropped_missing) == (37, 2, 1)


@pytest.mark.parametrize("cluster", ["team^half", "half^team"])
def test_crossed_clusters_are_missing_where_either_part_is(data, cluster):
    data["half"] = (data.worker % 2).where(data.index != 7)
    result = lotest.ols(FORMULA, data).ftest("firm", cluster=cluster)
    assert (result.dropped_rows.tolist(), result.dropped_missing, result.clusters) == ([7], 1, 30)


def test_each_row_of_anova_holds_its_warnings(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LotestWarning)
        table = lotest.ols(FORMULA, data, cluster="team").anova(flips=9)
    assert table.note[["x1", "firm"]].str.contains("too few flips").all()
