"""A file gives the model of the frame that it was saved from."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import lotest
from lotest import _cli
from lotest._cli import commands

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

SIZES = ["small", "medium", "large"]
STEP = np.arange(72)


@pytest.fixture
def frame():
    wage, age = np.random.default_rng(3).normal(size=(2, 72))
    return pd.DataFrame({"wage": wage, "age": age, "plant": STEP // 9 + 5})


@pytest.fixture
def save(tmp_path):
    def write(frame, suffix, **options):
        path = tmp_path / f"staff.{suffix}"
        method = {"dta": "stata", "xlsx": "excel", "parquet": "parquet", "feather": "feather"}
        if suffix in ("sav", "zsav"):
            pyreadstat.write_sav(frame, str(path), compress=suffix == "zsav", **options)
        else:
            getattr(frame, "to_" + method.get(suffix.removesuffix(".gz"), "csv"))(path, **options)
        return path

    return write


@pytest.fixture
def agree(capsys):
    """Checks the test of `age`, which in an interaction depends on the first level."""

    def check(path, frame, formula, *flags):
        status = _cli.main(["test", str(path), formula, "--hypothesis", "age", "--json", *flags])
        out, err = capsys.readouterr()
        assert status == 0, err
        found, expected = json.loads(out), lotest.ols(formula, frame).ftest("age").to_dict()
        for key in ("nobs", "df_denom", "statistic", "pvalue"):
            assert found[key] == pytest.approx(expected[key], rel=1e-9)
        return err

    return check


@pytest.fixture
def handed(monkeypatch):
    """The columns, as the formula took them."""

    def run(path, formula, *flags):
        tables = []

        def record(formula, data, **options):
            data.forget = lambda: None
            try:
                return lotest.ols(formula, data, **options)
            finally:  # some of these models cannot be fitted
                tables.append({name: [*own.values()][-1] for name, own in data._faces.items()})

        monkeypatch.setattr(commands, "ols", record)
        _cli.main(["anova", str(path), formula, *flags])
        return pd.DataFrame(tables[0])

    return run


@pytest.mark.parametrize(
    "suffix", ["csv.gz", "csv.bz2", "csv.xz", "zip", "dta.gz", "feather", "sav", "zsav"]
)
def test_formats(frame, save, agree, suffix):
    agree(save(frame, suffix), frame, "wage ~ age | plant")


@pytest.mark.parametrize("suffix", ["parquet", "feather", "dta"])
def test_categories_keep_their_order(frame, save, agree, suffix):
    frame["size"] = pd.Categorical.from_codes(2 - STEP % 3, SIZES)
    for term in ("size", "C(size)", "I(size == 'large')", "C(size, contr.treatment('medium'))"):
        agree(save(frame, suffix), frame, f"wage ~ age * {term}")


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_other_levels_of_typed_files(frame, save, agree, suffix):
    frame["shift"] = pd.Categorical(STEP % 3)
    frame["room"] = np.tile(["9", "10", "11"], 24)
    frame["land"] = np.tile(["NA", "ZA", ""], 24)
    frame["role"] = np.tile(["role", "other"], 36)
    frame["month"] = pd.PeriodIndex(np.tile(["2020-03", "2020-01"], 36), freq="M")
    frame["badge"] = pd.Series([None, 2**60, 2**60 + 1] * 24, dtype=object)
    for term in ("shift", "C(room)", "land", "role", "C(month)", "C(badge)"):
        agree(save(frame, suffix), frame, f"wage ~ age * {term}")


@pytest.mark.parametrize("method", ["write_parquet", "write_ipc"])
@pytest.mark.parametrize("kind", [pl.Enum(SIZES), pl.Categorical, pl.String])
def test_files_from_polars(frame, agree, tmp_path, method, kind):
    table = pl.from_pandas(frame).with_columns(size=pl.Series(np.roll(SIZES * 24, -1)).cast(kind))
    getattr(table, method)(tmp_path / "staff")
    agree(tmp_path / "staff", table, "wage ~ age * size")


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels(frame, save, agree, handed, suffix):
    coded = frame.assign(size=STEP % 3 + 1, union=STEP % 2, kids=STEP % 5)
    labels = {"size": dict(enumerate(SIZES, 1)), "union": {0: "no", 1: "yes"}, "kids": {4: "many"}}
    keyword = "value_labels" if suffix == "dta" else "variable_value_labels"
    path = save(coded, suffix, **{keyword: labels})
    agree(path, coded.assign(size=pd.Categorical.from_codes(STEP % 3, SIZES)), "wage ~ age * size")
    for formula in ("union ~ age + kids", "wage ~ age + size + I(size**2)", "wage ~ age + I(size)"):
        agree(path, coded, formula)
    data = handed(path, "wage ~ C(kids) + size", "--na", "small")
    assert list(data["kids"].cat.categories) == ["0", "1", "2", "3", "many"]
    assert list(data["size"].isna()) == list(STEP % 3 == 0)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "levels", [[12.5, 3.5, 100], [-1.5, -20, 4], [True, False, True], ["18-24", "25-64", "65+"]]
)
def test_levels_in_untyped_files(frame, save, agree, suffix, levels):
    frame["kind"] = levels * 24
    for term in ("kind", "C(kind)"):
        agree(save(frame, suffix), frame, f"wage ~ age * {term}")


def test_levels_with_a_decimal_comma(frame, save, agree):
    frame["hours"] = [12.5, 3.5, 100] * 24
    agree(save(frame, "csv", sep=";", decimal=","), frame, "wage ~ age * C(hours)")


@pytest.mark.parametrize("suffix", ["parquet", "feather", "xlsx"])
def test_index_levels(frame, save, agree, suffix):
    frame["turn"] = STEP % 9
    said = agree(
        save(frame.set_index(["plant", "turn"]), suffix), frame, "wage ~ age + turn | plant"
    )
    assert ("merged" in said) == (suffix == "xlsx")
    path = save(frame.rename_axis("number"), suffix)
    agree(path, frame.assign(number=STEP), "wage ~ age + number")


@pytest.mark.parametrize("suffix", ["parquet", "feather", "dta", "sav"])
@pytest.mark.parametrize("code", ["-9.9", "999.99"])
def test_missing_codes_in_single_precision(frame, save, agree, suffix, code):
    frame["age"] = frame["age"].mask(STEP % 8 == 1).astype("float32")
    agree(save(frame.fillna(float(code)), suffix), frame, "wage ~ age", f"--na={code}")


@pytest.mark.parametrize("suffix", ["parquet", "feather", "dta"])
def test_columns_keep_their_types(frame, save, handed, suffix):
    frame = frame.astype({"age": "float32", "plant": "int8"})
    if suffix != "dta":
        frame["wage"] = pd.array([None, 1] * 36, dtype="Int16")
    pd.testing.assert_frame_equal(handed(save(frame, suffix), "wage ~ age + plant"), frame)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather", "dta", "sav"])
def test_expressions_get_the_types_that_they_ask_for(frame, save, handed, suffix):
    frame["hired"] = pd.date_range("2019-11-30", periods=72, freq="17D")
    frame["trade"] = ["0112", "4711"] * 36
    frame["union"] = STEP % 2 == 0
    frame["age"] = frame["age"].mask(STEP == 4)
    formula = "wage ~ C(hired.dt.year) + C(trade.str[:2]) + I(union == 0) + age.fillna(0)"
    data = handed(save(frame, suffix), formula)
    assert list(data["hired"]) == list(frame["hired"])
    assert list(data["trade"]) == list(frame["trade"])
    assert list(data["age"].isna()) == list(STEP == 4)
    assert data["union"].dtype == bool or suffix in ("dta", "sav")  # these have no booleans


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather", "dta", "sav"])
def test_expressions_give_the_frames_result(frame, save, agree, suffix):
    frame["hired"] = pd.date_range("2019-11-30", periods=72, freq="17D")
    frame["trade"], frame["union"] = ["0112", "4711"] * 36, STEP % 3 == 0
    frame["bonus"] = np.where(STEP % 5, np.sin(STEP), np.nan)
    flag = "union == 0" if suffix in ("dta", "sav") else "~union"
    terms = f"C(hired.dt.year) + C(trade.str[:2]) + I({flag}) + bonus.fillna(0) + age.shift()"
    agree(save(frame, suffix), frame, f"wage ~ age + {terms}")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y"])
def test_dates_as_people_write_them(frame, save, handed, form):
    frame["hired"] = pd.date_range("2019-01-02", periods=72, freq="17D")
    data = handed(save(frame, "csv", date_format=form), "wage ~ C(hired.dt.month)")
    assert list(data["hired"]) == list(frame["hired"])


def test_dates_with_two_readings_are_refused(frame, save, capsys):
    path = save(frame.assign(hired=["01/02/2020", "01/03/2020"] * 36), "csv")
    assert _cli.main(["anova", str(path), "wage ~ C(hired.dt.month)"]) == 1
    assert "line 2, among dates that may put the day" in capsys.readouterr().err


def test_numbers_saved_as_text(frame, save, agree):
    agree(save(frame.assign(age=frame["age"].map(repr)), "parquet"), frame, "wage ~ age")


@pytest.mark.parametrize(
    ("sep", "note"),
    [
        (",", "x" * 200_000),
        (";", "cut\0\0 off"),
        (",", 'a 12" pipe'),
        ("\t", '"Acme" Ltd'),
        ("\t", '"never closed'),
    ],
    ids=["long", "nul", "inches", "quoted word", "open quote"],
)
@pytest.mark.parametrize("end", ["", " \n"])
def test_notes_in_a_column_that_is_not_used(frame, agree, tmp_path, sep, note, end):
    rows = [
        ["note", *frame],
        *([note if i in (2, 30) else "-", *r] for i, *r in frame.itertuples()),
    ]
    path = tmp_path / "staff.txt"
    path.write_text("".join(sep.join(map(str, row)) + "\n" for row in rows) + end)
    agree(path, frame, "wage ~ age | plant")


@pytest.mark.parametrize("gap", [None, 3, 70])
def test_parquet_in_several_batches(frame, save, agree, monkeypatch, gap):
    monkeypatch.setattr("lotest._cli.typed._BATCH_ROWS", 16)
    frame = frame.assign(plant=frame.plant.astype("Int32").mask(gap == STEP))
    agree(save(frame, "parquet", row_group_size=25), frame, "wage ~ age | plant")


@pytest.mark.parametrize("far", [-(2**63), -(2**32), 2**32])
def test_an_id_beyond_32_bits_stays_apart_from_zero(frame, save, agree, far):
    frame = frame.assign(plant=np.array([0, far, 1, 2])[STEP % 4])
    agree(save(frame, "parquet"), frame, "wage ~ age | plant")
