"""Checks that turn a user's column into a clean array."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed, unknown_name

MOST_LEVELS = 30
LARGEST = 1e100
DROP_MISSING = Message("Correct them, or drop those runs with ", Option("drop_missing", True), ".")


@dataclass(frozen=True)
class Input:
    """One input. Its values are held as floats: for a categorical one, positions in `levels`.

    With `log`, it is modelled, searched and drawn on the log scale.
    """

    name: str
    kind: Literal["real", "integer", "categorical"] = "real"
    levels: tuple[Any, ...] = ()
    log: bool = False

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "Input":
        """The input that a column's type implies."""
        if column.dtype.kind in "fiu":
            return cls(name, "real" if column.dtype.kind == "f" else "integer")
        given = column.dropna()
        kind = pd.api.types.infer_dtype(given)
        if kind == "integer":
            return cls(name, "integer")
        if kind not in ("string", "boolean", "categorical"):
            return cls(name)
        if kind == "string":
            numeric = pd.to_numeric(given, errors="coerce").notna()
            if numeric.mean() > 0.5:
                return cls(name)  # `numbers` names the rows with text, if there are any.
        levels = sorted(given.drop_duplicates().tolist(), key=str)
        if len(levels) > MOST_LEVELS:
            raise DataError(
                f"Input {name!r} has {len(levels)} different labels ({listed(levels, 3)}), and a "
                f"categorical input can have {MOST_LEVELS}. Leave it out if it only names the runs."
            )
        return cls(name, "categorical", tuple(levels))

    def logged(self, values: Array) -> "Input":
        """The same input on the log scale, if its values allow that."""
        if self.kind == "categorical":
            raise DataError(f"Input {self.name!r} has labels, so it cannot be on a log scale.")
        if values.min() < 0:
            raise DataError(
                f"Input {self.name!r} goes down to {values.min():g}, and a log scale takes no "
                "negative values. Leave it on the plain scale."
            )
        return replace(self, log=True)

    def encode(self, column: pd.Series) -> Array:
        if self.kind != "categorical":
            values = numbers(self.name, column)
            require_finite(self.name, values, column.index)
            return values
        codes = self.positions(column)
        require_finite(self.name, np.where(column.isna(), np.nan, 0), column.index)
        if np.isnan(codes).any():
            raise DataError(
                f"Input {self.name!r} was never run at {listed(column[np.isnan(codes)].unique())}; "
                f"its levels are {listed(self.levels, MOST_LEVELS)}."
            )
        return codes

    def positions(self, column: pd.Series) -> Array:
        """Where each value is among the levels, NaN if nowhere.

        By text, so that "true" typed at a terminal finds True, and 1.0 from an array finds 1.
        """
        position = {}
        for i, level in enumerate(self.levels):
            position[str(level).casefold()] = i
            if isinstance(level, int | float) and level % 1 == 0:
                position |= {str(int(level)): i, str(float(level)): i}
        position |= {str(level): i for i, level in enumerate(self.levels)}
        text = column.astype(str)
        return text.map(position).fillna(text.str.casefold().map(position)).to_numpy(float)

    def decode(self, values: Array) -> Array:
        if self.kind == "categorical":
            return pd.Series(self.levels).to_numpy()[values.astype(int)]
        integer = self.kind == "integer" and (values == values.round()).all()
        return values.astype(np.int64 if integer else float)


def settings_frame(inputs: Sequence[Input], settings: Array) -> pd.DataFrame:
    """Settings (P, inputs) as the user knows them, with labels and integers restored."""
    columns = zip(inputs, settings.T, strict=True)
    return pd.DataFrame({each.name: each.decode(values) for each, values in columns})


def described(values: Mapping[str, Any]) -> str:
    """Such as "load = 0.8, servers = 3"."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    )


def log_names(given: str | Sequence[str], inputs: Sequence[str]) -> list[str]:
    """The user's `log_inputs` as a list of inputs' names."""
    if not isinstance(given, Iterable):
        raise DataError(f"log_inputs must be a list of inputs' names; got {given!r}.")
    names = [given] if isinstance(given, str) else list(map(str, given))
    if unknown := [name for name in names if name not in inputs]:
        raise unknown_name("input", unknown[0], inputs)
    return names


def numbers(name: str, column: pd.Series) -> Array:
    """The column as floats, NaN where it is empty. Text is an error."""
    if column.dtype.kind in "mMc":
        raise DataError(f"Column {name!r} holds {column.dtype} values; convert it to real numbers.")
    parsed = column if column.dtype.kind in "fiub" else _parsed(name, column)
    values = parsed.to_numpy(float, na_value=np.nan)
    huge = np.isfinite(values) & (np.abs(values) > LARGEST)
    if huge.any():
        raise DataError(
            f"Column {name!r} passes {LARGEST:g} in {rows(column.index[huge])}. Use larger units."
        )
    return values


def _parsed(name: str, column: pd.Series) -> pd.Series:
    parsed = pd.to_numeric(column, errors="coerce")
    unread = column[(parsed.isna() & column.notna()).to_numpy()]
    text = unread[unread.astype(str).str.strip() != ""]
    if len(text):
        raise DataError(
            f"Column {name!r} must hold numbers, but has {listed(text, 3)} "
            f"in {rows(text.index)}. Correct or remove them."
        )
    return parsed


def require_finite(
    name: str, values: Array, index: pd.Index, remedy: str = "Correct or remove them."
) -> None:
    bad = ~np.isfinite(values)
    if bad.any():
        raise DataError(
            Message(f"Column {name!r} is empty, NaN or infinite in {rows(index[bad])}. ", remedy)
        )


def rows(index: pd.Index) -> str:
    return f"{'row' if len(index) == 1 else 'rows'} {listed(index)}"
