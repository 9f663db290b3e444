"""Values in plans and files of runs: numbers stay exact, and labels stay as they were typed.

A label that a spreadsheet would compute, or take for a number, gets an apostrophe in front.
"""

import csv
import io
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")  # Not 007.
_FORMULA = r"""[\s"']*[=+\-@]"""
_NUMERIC = r"'*[\s.,]*[0-9][0-9.,]*([eE][+-]?[0-9]+)?\s*\Z"
# Where a cell can start, in any locale. Apostrophes count as padding, so that this can be undone.
_AT_RISK = re.compile(rf"\A(?={_FORMULA}|{_NUMERIC})|(?<=[;\t\r\n])(?={_FORMULA})")
_GUARD = re.compile(rf"\A'(?={_FORMULA}|{_NUMERIC})|(?<=[;\t\r\n])'(?={_FORMULA})")


def cell_of(value: object) -> str:
    if isinstance(value, str):
        return _AT_RISK.sub("'", value)
    return "" if value is None else str(value)


def label_in(cell: str) -> str:
    return _GUARD.sub("", cell)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def value_in(cell: str) -> int | float | str:
    if not is_number(cell):
        return label_in(cell)
    return int(cell) if re.fullmatch("[+-]?[0-9]{1,18}", cell) else float(cell)


def csv_of(rows: Iterable[Iterable[object]]) -> str:
    lines = []
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(map(cell_of, row))  # With this dialect, it quotes \r as well.
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)
