"""Finds the header among the rows of a text or a sheet, and collects the cells under it."""

import csv
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from .._runtime.errors import DataWarning, InputError, warn

Choose = Callable[[Sequence[str]], Sequence[str]]
Row = tuple[int, Sequence[Any]]  # with its line number
PADDING = " \t\n\r\v\f\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class ReadOptions(NamedTuple):
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    na: Sequence[str] = ()
    header_row: int | None = None
    last_row: int | None = None
    sheet: str | None = None
    names: str | None = None


class Header(NamedTuple):
    source: str  # a separator or a sheet
    row: int
    cells: Sequence[Any]
    positions: dict[str, int]
    skipped: int
    line_breaks: int = 0
    """Within its names, in a text file."""

    @property
    def end(self) -> int:
        """Its last line in a text file."""
        return self.row + self.line_breaks


def tidy(cell: object) -> str:
    return unicodedata.normalize("NFC", str(cell).strip(PADDING))


def locate(cells: Sequence[Any], needed: Iterable[str]) -> dict[str, int]:
    names = list(map(tidy, cells))
    counts, positions = Counter(names), {name: at for at, name in enumerate(names)}
    for name in (name for name in needed if counts[name] > 1):
        raise InputError(f"{counts[name]} columns are named {name!r}; rename all but one")
    return {name: positions[name] for name in needed}


def headers(
    sources: Mapping[str, Iterable[Row]], choose: Choose, options: ReadOptions
) -> list[Header]:
    """For each source that has one, the first row that holds every needed name. Topmost first."""
    found, failures, at = [], [], options.header_row
    for source, rows in sources.items():
        filled = (row for row in rows if row[0] >= (at or 0) and any(map(tidy, row[1])))
        for skipped, (number, cells) in enumerate(islice(filled, 1 if at or options.names else 50)):
            breaks = "".join(map(str, cells)).count("\n")
            try:
                names = cells if options.names is None else _given_names(options.names, cells)
                needed = choose(list(filter(None, map(tidy, names))))
            except InputError as error:
                failures.append((sum(tidy(cell)[:1].isalpha() for cell in cells), cells, error))
                continue
            if options.names is not None and not at:  # the row is one of data
                number, breaks = number - 1, 0
            found.append(Header(source, number, names, locate(names, needed), skipped, breaks))
            break
    if not found and failures:  # the row with the most words is the likeliest header
        _, cells, failure = max(failures, key=lambda failure: (failure[0], len(failure[1])))
        if options.names is None and any(re.fullmatch(r"-?\d*[.,]?\d+", tidy(c)) for c in cells):
            raise InputError(f"{failure}; if the file has no header, name its columns with --names")
        raise failure
    if not found:
        raise InputError("the file is empty" + (" from --header-row on" if at else ""))
    found.sort(key=lambda header: header.row)
    if found[0].skipped:
        warn(DataWarning(f"the header is row {found[0].row}, and the rows above it were left out"))
    return found


def _given_names(text: str, cells: Sequence[Any]) -> list[str]:
    names = next(csv.reader([text], skipinitialspace=True), [])
    if len(names) > len(cells) or any(map(tidy, cells[len(names) :])):
        raise InputError(
            f"--names has {len(names)} names, but the first row has {len(cells)} cells; give one "
            "for each, with commas between them"
        )
    return names


def collect(rows: Iterable[Row], header: Header) -> tuple[Sequence[int], dict[str, Any], Row]:
    """The numbers of the rows that are not empty, their needed cells, and the last of them."""
    filled = (row for row in rows if "".join(row[1]).strip(PADDING))
    lines, chunks = array("q"), []
    while batch := list(islice(filled, 1000)):
        lines.extend(number for number, _ in batch)
        cells = {name: [row[i] for _, row in batch] for name, i in header.positions.items()}
        chunks.append(pa.table(cells))
        last = batch[-1]
    if not chunks:
        raise InputError(f"there are no data under the header in row {header.row}")
    table = pa.concat_tables(chunks)
    return lines, {name: table[name] for name in header.positions}, last


def refuse_totals(last: Row, options: ReadOptions, unit: str) -> None:
    label = next(filter(None, map(tidy, last[1])), "")
    if options.last_row is None and _TOTAL.fullmatch(label):
        raise InputError(
            f"{label!r} at {unit} {last[0]} looks like a row of totals; pass --last-row "
            f"{last[0] - 1} to leave it out, or --last-row {last[0]} to keep it"
        )
