"""Plans as files: `gpsim design` and `gpsim suggest` write them, and `gpsim run` reads them."""

import re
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
from gpsim.errors import DataError, Message, listed
from gpsim.execution.cells import csv_of, is_number, known_label, label_in, value_in
from gpsim.execution.experiment import MOST_RUNS
from gpsim.execution.placeholders import SEED
from gpsim.io import sources
from gpsim.io.delimited import COMMAS
from gpsim.io.opening import Opener
from gpsim.io.table import Table
from gpsim.runs.columns import require_finite, rows
from gpsim.runs.frames import unused_name
from gpsim.simulators.plans import counts_column, own_counts_column, planned, with_inputs_named

_DIGITS = r"[-+.,]*[0-9][-+0-9.,eE]*"
_MARKED = r".*,.*|[-+]?[1-9][0-9]{0,2}\.[0-9]{3}"  # In some countries, 1.000 is a thousand.
_GUESSED = "The plan was read as Windows-1252. If its labels are not, save it as UTF-8."


def design(given: list[str], where: list[str], **options: Any) -> None:
    from gpsim.design.first import first_design

    bounds = stated_bounds(given)
    with terminal.spinner("Spreading the settings"):
        plan = first_design(bounds, where=rule(where, Region.stated(bounds).inputs), **options)
    sys.stdout.write(csv_of([list(plan), *plan.itertuples(index=False)]))


def plan_cells(path: Path, known: Collection[str] = ()) -> pd.DataFrame:
    """The plan as text, by row of the file.

    `known` are the inputs of the command and of any earlier runs. A column that matches one is
    called by it, and is never the count. That is called as `gpsim design` calls it.
    """
    known = [name for name in known if name != SEED and name == name.strip()]
    opener = Opener([*known, "replications"], holds="plan")
    table = opener.parsed(sources.content_of(path), path, [])
    cells = table.cells if table.notation.separator in COMMAS else _with_plain_numbers(table)
    for note in table.notes:  # No flag of `gpsim run` names an encoding.
        terminal.note(_GUESSED if "encoding" in Message(note).options else note)
    cells = _named(cells, known)
    if (count := counts_column(cells, known)) is None:
        return cells
    return cells.rename(columns={count: unused_name("replications", set(cells) - {count})})


def inputs_in(cells: pd.DataFrame) -> list[str]:
    if not (inputs := [name for name in cells if name != own_counts_column(cells)]):
        raise DataError("It has no column for an input.")
    return inputs


def settings_in(
    cells: pd.DataFrame, labels: Mapping[str, Collection[str]]
) -> tuple[pd.DataFrame, Array]:
    """The settings, and the runs at each: one, unless the plan says.

    `labels` are those of earlier runs, by input. Such an input has no numbers.
    """
    plan = pd.DataFrame({name: _column(name, cells[name], labels.get(name, ())) for name in cells})
    return planned(plan, None if own_counts_column(plan) else 1, inputs_in(cells), MOST_RUNS)


def _named(cells: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """With the names as the command has them, and without the row numbers of pandas or R."""
    names = [label_in(name).strip() for name in cells]
    cells = cells.set_axis(names, axis=1)
    unnamed = [name for name in names if re.fullmatch("column [0-9]+", name) and name not in known]
    numbered = ([str(i + first) for i in range(len(cells))] for first in (0, 1))
    if len(set(names)) == len(names):
        if not unnamed:
            return with_inputs_named(cells, known)
        if unnamed == names[:1] and cells[names[0]].tolist() in numbered:
            return with_inputs_named(cells.iloc[:, 1:], known)
    shown = ("" if name in unnamed else name for name in names)
    raise DataError(f"Each column needs a name of its own; got {listed(shown)}.")


def _with_plain_numbers(table: Table) -> pd.DataFrame:
    """The cells, without decimal commas and marks for thousands."""
    cells = table.cells.copy()
    for name, column in table.cells.items():
        if column.str.fullmatch(_DIGITS).all() and column.str.fullmatch(_MARKED).any():
            try:
                cells[name] = table.values(str(name)).map(str)
            except DataError:
                raise _unplain(str(name), column) from None
    return cells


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
    return _labels(cells, known)


def _labels(cells: pd.Series, known: Collection[str]) -> pd.Series:
    """The cells' labels. A spreadsheet may have respelt a `known` one that had no apostrophe."""
    # `gpsim suggest` does not double an apostrophe that is a label's own.
    kept = cells.isin(known) & ~(labels := cells.map(label_in)).isin(known)
    respelt = {label: known_label(label, known) for label in labels[labels == cells].unique()}
    return cells.where(kept, labels.replace(respelt)).astype("category")


def _unplain(name: str, cells: pd.Series) -> DataError:
    marked = cells[cells.str.fullmatch(_MARKED)]
    return DataError(
        f"Column {name!r} has {listed(marked.unique(), 3)}, in {rows(marked.index)}. Save the plan "
        "as xlsx, or with commas between cells and numbers such as 1.5 and 1500. If these are "
        "labels, put an apostrophe in front of each."
    )
