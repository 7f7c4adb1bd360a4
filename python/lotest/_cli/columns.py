"""Gives columns of text their types, and stops where a cell has two readings."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._inputs.frames import Face
from .._inputs.ids import floats_are_exact
from .._runtime.errors import DataWarning, InputError, warn
from .cells import (
    ANY_NUMBER,
    DATE,
    GAP,
    MARKERS,
    NUMBER,
    QUANTITY,
    TEXT,
    all_bytes,
    as_dates,
    as_floats,
    as_integers,
    like,
    trimmed,
    unlike,
    without,
)
from .layout import ReadOptions
from .table import SPELLED, FileTable, to_series, without_codes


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
        cells = self.cells[name]
        if cells.type == pa.float64() and self.text_of and face in SPELLED:
            cells = self.text_of(name)
        # Only columns of words are left in chunks.
        if cells.type == TEXT and face != "text" and isinstance(cells, pa.Array):
            cells = self.integers(cells) or (face != "labels" and self.numbers(name)) or cells
        series = self._words(name, cells, face) if cells.type == TEXT else to_series(cells, face)
        pa.default_memory_pool().release_unused()
        return without_codes(series, face, self.options.na)

    def about(self, name: str, cell: Any, cells: Any = None) -> str:
        place = self.place((cells or self.cells[name]).index(cell).as_py(), name)
        return f"column {name!r} has {str(cell)!r} at {place}"

    def integers(self, cells: Any) -> Any:
        return as_integers(cells) or as_integers(without(cells, self.missing))

    @property
    def missing(self) -> list[str]:
        return ["", ".", *MARKERS, *self.options.na]

    def has_words(self, name: str) -> bool:
        return len(unlike(without(self.cells[name], self.missing), ANY_NUMBER)) > 0

    def has_decimals(self, name: str, mark: str) -> bool:
        """Whether the cells are numbers that Arrow reads, and not all whole."""
        cells = without(self.cells[name], self.missing)
        plain = rf"^-?\d*[{mark}]?\d+([eE][-+]?\d+)?$"
        return len(like(cells, f"[{mark}]")) > 0 and not len(unlike(cells, plain))

    def proved_mark(self, *names: str) -> str | None:
        """The decimal mark that some cells prove, and no others deny. 1,234 may be a thousand."""
        for size in (1000, None):
            texts = [self.cells[name][:size] for name in names if self.cells[name].type == TEXT]
            marks = [mark for mark in ".," if any(self._proves(mark, cells) for cells in texts)]
            if marks:
                return marks[0] if len(marks) == 1 or len(names) == 1 else None
        return None

    def _proves(self, mark: str, cells: Any) -> bool:
        numbers = like(without(cells, self.options.na), NUMBER[mark])
        return len(unlike(numbers, NUMBER["," if mark == "." else "."])) > 0

    def _mark(self, name: str, cells: Any) -> str:
        own = self.options.decimal or self.proved_mark(name)
        if mark := own or self.floats_mark or self.proved_mark(*self.cells):
            return mark
        for cell in like(like(cells, ANY_NUMBER), "[.,]" if not self.usual_mark else ",")[:1]:
            mark = "," if "," in str(cell) else "."
            raise InputError(
                f"{self.about(name, cell)}, where {mark!r} may mark decimals or thousands; "
                "name the decimal mark with --decimal . or --decimal ,"
            )
        return "."

    def numbers(self, name: str) -> Any:
        """Integers or floats, or None if a cell is neither."""
        cells = without(self.cells[name], self.missing)
        if len(unlike(cells[:20], ANY_NUMBER)):
            return None
        text = all_bytes(cells.drop_null()).translate(None, b"0123456789-")
        with suppress(pa.ArrowInvalid):
            if not text:
                return cells.cast(pa.int64())
        mark = self._mark(name, cells)
        if text.translate(None, b"+eE" + mark.encode()):
            if len(unlike(cells, NUMBER[mark])):
                return None
            if not self.options.decimal and len(like(cells, GAP[mark])):
                warn(DataWarning(f"thousands separators were removed from column {name!r}"))
            cells = pc.replace_substring_regex(cells, GAP[mark], "")
        return as_floats(cells)

    def _words(self, name: str, given: Any, face: Face) -> "pd.Series":
        """Dates, booleans or labels. The checks look at each different cell once."""
        cells, distinct = _distinct(given, ["", ".", *self.options.na])
        present = without(distinct, MARKERS).drop_null()
        words = unlike(present, ANY_NUMBER)
        are_dates = len(words) and not len(unlike(present, DATE))
        if are_dates and face not in SPELLED and (face != "term" or len(like(words, QUANTITY))):
            return self._dates(name, cells, present)
        with suppress(pa.ArrowInvalid):  # unless they are booleans; as labels, 1 is not TRUE
            if len(words) and face != "text" and (len(words) == len(present) or face != "labels"):
                words[:20].cast(pa.bool_())
                return to_series(without(cells, MARKERS).cast(pa.bool_()), face)
        if face in ("term", "values"):
            self._refuse_spoilt_numbers(name, present, words)
        if not len(words) or are_dates:
            cells = without(cells, MARKERS)
        elif len(present) < len(distinct) and not self.options.na:  # NA may be Namibia
            marker = distinct.filter(pc.is_in(distinct, pa.array(MARKERS, TEXT)))[0]
            raise InputError(
                f"{self.about(name, marker, given)}, which may be a label or a missing value; "
                f"pass --na {shlex.quote(str(marker))} if it is missing, or --na= if it is a label"
            )
        self._warn_of_odd_labels(name, given, present, words)
        if face == "labels" and not len(words) and not len(like(present, r"^[-+]?0\d")):
            numbers = as_floats(present)  # so that they sort as such, if that loses nothing
            is_exact = numbers and floats_are_exact(np.abs(numbers).max())
            if is_exact and len(numbers.unique()) == len(numbers):
                cells = numbers.take(pc.index_in(cells, present))
        return cells.to_pandas()

    def _warn_of_odd_labels(self, name: str, cells: Any, labels: Any, words: Any) -> None:
        for cell in like(labels, r"^\d([.,]\d+)?[eE]\+(1[1-9]|[2-9]\d)$")[:1]:
            warn(
                DataWarning(
                    f"{self.about(name, cell, cells)}: such ids may have lost digits and merged"
                )
            )
        are_few = len(words) < 3 < len(labels) - len(words)
        odd = like(words, r"^\D*$|^#" if are_few else r"^#[A-Z/0]+[!?]$|^[\pP\pS]+$")
        for cell in odd[: not self.options.na]:
            advice = f"if it means missing, pass {_na_flag(cell)}"
            warn(DataWarning(f"{self.about(name, cell, cells)}, which forms a level; {advice}"))

    def _dates(self, name: str, cells: Any, texts: Any) -> "pd.Series":
        readings, is_iso = [], not len(unlike(texts, r"^\d{4}-\d\d-\d\d"))
        for day_first in {False, not str(texts[0])[:4].isdigit()}:
            with suppress(ValueError), catch_warnings(record=True):
                readings.append(as_dates(texts.to_pylist(), day_first, is_iso))
        if not readings or not readings[0].equals(readings[-1]):
            cause = "may put the day or the month first" if readings else "are not of one form"
            raise InputError(
                f"{self.about(name, texts[0])}, among dates that {cause}; save them as 2024-12-31, "
                "or for a factor put the column in C(...)"
            )
        return pa.array(readings[0]).take(pc.index_in(cells, texts)).to_pandas()

    def _refuse_spoilt_numbers(self, name: str, present: Any, words: Any) -> None:
        quantities = len(like(words, QUANTITY))
        if not len(words):
            cell = unlike(present, NUMBER[self._mark(name, present)])[0]
            advice = "use one decimal mark throughout"
        elif 2 * (len(words) - quantities) <= len(present):
            cell, advice = words[0], "save plain numbers such as -1234.5"
            if not len(like(words[:1], QUANTITY)):
                advice = f"correct the cell, or pass {_na_flag(cell)} if it means missing"
        else:
            return
        raise InputError(
            f"{self.about(name, cell)}, which is not a number; {advice}; for a factor, put the "
            "column in C(...)"
        )


def _distinct(given: Any, absent: list[str]) -> tuple[Any, Any]:
    """The cells with the absent ones null, and their different values. Hashing millions of
    different words would take longer than reading them, so a sample and the markers stand in."""
    is_marked = pc.field(0).isin(pa.array([*absent, *MARKERS], TEXT))
    marked = pa.table([given], ["cells"]).filter(is_marked)[0]  # a table's filter uses all cores
    cells = without(given, absent) if len(marked) else given
    sample = cells[:100_000].unique()
    is_vast = len(cells) > 10**6 and len(unlike(sample, ANY_NUMBER)) > 10_000
    rest = without(marked, absent) if is_vast else cells
    return cells, pa.chunked_array([sample, rest.unique()]).unique().drop_null()


def _na_flag(cell: Any) -> str:
    return "--na=" + shlex.quote(str(cell))
