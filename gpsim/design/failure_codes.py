"""What a search is told of failure codes, and what it says of them."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, warn
from gpsim.runs.failure_codes import find_suspects, shared_extremes


def checked_codes(given: object) -> list[float] | None:
    """The user's `failure_codes`, or None if they are to be found."""
    if isinstance(given, str) and given == "auto":
        return None
    codes: list[Any] = list(given) if isinstance(given, Collection) and given != "" else [given]
    if not all(isinstance(code, numbers.Real) and not isinstance(code, bool) for code in codes):
        raise DataError(f'failure_codes must be "auto", a number or a list of them; got {given!r}.')
    return [float(code) for code in codes]


def warn_of_codes(outputs: Array, site: Array, codes: list[float], declared: bool) -> None:
    """Say which runs were left out for their codes, and which other values may be codes too."""
    coded = np.isin(outputs, codes)
    if coded.any():
        shown = " or ".join(f"{code:.12g}" for code in np.unique(outputs[coded]))
        what = (
            f"{coded.sum():,} of {len(outputs):,} runs returned the failure code {shown} and are "
            "left out, which biases the rest if failing depends on the output."
        )
        guess = " That was a guess: if it is a real result, pass ", Option("failure_codes", []), "."
        warn(Message(what, *(() if declared else guess)))
    for value in [] if declared else _suspects(outputs[~coded], site[~coded]):
        count = (outputs == value).sum()
        runs, kept = (
            ("run", "counts as a real result") if count == 1 else ("runs", "count as real results")
        )
        what = (
            f"{count:,} {runs} returned exactly {value:.12g}, far from any others, and {kept}. "
            "If that value marks a failure, pass "
        )
        warn(Message(what, Option("failure_codes", [*codes, value]), "."))


def _suspects(outputs: Array, site: Array) -> list[float]:
    """Those of any runs, and a far value that several settings share, as a search may end on it."""
    shared = [value for value, distance in shared_extremes(outputs, site).items() if distance > 1]
    return sorted({*find_suspects(outputs), *shared})
