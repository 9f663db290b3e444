"""The result at the end of what a program printed."""

import json
import re
from contextlib import suppress
from typing import Any

_NUMBER = re.compile(
    r"(\[1\] +)?"  # R's print puts that in front.
    r"(?P<number>[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][+-]?[0-9]+)?|nan|inf(inity)?)|true|false)",
    re.IGNORECASE,
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_TRUTHS = {"true": 1.0, "false": 0.0}
_MOST_OPENINGS = 200  # Lines at which an object that spans several may begin.
_SHOWN_LINES, _SHOWN_CHARACTERS = 5, 400


def result_in(text: str) -> float | dict[str, Any] | None:
    """The number on the last line, or the JSON object that ends there; or else None.

    Earlier lines are never taken, as a number in a log would pass for the result of a run that
    broke off.
    """
    text = _COLOUR.sub("", text).replace("\r", "\n").strip()
    if found := _NUMBER.fullmatch(text.rpartition("\n")[2].strip()):
        number = found["number"].lower().replace("d", "e")  # Fortran writes 1.5D+00.
        return _TRUTHS[number] if number in _TRUTHS else float(number)
    openings = [each.start() for each in re.finditer(r"^[ \t]*\{", text, re.MULTILINE)]
    for start in reversed(openings[-_MOST_OPENINGS:]) if text.endswith("}") else ():
        with suppress(ValueError, RecursionError):
            return json.loads(text[start:])
    return None


def decoded(printed: bytes) -> str:
    return printed.decode("utf-8-sig", "replace")


def ending(text: str) -> str:
    """Its last few lines as one, without colours or other control codes."""
    plain = _COLOUR.sub("", text.rstrip()[-10 * _SHOWN_CHARACTERS :])
    lines = [re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", each).strip() for each in plain.splitlines()]
    last = " | ".join(list(filter(None, lines))[-_SHOWN_LINES:])
    return last if len(last) <= _SHOWN_CHARACTERS else f"...{last[-_SHOWN_CHARACTERS:]}"
