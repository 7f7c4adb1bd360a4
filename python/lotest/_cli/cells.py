"""What cells of text look like, and the conversions of Arrow arrays of them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .layout import PADDING, tidy

TEXT = pa.large_string()
_WORDS = ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", *("." + c for c in ascii_lowercase)]
MARKERS = ["NaN", r"\N", *(case(word) for word in _WORDS for case in (str, str.upper, str.title))]
GAP = {".": "[,'’ \xa0\u2009\u202f]", ",": "[.'’ \xa0\u2009\u202f]"}  # between thousands
NUMBER = {
    mark: rf"(?i)^[-+−]?(((\d+|[1-9]\d{{0,2}}({gap}\d\d\d?)*{gap}\d\d\d)([{mark}]\d*)?|[{mark}]\d+)"
    r"(e[-+]?\d+)?|inf|infinity)$"
    for mark, gap in GAP.items()
}
ANY_NUMBER = "|".join(NUMBER.values())
# $5, (5), 5 kg and dates, but not the labels 18-24, 2nd and 2020Q1.
QUANTITY = (
    r"^([A-Z]{1,3}[ $]|[\pP\pS\pZ])*\p{Nd}[\p{Nd}.,．'’\pZ]*([eE][-+]?\d+|\pZ\D*|[a-z]?[gm])?"
)
QUANTITY += r"[\pP\pS]*\pL?$|^\d+[-/ ]\w+[-/ ]\d+|^\d+:\d\d"
# 2024-12-31, 31/12/24, 2024-12 and Dec 2024, but not Dec-24, which may be a day.
DATE = r"(?i)^(\d+[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+\d\d|\d{4}[-/](0\d|1[0-2])$|\d\d?/\d{4}$"
DATE += r"|[a-z]{3,9}[-. ]+(\d\d?,? )?(19|20)\d\d\b|\d\d?[a-z]{3}\d{4})"
_YEAR = re.compile(r"(?<!\d)(?<!:\d\d[.,+-])\d{4}(?!\d)")  # and no part of a time


def all_bytes(cells: Any) -> bytes:
    """All the text at once, for quick tests of whether a slower step can be skipped."""
    return bytes(cells.buffers()[2] or b"")


def like(cells: Any, pattern: str) -> Any:
    return cells.filter(pc.match_substring_regex(cells, pattern))


def unlike(cells: Any, pattern: str) -> Any:
    return cells.filter(pc.invert(pc.match_substring_regex(cells, pattern)))


def without(cells: Any, texts: Sequence[str]) -> Any:
    found = pc.is_in(cells, pa.array(texts, cells.type))
    return pc.if_else(found, None, cells) if pc.any(found).as_py() else cells


def as_integers(cells: Any) -> Any:
    """Integers, if they would be written the same again: 007 would not."""
    with suppress(pa.ArrowInvalid):
        cells[:20].cast(pa.int64())  # a cast is slow to fail on a whole column
        # Other spellings start with a zero or a sign, which sort before 1.
        starts = np.frombuffer(cells.buffers()[1], np.int64, len(cells), 8 * cells.offset)
        first = np.frombuffer(all_bytes(cells) or b"0", np.uint8).take(starts, mode="clip")
        odd = cells.filter(pa.array(first < ord("1")))
        return cells.cast(pa.int64()) if odd.cast(pa.int64()).cast(TEXT) == odd else None
    return None


def as_floats(cells: Any) -> Any:
    with suppress(pa.ArrowInvalid):
        return pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-").cast("float64")
    return None


def as_dates(texts: list[str], day_first: bool, is_iso: bool) -> "pd.DatetimeIndex":
    """pandas 2 parses only the years 1678 to 2261, so others, such as the 9999 that ends an open
    spell, are moved there and back. The calendar repeats every 400 years."""
    years = [_YEAR.search(text) for text in texts]
    cycles = [(int(year[0]) - 1800) // 400 if year else 0 for year in years]
    moved = [
        _YEAR.sub(str(int(year[0]) - 400 * count), text, 1) if year and count else text
        for text, year, count in zip(texts, years, cycles, strict=True)
    ]
    dates = pd.to_datetime(moved, dayfirst=day_first, format="ISO8601" if is_iso else None)
    if not any(cycles) or not isinstance(dates, pd.DatetimeIndex):
        return dates
    return dates.as_unit("us") + np.array(cycles) * np.timedelta64(146_097, "D")


def trimmed(cells: Any) -> Any:
    """As `tidy`, for many cells."""
    cells = cells.cast(TEXT).combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if not (text := all_bytes(cells)).isascii():
        coded = cells.dictionary_encode()
        return pa.array(map(tidy, coded.dictionary.to_pylist()), cells.type).take(coded.indices)
    is_padded = np.frombuffer(text, np.uint8).min(initial=99) <= ord(" ")
    return pc.ascii_trim(cells, PADDING[: PADDING.index("\xa0")]) if is_padded else cells
