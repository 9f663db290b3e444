"""A file of runs as a table for `read_runs`."""

import pandas as pd

from gpsim.errors import DataError, listed, warn
from gpsim.execution.cells import label_in, labels_in
from gpsim.execution.placeholders import SEED
from gpsim.execution.versions import warn_if_mixed
from gpsim.io.numbers import Notation, are_numbers
from gpsim.io.roles import Roles
from gpsim.io.runs_file.columns import ERROR, own_columns
from gpsim.io.runs_file.contents import NO_RESULT, Contents
from gpsim.io.runs_file.ledger import sheet_in
from gpsim.io.table import Table
from gpsim.runs.columns import rows
from gpsim.runs.frames import unused_name
from gpsim.runs.structure.totals import STATISTIC, TOTAL

_SHARED = 0.01  # Independent runs share seeds less often than this.


def in_text(text: str, decimal: str | None, notes: list[str]) -> Table | None:
    """The table, if the text is that of a file of runs."""
    if (sheet := sheet_in(text.encode())) is None:
        return None
    return _table(Contents(sheet.frame(), sheet.separator), sheet.separator, decimal, notes)


def in_cells(cells: pd.DataFrame, decimal: str | None, notes: list[str]) -> Table | None:
    """The same for the cells of a workbook or a DataFrame."""
    return _table(Contents(cells), None, decimal, notes) if own_columns(list(cells)) else None


def _table(found: Contents, separator: str | None, decimal: str | None, notes: list[str]) -> Table:
    """A row a run, with its inputs, seed and outputs, and the user's own columns."""
    columns, names = found.columns, list[str]()
    for i, name in enumerate(found.cells):
        names.append(unused_name(label_in(name).strip() or f"column {i + 1}", names))
    inputs = [names[i] for i in columns.inputs.values()]
    outputs = [names[i] for i in columns.outputs.values()]
    labels = [names[i] for i in columns.inputs.values() if i not in found.numeric]
    seed, cells = names[columns.own[SEED]], found.cells.set_axis(names, axis=1)
    for name, column in list(cells.items()):
        cells[name] = column.map(labels_in(column)) if name in labels else column.str.strip()
    cells = cells[_are_runs(found, cells[inputs], cells[outputs], notes)]
    if empty := [name for name in inputs if len(cells) and not any(cells[name])]:
        raise DataError(f"The column of the input {listed(empty)} is empty. Put its values back.")
    failed = _failed(found, cells[[*inputs, seed]], cells[outputs], notes)
    cells = cells.loc[failed.index]
    if columns.doubtful:
        warn(
            f"{listed(columns.doubtful)} is not in the command, and was read as an input as it is "
            f"left of {seed!r}. If it is none, move it to the right."
        )
    origins = dict(zip(found.cells.index[found.is_ours], found.origins, strict=True))
    warn_if_mixed(origins[line].files for line in failed.index[~failed] if line in origins)
    seeds = cells[seed][cells[seed] != ""]
    pairing = seed if seeds.duplicated().mean() > _SHARED else None
    users = [name for i, name in enumerate(names) if i not in columns.taken and any(cells[name])]
    cells = cells[[*inputs, seed, *outputs, *users]]
    roles = Roles(inputs, outputs, pairing, is_journal=True, labels=labels, row_is_run=True)
    return Table(cells, Notation(cells, separator, decimal or found.decimal, notes), notes, roles)


def _failed(found: Contents, keys: pd.DataFrame, y: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Whether each run failed. An attempt is left out if the same run has a better one."""
    failed = (y == "").all(axis=1)
    if failed.all():
        raise DataError("No run in the file succeeded. Its column of errors says why.")
    repeated = keys.loc[failed.sort_values(kind="stable").index].duplicated()
    failed = failed[~(failed & repeated.reindex(failed.index))]
    if failed.any():
        lines = failed.index[failed]
        causes = listed(found.own(ERROR)[lines].str[:80].replace("", NO_RESULT).unique(), 3)
        notes.append(f"{len(lines):,} of {len(failed):,} runs failed, in {rows(lines)}: {causes}.")
    return failed


def _are_runs(found: Contents, x: pd.DataFrame, y: pd.DataFrame, notes: list[str]) -> pd.Series:
    """gpsim's own rows, and those with a setting and a result that the user has typed."""
    others = found.cells[~found.is_ours & (found.cells != "").any(axis=1)]
    cut, typed = found.is_cut[others.index], pd.Series(False, found.cells.index)
    for line, row in others[~cut].iterrows():
        is_summary = row.str.strip().str.fullmatch(f"(?:{TOTAL}|{STATISTIC})", case=False)
        is_summary &= ~row.isin(x[found.is_ours].to_numpy().ravel())
        has_result = are_numbers(y.loc[line]).any() and (x.loc[line] != "").all()
        # The mean of the seeds is seldom a whole number.
        is_seed = found.own(SEED)[[line]].str.fullmatch(r"[0-9]*([.,]0+)?").item()
        typed[line] = has_result and is_seed and not is_summary.any()
    if cut.any():
        notes.append(f"Skipped what is cut short, in {rows(others.index[cut])}.")
    if (skipped := ~cut & ~typed[others.index]).any():
        notes.append(f"Skipped what is no run, in {rows(others.index[skipped])}.")
    if typed.any():
        notes.append(f"Took what was added by hand as runs, in {rows(typed.index[typed])}.")
    return found.is_ours | typed
