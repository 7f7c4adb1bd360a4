"""Reads delimited text with Arrow, on all cores, if each line is one row of the same types."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from .cells import TEXT, trimmed
from .columns import Columns
from .layout import PADDING, Header

_BLOCK = 1 << 23


def read_in_bulk(
    path: Path, encoding: str, header: Header, sample: Columns, as_text: bool = False
) -> tuple[dict[str, Any], str]:
    """The columns and the last line. ValueError if the file is unlike its first rows."""
    sep, names = header.source, [str(i) for i in range(len(header.cells))]
    used = {name: str(index) for name, index in header.positions.items()}
    mark = sample.options.decimal or sample.proved_mark(*used) or sample.usual_mark
    whole = {name for name in used if not as_text and sample.integers(sample.cells[name])}
    numeric = {name for name in used if mark and not as_text and sample.has_decimals(name, mark)}
    conversion = csv.ConvertOptions(
        include_columns=list(used.values()),
        column_types={used[name]: pa.float64() if name in numeric else TEXT for name in used},
        null_values=sample.missing,
        check_utf8=False,
        decimal_point=mark or ".",
    )
    padded_quote = re.compile(rf' "(?<![^{re.escape(sep)} \n] ")'.encode())
    blank_line = re.compile(f'\n[{PADDING}"{re.escape(sep)}]*\n'.encode())

    def read(start: int, stop: int) -> dict[str, Any]:
        with path.open("rb") as file:
            file.seek(start)
            data = file.read(stop - start)
        data = data if data.isascii() else data.decode(encoding).encode()
        has_quotes = b'"' in data  # one that stays open would swallow the extra line
        data += b"\n" * ((not data.endswith(b"\n")) + has_quotes)
        reading = csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False)
        parsing = csv.ParseOptions(
            delimiter=sep, quote_char=has_quotes and '"', ignore_empty_lines=False
        )
        table = csv.read_csv(pa.BufferReader(data), reading, parsing, conversion)
        size = len(table) - has_quotes
        cells = {name: table[used[name]].chunk(0)[:size] for name in used}
        cells |= {name: trimmed(c) for name, c in cells.items() if c.type == TEXT}
        cells |= {name: sample.integers(cells[name]) or cells[name] for name in whole}
        if b"\0" in data:
            raise ValueError
        if has_quotes and (len(table) != data.count(b"\n") or padded_quote.search(data)):
            raise ValueError
        has_gaps = all(c.null_count or c.type == TEXT for c in cells.values())
        if has_gaps and blank_line.search(b"\n" + data[: len(data) - has_quotes]):
            raise ValueError
        return cells

    with path.open("rb") as file:
        if b"\r" in b"".join(file.readline(_BLOCK) for _ in range(header.end)).replace(
            b"\r\n", b""
        ):
            raise ValueError
        cuts = [file.tell()]
        end = file.seek(max(cuts[0], path.stat().st_size - _BLOCK))
        end += len(tail := file.read().rstrip(b"\r\n"))
        while cuts[-1] < end:
            cuts.append(min(end, file.seek(cuts[-1] + _BLOCK) + len(file.readline())))
    chunks: dict[str, list[Any]] = {name: [] for name in used}
    # Chunks would have to be joined later. An array's pages cost nothing until they are filled.
    floats, filled = {name: np.empty(0) for name in numeric}, 0
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        for at, block in enumerate(pool.map(read, cuts, cuts[1:]), 1):
            start, filled = filled, filled + len(next(iter(block.values())))
            for name, cells in block.items():
                if name not in floats:
                    chunks[name].append(cells)
                    continue
                if len(kept := floats[name]) < filled:
                    floats[name] = np.empty(int(1.1 * filled * len(cuts) / at))
                    floats[name][:start] = kept[:start]
                floats[name][start:filled] = cells.to_numpy(zero_copy_only=False)
    columns = {name: pa.array(data[:filled]) for name, data in floats.items()}
    for name in used.keys() - numeric:
        parts = chunks.pop(name)
        if any(part.type == TEXT for part in parts):  # integers give their own text back
            parts = [part.cast(TEXT).fill_null("") for part in parts]
        # Millions of words are quicker to convert in their chunks.
        columns[name] = (
            pa.chunked_array(parts) if sample.has_words(name) else pa.concat_arrays(parts)
        )
    return columns, tail.rpartition(b"\n")[2].decode(encoding)
