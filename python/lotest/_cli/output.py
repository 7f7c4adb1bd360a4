"""Writes results in JSON or CSV, or as a picture."""

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from .._results.plot import pyplot
from .._results.record import plain
from .._runtime.errors import DataWarning, InputError, warn
from .._runtime.wording import plural

if TYPE_CHECKING:
    import pandas as pd


class Output(NamedTuple):
    text: str
    shown_warnings: tuple[str, ...] = ()
    is_data: bool = False
    """For a program to read, so that no character may be changed on its way."""


@contextmanager
def saved_figure(path: str, size: tuple[float, float]) -> Iterator[Any]:
    try:
        plt = pyplot()
    except ImportError as error:
        raise InputError(f"--plot: {error}") from None
    figure = plt.figure(figsize=size, layout="constrained")
    try:
        yield figure
        try:
            figure.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"--plot: cannot save {path}: {error}") from None
    finally:
        plt.close(figure)


def as_json(value: object) -> Output:
    return Output(json.dumps(value, allow_nan=False, default=_json_label), is_data=True)


def _json_label(label: Any) -> Any:
    if isinstance(label, Decimal) and label.is_finite():
        if label == label.to_integral_value():
            return int(label)
        return float(label) if Decimal(str(float(label))) == label else str(label)
    return label.isoformat() if hasattr(label, "isoformat") else str(label)


def json_rows(table: "pd.DataFrame") -> Output:
    return as_json([plain(row) for row in _flat(table).to_dict("records")])


def as_csv(table: "pd.DataFrame") -> Output:
    flat = _flat(table)
    texts = [name for name in flat if flat[name].dtype.kind in "Om"]
    for name in texts:
        flat[name] = _kept_as_text(flat[name].astype(str), name)
    # Before Python 3.13, a lone carriage return is not quoted unless it ends the lines.
    has_return = any("\r" in "".join([name, *flat[name]]) for name in texts)
    text = flat.to_csv(
        index=False,
        header=_kept_as_text(flat.columns.to_series(), "the header").tolist(),
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL,
    )
    return Output(text.removesuffix("\n"), is_data=True)


def _flat(table: "pd.DataFrame") -> "pd.DataFrame":
    """With the labels in columns, each under a name of its own."""
    names: list[str] = []
    for given in table.index.names:
        name = given
        while name in (*table.columns, *names):
            name += "_"
        if name != given:
            warn(DataWarning(f"the table has a column {given!r}, so the labels are in {name!r}"))
        names.append(name)
    flat = table.rename_axis(index=names).reset_index()
    for name in names:
        if len(flat) and isinstance(flat[name].iloc[0], bytes):
            try:
                flat[name] = [label.decode() for label in flat[name]]
            except UnicodeError:
                flat[name] = [label.hex() for label in flat[name]]
                warn(DataWarning(f"the labels of {name} are binary, and are written in hex"))
    return flat


def _kept_as_text(labels: "pd.Series", name: str) -> "pd.Series":
    """A label that has an apostrophe there already gets another, so that no two labels merge."""
    from .cells import ANY_NUMBER

    runs = labels.str.contains(r"^\s*[-+=@]")
    runs[runs] = ~labels[runs].str.match(f"(?i){ANY_NUMBER.replace('(?i)', '')}").to_numpy(bool)
    if not runs.any():
        return labels
    changed = runs | labels.str.contains(r"^'+\s*[-+=@]")
    warn(
        DataWarning(
            f"an apostrophe was put before {plural(int(changed.sum()), 'label')} in {name}, such "
            f"as {labels[runs].iloc[0]!r}, which a spreadsheet would run as a formula; --json "
            "writes labels as they are"
        )
    )
    return labels.mask(changed, "'" + labels)
