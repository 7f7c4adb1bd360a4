"""Reads a sheet of an .xlsx workbook."""

import re
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from openpyxl import load_workbook
from openpyxl.utils import get_column_letter, range_boundaries

from .._runtime.errors import DataWarning, InputError, warn
from .columns import Columns
from .layout import Choose, Header, ReadOptions, Row, collect, headers, refuse_totals
from .table import FileTable


def read_workbook(path: Path, choose: Choose, options: ReadOptions) -> FileTable:
    with path.open("rb") as file, closing(load_workbook(file, True, data_only=True)) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if options.sheet not in (None, *titles):
            raise InputError(f"there is no sheet {options.sheet!r}; --sheet takes one of {titles}")
        sources = {t: _rows(book[t], options) for t in titles if options.sheet in (None, t)}
        header, *others = found = headers(sources, choose, options)
        if others:
            titles = [each.source for each in found]
            raise InputError(f"the sheets {titles} all have these columns; pick one with --sheet")
        merged = _merged_cells(book[header.source], header, options.last_row or 2**31)
        rows = [row for row in _rows(book[header.source], options) if row[0] > header.row]
    # Numbers that were saved as text may have a decimal comma, which the others then get too.
    texts = (
        str(cell)
        for _, row in rows
        for at, cell in enumerate(row)
        if at in header.positions.values()
    )
    mark = options.decimal or (
        "," if any(re.fullmatch(r"-?\d+,(\d\d?|\d{4,})", text) for text in texts) else "."
    )
    lines, cells, last = collect(_as_text(rows, header, merged, mark), header)
    refuse_totals(last, options, "row")

    def place(row: int, name: str) -> str:
        return f"cell {get_column_letter(header.positions[name] + 1)}{lines[row]}"

    return Columns(cells, options, place).table()


def _rows(sheet: Any, options: ReadOptions) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    for number, cells in enumerate(islice(sheet.values, options.last_row), 1):
        yield number, ["" if cell is None else cell for cell in cells]


def _as_text(
    rows: list[Row], header: Header, merged: set[tuple[int, int]], mark: str
) -> Iterator[Row]:
    above = [""] * len(header.cells)
    timed = {  # these keep the time in every cell, as they would in a CSV file
        i
        for _, cells in rows
        for i, cell in enumerate(cells)
        if isinstance(cell, datetime) and cell.time() != time()
    }
    for number, cells in rows:
        texts = [*map(str, cells), *[""] * (len(header.cells) - len(cells))]
        for i in header.positions.values():
            if (number, i) in merged:
                texts[i] = above[i]
            elif texts[i] and type(cells[i]) in (int, float):
                texts[i] = _number(cells[i], mark)
            elif isinstance(cells[i] if texts[i] else None, datetime) and i not in timed:
                texts[i] = texts[i].removesuffix(" 00:00:00")
        yield number, (above := texts)


def _number(cell: float, mark: str) -> str:
    """With an exponent where the mark could be one of thousands, or an id has been rounded."""
    is_doubtful = abs(cell) >= 1e15 or re.fullmatch(r"-?[1-9]\d{0,2}(\.\d\d\d)", str(cell))
    return (f"{Decimal(str(cell)):e}" if is_doubtful else str(cell)).replace(".", mark)


def _merged_cells(sheet: Any, header: Header, last_row: int) -> set[tuple[int, int]]:
    """These, and formulas without a value, would pass for missing cells. Only the XML tells."""
    formulas, merged = {}, set[tuple[int, int]]()
    with sheet._get_source() as source:
        for _, node in iterparse(source):
            tag, cells = node.tag.rpartition("}")[2], node.get("ref") or node.get("r")
            if tag == "row":
                node.clear()
            elif cells and (tag == "mergeCell" or (tag == "c" and node.find("{*}f") is not None)):
                formula = node.find("{*}f")  # an array's covers a range
                is_array = formula is not None and formula.get("t") == "array"
                area = formula.get("ref", cells) if formula is not None and is_array else cells
                left, top, right, bottom = range_boundaries(area)
                is_used = any(left <= i + 1 <= right for i in header.positions.values())
                if tag == "c" and (top == header.row or (is_used and header.row < top <= last_row)):
                    value = node.findtext("{*}v", node.findtext("{*}is/{*}t"))
                    formulas[cells] = value if value or node.get("t", "n") != "n" else None
                elif is_used and header.row < top <= last_row:
                    merged |= {(row, left - 1) for row in range(top + 1, bottom + 1)}
                    warn(
                        DataWarning(
                            "the value of merged cells was copied down their rows, but not across"
                        )
                    )
    # XlsxWriter saves 0 for every formula, and asks for the workbook to be calculated on opening.
    is_stale = b'fullCalcOnLoad="1"' in sheet.parent._archive.read("xl/workbook.xml")
    are_zeros = is_stale and set(formulas.values()) <= {"0", ""}
    for cell in (cell for cell, value in formulas.items() if value is None or are_zeros):
        raise InputError(
            f"cell {cell} holds a formula that was never calculated; open the workbook in a "
            "spreadsheet program, recalculate it and save it"
        )
    return merged
