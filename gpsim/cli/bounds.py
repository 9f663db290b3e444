"""Values and bounds of the inputs, as they are typed after a flag."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from gpsim.cli import terminal
from gpsim.errors import DataError
from gpsim.execution.cells import is_number
from gpsim.runs.columns import Input
from gpsim.runs.ranges import Log

_RANGE = re.compile(r"[-+]?[0-9.,][0-9.,eE+-]*:.*|:[-+0-9.].*")
_AS_LABEL = re.compile(r"\A'(?=[-+.0-9])")


def value_of(flag: str, each: Input, text: str) -> str | float:
    if each.kind == "categorical":
        return text
    number = pd.to_numeric(text, errors="coerce")
    if not abs(number) < float("inf"):
        raise DataError(f"{flag} needs a number for {each.name!r}, such as 0.5; got {text!r}.")
    number = np.asarray(number).item()  # A message may show it.
    return float(text) if isinstance(number, float) else number  # pandas may miss the last digit.


def bound_of(each: Input, texts: list[str]) -> tuple[Any, ...] | range | set[Any]:
    """A pair, a `Log` or a `range` for a range, and a set for the values allowed."""
    if each.kind != "categorical" and len(texts) == 1 and ":" in texts[0]:
        low, high, *scale = texts[0].split(":")
        if scale not in ([], ["log"], ["int"]):
            raise DataError(
                "--bounds takes a range as LOW:HIGH, LOW:HIGH:log or LOW:HIGH:int; "
                f"got {texts[0]!r}."
            )
        ends = tuple(value_of("--bounds", each, end) for end in (low, high))
        if scale == ["int"]:
            return range(math.ceil(float(ends[0])), math.floor(float(ends[1])) + 1)
        return Log(*map(float, ends)) if scale else ends
    return {value_of("--bounds", each, text) for text in texts}


def stated_bounds(given: list[str]) -> dict[str, Any]:
    """The `bounds` of --bounds where there is no fit, so that the values must tell the kind."""
    assigned: dict[str, list[str]] = {}
    for text in given:
        name, _, value = text.partition("=")
        if not (name.strip() and value):
            raise DataError(f"--bounds takes NAME=LOW:HIGH or NAME=VALUE; got {text!r}.")
        assigned.setdefault(name.strip(), []).append(value)
    return {name: _stated(name, list(dict.fromkeys(texts))) for name, texts in assigned.items()}


def note_respelling(name: str, numbers: list[str]) -> None:
    """Say so if a number may be meant as a label, as a version 1.10 is."""
    if padded := [text for text in numbers if re.fullmatch(r"[0-9]+\.[0-9]*[1-9]0+", text)]:
        terminal.note(
            f"{name!r} is read as numbers, so a program gets {padded[0].rstrip('0')} for "
            f"{padded[0]}. To keep a value as it is, put an apostrophe in front: '{padded[0]}"
        )


def _stated(name: str, texts: list[str]) -> Any:
    if any(map(_RANGE.fullmatch, texts)):
        if len(texts) > 1:
            raise DataError(
                f"--bounds gives {name!r} a range and something more. Give one range, or single "
                "values. If they are labels, put an apostrophe in front of each."
            )
        if not (bound := bound_of(Input(name), texts)):
            raise DataError(f"--bounds {name}={texts[0]} holds no whole number.")
        return bound
    if all(map(is_number, texts)) and len(set(map(float, texts))) == len(texts):
        note_respelling(name, texts)
        return bound_of(Input(name), texts)
    labels = [_AS_LABEL.sub("", text) for text in texts]
    if len(labels) == 1:
        terminal.note(
            f"{name!r} is held at the one label {labels[0]!r}. A range is LOW:HIGH, and each "
            "further label takes a --bounds of its own."
        )
    return labels
