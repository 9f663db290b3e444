"""Plans as files: `gpsim design` and `gpsim suggest` write them, and `gpsim run` reads them."""

import csv
import io
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gpsim.cli import terminal
from gpsim.cli.bounds import note_respelling, stated_bounds
from gpsim.cli.formula import rule
from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region
from gpsim.errors import DataError, listed
from gpsim.execution.cells import csv_of, is_number, label_in, value_in
from gpsim.execution.experiment import MOST_RUNS
from gpsim.io import sources
from gpsim.io.opening import Opener
from gpsim.runs.columns import require_finite, rows
from gpsim.simulators.plans import counts_column, planned

_DIGITS = r"[-+.,]*[0-9][-+0-9.,eE]*"
_MARKED = r".*,.*|[-+]?[1-9][0-9]{0,2}\.[0-9]{3}"  # In some countries, 1.000 is a thousand.


def design(given: list[str], where: list[str], **options: Any) -> None:
    from gpsim.design.first import first_design

    bounds = stated_bounds(given)
    with terminal.spinner("Spreading the settings"):
        plan = first_design(bounds, where=rule(where, Region.stated(bounds).inputs), **options)
    sys.stdout.write(csv_of([list(plan), *plan.itertuples(index=False)]))


def plan_cells(path: Path) -> pd.DataFrame:
    """The plan as text, by line. With commas it is read to the letter, and else as runs are."""
    content = sources.content_of(path)
    text = _with_commas(content)
    cells = _as_runs_are(content, path) if text is None else _to_the_letter(text)
    names = [label_in(name).strip() for name in cells]
    if not all(names) or len(set(names)) < len(names):
        raise DataError(f"Each column needs a name of its own; got {listed(names)}.")
    return cells.set_axis(names, axis=1)


def inputs_in(cells: pd.DataFrame) -> list[str]:
    if not (inputs := [name for name in cells if name != counts_column(cells)]):
        raise DataError("It has no column for an input.")
    return inputs


def settings_in(
    cells: pd.DataFrame, labels: Mapping[str, Collection[str]]
) -> tuple[pd.DataFrame, Array]:
    """The settings, and the runs at each: one, unless the plan says.

    `labels` are those of earlier runs, by input. Such an input has no numbers.
    """
    plan = pd.DataFrame({name: _column(name, cells[name], labels.get(name, ())) for name in cells})
    return planned(plan, None if counts_column(plan) else 1, most=MOST_RUNS)


def _with_commas(content: bytes) -> str | None:
    """The text, unless it is another kind of file or has another separator."""
    if content.startswith((b"PK\x03\x04", b"PAR1")):
        return None
    text = sources.decoded(content, None, guessed := list[str]())
    if guessed:
        terminal.note("The plan was read as Windows-1252. If its labels are not, save it as UTF-8.")
    names = text.lstrip().partition("\n")[0]
    return text if "," in names or not set(names) & set(";\t") else None


def _as_runs_are(content: bytes, path: Path) -> pd.DataFrame:
    """With plain numbers in place of those that have a decimal comma or a mark for thousands."""
    table = Opener().parsed(content, path, [])
    cells = table.cells.copy()
    for name, column in table.cells.items():
        if column.str.fullmatch(_DIGITS).all() and column.str.fullmatch(_MARKED).any():
            try:
                cells[name] = table.values(str(name)).map(str)
            except DataError:
                raise _unplain(str(name), column) from None
    return cells


def _to_the_letter(text: str) -> pd.DataFrame:
    reader, lines = csv.reader(io.StringIO(text, newline=""), strict=True), {}
    try:
        for cells in reader:
            if "".join(cells).strip():
                lines[reader.line_num] = cells
    except csv.Error as error:
        raise DataError(f"Row {reader.line_num} cannot be read ({error}).") from None
    if len(lines) < 2:
        raise DataError("It needs a row of names, and under that a row for each setting.")
    header = lines.pop(min(lines))
    if all(is_number(name.strip()) for name in header):
        raise DataError("The first row must name the inputs.")
    for line, cells in lines.items():
        if len(cells) != len(header):
            raise DataError(f"Row {line} has {len(cells)} cells, and the first has {len(header)}.")
    table = pd.DataFrame(list(lines.values()), list(lines), header, str)
    if any(name != name.strip() for name in header):  # It was typed with spaces, as "load, rule".
        table = table.apply(lambda column: column.str.strip())
    # A spreadsheet also saves the columns that were once in use.
    return table.loc[:, [bool(name) or any(column) for name, column in table.items()]]


def _column(name: str, cells: pd.Series, known: Collection[str]) -> pd.Series:
    bare = cells.str.strip()
    if (empty := bare == "").any():
        raise DataError(f"Column {name!r} is empty in {rows(cells.index[empty])}.")
    numeric = bare.map(is_number)
    if numeric.all() and not known:
        note_respelling(name, bare.tolist())
        values = pd.Series(list(map(value_in, bare)), cells.index)
        require_finite(name, values.to_numpy(float), cells.index)
        if values.dtype.kind == "i" and (long := values.abs() > 2**53).any():
            raise DataError(
                f"Column {name!r} has too many digits for a number, in {rows(cells.index[long])}. "
                "To make them labels, put an apostrophe in front of each."
            )
        return values
    if not known and bare.str.fullmatch(_DIGITS).all() and bare.str.contains(",").any():
        raise _unplain(name, bare)
    # Digits such as 007 show that the column holds codes. Other text among numbers is a slip.
    if numeric.mean() >= 0.5 and not (known or bare[~numeric].str.fullmatch("'?[0-9.]+").all()):
        raise DataError(
            f"Column {name!r} has {listed(cells[~numeric].unique(), 3)} among its numbers, in "
            f"{rows(cells.index[~numeric])}. Correct that or, if they are all labels, put an "
            "apostrophe in front of each number."
        )
    if padded := [cell for cell in cells[cells != bare].unique() if cell not in known]:
        terminal.note(f"The spaces in {listed(padded, 3)} count as part of a label of {name!r}.")
    # `gpsim suggest` does not double an apostrophe that is a label's own.
    kept = cells.isin(known) & ~(labels := cells.map(label_in)).isin(known)
    return cells.where(kept, labels).astype("category")


def _unplain(name: str, cells: pd.Series) -> DataError:
    marked = cells[cells.str.fullmatch(_MARKED)]
    return DataError(
        f"Column {name!r} has {listed(marked.unique(), 3)}, in {rows(marked.index)}. Save the plan "
        "as xlsx, or with commas between cells and numbers such as 1.5 and 1500. If these are "
        "labels, put an apostrophe in front of each."
    )
