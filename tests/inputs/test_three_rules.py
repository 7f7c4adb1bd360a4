"""Ids stay as they are, no token is ignored, and labelled data is matched by its labels."""

import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import statsmodels.formula.api as smf

import lotest
from lotest import _cli
from panels import assert_same, panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
D = panel()

# Each makes distinct ids that some conversion would merge.
IDS = {
    "long": lambda k: 2**53 + k,
    "longer than 64 bits": lambda k: str(10**22 + k),
    "padded": lambda k: "0" * (k % 3) + str(k // 3 + 1),
    "dotted": lambda k: f"{k // 4}.1" + "0" * (k % 4),
    "exponents": lambda k: f"{10 ** (k % 3)}e{k // 3 - k % 3 + 2}",
    "cased": lambda k: ("ab", "Ab", "aB")[k % 3] + str(k // 3),
    "dates": lambda k: f"2020-{'0' * (k % 2)}{k // 2 % 9 + 1}-{k // 18 + 13}",
}


def saved(frame, path):
    text = frame.assign(id=["" if pd.isna(cell) else str(cell) for cell in frame.id])
    if path.suffix == ".parquet":
        pq.write_table(pa.table(frame.to_dict("list")), path)
    elif path.suffix == ".feather":
        pl.DataFrame(frame.to_dict("list")).write_ipc(path)
    elif path.suffix == ".sav":
        pyreadstat.write_sav(text, str(path))
    else:
        {".csv": text.to_csv, ".xlsx": text.to_excel, ".dta": text.to_stata}[path.suffix](path)
    return str(path)


@pytest.mark.parametrize("kind", IDS)
def test_random_ids_give_one_result_by_every_route(kind, tmp_path, capsys):
    rng = np.random.default_rng(list(IDS).index(kind))
    plain = D[["y", "x1"]].assign(id=rng.choice(rng.permutation(24)[:14], len(D)))
    ids = [None if row == 7 else IDS[kind](int(k)) for row, k in enumerate(plain.id)]
    frame, plain = plain.assign(id=pd.Series(ids, dtype=object)), plain.assign(id=plain.id.drop(7))
    formula = "y ~ x1 + x1.groupby(id).shift() | id"
    expected = lotest.ols(formula, plain, cluster="id").ftest("x1")

    def assert_agrees(found):
        assert (found["clusters"], found["df_denom"]) == (expected.clusters, expected.df_denom)
        assert found["null_mean"] == pytest.approx(expected.null_mean, rel=1e-9)

    columns = frame.to_dict("list")
    for data in (frame, columns, pa.table(columns), pl.DataFrame(columns)):
        assert_agrees(lotest.ols(formula, data, cluster="id").ftest("x1").to_dict())
    for suffix in ("csv", "xlsx", "parquet", "feather", "dta", "sav"):
        path = saved(frame, tmp_path / f"ids.{suffix}")
        assert not _cli.main(["test", path, formula, "--hypothesis=x1", "--cluster=id", "--json"])
        assert_agrees(json.loads(capsys.readouterr().out))


STRAYS = [*"#$%&@!?;,:=<>^*/|~\\'\"`[]{}()", " x3", "x3 ", ", x3", "\n x3", " 2"]
STRAYS += ["##", "//", "x3", "#x3", "c.", "[x3]", "(x3)", "if"]


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x1 + log(size) | worker + firm",
        "y ~ x1 * C(region) | firm[x2] + worker",
        "y ~ I(x1 / size) | region^firm",
    ],
)
def test_a_stray_token_changes_the_model_or_is_refused(formula):
    def model(text):
        fit = lotest.ols(text, D)
        return fit.df_resid, round(float((fit.residuals**2).sum()), 6), fit._model.notes

    plain, ignored = model(formula), []
    places = [token.end() for token in re.finditer(r"\w+|\S|^", formula)]
    for seed in range(250):
        rng = np.random.default_rng(seed)
        at = rng.choice(places)
        text = formula[:at] + str(rng.choice(STRAYS)) + formula[at:]
        try:
            ignored += [text] * (model(text) == plain)
        except lotest.InputError:
            continue
    harmless = r",\)|c\.x\d"  # Python allows a last comma, and Stata marks numbers so
    assert not [text for text in ignored if not re.search(harmless, text)]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("x1 + i.region + c.x2", "x1 + C(region) + x2"),
        ("x1 + i.region##c.x2", "x1 + C(region) * x2"),
        ("x1 + region#firm", "x1 + C(region):C(firm)"),
        ("x1 + c.x2##c.x2", "x1 + x2 + I(x2**2)"),
        ("c.x1##ib2.firm", "x1 * C(firm, contr.treatment(base=2))"),
        ("x1 | i.region#i.firm + year", "x1 | region^firm + year"),
        ("x1 | firm##c.(x2 x3)", "x1 | firm[x2, x3]"),
        (
            "x1 + i(firm, x2, ref=[0, 1, 2]) | firm",
            "x1 + I((firm == 3) * x2) + I((firm == 4) * x2) | firm",
        ),
    ],
)
def test_statas_and_fixests_spellings(written, meant):
    assert_same(*(lotest.ols(f"y ~ {terms}", D).ftest("x1") for terms in (written, meant)))


@pytest.mark.parametrize("seed", range(3))
def test_shuffling_labelled_inputs_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    data = D.set_axis(
        [D.index, [f"r{k}" for k in D.index], D.set_index(["worker", "year"]).index][seed]
    )

    def results(mixed):
        extra, weights, cluster, y = map(mixed, (data.x2, data["size"], data.worker, data.y))  # noqa: RUF059
        yield lotest.ols("y ~ x1 + extra | firm", data, weights=weights, cluster=cluster).ftest(
            "x1"
        )
        yield lotest.ftest(y, data[["x1", "x2"]], columns=[0], weights=weights, cluster=cluster)
        yield lotest.from_model(smf.ols("y ~ x1", data).fit()).ftest("x1", cluster=cluster)

    shuffled = results(lambda values: values.sample(frac=1, random_state=rng))
    for found, expected in zip(shuffled, results(lambda values: values), strict=True):
        assert found.to_dict() == expected.to_dict()


def test_numpy_does_not_take_a_stray_column_for_its_output():
    with pytest.raises(lotest.InputError, match="log takes 1"):
        lotest.ols("y ~ log(size, x3)", D)


def test_what_a_fit_cannot_vouch_for_is_refused():
    data, groups = D.copy(), D.worker.to_numpy(copy=True)
    fitted = smf.ols("np.exp(y / 9) ~ I(x1**2)", data).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )
    assert lotest.from_model(fitted).ftest("I(x1**2)", cluster="year").clusters == 6
    data.sort_values("x2", inplace=True, ignore_index=True)
    with pytest.raises(lotest.InputError, match="rows have changed"):
        lotest.from_model(fitted).ftest("I(x1**2)", cluster="year")
    groups[:48] = 0
    with pytest.raises(lotest.InputError, match="clusters have changed"):
        lotest.from_model(fitted)
    fit = lotest.from_model(pytest.importorskip("pyfixest").feols("y ~ x1", mixed := D[::-1]))
    assert fit.ftest("x1", cluster=mixed.worker).clusters == 16
    with pytest.raises(lotest.InputError, match="cannot be aligned"):
        fit.ftest("x1", cluster=D.sample(frac=1, random_state=0).worker)
