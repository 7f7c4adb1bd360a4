"""Tells which ids are too long for floats, and finds those that were probably split or merged."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_WHOLE_UP_TO = {32: 2**24, 64: 2**53}  # floats of these bits hold every integer up to there


def floats_would_round(size: Any) -> bool:
    """Whether integers of this absolute size must not be made floats."""
    return bool(size > _WHOLE_UP_TO[64])


def floats_are_exact(size: Any, bits: int = 64) -> bool:
    """Whether ids of this absolute size, which are floats already, cannot have been rounded. The
    limit itself is out, as the next integer rounds to it."""
    return bool(size < _WHOLE_UP_TO.get(bits, _WHOLE_UP_TO[64]))


def as_text(levels: pd.Index) -> pd.Index:
    """Also of binary ids, which need not be UTF-8."""
    if levels.inferred_type == "bytes":
        return levels.map(lambda level: level.decode(errors="backslashreplace"))
    return levels.astype(str)


def doubts_about(name: str, ids: pd.Series) -> list[str]:
    bits = 8 * getattr(ids.dtype, "itemsize", 8)
    largest = ids.abs().max() if ids.dtype.kind == "f" else 0
    if largest < np.inf and not floats_are_exact(largest, bits):
        return [
            f"{name} holds ids as float{bits}, which lacks the precision for ids this long, so "
            "some may have merged; load them again as integers or text"
        ]
    if ids.dtype.kind != "O":
        return []
    levels = ids.cat.categories if hasattr(ids, "cat") else pd.Index(ids.dropna().unique())
    if (levels := levels[:1_000_000]).dtype.kind != "O":
        return []
    keys = pc.utf8_lower(pc.utf8_normalize(pa.array(as_text(levels), pa.string()), "NFKC"))
    keys = pc.replace_substring_regex(keys, r"[\p{Cf}\x00]", "")  # these have no width
    keys = pc.utf8_trim_whitespace(pc.replace_substring_regex(keys, r"(\s|_x000d_)+", " "))
    is_power = pc.match_substring_regex(keys, r"^\d(\.\d+)?e\+\d\d?$")  # R saves 100000 as 1e+05
    in_full = [f"{Decimal(key):f}" for key in keys.filter(is_power).to_pylist()]
    keys = pc.replace_with_mask(keys, is_power, pa.array(in_full, keys.type))
    number = r"^\+?0*(\d+)(?:([.,]\d*[1-9])0*|[.,]0*)?$"
    keys = pc.replace_substring_regex(keys, number, r"\1\2").to_pandas()
    doubts = []
    if (keys == "").any():
        doubts.append(
            f"{name} has empty text or white space as a level; if that marks a missing value, as "
            "in Stata, replace it with None first"
        )
    for twin in np.flatnonzero(keys.duplicated())[:1]:
        first, second = levels[np.asarray(keys == keys[twin])][:2].tolist()
        cause = "spellings" if isinstance(first, str) == isinstance(second, str) else "types"
        doubts.append(
            f"{name} has both {first!r} and {second!r}, whose {cause} make them different levels; "
            "if they are one, write them alike"
        )
    return doubts
