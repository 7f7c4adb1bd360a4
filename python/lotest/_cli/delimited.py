"""Reads delimited text, and finds its encoding and separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise, tee
from pathlib import Path
from typing import Any

from .._runtime.errors import DataWarning, InputError, warn
from .bulk import read_in_bulk
from .columns import Columns
from .layout import Choose, Header, ReadOptions, Row, collect, headers, refuse_totals, tidy
from .table import FileTable

_SAMPLE = 1000
_OPEN_QUOTE = re.compile(r'"(?<![^\t]")[^"\t\n]*(?=[\t\n])')
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\ufffd]")
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32's mark begins as UTF-16's


def read_delimited(path: Path, choose: Choose, options: ReadOptions) -> FileTable:
    try:
        return _read_in_any_encoding(path, choose, options)
    except (InputError, csv.Error):
        if not _is_binary(path):
            raise
    raise InputError(
        "the file is binary and not plain text, in a format that lotest does not read; save it as "
        "CSV, xlsx, Parquet, Feather, Stata or SPSS"
    )


def _is_binary(path: Path) -> bool:
    """Text has lines and hardly a control character, whether a letter takes one byte or more."""
    with path.open("rb") as file:
        start = file.read(1 << 16)

    def is_text(text: str) -> bool:
        return len(_CONTROL.findall(text)) <= 2 + len(text) // 200

    wide = (start.decode(encoding, "replace") for encoding in _MARKED)
    has_rows = any(is_text(text) and re.search(r"[,;\t| ].*[\r\n][ -~]", text) for text in wide)
    return not (has_rows or is_text(start.decode("latin-1")))


def _read_in_any_encoding(path: Path, choose: Choose, options: ReadOptions) -> FileTable:
    with path.open("rb") as file:
        start = file.read(4)
    marked = (name for name in _MARKED if start.startswith("\ufeff".encode(name)))
    encoding = options.encoding or next(marked, "utf-8")
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown; try cp1252 or utf-16") from None
    try:
        return _read(path, encoding, choose, options)
    except UnicodeError:
        with path.open(encoding="utf-8", errors="ignore") as text:
            # In a file that is partly UTF-8, one label could be read in two ways.
            if not options.encoding and encoding == "utf-8" and all(map(str.isascii, text)):
                warn(
                    DataWarning(
                        "the file is not UTF-8 and was read as cp1252; --encoding names another"
                    )
                )
                return _read_in_any_encoding(path, choose, options._replace(encoding="cp1252"))
    with path.open(encoding=encoding, errors="replace") as text:
        line = next((n for n, each in enumerate(text, 1) if "\ufffd" in each), 1)
    raise InputError(f"line {line} is not {encoding.upper()} text; name the right --encoding")


def _read(path: Path, encoding: str, choose: Choose, options: ReadOptions) -> FileTable:
    sep = "\t" if options.sep in ("tab", r"\t") else options.sep
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise InputError(f"--sep is {sep!r}; give one character, such as ';', or the word tab")
    with path.open(encoding=encoding) as file:
        head = ["\n" for _ in islice(file, (options.header_row or 1) - 1)]
        head += [line.lstrip("\ufeff") for line in islice(file, _SAMPLE)]
    if head and "\0" in head[0]:
        raise InputError(
            "line 1 has NUL bytes, so this is not plain text in that encoding; for UTF-16 pass "
            "--encoding utf-16-le or utf-16-be"
        )
    csv.field_size_limit(2**31 - 1)
    seps = sep or [each for each in ",;\t|" if each in "".join(head)] or " "
    sources = {each: _split(head, each, 1) for each in seps}
    header = headers(sources, choose, options)[0]

    def columns(lines: Any, cells: dict[str, Any]) -> Columns:
        usual = "" if header.source in ";\t" else "."
        return Columns(cells, options, lambda row, _: f"line {lines[row]}", usual, text_of)

    def text_of(name: str) -> Any:
        only = header._replace(positions={name: header.positions[name]})
        return read_in_bulk(path, encoding, only, sample, as_text=True)[0][name]

    if encoding in ("utf-8", "cp1252") and header.source != " " and not options.last_row:
        cells = None
        with suppress(ValueError):  # the slower reading below then repairs the file, or says where
            sample = columns(*collect(islice(_rows(path, encoding, header), _SAMPLE), header)[:2])
            cells, last = read_in_bulk(path, encoding, header, sample)
        if cells:
            lines = range(header.end + 1, header.end + 1 + len(next(iter(cells.values()))))
            refuse_totals(next(_split([last], header.source, lines[-1])), options, "line")
            proved = sample.proved_mark(*header.positions)
            return replace(columns(lines, cells), floats_mark=proved).table()
    numbers, cells, final = collect(_rows(path, encoding, header, options.last_row), header)
    refuse_totals(final, options, "line")
    return columns(numbers, cells).table()


def _split(lines: Iterable[str], sep: str, first: int, strict: bool = False) -> Iterator[Row]:
    """Quotes are checked only where they could swallow rows, as "Big" Joe is ordinary text."""
    lines, again = tee(line.strip() + "\n" for line in lines) if sep == " " else tee(lines)
    split = partial(csv.reader, delimiter=sep, skipinitialspace=True)
    reader, done = split(line.replace("\0", " ") for line in lines), 0
    for cells in reader:
        own = list(islice(again, reader.line_num - done))
        try:
            if strict and len(own) > 1:
                next(split(own, strict=True))
        except csv.Error:
            raise InputError(
                f"line {first + done} is not valid CSV: a quote opens there and does not close at "
                "the end of a cell; remove it, or close it"
            ) from None
        yield first + done, cells
        done = reader.line_num


def _is_whole_row(line: str, sep: str, width: int) -> bool:
    """Whether its quotes all close, and leave enough cells."""
    try:
        return len(next(csv.reader([line], delimiter=sep, strict=True))) >= width
    except csv.Error:
        return False


def _rows(path: Path, encoding: str, header: Header, last_row: int | None = None) -> Iterator[Row]:
    """Split by `csv`, which unlike Arrow and pandas can tell a ragged line from a padded one."""
    sep, width = header.source, max(i + 1 for i, name in enumerate(header.cells) if tidy(name))

    def repaired(lines: Iterable[str]) -> Iterator[str]:
        has_nul = False
        for number, (line, after) in enumerate(pairwise(chain(lines, [""])), header.end + 1):
            if "\0" in line and not has_nul:
                has_nul = True
                warn(DataWarning(f"NUL bytes, the first on line {number}, were read as spaces"))
            line = line.lstrip("\ufeff") if number == 1 else line
            are_rows = (
                sep == "\t" and '"' in line and line.count(sep) == after.count(sep) >= width - 1
            )
            if are_rows and not _is_whole_row(line, sep, width):
                line = _OPEN_QUOTE.sub(r'""\g<0>"', line)  # between whole rows it is only text
            yield line

    with path.open(encoding=encoding) as file:
        lines = repaired(islice(file, header.end, last_row))
        for number, cells in _split(lines, sep, header.end + 1, strict=True):
            is_short = len(cells) < width and any(map(tidy, cells))
            if is_short or any(map(tidy, cells[len(header.cells) :])):
                raise InputError(
                    f"line {number} has {len(cells)} cells, but the header has {width}; correct "
                    f"the line, check --sep, or pass --last-row {number - 1} if the data end there"
                )
            yield number, cells
