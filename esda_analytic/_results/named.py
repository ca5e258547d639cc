"""What a result calls its statistic and its variables, in text and in figures."""

from typing import Any, ClassVar

import pandas as pd

from .._inputs.frames import to_pandas
from .._inputs.options import Options
from .base import Result


class Named(Result):
    """A result that remembers the names which its variables came with."""

    __slots__ = ("_names",)

    _names: dict[str, str]

    #: The statistic's name, as it stands within a sentence.
    _title: ClassVar[str]

    def _read(self, data: dict[str, Any], w: Any, options: Options) -> None:
        super()._read(data, w, options)
        if "variables" in data:
            names = _names_of(data["variables"], len(self._sites.columns))
            data = dict(zip(self._sites.columns, names, strict=True))
            self._names = {key: name for key, name in data.items() if name}
        else:
            self._names = {k: name for k, v in data.items() if (name := _name_of(v))}

    def _read_rates(
        self, e: Any, b: Any, w: Any, adjusted: bool, options: Options
    ) -> None:
        super()._read_rates(e, b, w, adjusted, options)
        self._names["y"] = self._ratio + " (empirical Bayes)" * bool(adjusted)

    @property
    def _ratio(self) -> str:
        """The name of a rate, whether or not it was adjusted."""
        names = self._names
        return f"{names.get('e', 'events')} / {names.get('b', 'population')}"

    def _name(self, key: str) -> str:
        """Return the name of the variable that was passed as `key`, or else `key`."""
        return self._names.get(key, key)

    @property
    def _variable(self) -> str:
        """The name of what was tested."""
        return ", ".join(map(self._name, self._sites.columns))

    @property
    def _subject(self) -> str:
        """The statistic and its variables, as they stand within a sentence."""
        return f"{self._title} of {self._variable}"

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"names": getattr(self, "_names", {})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._names = state.get("names", {})


def _name_of(values: Any) -> str:
    """Return the name of a Series, a DataArray or a table's one column, or ""."""
    name = getattr(values, "name", None)
    if isinstance(values, pd.DataFrame):
        name = values.columns[0] if values.shape[1] == 1 else None
    return "" if name is None else str(name)


def _names_of(variables: Any, count: int) -> list[str]:
    """Name each of the `count` variables of a multivariate test."""
    if isinstance(variables, list | tuple):
        return list(map(_name_of, variables))
    variables = to_pandas(variables, "variables")
    return list(map(str, variables)) if hasattr(variables, "keys") else [""] * count
