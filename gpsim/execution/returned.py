"""What a simulator returned, as a number or as numbers by name."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpsim.errors import DataError
from gpsim.runs.columns import LARGEST

type Output = float | dict[str, float | None]


def as_output(returned: object, inputs: Mapping[str, Any]) -> Output | str:
    """The output, or why there is none. In a dict, None stands for whatever is no finite number.

    An input that is handed back is no output. A Series of one value is a bare number.
    """
    if (number := _number(returned)) is not None:
        return number
    if not isinstance(returned, Mapping | pd.Series):
        return f"Returned {reprlib.repr(returned)}, which is not one finite number."
    named = {str(name): _number(value) for name, value in returned.items()}
    if len(named) < len(returned):
        return "Returned several outputs under one name."
    for name in named.keys() & inputs.keys():
        value, given = named[name], _number(inputs[name])
        if value is None or (given is not None and math.isclose(value, given, rel_tol=1e-6)):
            del named[name]
    if all(value is None for value in named.values()):
        return f"Returned {reprlib.repr(dict(returned))}, in which no output is a finite number."
    return named


def check_names(output: Output | None, inputs: Mapping[str, Any]) -> None:
    """Refuse an output that has an input's name."""
    if isinstance(output, dict) and (both := output.keys() & inputs.keys()):
        name = min(both)
        raise DataError(
            f"The simulator returned {output[name]:g} as {name!r}, which is also an input, there "
            f"{inputs[name]!r}. Give that output another name."
        )


def _number(value: Any) -> float | None:
    if isinstance(value, Mapping):  # NumPy would read one that is no dict as a list of its keys.
        return None
    try:
        number = np.asarray(value).item() if not np.ma.is_masked(value) else math.nan
        return float(number) if abs(number) <= LARGEST else None
    except (TypeError, ValueError):
        return None
