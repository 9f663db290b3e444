"""JSON with an object for each row: a line each, or all in one list."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gpsim.errors import DataError
from gpsim.io.sources import check_shape

type Record = dict[str, Any]


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Each line that is not blank, after its number."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def table_of(text: str) -> pd.DataFrame:
    whole = parsed(text)
    lines = ((number, parsed(line)) for number, line in numbered_lines(text))
    records = dict(enumerate(whole, 1) if isinstance(whole, list) else lines)
    if isinstance(whole, dict):
        raise DataError(
            "The file is JSON, but one object. Write an object for each run: a line each, or all "
            "in one list."
        )
    for number, record in records.items():
        if not isinstance(record, dict):
            raise DataError(f"Row {number} is not a whole JSON object. Correct or remove it.")
    return as_cells(records)


def as_cells(records: Mapping[int, Record]) -> pd.DataFrame:
    """The records as text. A nested field goes by its own name, or by its path if that clashes."""
    flat = [dict(_fields(record, ())) for record in records.values()]
    paths = list(dict.fromkeys(path for record in flat for path in record))
    check_shape(len(flat), len(paths))
    uses = Counter(path[-1] for path in paths)
    names = [path[-1] if uses[path[-1]] == 1 else ".".join(path) for path in paths]
    cells = [[record.get(path, "") for path in paths] for record in flat]
    return pd.DataFrame(cells, list(records), names, dtype=str)


def _fields(record: Record, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, (*path, key))
        else:
            yield (*path, key), "" if value is None else str(value)


def parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
