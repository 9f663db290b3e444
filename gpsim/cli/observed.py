"""What `gpsim infer` is told was observed, by its flags and its --table."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gpsim.cli.flags import Observed
from gpsim.cli.settings import assignments, opened_table, setting_of, values_in
from gpsim.errors import DataError, listed, warn
from gpsim.execution.cells import is_number
from gpsim.io.table import Table
from gpsim.models.fits import Fits
from gpsim.runs.columns import rows
from gpsim.runs.structure.names import is_counter

type ByName = dict[str, Any]


def observations_of(fits: Fits, given: Observed) -> tuple[ByName, ByName, ByName]:
    """`observed`, `sd` and `at`, as `infer_inputs` takes them."""
    typed = assignments("--observed", given.observed or [], fits, "output")
    errors = _columns(_sd_texts(given, fits, "output"))
    named = [*fits, *_columns(typed), *errors]
    first, table, frame = next(iter(fits.values())), None, pd.DataFrame()
    if given.table:
        table = opened_table(first, given.table, given.written, named, percent_signs=bool(errors))
        frame = values_in(first, table, errors)
        _warn_of_ignored(frame.drop(columns=[*named, *first.runs.inputs], errors="ignore"))
    observed = {name: frame[name] for name in fits if name in frame}
    observed |= {name: _values("--observed", name, texts, frame) for name, texts in typed.items()}
    if not observed:
        raise DataError(
            f"Say what was observed of {listed(fits)}, as --observed NAME=VALUE or in a --table "
            "with a column of that name."
        )
    sd = {}
    for name, texts in _sd_texts(given, observed, "observed output").items():
        if table and len(texts) == 1 and texts[0] in frame:
            sd[name] = _sd_in(table, texts[0], observed[name])
        else:
            sd[name] = _typed_sd(name, texts, observed[name], frame)
    at = {name: frame[name] for name in first.runs.inputs if name in frame}
    fixed = setting_of(fits[next(iter(observed))], "--at", given.at or [])
    if twice := at.keys() & fixed:
        raise DataError(f"{listed(twice)} is both in --table and in --at. Give it once.")
    return observed, sd, at | fixed


def _sd_texts(given: Observed, outputs: Collection[str], what: str) -> dict[str, list[str]]:
    """By output. A text without a name is for all that have none of their own."""
    shared = [text for text in given.sd or [] if "=" not in text]
    own = assignments("--sd", [text for text in given.sd or [] if "=" in text], outputs, what)
    return {name: texts for name in outputs if (texts := own.get(name, shared))}


def _columns(given: dict[str, list[str]]) -> list[str]:
    """Those of a flag's values that can only be the names of columns."""
    return [t for texts in given.values() for t in texts if not is_number(t.removesuffix("%"))]


def _warn_of_ignored(others: pd.DataFrame) -> None:
    """A column of numbers may be an output or an input under another name."""
    if names := [name for name in others.select_dtypes("number") if not is_counter(name)]:
        warn(
            f"Ignored {listed(names)} in --table, as the model has no output or input of that "
            "name. If that is wrong, rename the column, or give --observed NAME=COLUMN."
        )


def _sd_in(table: Table, column: str, values: Any) -> pd.Series:
    """A column's errors, where a cell such as 10% is that share of its row's value."""
    cells = table.text(column)
    shares = cells.str.contains("%")
    sd = table.notation.numbers(cells.str.replace("%", "").str.strip())
    if not shares.any():
        return sd
    if isinstance(values, pd.Series) and table.text(str(values.name)).str.contains("%").any():
        raise DataError(
            f"{values.name!r} is in percent, so {column!r} in {rows(cells.index[shares])} could be "
            "in points or a share of the value. Write it as a plain number: 0.02 for 2 points."
        )
    if len(values) != len(sd):
        return sd  # `infer_inputs` refuses that.
    return sd.where(~shares, _share_of(values, sd))


def _typed_sd(name: str, texts: list[str], values: Any, frame: pd.DataFrame) -> Any:
    sd = _values("--sd", name, [text.removesuffix("%") for text in texts], frame)
    if not any(text.endswith("%") for text in texts):
        return sd
    if len(texts) > 1:
        raise DataError(f"--sd takes one percentage for {name!r}; got {listed(texts)}.")
    return _share_of(values, sd)


def _share_of(values: Any, percent: Any) -> Any:
    return np.abs(pd.to_numeric(values, errors="coerce")) * percent / 100


def _values(flag: str, name: str, texts: list[str], frame: pd.DataFrame) -> Any:
    """The numbers, or the table's column of that name."""
    if len(texts) == 1 and texts[0] in frame:
        return frame[texts[0]]
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        column = f" or one of the columns {listed(frame)}" if len(frame.columns) else ""
        raise DataError(f"{flag} needs a number{column} for {name!r}; got {listed(texts)}.")
    return numbers
