"""The columns of a file, as a formula takes them."""

from collections.abc import Callable, Sequence

import pandas as pd

from .._inputs.clusters import cluster_columns
from .._inputs.formula import Formula
from .._inputs.frames import Face, Table
from .._runtime.errors import InputError

Read = Callable[[str, Face], "pd.Series"]


def needed_columns(
    formulas: Sequence[str], cluster: str | None, weights: str | None, names: Sequence[str]
) -> list[str]:
    needed = [name for text in formulas for name in Formula(text, names, (), {}).columns]
    needed += [name for way in cluster_columns(cluster, names) for name in way] if cluster else []
    if weights is not None and weights not in names:
        raise InputError(f"--weights {weights!r} is not a column of the file")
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
            self._faces[name][face] = self._read(name, face).rename(name)
        return self._faces[name][face]

    def gaps(self, name: str) -> "pd.Series":
        return next(iter(self._faces[name].values())).isna()

    def loses_labels(self, name: str, values: "pd.Series") -> bool:
        return (
            values.dtype.kind in "iuf"
            and pd.api.types.infer_dtype(self.own(name, "labels")) == "string"
        )
