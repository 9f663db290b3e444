"""What a simulator returned, as a number or as numbers by name."""

import math
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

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
        if is_echo(named[name], inputs[name]):
            del named[name]
    if all(value is None for value in named.values()):
        return f"Returned {reprlib.repr(dict(returned))}, in which no output is a finite number."
    return named


def is_echo(returned: Any, given: Any) -> bool:
    """Whether a value is the input that was given, as nearly as the simulator printed it.

    A label may come back as anything, such as 7 for "007" or true for "true".
    """
    value, number = _number(returned), _number(given)
    return value is None or number is None or is_shortened(value, number)


def is_shortened(short: float, full: float) -> bool:
    """Whether one number is another in single precision, or rounded or cut to its own digits."""
    unit = 10.0 ** int(Decimal(repr(float(short))).normalize().as_tuple().exponent)
    # Zeros before the point stand for lost digits only from the third on, as in 1.23e+06.
    unit = min(unit, max(1, 10.0 ** (Decimal(short).adjusted() - 2)))
    lost = (abs(full) - abs(short)) / unit
    shortened = short * full >= 0 and -0.5000001 <= lost < 0.9999999
    return shortened or math.isclose(short, full, rel_tol=1e-6)


def name_clash(output: Output, inputs: Mapping[str, Any]) -> str | None:
    """Why the output cannot be used, if a part of it has an input's name."""
    if not (isinstance(output, dict) and (both := output.keys() & inputs.keys())):
        return None
    name = min(both)
    return (
        f"The simulator returned {output[name]:g} as {name!r}, which is also an input, there "
        f"{inputs[name]!r}. Either it ran another setting, or that output needs another name. "
        f"The whole result was {output}."
    )


def _number(value: Any) -> float | None:
    if isinstance(value, Mapping):  # NumPy would read one that is no dict as a list of its keys.
        return None
    try:
        number = np.asarray(value).item() if not np.ma.is_masked(value) else math.nan
        return float(number) if abs(number) <= LARGEST else None
    except (TypeError, ValueError):
        return None
