"""Folders, files without a header, binary files, formulas without values, and dates."""

import datetime
import json
import pickle
import re
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import command
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
DATA = panel()[["y", "x1", "firm", "year"]]


def estimates(path, formula, *flags):
    done = command(path, "coefficients", formula, "--json", *flags)
    assert done.returncode == 0, done.stderr
    return [row["estimate"] for row in json.loads(done.stdout)]


def expected(formula, data=DATA):
    return pytest.approx(lotest.ols(formula, data).coefficients().estimate.tolist())


@pytest.mark.parametrize("keys", [["year"], ["year", "firm"]])
def test_a_folder_of_parquet_files(tmp_path, keys):
    data = DATA.assign(firm=np.array(["007", "7", "a b", "c/d", "10"])[DATA.firm])
    data.to_parquet(tmp_path / "data", partition_cols=keys)
    (tmp_path / "data/_SUCCESS").touch()
    formula = "y ~ x1 + year | firm"
    assert estimates(tmp_path / "data", formula) == expected(formula, data)
    done = command(tmp_path / "data", "effects", "y ~ x1 | firm^year", "firm^year", "--json")
    labels = {(row["firm"], row["year"]) for row in json.loads(done.stdout)}
    assert labels <= set(zip(data.firm, data.year, strict=True))
    assert {"007", "7", "c/d"} <= {firm for firm, _ in labels}


def test_files_of_a_folder_may_differ_in_types_but_not_in_columns(tmp_path):
    data = DATA.assign(x1=DATA.x1.where(DATA.index >= 40, DATA.x1.round()))
    data[:40].astype({"x1": "int32"}).to_parquet(tmp_path / "a.parquet")
    data[40:].to_parquet(tmp_path / "b.parquet")
    assert estimates(tmp_path, "y ~ x1") == expected("y ~ x1", data)
    data[["y"]].to_parquet(tmp_path / "c.parquet")
    assert "c.parquet has no column 'x1'" in command(tmp_path, "anova", "y ~ x1").stderr


@pytest.mark.parametrize(
    "layout",
    [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": " "}, {"encoding": "utf-16"}]
    + [{"encoding": "utf-8-sig", "quoting": quoting} for quoting in (0, 1)],
)
def test_a_file_without_a_header(tmp_path, layout):
    DATA.to_csv(path := tmp_path / "data.csv", header=False, index=False, **layout)
    assert "--names" in command(path, "anova", "y ~ x1").stderr
    assert estimates(path, "y ~ x1", "--names", "y,x1,firm,year") == expected("y ~ x1")
    assert "first row has 4 cells" in command(path, "anova", "y ~ x1", "--names", "y,x1").stderr


@pytest.mark.parametrize("has_header", [False, True])
def test_names_for_a_workbook(tmp_path, has_header):
    pytest.importorskip("openpyxl")
    DATA.to_excel(path := tmp_path / "data.xlsx", header=has_header, index=False)
    flags = ["--names", "a, b, c, d", *["--header-row", "1"] * has_header]
    assert estimates(path, "a ~ b", *flags) == expected("y ~ x1")


def to_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        DATA.to_sql("data", database)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: pytest.importorskip("pyreadstat").write_xport(DATA, str(path)),
        lambda path: path.write_bytes(pickle.dumps(DATA)),
        lambda path: path.write_bytes(np.random.default_rng(0).bytes(3000)),
        lambda path: np.save(path, DATA.to_numpy()),
        to_sqlite,
    ],
)
def test_a_binary_file_is_not_blamed_on_its_encoding(tmp_path, save):
    save(tmp_path / "data.npy")
    error = command(tmp_path / "data.npy", "anova", "y ~ x1").stderr
    assert re.search("binary.*save it as", error)
    assert "--encoding" not in error


@pytest.mark.parametrize("columns", [["y", "x1", "note"], ["note", "y", "x1", "empty"]])
def test_quoted_tabs_in_a_tab_separated_file(tmp_path, columns):
    DATA.assign(note="a\tb", empty="")[columns].to_csv(tmp_path / "data.tsv", sep="\t", index=False)
    assert estimates(tmp_path / "data.tsv", "y ~ x1") == expected("y ~ x1")


@pytest.mark.parametrize(
    ("cell", "is_calculated"),
    [
        ('t="str"><f>A2*2</f>', False),
        ("><f>A2*2</f><v/>", False),
        ('t="b"><f>A2*2</f>', False),
        ('t="str"><f>""</f><v></v>', True),
    ],
)
def test_a_formula_without_a_value_is_not_a_missing_cell(tmp_path, cell, is_calculated):
    pytest.importorskip("openpyxl")
    DATA.to_excel(tmp_path / "plain.xlsx", index=False, engine="openpyxl")
    with ZipFile(tmp_path / "plain.xlsx") as plain, ZipFile(tmp_path / "data.xlsx", "w") as book:
        for name in plain.namelist():
            text = re.sub(r'<c r="B2".*?</c>', f'<c r="B2" {cell}</c>', plain.read(name).decode())
            book.writestr(name, text.replace(' fullCalcOnLoad="1"', ""))
    if is_calculated:
        assert estimates(tmp_path / "data.xlsx", "y ~ x1") == expected("y ~ x1", DATA[1:])
    else:
        assert "B2 holds a formula" in command(tmp_path / "data.xlsx", "anova", "y ~ x1").stderr


def in_format(data, path):
    if path.suffix == ".sav":
        pytest.importorskip("pyreadstat").write_sav(data, str(path))
    elif path.suffix == ".xlsx":
        pytest.importorskip("openpyxl")
        data.to_excel(path, index=False)
    else:
        (data.to_csv if path.suffix == ".csv" else data.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "sav"])
@pytest.mark.parametrize(
    "match",
    [
        "I(end == '9999-12-31')",
        "I(end > '2020-01-01')",
        "I(end.dt.year == 9999)",
        "end.isin(['9999-12-31'])",
        "end.isin(values=['9999-12-31'])",
        "np.isin(end, ['9999-12-31'])",
        "end.map({'9999-12-31': 1}).fillna(0)",
    ],
)
def test_dates_match_text_in_every_format_up_to_the_year_9999(tmp_path, suffix, match):
    days = [datetime.date(9999, 12, 31), *(datetime.date(2014, 1, day) for day in range(27, 31))]
    path = in_format(DATA.assign(end=[days[at] for at in DATA.firm]), tmp_path / f"data.{suffix}")
    assert estimates(path, f"y ~ {match}") == expected("y ~ I(firm == 0)")


def test_the_year_9999_with_the_day_first(tmp_path):
    data = DATA.assign(end=np.where(DATA.firm == 0, "31.12.9999", "29.02.2000"))
    path = in_format(data, tmp_path / "data.csv")
    assert estimates(path, "y ~ I(end == '9999-12-31')") == expected("y ~ I(firm == 0)")


def test_times_are_spelled_alike_in_a_workbook_and_in_csv(tmp_path):
    data = DATA.assign(day=pd.Timestamp("2014-01-30") + pd.to_timedelta(12 * DATA.firm, "h"))
    text, book = (
        command(in_format(data, tmp_path / name), "effects", "y ~ 1 | day", "day").stdout
        for name in ("data.csv", "data.xlsx")
    )
    assert re.findall("2014[^,]*", text) == re.findall("2014[^,]*", book) != []


@pytest.mark.parametrize(
    ("types", "error"),
    [
        (("Int64", "float64"), ""),
        (("float32", "float64"), "one type"),
        (("int64", "str"), "one type"),
    ],
)
def test_a_column_with_another_type_in_each_file(tmp_path, types, error):
    for at, kind in enumerate(types):
        part = DATA[at::2].assign(id=lambda own, at=at: own.firm + at / 2)
        part.astype({"id": kind}).to_parquet(tmp_path / f"{at}.parquet", index=False)
    assert estimates(tmp_path, "y ~ x1") == expected("y ~ x1")
    done = command(tmp_path, "effects", "y ~ x1 | id", "id")
    assert (done.returncode, error in done.stderr) == (bool(error), True)


def test_a_header_that_was_never_calculated(tmp_path):
    pytest.importorskip("openpyxl")
    DATA.rename(columns={"x1": '="x1"'}).to_excel(
        tmp_path / "a.xlsx", index=False, engine="openpyxl"
    )
    assert "B1 holds a formula" in command(tmp_path / "a.xlsx", "anova", "y ~ .").stderr
