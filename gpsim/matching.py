"""The one rule by which a table's columns are matched to the names of inputs and outputs.

A name finds the column that has it exactly. Failing that, it finds one that differs only in letter
case, spacing or underscores for spaces; and failing that, one that adds or omits a unit in
brackets, as "wait (min)" does for "wait".
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import pandas as pd

from gpsim.errors import DataError, warn

_GUARD = re.compile(r"(?<![^;\t\r\n])'+")  # It keeps a spreadsheet from computing a cell.
_BRACKETS = re.compile(r"(.+?) ?[(\[] ?([^()\[\]]+?) ?[)\]]")
# These say which of several columns it is, as in "wait (sd)" and "x[2]".
_NO_UNIT = re.compile(
    r"[0-9.,]+ ?%?|(p|rep|run) ?[0-9]+|(.* )?(s[de]m?|std?|st ?dev|dev(iation)?|var(iance)?"
    r"|err(or)?|ci|max(imum)?|minimum|median|lower|upper)\.?"
)


def stem(name: str) -> str:
    """What all the spellings of a name have in common."""
    return _split(name)[0]


def matches(name: str, columns: Collection[str], *, units: bool = True) -> list[str]:
    """The columns that have the name, by the strictest test that any of them passes."""
    for same in (str.__eq__, _spelt_alike):
        if found := [column for column in columns if same(name, column)]:
            return found
    found = [column for column in columns if units and _alike_but_for_unit(name, column)]
    return found if len(found) == 1 else []


def renamed(table: pd.DataFrame, known: Iterable[str]) -> pd.DataFrame:
    """The table, in which each column that matches a known name is called by it."""
    return table.rename(columns=new_names(table, known))


def rekeyed[T](mapping: Mapping[str, T], known: Iterable[str]) -> dict[str, T]:
    """The same for a mapping, such as one that was made from a table."""
    names = new_names(mapping, known)
    return {names.get(name, name): value for name, value in mapping.items()}


def new_names(given: Iterable[object], known: Iterable[str]) -> dict[object, str]:
    """From each of the given names that matches a known one to that.

    None is guessed where a column suits two names, or where two differ only in their units.
    """
    free, missing = [name for name in given if isinstance(name, str)], list(dict.fromkeys(known))
    found: dict[object, str] = {}
    for same in (str.__eq__, _spelt_alike, _alike_but_for_unit):
        suited = {name: [column for column in free if same(name, column)] for name in missing}
        claimed = [column for columns in suited.values() for column in columns]
        for name, columns in suited.items():
            if len(columns) > 1 and same is not _alike_but_for_unit:
                raise DataError(f"There are several columns called {name!r}. Rename all but one.")
            if len(columns) == 1 and claimed.count(column := columns[0]) == 1:
                found[column] = name
                free.remove(column)
                missing.remove(name)
                if _split(column)[1] and not _split(name)[1]:
                    warn(f"Took the column {column!r} for {name!r}. Check that their units agree.")
    return found


def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", _GUARD.sub("", name)).casefold()
    return " ".join(re.sub(r"(?<=[^_])_(?=[^_])", " ", text).split())


@lru_cache(maxsize=2**14)  # Each name is compared with every column.
def _split(name: str) -> tuple[str, str]:
    """The name without its unit, and the unit."""
    plain = _plain(name)
    parts = _BRACKETS.fullmatch(plain) if plain.endswith((")", "]")) else None
    return (parts[1], parts[2]) if parts and not _NO_UNIT.fullmatch(parts[2]) else (plain, "")


def _spelt_alike(name: str, column: str) -> bool:
    return _split(name) == _split(column)


def _alike_but_for_unit(name: str, column: str) -> bool:
    (first, unit), (second, other) = _split(name), _split(column)
    return first == second and not (unit and other)
