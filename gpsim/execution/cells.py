"""Values in plans and files of runs: numbers stay exact, and labels stay as they were typed.

A label that a spreadsheet would compute, or take for a number, a date or a truth value, gets an
apostrophe in front.
"""

import csv
import io
import re
from collections.abc import Collection, Iterable

_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")  # Not 007.
_FORMULA = r"""[\s"']*[=+\-@]"""
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = f"({_MONTHS})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_CONVERTED = (
    r"'*(?i:[\s.,]*[0-9][0-9.,]*(e[+-]?[0-9]+)?"  # 007, 1,5 and 1e3
    r"|\s*[($€£]?[0-9.][-0-9.,:/ ]*(%|\)|[$€£]|[ap]m)?(?<![. ])"  # 1-2, 1/2, 8:30, 50% and $5
    rf"|\s*([0-9]+[-/. ]?{_MONTH}[-/. 0-9]*|{_MONTH}[-/. ]?[0-9][-/., 0-9]*)"  # 1-Mar and SEPT2
    r"|\s*(true|false))\s*\Z"
)
# Where a cell can start, in any locale. Apostrophes count as padding, so that this can be undone.
_AT_RISK = re.compile(rf"\A(?={_FORMULA}|{_CONVERTED})|(?<=[;\t\r\n])(?={_FORMULA})")
_GUARD = re.compile(rf"\A'(?={_FORMULA}|{_CONVERTED})|(?<=[;\t\r\n])'(?={_FORMULA})")


def cell_of(value: object) -> str:
    if isinstance(value, str):
        return _AT_RISK.sub("'", value)
    return "" if value is None else str(value)


def label_in(cell: str) -> str:
    return _GUARD.sub("", cell)


def known_label(label: str, known: Collection[str]) -> str:
    """The one known label that a spreadsheet may have turned into this, or else this itself."""
    if label in known:
        return label
    sources = [each for each in known if _may_become(each, label)]
    return sources[0] if len(sources) == 1 else label


def labels_in(cells: Iterable[str], known: Collection[str] = ()) -> dict[str, str]:
    """Each cell's label. One that has no apostrophe to guard it may have been respelt."""
    labels = {cell: label_in(cell) for cell in cells}
    guarded = {label for cell, label in labels.items() if cell != label}

    def original(label: str) -> str:
        found = known_label(label, guarded)
        if found in guarded or found in known:
            return found
        return known_label(label, {*known, *labels.values()} - {label})

    return {cell: original(label) for cell, label in labels.items()}


def _may_become(label: str, cell: str) -> bool:
    """Whether a spreadsheet that opens the label without its apostrophe may save it as the cell."""
    if label.lower() in ("true", "false"):
        return cell == label.upper()
    if percent := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?%", label):
        if not (saved := re.fullmatch(r"([0-9]+[.,][0-9]+)\s?(%?)", cell)):
            return False
        number = float(saved[1].replace(",", ".")) * (1 if saved[2] else 100)
        return abs(number - float(percent[1])) < 1e-9 and len(cell) >= len(label)
    if pair := re.fullmatch(r"([0-9]{1,2})[-/]([0-9]{1,2})", label):
        parts = re.findall(rf"[0-9]+|{_MONTHS}", cell.lower())
        is_date = len(parts) == 3 or (len(parts) == 2 and not all(map(str.isdigit, parts)))
        numbers = {int(p) if p.isdigit() else _MONTHS.split("|").index(p) + 1 for p in parts}
        return is_date and cell_of(cell) != cell and set(map(int, pair.groups())) <= numbers
    return False


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def value_in(cell: str) -> int | float | str:
    if not is_number(cell):
        return label_in(cell)
    return int(cell) if re.fullmatch("[+-]?[0-9]{1,18}", cell) else float(cell)


def csv_of(rows: Iterable[Iterable[object]]) -> str:
    return "".join(csv_line(map(cell_of, row)) + "\n" for row in rows)


def csv_line(cells: Iterable[str], separator: str = ",") -> str:
    """One row, without its line end."""
    line = io.StringIO()
    csv.writer(line, delimiter=separator).writerow(cells)  # This dialect quotes \r as well.
    return line.getvalue().removesuffix("\r\n")
