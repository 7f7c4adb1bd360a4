"""Reads the formats whose columns have types: Parquet, Feather, Stata and SPSS."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from .._inputs.frames import Face
from .._inputs.ids import floats_are_exact
from .._inputs.names import first_line
from .._runtime.errors import InputError
from .cells import TEXT, as_integers, trimmed
from .columns import Columns
from .layout import Choose, ReadOptions, locate, tidy
from .table import SPELLED, FileTable, to_series, without_codes

_BATCH_ROWS = 1 << 18
_OLD_TIMESTAMPS = "us"  # Spark's; in nanoseconds, the year 9999 would wrap around
_EXTENDED = ("Int", "UInt", "Float", "boolean", "period", "interval")  # types of pandas' own


class Stored(NamedTuple):
    names: list[str]  # those needed, as the file spells them
    size: int
    load: Callable[[str, Face], "pd.Series"]
    value_labels: Mapping[str, Mapping[Any, str]] = {}


def read_typed(
    path: Path, kind: str, choose: Choose, options: ReadOptions, stack: ExitStack
) -> FileTable:
    readers = {"Feather": _feather, "Stata": _stata, "SPSS": _spss}
    stored = readers[kind](path, choose) if kind in readers else _parquet(path, choose, stack)
    names = {tidy(name): name for name in stored.names}

    def read(name: str, face: Face) -> "pd.Series":
        values = without_codes(stored.load(names[name], face), face, options.na)
        if face == "labels" and values.dtype == "int64" and _fits_32_bits(values):
            values = values.astype("int32")
        if labels := stored.value_labels.get(names[name]):
            named = without_codes(_labelled(values, labels), face, options.na)
            is_factor = face == "term" and values.dropna().isin(list(labels)).all()
            values = named if is_factor or face in SPELLED else values.mask(named.isna())
        return values if face in SPELLED else _parsed(name, values, face, options)

    return FileTable(list(names), stored.size, read)


def _fits_32_bits(values: "pd.Series") -> bool:
    return bool(-(2**31) <= values.min() <= values.max() < 2**31)


def _needed(names: Sequence[str], choose: Choose) -> list[str]:
    return [names[at] for at in locate(names, choose(list(map(tidy, names)))).values()]


@contextmanager
def _with_system_allocator() -> Iterator[None]:
    """Arrow's own keeps what it frees, which counts against a limit on the process's memory."""
    usual = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(usual)


def _arrow(schema: Any, size: int, read: Callable[[str], Any], choose: Choose) -> Stored:
    saved = schema.pandas_metadata or {"index_columns": [], "columns": []}
    ranges = {i["name"]: i for i in saved["index_columns"] if isinstance(i, dict) and i["name"]}
    fields = {field.name: field for field in schema}
    kinds = {column.get("field_name"): column for column in saved["columns"]}

    @_with_system_allocator()
    def load(name: str, face: Face) -> "pd.Series":
        if name not in fields:
            index = range(*(ranges[name][key] for key in ("start", "stop", "step")))
            if len(index) != size:
                raise InputError(f"the file's index {name!r} is stale; save it as a column")
            return pd.Series(index)
        kind = kinds.get(name, {})
        if name not in saved["index_columns"] and str(kind.get("numpy_type")).startswith(_EXTENDED):
            table = read(name).replace_schema_metadata(schema.metadata)
            values = table.to_pandas().iloc[:, 0].reset_index(drop=True)
        else:
            values = to_series(read(name).column(0), face)
        if "_PL_CATEGORICAL" in str(fields[name].metadata):
            values = values.cat.reorder_categories(sorted(values.cat.categories))  # as polars does
        # Parquet restores only the categories that are text.
        is_category = kind.get("pandas_type") == "categorical"
        return values.astype("category") if is_category else values

    names = [*schema.names, *(name for name in ranges if name not in fields)]
    return Stored(_needed(names, choose), size, load)


def _complete_numbers(file: Any, field: Any) -> Any:
    """A column of numbers without nulls, or None. Filling one array in batches is several times
    quicker than Arrow's growing buffers."""
    name = field.name
    if not (pa.types.is_integer(field.type) or pa.types.is_floating(field.type)):
        return None
    values, filled = np.empty(file.metadata.num_rows, field.type.to_pandas_dtype()), 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=[name], use_threads=False):
        if batch[name].null_count:
            return None
        values[filled : filled + len(batch)] = batch[name].to_numpy()
        filled += len(batch)
    return pa.table([values[:filled]], schema=pa.schema([field]))


def _parquet(path: Path, choose: Choose, stack: ExitStack) -> Stored:
    from pyarrow.parquet import ParquetFile

    if path.is_dir():
        return _parquet_folder(path, choose)
    file = stack.enter_context(ParquetFile(path, coerce_int96_timestamp_unit=_OLD_TIMESTAMPS))
    schema = file.schema_arrow

    def read(name: str) -> Any:
        numbers = _complete_numbers(file, schema.field(name))
        return file.read([name]) if numbers is None else numbers

    return _arrow(schema, file.metadata.num_rows, read, choose)


def _common_schema(schemas: list[Any]) -> Any:
    """A column whose types do not go together has the type null. pandas' own types count only
    where all files have the same."""
    fields: dict[str, list[Any]] = {}
    for own in (field for schema in schemas for field in schema):
        fields.setdefault(own.name, []).append(pa.schema([own]))

    def common(name: str) -> Any:
        try:
            return pa.unify_schemas(fields[name], promote_options="permissive").field(0)
        except pa.ArrowException:
            return pa.field(name, pa.null())

    are_alike = all(schema.equals(schemas[0]) for schema in schemas)
    return pa.schema(map(common, fields), schemas[0].metadata if are_alike else None)


def _parquet_folder(path: Path, choose: Choose) -> Stored:
    """Its files in the order of their paths. A subfolder such as year=2020 gives a column."""
    import pyarrow.dataset as ds

    kind = ds.ParquetFileFormat(read_options={"coerce_int96_timestamp_unit": _OLD_TIMESTAMPS})
    try:
        found = ds.dataset(path, format=kind, partitioning=None)
        schemas = [part.physical_schema for part in found.get_fragments()]
    except pa.ArrowInvalid as error:
        raise InputError(
            f"cannot read {path}: a folder must hold Parquet files alone; name one file, or move "
            f"the others out ({first_line(error)})"
        ) from None
    if not schemas:
        raise InputError(f"cannot read {path}: the folder holds no Parquet file; name a file")
    schema = _common_schema(schemas)
    folders = (part for file in found.files for part in Path(file).relative_to(path).parts[:-1])
    named = dict.fromkeys(unquote(part.partition("=")[0]) for part in folders if "=" in part)
    # As text, since Arrow would take 007 for 7.
    keys = pa.schema([(name, pa.string()) for name in named if name not in schema.names])
    data = ds.dataset(
        path, pa.unify_schemas([schema, keys]), kind, partitioning=ds.HivePartitioning(keys)
    )

    def read(name: str) -> Any:
        if name in keys.names:
            cells = data.to_table([name])[name].cast(TEXT).combine_chunks()
            return pa.table({name: as_integers(cells) or cells})
        for file, own in zip(found.files, schemas, strict=True):
            if name not in own.names:
                raise InputError(f"{file} has no column {name!r}; give every file the same ones")
        kinds = {own.field(name).type for own in schemas} - {pa.null()}
        if (schema.field(name).type == pa.null() and kinds) or kinds >= {
            pa.float32(),
            pa.float64(),
        }:
            listed = " and ".join(sorted(map(str, kinds)))
            raise InputError(f"column {name!r} is {listed} in different files; save it as one type")
        return data.to_table([name])

    return _arrow(data.schema, data.count_rows(), read, choose)


def _feather(path: Path, choose: Choose) -> Stored:
    def read(name: str) -> Any:
        only = pa.ipc.IpcReadOptions(included_fields=[schema.get_field_index(name)])
        with pa.OSFile(str(path)) as file:
            return pa.ipc.open_file(file, options=only).read_all()

    with pa.OSFile(str(path)) as file:
        schema = pa.ipc.open_file(file).schema
    return _arrow(schema, len(read(schema.names[0])), read, choose)


def _stata(path: Path, choose: Choose) -> Stored:
    def read(columns: list[str], as_dates: bool) -> "pd.DataFrame":
        how = {"convert_dates": as_dates, "convert_categoricals": False, "compression": None}
        with pd.read_stata(path, columns=columns, chunksize=100_000, **how) as chunks:
            return pd.concat(chunks, ignore_index=True)

    def load(name: str, face: Face) -> "pd.Series":
        values = _dated(read([name], True)[name]) if face == "dates" else frame[name]
        return values.mask(values == "")

    with pd.read_stata(path, iterator=True, compression=None) as reader:
        names, tables = list(reader.variable_labels()), reader.value_labels()
        table_of = dict(zip(names, reader._lbllist, strict=True))  # pandas has no public form
    frame = read(needed := _needed(names, choose), False)
    return Stored(
        needed, len(frame), load, {name: tables.get(table_of[name], {}) for name in needed}
    )


def _spss(path: Path, choose: Choose) -> Stored:
    from pyreadstat import read_sav

    def load(name: str, face: Face) -> "pd.Series":
        values = _dated(frame[name].mask(frame[name] == ""))
        # Ids are doubles. Those that are too long for them stay so, and are warned of.
        are_ids = (
            face == "labels" and values.dtype.kind == "f" and floats_are_exact(values.abs().max())
        )
        return values.convert_dtypes() if are_ids else values

    needed = _needed(read_sav(str(path), metadataonly=True)[1].column_names, choose)
    frame, about = read_sav(str(path), usecols=needed)
    return Stored(needed, len(frame), load, about.variable_value_labels)


def _labelled(codes: "pd.Series", labels: Mapping[Any, str]) -> "pd.Series":
    """A factor in the order of its codes, by its labels if those tell the codes apart."""
    factor = codes.astype("category")
    names = [labels.get(code, str(code).removesuffix(".0")) for code in factor.cat.categories]
    return factor.cat.rename_categories(names) if len(set(names)) == len(names) else factor


def _dated(values: "pd.Series") -> "pd.Series":
    """Python's dates as pandas' own. Arrow converts them, since pandas 2 stops at the year 2262."""
    if pd.api.types.infer_dtype(values.dropna() if values.dtype == object else values) not in (
        "date",
        "datetime",
    ):
        return values
    return pa.array(values, from_pandas=True).to_pandas(date_as_object=False)


def _parsed(name: str, values: "pd.Series", face: Face, options: ReadOptions) -> "pd.Series":
    """Numbers and dates that were saved as text or as Python objects."""
    if pd.api.types.infer_dtype(values := _dated(values)) not in ("string", "decimal"):
        return values
    cells = {name: trimmed(pa.table({name: values.astype("string").fillna("")})[name])}
    labels_are_kept = options._replace(na=[*options.na, ""])
    read = Columns(cells, labels_are_kept, lambda row, _: f"row {row + 1}").read(name, face)
    return values if pd.api.types.infer_dtype(read) == "string" else read
