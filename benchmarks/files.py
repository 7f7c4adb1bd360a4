"""Prints the time and memory that the command line takes to read a CSV file, over pandas'."""

import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lotest
from measure import header, in_new_process, main, peak_bytes, row, seconds

FORMULA = "y ~ x + z | worker + firm"
fresh = partial(in_new_process, path=str(Path(lotest.__file__).parent.parent))


def draw(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["y", "x", "z"])
    return frame.assign(worker=np.arange(rows) // 5, firm=rng.integers(rows // 25, size=rows))


def measured(work):
    start = time.process_time()
    return seconds(work), time.process_time() - start, peak_bytes()


def ours(path):
    # Imported here, so that they do not count towards the memory of pandas.
    from lotest._cli.files import read_table
    from lotest._cli.layout import ReadOptions
    from lotest._cli.table import needed_columns

    needed_columns(["y ~ x"], None, None, None, {}, ["y", "x"])  # it imports the parser

    def read():
        with ExitStack() as stack:
            choose = partial(needed_columns, [FORMULA], None, None, None, {})
            table = read_table(path, choose, ReadOptions(), stack)
            return [
                table.own(n, "labels" if n in FORMULA.partition("|")[2] else "term")
                for n in table.names
            ]

    return measured(read)


def theirs(path, options):
    return measured(lambda: pd.read_csv(path, **options))


def compare(rows):
    """Every column is used, so that pandas reads no more than lotest does."""
    import polars  # it writes much faster

    frame = draw(rows)
    gaps = frame.round(2).assign(x=lambda f: f.x.mask(f.z > 1.5))
    files = {
        "full precision": (frame, {}),
        "two decimals, with gaps": (gaps, {}),
        "semicolons and decimal commas": (gaps, {"sep": ";", "decimal": ","}),
        "text ids": (frame.assign(firm="F" + frame.firm.astype(str)), {}),
    }
    header(f"{rows:,} rows", "`pandas.read_csv`", "Time ratio", "CPU time ratio", "Memory ratio")
    with tempfile.TemporaryDirectory() as directory:
        path = str(Path(directory, "data.csv"))
        for name, (data, options) in files.items():
            style = {"separator": ";", "decimal_comma": True} if options else {}
            polars.from_pandas(data).write_csv(path, **style)
            runs = [(fresh(ours, path), fresh(theirs, path, options)) for _ in range(7)]
            mine, peer = np.min(runs, axis=0)
            ratios = (f"{ratio:.2f}" for ratio in mine / peer)
            row(name, f"{peer[0]:.1f} s, {peer[2] / 1e9:.2f} GB", *ratios)


def small():
    compare(1_000_000)


def large():
    compare(10_000_000)


if __name__ == "__main__":
    main(__doc__, [large], [small])
