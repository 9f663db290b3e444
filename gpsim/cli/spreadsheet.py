"""CSV in which a user's text stays text."""

import re
from collections.abc import Iterable

import pandas as pd
import xarray as xr

from gpsim.execution.cells import cell_of
from gpsim.runs.frames import unused_name

# Where a cell can start, in any locale, and the signs that make a spreadsheet compute it.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def with_estimates(x: pd.DataFrame, intervals: xr.Dataset) -> pd.DataFrame:
    """The inputs under their own names, then the estimates under names that are free."""
    table = x.reset_index(drop=True)
    for name in map(str, intervals):
        table[unused_name(name, table)] = intervals[name].to_numpy()
    return table


def as_csv(table: pd.DataFrame) -> str:
    columns = {
        name: column if column.dtype.kind in "biuf" else column.map(guarded)
        for name, column in table.items()
    }
    header = list(map(guarded, table))
    return pd.DataFrame(columns).to_csv(
        index=False, header=header, float_format="%.15g", lineterminator="\n"
    )


def guarded(cell: object) -> str:
    """The text, with an apostrophe before anything that a spreadsheet would take for a formula."""
    text = str(cell)
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def unguarded(known: Iterable[object]) -> dict[str, str]:
    """From how `as_csv` or a plan writes these levels back to how they were typed."""
    texts = list(map(str, known))
    cells = {write(text): text for write in (cell_of, guarded) for text in texts}
    return {cell: text for cell, text in cells.items() if cell not in texts}
