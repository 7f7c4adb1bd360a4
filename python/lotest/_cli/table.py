"""The columns of a file, as a formula takes them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._inference.covariates import without_sizes, written
from .._inputs.clusters import cluster_columns
from .._inputs.formula import Formula
from .._inputs.frames import Face, Table, with_signed_codes
from .._inputs.ids import floats_would_round
from .._inputs.names import split_outside_brackets, suggestion
from .._runtime.errors import InputError

Read = Callable[[str, Face], "pd.Series"]
SPELLED = ("labels", "text")  # the faces in which 007 is not 7


def needed_columns(
    formulas: Sequence[str],
    cluster: str | None,
    weights: str | None,
    by: str | None,
    terms: Mapping[str, str],
    names: Sequence[str],
) -> list[str]:
    needed = [name for text in formulas for name in Formula(text, names, (), {}).columns]
    for flag, text in terms.items():
        rest = written(flag, text, names)
        rest = without_sizes(rest, names) if flag == "--toward" else rest
        try:
            needed += Formula(" + ".join(rest), names, (), {}, has_outcome=False).columns
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
    needed += [name for way in cluster_columns(cluster, names) for name in way] if cluster else []
    for name in [] if by is None else [by] if by in names else split_outside_brackets(by, "^"):
        if name not in names:
            raise InputError(
                f"--by {name!r} is not a column of the file; {suggestion(name, names)}"
            )
        needed.append(name)
    if weights is not None and weights not in names:
        hint = suggestion(weights.split("=")[-1], names)
        raise InputError(f"--weights {weights!r} is not a column of the file; {hint}")
    return list(dict.fromkeys([*needed, *filter(None, [weights])]))


class FileTable(Table):
    """Each face of a column follows from the file alone, and is converted when first asked for."""

    def __init__(self, names: Sequence[str], size: int, read: Read) -> None:
        super().__init__(pd.DataFrame(index=range(size)))
        self.names = self.known = list(names)
        self._read = read
        self._faces: dict[str, dict[Face, pd.Series]] = {name: {} for name in names}

    def own(self, name: str, face: Face = "values") -> "pd.Series":
        if face not in self._faces[name]:
            values = self._read(name, face).rename(name)
            if face == "text" and values.dtype.kind in "iuf":
                values = values.convert_dtypes().astype("string")  # 7, and not 7.0
            self._faces[name][face] = values
        return self._faces[name][face]

    def forget(self) -> None:
        for faces in self._faces.values():
            faces.clear()

    def gaps(self, name: str) -> "pd.Series":
        return next(iter(self._faces[name].values())).isna()

    def loses_labels(self, name: str, values: "pd.Series") -> bool:
        return (
            values.dtype.kind in "iuf"
            and pd.api.types.infer_dtype(self.own(name, "labels")) == "string"
        )


def to_series(values: Any, face: Face) -> "pd.Series":
    """As pandas would, except that a gap makes no floats of ids, or of long integers."""
    exact = {pa.bool_(): pd.BooleanDtype()}
    ends = pc.min_max(values).as_py().values() if pa.types.is_integer(values.type) else ()
    if any(face in SPELLED or floats_would_round(abs(end or 0)) for end in ends):
        exact[values.type] = pd.UInt64Dtype() if values.type == pa.uint64() else pd.Int64Dtype()
    mapper = exact.get if values.null_count else None
    return with_signed_codes(values).to_pandas(types_mapper=mapper, date_as_object=False)


def without_codes(values: "pd.Series", face: Face, na: Sequence[str]) -> "pd.Series":
    """With the values of --na missing. A float32 holds -99.9 only roughly, even once widened."""
    texts = [text for text in na if text]
    codes = pd.to_numeric(pd.Series([text.replace(",", ".") for text in texts]), errors="coerce")
    is_single = str(values.dtype).lower().startswith(("float32", "float["))
    rough = [float(np.float32(code)) for code in codes.dropna() if is_single or code % 1]
    known = [*codes.dropna(), *rough] + texts * (values.dtype.kind == "O")
    if not known or values.dtype.kind in "bmM" or not (found := values.isin(known)).any():
        return values
    are_ids = values.dtype.kind in "iu" and (
        face == "labels" or floats_would_round(values.abs().max())
    )
    return (values.convert_dtypes() if are_ids else values).mask(found)
