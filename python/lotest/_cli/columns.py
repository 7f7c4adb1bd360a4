"""Gives columns of text their types, and stops where a cell has two readings."""

import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._inputs.frames import Face, with_signed_codes
from .._runtime.errors import InputError, warn
from .layout import PADDING, ReadOptions, tidy
from .table import FileTable

TEXT = pa.large_string()
_WORDS = ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", *("." + c for c in ascii_lowercase)]
_MARKERS = ["NaN", r"\N", *(case(word) for word in _WORDS for case in (str, str.upper, str.title))]
MISSING = ["", ".", *_MARKERS]
_GAP = {".": "[,'’ \xa0\u2009\u202f]", ",": "[.'’ \xa0\u2009\u202f]"}  # between thousands
_NUMBER = {
    mark: rf"(?i)^[-+−]?(((\d+|[1-9]\d{{0,2}}({gap}\d\d\d?)*{gap}\d\d\d)([{mark}]\d*)?|[{mark}]\d+)"
    r"(e[-+]?\d+)?|inf|infinity)$"
    for mark, gap in _GAP.items()
}
_ANY_NUMBER = "|".join(_NUMBER.values())
# $5, (5), 5 kg and dates, but not the labels 18-24, 2nd and 2020Q1.
_QUANTITY = (
    r"^([A-Z]{1,3}[ $]|[\pP\pS\pZ])*\p{Nd}[\p{Nd}.,．'’\pZ]*([eE][-+]?\d+|\pZ\D*|[a-z]?[gm])?"
)
_QUANTITY += r"[\pP\pS]*\pL?$|^\d+[-/ ]\w+[-/ ]\d+|^\d+:\d\d"
# 2024-12-31, 31/12/24, 2024-12 and Dec 2024, but not Dec-24, which may be a day.
_DATE = r"(?i)^(\d+[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+\d\d|\d{4}[-/](0\d|1[0-2])$|\d\d?/\d{4}$"
_DATE += r"|[a-z]{3,9}[-. ]+(\d\d?,? )?(19|20)\d\d\b|\d\d?[a-z]{3}\d{4})"


def _bytes(cells: Any) -> bytes:
    """All the text at once, for quick tests of whether a slower step can be skipped."""
    return bytes(cells.buffers()[2] or b"")


def _like(cells: Any, pattern: str, matching: bool = True) -> Any:
    return cells.filter(pc.equal(pc.match_substring_regex(cells, pattern), matching))


def _without(cells: Any, texts: Sequence[str]) -> Any:
    found = pc.is_in(cells, pa.array(texts, cells.type))
    return pc.if_else(found, None, cells) if pc.any(found).as_py() else cells


def _ids(cells: Any) -> Any:
    """Integers, if they would be written the same again: 007 would not."""
    with suppress(pa.ArrowInvalid):
        cells[:20].cast(pa.int64())  # a cast is slow to fail on a whole column
        # Other spellings start with a zero or a sign, which sort before 1.
        starts = np.frombuffer(cells.buffers()[1], np.int64, len(cells), 8 * cells.offset)
        first = np.frombuffer(_bytes(cells) or b"0", np.uint8).take(starts, mode="clip")
        odd = cells.filter(pa.array(first < ord("1")))
        return cells.cast(pa.int64()) if odd.cast(pa.int64()).cast(TEXT) == odd else None
    return None


def _floats(cells: Any) -> Any:
    with suppress(pa.ArrowInvalid):
        return pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-").cast("float64")
    return None


def trimmed(cells: Any) -> Any:
    """As `tidy`, for many cells."""
    cells = cells.cast(TEXT).combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if not (text := _bytes(cells)).isascii():
        coded = cells.dictionary_encode()
        return pa.array(map(tidy, coded.dictionary.to_pylist()), cells.type).take(coded.indices)
    is_padded = np.frombuffer(text, np.uint8).min(initial=99) <= ord(" ")
    return pc.ascii_trim(cells, PADDING[: PADDING.index("\xa0")]) if is_padded else cells


def to_series(values: Any, face: Face) -> "pd.Series":
    """As pandas would, except that a gap makes no floats of ids, or of long integers."""
    exact = {pa.bool_(): pd.BooleanDtype()}
    ends = pc.min_max(values).as_py().values() if pa.types.is_integer(values.type) else ()
    if any(face in ("labels", "text") or abs(end or 0) > 2**53 for end in ends):
        exact[values.type] = pd.UInt64Dtype() if values.type == pa.uint64() else pd.Int64Dtype()
    mapper = exact.get if values.null_count else None
    return with_signed_codes(values).to_pandas(types_mapper=mapper, date_as_object=False)


def without_codes(values: "pd.Series", face: Face, na: Sequence[str]) -> "pd.Series":
    """With the values of --na missing. A float32 holds -99.9 only roughly, even once widened."""
    texts = [text for text in na if text]
    codes = pd.to_numeric(pd.Series([text.replace(",", ".") for text in texts]), errors="coerce")
    is_single = str(values.dtype).lower().startswith(("float32", "float["))
    rough = [float(np.float32(code)) for code in codes.dropna() if is_single or code % 1]
    known = [*codes.dropna(), *rough] + texts * (values.dtype.kind == "O")
    if not known or values.dtype.kind in "bmM" or not (found := values.isin(known)).any():
        return values
    are_ids = values.dtype.kind in "iu" and (face == "labels" or values.abs().max() > 2**53)
    return (values.convert_dtypes() if are_ids else values).mask(found)


@dataclass
class Columns:
    cells: dict[str, Any]  # Arrow arrays of text, or of numbers that are already converted
    options: ReadOptions
    place: Callable[[int, str], str]
    usual_mark: str = "."
    text_of: Callable[[str], Any] | None = None  # the cells of a column that is held as floats
    floats_mark: str | None = None  # the decimal mark that those columns prove

    def __post_init__(self) -> None:
        self.cells |= {name: trimmed(c) for name, c in self.cells.items() if c.type == pa.string()}
        if len(self.cells) > 1 and all(cells.type == TEXT for cells in self.cells.values()):
            same = np.all([pc.equal(cells, name) for name, cells in self.cells.items()], axis=0)
            for row in np.flatnonzero(same).tolist():
                place = self.place(row, next(iter(self.cells)))
                raise InputError(f"the header is repeated at {place}; remove that row")

    def table(self) -> FileTable:
        return FileTable(list(self.cells), len(next(iter(self.cells.values()))), self.read)

    def read(self, name: str, face: Face) -> "pd.Series":
        cells, is_named = self.cells[name], face in ("labels", "text")
        if cells.type == pa.float64() and self.text_of and is_named:
            cells = self.text_of(name)
        if cells.type == TEXT and face != "text" and isinstance(cells, pa.Array):  # not words
            cells = self.integers(cells) or (not is_named and self.numbers(name)) or cells
        series = self._words(name, cells, face) if cells.type == TEXT else to_series(cells, face)
        pa.default_memory_pool().release_unused()
        series = without_codes(series, face, self.options.na)
        return series.astype("string") if face == "text" and series.dtype.kind in "iuf" else series

    def about(self, name: str, cell: Any, cells: Any = None) -> str:
        place = self.place((cells or self.cells[name]).index(cell).as_py(), name)
        return f"column {name!r} has {str(cell)!r} at {place}"

    def integers(self, cells: Any) -> Any:
        return _ids(cells) or _ids(_without(cells, self.missing))

    @property
    def missing(self) -> list[str]:
        return [*MISSING, *self.options.na]

    def has_words(self, name: str) -> bool:
        return len(_like(_without(self.cells[name], self.missing), _ANY_NUMBER, False)) > 0

    def has_decimals(self, name: str, mark: str) -> bool:
        """Whether the cells are numbers that Arrow reads, and not all whole."""
        cells = _without(self.cells[name], self.missing)
        plain = rf"^-?\d*[{mark}]?\d+([eE][-+]?\d+)?$"
        return len(_like(cells, f"[{mark}]")) > 0 and not len(_like(cells, plain, False))

    def proved_mark(self, *names: str) -> str | None:
        """The decimal mark that some cells prove, and no others deny. 1,234 may be a thousand."""
        for size in (1000, None):
            texts = [self.cells[name][:size] for name in names if self.cells[name].type == TEXT]
            marks = [mark for mark in ".," if any(self._proves(mark, cells) for cells in texts)]
            if marks:
                return marks[0] if len(marks) == 1 or len(names) == 1 else None
        return None

    def _proves(self, mark: str, cells: Any) -> bool:
        numbers = _like(_without(cells, self.options.na), _NUMBER[mark])
        return len(_like(numbers, _NUMBER["," if mark == "." else "."], False)) > 0

    def _mark(self, name: str, cells: Any) -> str:
        own = self.options.decimal or self.proved_mark(name)
        if mark := own or self.floats_mark or self.proved_mark(*self.cells):
            return mark
        for cell in _like(_like(cells, _ANY_NUMBER), "[.,]" if not self.usual_mark else ",")[:1]:
            mark = "," if "," in str(cell) else "."
            raise InputError(
                f"{self.about(name, cell)}, where {mark!r} may mark decimals or thousands; "
                "name the decimal mark with --decimal . or --decimal ,"
            )
        return "."

    def numbers(self, name: str) -> Any:
        """Integers or floats, or None if a cell is neither."""
        cells = _without(self.cells[name], self.missing)
        if len(_like(cells[:20], _ANY_NUMBER, False)):
            return None
        text = _bytes(cells.drop_null()).translate(None, b"0123456789-")
        with suppress(pa.ArrowInvalid):
            if not text:
                return cells.cast(pa.int64())
        mark = self._mark(name, cells)
        if text.translate(None, b"+eE" + mark.encode()):
            if len(_like(cells, _NUMBER[mark], False)):
                return None
            if not self.options.decimal and len(_like(cells, _GAP[mark])):
                warn(f"thousands separators were removed from column {name!r}")
            cells = pc.replace_substring_regex(cells, _GAP[mark], "")
        return _floats(cells)

    def _words(self, name: str, given: Any, face: Face) -> "pd.Series":
        absent = ["", ".", *self.options.na]
        is_marked = pc.field(0).isin(pa.array([*absent, *_MARKERS], TEXT))
        marked = pa.table([given], [name]).filter(is_marked)[0]  # a table's filter uses all cores
        cells = _without(given, absent) if len(marked) else given
        sample = cells[:100_000].unique()
        is_vast = len(cells) > 10**6 and len(_like(sample, _ANY_NUMBER, False)) > 10_000
        # Hashing millions of different words would take longer than reading them.
        rest = _without(marked, absent) if is_vast else cells
        distinct = pa.chunked_array([sample, rest.unique()]).unique().drop_null()
        present = _without(distinct, _MARKERS).drop_null()
        words = _like(present, _ANY_NUMBER, False)
        is_named = face in ("labels", "text")
        are_dates = len(words) and not len(_like(present, _DATE, False))
        if are_dates and not is_named and (face != "term" or len(_like(words, _QUANTITY))):
            return self._dates(name, cells, present)
        with suppress(pa.ArrowInvalid):
            if len(words) and face != "text" and (len(words) == len(present) or not is_named):
                words[:20].cast(pa.bool_())
                return to_series(_without(cells, _MARKERS).cast(pa.bool_()), face)
        if not is_named and face != "dates":
            self._refuse_spoilt_numbers(name, present, words)
        if not len(words) or are_dates:
            cells = _without(cells, _MARKERS)
        elif len(present) < len(distinct) and not self.options.na:  # NA may be Namibia
            marker = distinct.filter(pc.is_in(distinct, pa.array(_MARKERS, TEXT)))[0]
            raise InputError(
                f"{self.about(name, marker, given)}, which may be a label or a missing value; "
                f"pass --na {shlex.quote(str(marker))} if it is missing, or --na= if it is a label"
            )
        self._warn_of_odd_labels(name, given, present, words)
        if face == "labels" and not len(words) and not len(_like(present, r"^[-+]?0\d")):
            numbers = _floats(present)  # so that they sort as such, if that loses nothing
            if numbers and np.abs(numbers).max() < 2**53 and len(numbers.unique()) == len(numbers):
                cells = numbers.take(pc.index_in(cells, present))
        return cells.to_pandas()

    def _warn_of_odd_labels(self, name: str, cells: Any, labels: Any, words: Any) -> None:
        for cell in _like(labels, r"^\d([.,]\d+)?[eE]\+(1[1-9]|[2-9]\d)$")[:1]:
            warn(f"{self.about(name, cell, cells)}: such ids may have lost digits and merged")
        are_few = len(words) < 3 < len(labels) - len(words)
        odd = _like(words, r"^\D*$|^#" if are_few else r"^#[A-Z/0]+[!?]$|^[\pP\pS]+$")
        for cell in odd[: not self.options.na]:
            advice = f"if it means missing, pass {_na_flag(cell)}"
            warn(f"{self.about(name, cell, cells)}, which forms a level; {advice}")

    def _dates(self, name: str, cells: Any, texts: Any) -> "pd.Series":
        readings, is_iso = [], not len(_like(texts, r"^\d{4}-\d\d-\d\d", False))
        for day_first in {False, not str(texts[0])[:4].isdigit()}:
            with suppress(ValueError), catch_warnings(record=True):
                readings.append(
                    pd.to_datetime(
                        texts.to_pylist(), dayfirst=day_first, format="ISO8601" if is_iso else None
                    )
                )
        if not readings or not readings[0].equals(readings[-1]):
            cause = "may put the day or the month first" if readings else "are not of one form"
            raise InputError(
                f"{self.about(name, texts[0])}, among dates that {cause}; save them as 2024-12-31, "
                "or for a factor put the column in C(...)"
            )
        return pa.array(readings[0]).take(pc.index_in(cells, texts)).to_pandas()

    def _refuse_spoilt_numbers(self, name: str, present: Any, words: Any) -> None:
        quantities = len(_like(words, _QUANTITY))
        if not len(words):
            cell = _like(present, _NUMBER[self._mark(name, present)], False)[0]
            advice = "use one decimal mark throughout"
        elif 2 * (len(words) - quantities) <= len(present):
            cell, advice = words[0], "save plain numbers such as -1234.5"
            if not len(_like(words[:1], _QUANTITY)):
                advice = f"correct the cell, or pass {_na_flag(cell)} if it means missing"
        else:
            return
        raise InputError(
            f"{self.about(name, cell)}, which is not a number; {advice}; for a factor, put the "
            "column in C(...)"
        )


def _na_flag(cell: Any) -> str:
    return "--na=" + shlex.quote(str(cell))
