"""Opens a data file, tells its format, and returns the columns that a model needs."""

import bz2
import gzip
import lzma
import re
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile, is_zipfile

import pyarrow as pa

from .._runtime.errors import InputError
from .delimited import read_delimited
from .layout import Choose, ReadOptions
from .table import FileTable
from .typed import read_typed

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "7z or rar": rb"7z\xbc\xaf|Rar!\x1a",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1\0",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"HEADER RECORD\*|\0{12}\xc2\xea\x81\x60",
    "text": rb"",
}
_OPENERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_OPENERS |= {kind: partial(pa.input_stream, compression=kind) for kind in ("zstd", "lz4")}
_LIBRARIES = {"xlsx": "openpyxl", "SPSS": "pyreadstat"}
_ROWS = ("header_row", "last_row", "names")
_FLAGS = {"text": ("encoding", "sep", *_ROWS), "xlsx": ("sheet", *_ROWS)}


def read_table(
    path: str | Path, choose: Choose, options: ReadOptions, stack: ExitStack
) -> FileTable:
    """The columns that `choose` picks, with one row for each row of the file that is not empty.
    They can be read until the stack is closed."""
    file, kind = Path(path), "a file"
    try:
        if file.is_dir():
            return _read(file, kind := "Parquet", choose, options, stack)
        while True:
            source: Any = stack.enter_context(file.open("rb"))
            if file.is_file():
                start = source.read(16)
                kind = next(k for k, mark in _SIGNATURES.items() if re.match(mark, start))
                if not (source := _unpacked(file, kind, stack)):
                    return _read(file, kind, choose, options, stack)
            # The readers go back to the top, which pipes cannot do and archives do slowly.
            file = Path(stack.enter_context(TemporaryDirectory()), "data")
            with file.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many types on a damaged file
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        raise InputError(f"{path} cannot be read as {kind} ({error}); save it again") from error


def _unpacked(path: Path, kind: str, stack: ExitStack) -> Any:
    """A stream of the file inside, if this one is an archive."""
    if kind != "xlsx" or not is_zipfile(path):
        return kind in _OPENERS and stack.enter_context(_OPENERS[kind](path))
    archive = stack.enter_context(ZipFile(path))
    names = [n for n in archive.namelist() if not re.search(r"(?i)/$|(^|/)(\.|__|readme)", n)]
    if "[Content_Types].xml" in names:
        return None
    if len(names) != 1:
        fix = "save it as .xlsx or CSV" if "mimetype" in names else "unpack the one to read"
        raise InputError(f"the file is an archive of {len(names)} files, {names[:5]}; {fix}")
    return stack.enter_context(archive.open(names[0]))


def _read(
    path: Path, kind: str, choose: Choose, options: ReadOptions, stack: ExitStack
) -> FileTable:
    if kind == "7z or rar":
        raise InputError(f"the file is packed by {kind}; unpack it first")
    if kind == "SAS":
        raise InputError("the file is in a binary format of SAS; save it as CSV, Stata or Parquet")
    if kind == "xls":
        raise InputError("the file is an .xls or encrypted workbook; save it as plain .xlsx or CSV")
    for name, value in options._asdict().items():
        if value is not None and name not in ("decimal", "na", *_FLAGS.get(kind, ())):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind} files")
    if kind in _LIBRARIES and find_spec(_LIBRARIES[kind]) is None:
        raise InputError(
            f'{kind} files need {_LIBRARIES[kind]}: run pip install ".[files]" in a clone of lotest'
        )
    if kind == "text":
        return read_delimited(path, choose, options)
    if kind == "xlsx":
        from .workbook import read_workbook

        return read_workbook(path, choose, options)
    return read_typed(path, kind, choose, options, stack)
