"""Values and bounds of the inputs, as they are typed after a flag."""

import math
import re
from collections.abc import Collection
from fractions import Fraction
from typing import Any, cast

import numpy as np
import pandas as pd

from gpsim.cli import terminal
from gpsim.errors import DataError
from gpsim.execution.cells import is_number
from gpsim.runs.columns import Input
from gpsim.runs.ranges import Log, Steps, WholeLog

_MOST_STEPS = 100_000  # With fractions, as those values are listed.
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


def bound_of(each: Input, texts: list[str]) -> Collection[Any]:
    """A pair, a `Log`, a `range` or `Steps` for a range, and a set for the values allowed."""
    if each.kind != "categorical" and len(texts) == 1 and ":" in texts[0]:
        return _range(each, texts[0])
    return {value_of("--bounds", each, text) for text in texts}


def _range(each: Input, text: str) -> Collection[Any]:
    first, second, *rest = text.split(":")
    words, steps = {"int", "log"} & set(rest), list(filter(is_number, rest))
    if len(words) + len(steps[:1]) < len(rest) or (steps and "log" in words):
        raise DataError(
            "--bounds takes a range as LOW:HIGH, LOW:HIGH:STEP, LOW:HIGH:int, LOW:HIGH:log or "
            f"LOW:HIGH:int:log; got {text!r}."
        )
    low, high, *step = (cast(float, value_of("--bounds", each, x)) for x in (first, second, *steps))
    typed = f"--bounds {each.name}={text}"
    if step:
        values = _stepped(typed, low, high, *step)
        if words and not isinstance(values, range):
            raise DataError(f"{typed} has values with fractions. Leave out :int, or change them.")
        return values
    if "int" not in words:
        return Log(float(low), float(high)) if words else (low, high)
    if not (whole := range(math.ceil(low), math.floor(high) + 1)):
        raise DataError(f"{typed} holds no whole number.")
    return WholeLog(float(low), float(high)) if "log" in words else whole


def _stepped(typed: str, *numbers: float) -> range | Steps:
    """In exact arithmetic on the decimals, so that three steps of 0.1 are 0.3."""
    low, high, step = (Fraction(str(number)) for number in numbers)
    if not 0 < step <= high - low:
        raise DataError(
            f"{typed} needs a step that is positive and at most HIGH - LOW. The order is "
            "LOW:HIGH:STEP."
        )
    if low.denominator == step.denominator == 1:
        return range(int(low), math.floor(high) + 1, int(step))
    if (count := (high - low) // step + 1) > _MOST_STEPS + 1:
        raise DataError(
            f"{typed} has over {_MOST_STEPS:,} steps. Make the step larger, or leave it out."
        )
    values = Steps(float(low + index * step) for index in range(count))
    if len(values) < count:
        raise DataError(f"{typed} has a step that is too small for numbers of that size.")
    return values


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
        return _range(Input(name), texts[0])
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
