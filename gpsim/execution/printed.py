"""The results in what a program printed."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gpsim.execution.encodings import unicode_encoding

type Result = float | dict[str, Any]
type _Found = tuple[Result, int] | None  # With the number of lines that it takes up.

_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][+-]?[0-9]+)?|nan|inf(inity)?)")
_DECIMAL_COMMA = re.compile(r"[+-]?([0-9]{1,3}(\.[0-9]{3})+|[0-9]+),[0-9]+([edED][+-]?[0-9]+)?")
_PAIR = re.compile(r"(?P<name>[^\W\d][^=]{0,80}?) *= *(?P<value>[^=]*?)[,;]?")
_WITH_UNIT = re.compile(r"(?P<number>\S+?)( +|(?=%))(?P<unit>[^\d\s]{1,12})")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_TRUTHS = {"true": True, "false": False}
_LONGEST_LINE = 10**5  # Of pairs or of CSV.
_MOST_OPENINGS = 200  # Lines at which an object that spans several may begin.
_LINES_PASSED = 50  # How far above a result another is looked for.
_SHOWN_LINES, _SHOWN_CHARACTERS = 5, 400


def result_in(text: str, decimal: str = ".") -> Result | None:
    """The result with which the text ends, or else None.

    It is a number on a line of its own, a JSON object, lines of `name = value`, or a CSV header
    and row. Earlier lines are never taken, as a number in a log would pass for the result of a run
    that broke off.
    """
    found = _at_end(_lines(text), decimal)
    return found[0] if found else None


def passed_over(text: str, decimal: str = ".") -> Iterator[Result]:
    """What `result_in` would have given had the text ended a little earlier, the latest first."""
    lines = _lines(text)
    for step in range(_LINES_PASSED):
        found = _at_end(lines, decimal)
        if found and step:
            yield found[0]
        del lines[-found[1] if found else -1 :]


def matched(text: str, patterns: Sequence[str], decimal: str = ".") -> Result | None:
    """What the last match of each regular expression holds, or None if none matches.

    Each named group is an output. Without names, the first group or the whole match is the result.
    """
    outputs: dict[str, Any] = {}
    text = _COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    for pattern in patterns:
        for last in list(re.finditer(pattern, text, re.MULTILINE))[-1:]:
            if not last.re.groupindex:
                return result_in(last[min(1, last.re.groups)] or "", decimal)
            groups = last.groupdict().items()
            outputs |= {name: _value(cell, decimal) for name, cell in groups if cell is not None}
    return outputs or None


def decoded(printed: bytes) -> str:
    return printed.decode(unicode_encoding(printed) or "utf-8", "replace").replace("\ufeff", "")


def ending(text: str) -> str:
    """Its last few lines as one, without colours or other control codes."""
    plain = _COLOUR.sub("", text.rstrip()[-10 * _SHOWN_CHARACTERS :])
    lines = [re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", each).strip() for each in plain.splitlines()]
    last = " | ".join(list(filter(None, lines))[-_SHOWN_LINES:])
    return last if len(last) <= _SHOWN_CHARACTERS else f"...{last[-_SHOWN_CHARACTERS:]}"


def _lines(text: str) -> list[str]:
    """Those that are not blank."""
    return list(filter(None, map(str.strip, re.split("[\r\n]", _COLOUR.sub("", text)))))


def _at_end(lines: list[str], decimal: str) -> _Found:
    if not lines:
        return None
    # R's print puts [1] in front of a number.
    if not isinstance(number := _value(lines[-1].removeprefix("[1] "), decimal), str):
        return float(number), 1
    if lines[-1].endswith("}"):
        return _json_object(lines)
    return _assignments(lines, decimal) or _csv_row(lines, decimal)


def _value(text: str, decimal: str) -> float | bool | str:
    """A number, true or false, or else the text."""
    text = text.strip()
    plain = text.lower()
    if decimal == "," and _DECIMAL_COMMA.fullmatch(text):
        plain = plain.replace(".", "").replace(",", ".")
    if _NUMBER.fullmatch(plain):
        return float(plain.replace("d", "e"))  # Fortran writes 1.5D+00.
    return _TRUTHS.get(plain, text)


def _json_object(lines: list[str]) -> _Found:
    openings = [i for i, line in enumerate(lines) if line.startswith("{")]
    for start in reversed(openings[-_MOST_OPENINGS:]):
        with suppress(ValueError, RecursionError):
            return json.loads("\n".join(lines[start:])), len(lines) - start
    return None


def _assignments(lines: list[str], decimal: str) -> _Found:
    """The last lines of `name = value`, back to where a name repeats."""
    outputs: dict[str, Any] = {}
    taken = 0
    for line in reversed(lines):
        pairs = _pairs(line, decimal)
        heading = outputs and re.fullmatch(r"#.*|\[[\w .-]+\]", line)
        if not (pairs or heading) or pairs.keys() & outputs.keys():
            break
        outputs, taken = pairs | outputs, taken + 1
    return (outputs, taken) if _has_number(outputs) else None


def _pairs(line: str, decimal: str) -> dict[str, Any]:
    """Of `mean wait = 4.2 min` or `wait=4.2, cost=7`. A unit becomes part of the name."""
    if "=" not in line or len(line) > _LONGEST_LINE:
        return {}
    several = line.count("=") > 1
    parts = re.split(r"[\s,;](?=[^\W\d][\w.-]{0,80} *=)", line) if several else [line]
    pairs = {}
    for part in parts:
        if not (pair := _PAIR.fullmatch(" ".join(part.split()))):
            return {}
        name, value = pair["name"], _value(pair["value"], decimal)
        measured = _WITH_UNIT.fullmatch(pair["value"])
        if measured and isinstance(number := _value(measured["number"], decimal), float):
            name, value = f"{name} ({measured['unit']})", number
        pairs[name] = value
    return pairs


def _csv_row(lines: list[str], decimal: str) -> _Found:
    if len(lines) < 2 or max(map(len, lines[-2:])) > _LONGEST_LINE:
        return None
    for separator in "\t;,":
        names, cells = (next(csv.reader([line], delimiter=separator)) for line in lines[-2:])
        names = [name.strip() for name in names]
        worded = all(isinstance(_value(name, ","), str) for name in names)
        if worded and 1 < len(names) == len(set(names)) == len(cells):
            # Between semicolons, a comma can only be a decimal mark.
            values = [_value(cell, "," if separator == ";" else decimal) for cell in cells]
            outputs = {name: value for name, value in zip(names, values, strict=True) if name}
            return (outputs, 2) if _has_number(outputs) else None
    return None


def _has_number(outputs: dict[str, Any]) -> bool:
    return not all(isinstance(value, str) for value in outputs.values())
