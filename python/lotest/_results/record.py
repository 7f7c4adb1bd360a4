"""What the results of all tests share: their text, their plain form and their pickled form."""

import math
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from .report import Report, Summary, as_html

_ARRAYS = {"fbar_weights": np.float64, "dropped_rows": np.intp, "flip_statistics": np.float64}


def plain(value: Any) -> Any:
    """A value that `json` writes as valid JSON: infinity and NaN become None."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(own) for key, own in value.items()}
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, tuple):
        return list(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Record:
    """The base of a frozen dataclass. A field added later needs a default, for older pickles."""

    _JSON_KEYS: ClassVar[tuple[str, ...]]
    """The fields that `to_dict` gives. A key, once released, stays for good."""

    def __post_init__(self) -> None:
        for name in _ARRAYS.keys() & self.__dict__:
            self.__dict__[name] = np.asarray(self.__dict__[name], _ARRAYS[name])
            self.__dict__[name].flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        """Without arrays, whose pickles depend on NumPy's version."""
        return {k: v.tolist() if k in _ARRAYS else v for k, v in self.__dict__.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        declared = fields(self)  # type: ignore[arg-type]
        self.__dict__.update({each.name: state.get(each.name, each.default) for each in declared})
        self.__post_init__()

    def to_dict(self) -> dict[str, Any]:
        """The fields, as plain values for JSON. A number past the range of a float is None.

        Example:
            >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
            >>> result.to_dict()["df_num"]
            10
        """
        return {name: plain(getattr(self, name)) for name in self._JSON_KEYS}

    def summary(self) -> str:
        """What was tested, the verdict, and what was dropped or replaced, in plain words.

        Example:
            >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
            >>> print(result.summary().splitlines()[0])
            Leave-out F test, robust to heteroskedasticity
        """
        return Summary.of(self._describe())

    def _describe(self) -> Report:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self._describe())
