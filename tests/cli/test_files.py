"""Files as people save them give the clean table, or an error that names the place and the flag."""

import gzip
import os
import re
import warnings
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lotest import InputError, LotestWarning
from lotest._cli import bulk, delimited, files
from lotest._cli.layout import ReadOptions, collect
from lotest._inputs.ids import doubts_about
from lotest._runtime.errors import warn

pytestmark = pytest.mark.filterwarnings("ignore:the header is row")

CLEAN = "y,x,id,unused\n1.5,2,é,a\n,-3,b,1\n0.25,4,é,\n"
SPOILT = [
    ["5 kg", "6.5 kg"],
    ["5kg", "6kg"],
    ["5%", "6,5 %"],
    ["(5)", "6-"],
    ["1", "(1,030.84)"],
    ["USD 5", "USD 6"],
]
EXPECTED = {"y": [1.5, None, 0.25], "x": [2, -3, 4], "id": ["é", "b", "é"]}


FACES = {"y": "values", "x": "term", "id": "labels"}


def choose(names):
    if not set(FACES) <= set(names):
        raise InputError(f"not among {names}")
    return list(FACES)


def read_frame(path, **options):
    with ExitStack() as stack:
        found = files.read_table(path, choose, ReadOptions(**options), stack)
        frame = pd.DataFrame({name: found.own(name, face) for name, face in FACES.items()})
    warn(*map(LotestWarning, doubts_about("id", frame["id"])))
    return frame


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "data.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        frame = read_frame(path, **options)
        return {name: [None if pd.isna(v) else v for v in frame[name]] for name in frame}

    return run


def table(y=("1", "2"), ids=("a", "b"), sep=";"):
    return "\n".join(map(sep.join, [("y", "x", "id"), *zip(y, "1" * len(y), ids, strict=True)]))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,,\n", ",,\n")),
        *(CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " , ")),
        *(CLEAN.replace("\n,", f"\n{marker},") for marker in (".", ".a", "NA", "#N/A", "NaN")),
        *(title + CLEAN for title in ("Wages, 2020; final\n\n", "sep=,\n", "# y\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
        CLEAN.replace("-3", "−3"),
        CLEAN.replace(",a\n", ',"a, b"\n').replace(",", ", "),
        CLEAN.replace(",a\n", ",a,,\n").replace(",2,", ",+2.,"),
        CLEAN.replace("unused", '"wrapped\nname"'),
        CLEAN.replace(",a\n", ',"' + "1,2,c,d\n" * 9 + '"\n'),
        CLEAN.replace("é", "e\u0301", 1),
        CLEAN.replace(",a\n", ',"two\nlines"\n'),
    ],
)
@pytest.mark.parametrize("block", [16, 1 << 20])
def test_saved_forms_give_the_clean_table(read, monkeypatch, content, block):
    monkeypatch.setattr(bulk, "_BLOCK", block)
    assert read(content) == EXPECTED


def test_a_code_page_is_reported_or_named(read):
    with pytest.warns(LotestWarning, match="--encoding"):
        assert read(CLEAN.encode("cp1252")) == EXPECTED
    assert read(CLEAN.encode("cp850"), encoding="cp850") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "options", "column", "values"),
    [
        (table(["1,234", "2"]), "'1,234' at line 2.*--decimal", {"decimal": ","}, "y", [1.234, 2]),
        (table(["1.234", "2"]), "'1.234' at line 2.*--decimal", {"decimal": ","}, "y", [1234, 2]),
        (table(["1", "?"]), r"'y' has '\?' at line 3.*--na", {"na": ["?"]}, "y", [1, None]),
        (table(ids=["NA", "DE"]), "'NA' at line 2.*--na", {"na": [""]}, "id", ["NA", "DE"]),
        (table(ids=["NA", "DE"]), "'NA' at line 2.*--na", {"na": ["NA"]}, "id", [None, "DE"]),
        (table() + "\nSource: us", "line 4.*--last-row 3", {"last_row": 3}, "y", [1, 2]),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3.*--last-row 2", {"last_row": 2}, "y", [2]),
        ("y,x,id\n" + table(sep=","), "repeated at line 2", {"header_row": 2}, "y", [1, 2]),
        (table().encode("utf-16-le"), "--encoding", {"encoding": "utf-16-le"}, "y", [1, 2]),
    ],
)
def test_doubt_is_an_error_that_a_flag_settles(read, content, message, options, column, values):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options)[column] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("y,x,id\n", "no data"),
        ("y,x,id,y\n1,2,3,4\n", "2 columns are named 'y'"),
        ("y,x,id\n1,5,2,a\n", "line 2 has 4 cells"),
        ('y,x,id\n1,2,"a\n3,4,b\n', "line 2 is not valid CSV"),
        ("Title\ny,z,id\n1,2,3\n", "not among ['y', 'z', 'id']"),
        (table(["1,5", "2.5"]), "one decimal mark"),
        (table(["$5", "$6"]), "plain numbers"),
        (table(["1/2/2020", "1/3/2020"]), "among dates that may put"),
        (CLEAN.encode() + "1,2,é,a".encode("cp1252"), "line 5 is not UTF-8"),
        *((table(cells), "save plain numbers") for cells in SPOILT),
        (b"\x1f\x8b cut short", "cannot be read as gzip"),
        (b"PAR1\x15 cut short", "cannot be read as Parquet"),
        (b"PK\x03\x04 cut short", "cannot be read as xlsx"),
    ],
)
def test_broken_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2"], [1234.5, 2]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1\xa0234,5", "1'000"], [1234.5, 1000]),
        (["1,234,567", "1,234"], [1234567, 1234]),
    ],
)
def test_thousands_separators_that_the_file_proves_are_reported(read, cells, values):
    with pytest.warns(LotestWarning, match="thousands"):
        assert read(table(cells))["y"] == values


def test_rows_above_the_header_are_reported(read):
    with pytest.warns(LotestWarning, match="header is row 3"):
        read("Wages\n\n" + CLEAN)


def test_nul_bytes_are_named_with_their_line(read):
    with pytest.warns(LotestWarning, match="NUL.*line 3"):
        assert read(CLEAN.replace(",b,", ",b\0\0,")) == EXPECTED
    with pytest.raises(InputError, match="line 1 has NUL"):
        read(CLEAN.encode("utf-16-be"))


def test_floats_come_back_exactly(read):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)).tolist()
    for mark in ".,":
        assert read(table([repr(v).replace(".", mark) for v in values], "a" * 500))["y"] == values


def test_late_rows_can_change_a_columns_type(read, monkeypatch):
    monkeypatch.setattr(delimited, "_SAMPLE", 5)
    found = read(table(["1"] * 40 + ["2,5"], ["10"] * 40 + ["007"]))
    assert (found["y"][-2:], found["id"][-2:]) == ([1, 2.5], ["10", "007"])
    text = table(["1"] * 40 + ["0x1F"], ['"a\nb"', "c"] * 20 + ["c"])
    with pytest.raises(InputError, match="'0x1F' at line 62"):
        read(text)


def test_ids_stay_exact(read):
    for big in (2**53, 2**70):
        found = read(table("123", [str(big), str(big + 1), "NA"]))["id"]
        assert [int(found[0]), int(found[1]), found[2]] == [big, big + 1, None]
    with pytest.warns(LotestWarning, match="different levels"):
        assert read(table(ids=["007", "7"]))["id"] == ["007", "7"]
    with pytest.warns(LotestWarning, match="lost digits"):
        read(table(ids=["1.23457E+17", "7"]))


def test_numeric_missing_codes_match_by_value(read):
    assert read(table(["-99.0", "2"]), na=["-99"])["y"] == [None, 2]


def test_stata_codes_with_one_label_stay_apart(read, tmp_path):
    path = tmp_path / "data.dta"
    frame = pd.DataFrame({"y": [1.5, np.nan], "x": np.int8([100, -9]), "id": np.int8([1, 2])})
    frame.to_stata(path, value_labels={"id": {1: "same", 2: "same"}})
    found = read(path, na=["-9"])
    assert found == {"y": [1.5, None], "x": [100, None], "id": [1, 2]}
    with pytest.raises(InputError, match="--sep does not apply"):
        read(path, sep=";")


def test_parquet_keeps_ids_and_index_columns(read, tmp_path):
    path = tmp_path / "data.parquet"
    columns = {"y": [1.5, 2, 3], "x": [1, 2, 3], "id": [2**60, 2**60 + 1, None]}
    frame = pd.DataFrame({**columns, "id": pd.array(columns["id"], dtype="Int64")})
    frame.set_index("y").to_parquet(path)
    assert read(path) == columns


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"$FL2@(#)"])
def test_a_missing_library_is_named(read, monkeypatch, start):
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=re.escape('pip install ".[files]"')):
        read(start)


def test_workbook(read, tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], [" y ", "x", "id"], *zip(*EXPECTED.values(), strict=True)):
        sheet.append(row)
    book.save(path)
    assert read(path) == EXPECTED
    book.copy_worksheet(sheet)["B5"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert read(path, sheet="data") == EXPECTED
    with pytest.raises(InputError, match="'#DIV/0!' at cell B5"):
        read(path, sheet="data Copy")
    sheet["B5"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match=r"cell B5.*never calculated"):
        read(path, sheet="data")


def test_numbers_in_a_workbook_ignore_the_decimal_mark(read, tmp_path):
    path = tmp_path / "data.xlsx"
    pd.DataFrame({"y": [1.234, "2,5"], "x": 1, "id": [10**15, 2.5]}).to_excel(path)
    for decimal in (None, ","):
        with pytest.warns(LotestWarning, match="lost digits"):
            assert read(path, decimal=decimal)["y"] == [1.234, 2.5]


def test_formulas_saved_as_zero_until_opened_are_refused(read, tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    for row in (["y", "x", "id"], ["=B2*2", 1, "a"], ["=B3*2", 2, "b"]):
        book.active.append(row)
    book.save(path)
    with ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def save(value):
        with ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, part))
        return path

    assert read(save(4))["y"] == [4, 4]
    with pytest.raises(InputError, match=r"cell A2.*never calculated"):
        read(save(0))


def test_an_archive_must_hold_one_table(read, tmp_path):
    with ZipFile(path := tmp_path / "data.zip", "w") as archive:
        for name in ("survey/", "survey/a.csv", "README.txt", "__MACOSX/._a.csv"):
            archive.writestr(name, CLEAN)
    assert read(path) == EXPECTED
    with ZipFile(path, "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(InputError, match=r"a\.csv.*b\.csv.*unpack"):
        read(path)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe(read, pack):
    reader, writer = os.pipe()
    with open(writer, "wb") as pipe:
        pipe.write(pack(CLEAN.encode()))
    with open(reader, "rb"):
        assert read(Path(f"/dev/fd/{reader}")) == EXPECTED


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_both_readers_agree_on_a_regular_file(read, monkeypatch, sep, end):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"y": rng.normal(size=300), "x": rng.integers(-9, 9, 300)})
    frame["id"] = rng.choice(["a b", "é", 'c"d', "e,f;g", ""], 300)
    frame.loc[::7, "y"] = np.nan
    mark = "," if sep == ";" else "."
    text = frame.to_csv(sep=sep, decimal=mark, na_rep="NA", lineterminator=end) + end
    slow = read(text, last_row=301)
    monkeypatch.setattr(bulk, "_BLOCK", 500)
    monkeypatch.setattr(delimited, "_SAMPLE", 20)
    monkeypatch.setattr(delimited, "collect", lambda rows, h: collect(islice(rows, 20), h))
    assert read(text) == slow
    assert slow["y"][1:7] == frame["y"][1:7].tolist()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("1.234;1;a", "line 42, where '.' may mark"),
        ("1;1", "line 42 has 2 cells"),
        ("1;1;a;b", "line 42 has 4 cells"),
        ('1;1;"a\n2;2;b', "line 42 is not valid CSV"),
        ("y;x;id", "repeated at line 42"),
        ("1;1;NA", "'NA' at line 42"),
    ],
)
def test_a_fault_below_the_first_rows(read, monkeypatch, last, message):
    monkeypatch.setattr(delimited, "_SAMPLE", 5)
    with pytest.raises(InputError, match=message):
        read(table("1" * 40, "a" * 40) + "\n" + last)


@pytest.mark.parametrize("other", ["07", "-07", "0x7"])
def test_a_late_id_in_another_spelling_stays_a_level(read, monkeypatch, other):
    monkeypatch.setattr(delimited, "_SAMPLE", 5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LotestWarning)
        ids = read(table("1" * 43, ["7", "0"] * 20 + ["", "-7", other]))["id"]
    assert ids[-3] is None
    assert len(set(ids) - {None}) == 4


def test_rows_that_grow_shorter_are_all_kept(read, monkeypatch):
    monkeypatch.setattr(bulk, "_BLOCK", 300)
    values = [row + 0.5 for row in range(400)]
    text = table([f"{v}".replace(".", ",") for v in values], ["a" * 200] * 20 + ["b"] * 380)
    assert read(text)["y"] == values


def test_a_late_marker_is_found_among_a_million_text_ids(tmp_path):
    path = tmp_path / "data.csv"
    rows = "".join(f"1,2,F{row}\n" for row in range(1_000_000))
    path.write_text(f"y,x,id\n{rows}1,2,\n1,2,NA\n")
    with pytest.raises(InputError, match="'NA' at line 1000003"):
        read_frame(path)
    assert read_frame(path, na=["NA"]).id.isna().sum() == 2
