"""Runs from the file that a simulation tool exported."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from gpsim.errors import DataError, check_count, listed, warn
from gpsim.io import plausibility, selection
from gpsim.io.layouts import SPREADS, Layout, layout_of
from gpsim.io.numbers import as_labels
from gpsim.io.table import Table
from gpsim.runs import Runs
from gpsim.runs.columns import DROP_MISSING, require_finite, rows
from gpsim.runs.frames import unused_name


def read_runs(
    path: str | PathLike[str],
    *,
    inputs: Sequence[str] | None = None,
    output: str | Sequence[str] | None = None,
    replication: str | None = None,
    drop_missing: bool = False,
    variance: str | None = None,
    sd: str | None = None,
    standard_error: str | None = None,
    count: str | int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Runs:
    """Read runs from delimited text, xlsx, Parquet or a BehaviorSpace table.

    A row is one run, one step of a run, a site with a column for each replication, or a site's
    summary. What was decided or left out is in the result's `notes`. Messages count rows as the
    file does.

    Parameters
    ----------
    path
        The file. Its kind is told from its content.
    inputs, output
        Column names, needed unless the file makes them certain. For a column a replication,
        `output` is their common name ("wait" for wait_1, wait_2, ...) or a list of them.
    replication
        The column that pairs runs under common random numbers. With a column a replication,
        any name says that each column used the same random numbers throughout.
    drop_missing
        Drop runs whose output is empty, NaN or infinite, and warn with their count.
    variance, sd, standard_error, count
        For a summary table whose names do not tell: the column with the variance or standard
        deviation of one run, or the mean's standard error; and the runs' count or its column.
    sheet
        The worksheet, where several hold numbers.
    decimal
        "." or ",", where the file leaves open what 1,234 or 1.234 means.
    encoding
        For text that is not in a Unicode encoding or Windows-1252.

    Returns
    -------
    Runs

    Raises
    ------
    DataError
        If the file cannot be read, leaves a column's role open, or holds values that cannot be
        used. The message names the rows, or the argument that would settle it.

    Examples
    --------
    >>> table = pd.DataFrame({"load": [0.2, 0.5], "wait_1": [0.2, 0.9], "wait_2": [0.3, 1.2]})
    >>> table.to_csv("runs.csv", index=False)
    >>> gpsim.read_runs("runs.csv", inputs=["load"], output="wait")
    4 runs of 'wait' at 2 sites (2 each); inputs 'load'
    Note: Read 'wait_1', 'wait_2' as replications.
    """
    names = None if inputs is None else _names("inputs", inputs)
    results = [] if output is None else _names("output", output)
    labels = [] if replication is None else _names("replication", [replication])
    statistics = dict(zip(SPREADS, (variance, sd, standard_error), strict=True), count=count)
    summary = {kind: value for kind, value in statistics.items() if value is not None}
    for kind, value in summary.items():
        if kind == "count" and not isinstance(value, str):
            check_count(kind, value)
        else:
            _names(kind, [value])

    wanted = [*(names or []), *results, *labels]
    table = Table.read(path, wanted, sheet=sheet, decimal=decimal, encoding=encoding)
    chosen = results if len(results) > 1 else next(iter(results), None)
    layout = layout_of(table, names, chosen, replication, summary)
    _check_roles(table, layout, labels)
    table = selection.without_total(selection.last_steps(table, layout), layout)
    if replication is None:
        table, replication = selection.seeded(table, layout)

    x = pd.DataFrame({name: table.values(name) for name in layout.inputs})
    if layout.summary:
        runs = _from_summary(table, layout, x, drop_missing)
    elif len(layout.results) > 1:
        runs = _from_wide(table, layout, x, replication, drop_missing)
    else:
        x[layout.output] = table.numbers(layout.results[0])
        if replication is not None:
            x[replication] = _labels(table.text(replication))
        runs = _from_frame(x, layout, replication, drop_missing)
    for name in layout.inputs:
        plausibility.check_labels(x[name])
    plausibility.report_ignored(
        table, layout.inputs, [*layout.columns, *filter(None, [replication])]
    )
    return replace(runs, notes=tuple(dict.fromkeys([*table.notes, *runs.notes])))


def read_table(
    path: str | PathLike[str],
    *,
    names: Mapping[str, str] | None = None,
    labels: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The table in any file that `read_runs` takes, indexed by the file's line numbers.

    Columns that match a key of `names`, in any letter case, are renamed to its value. Those then
    in `labels` stay text. So does a column that is not plainly numbers, as it may never be used.
    """
    names = names or {}
    table = Table.read(path, names, sheet=sheet, decimal=decimal, encoding=encoding)
    found = {table.find(key): name for key, name in names.items() if table.matches(key)}
    columns = []
    for name, column in table.cells.rename(columns={**found, **names}).items():
        try:
            columns.append(as_labels(column) if name in labels else table.notation.values(column))
        except DataError:
            if column.str.fullmatch(r"[-+0-9.,]*").all():
                raise  # As text, a number that can be read two ways would be read one way later.
            columns.append(column)
    return pd.concat(columns, axis=1)


def _names(argument: str, given: object) -> list[str]:
    names: list[object] = [given]
    if not isinstance(given, str):
        with suppress(TypeError):
            names = list(given)  # type: ignore[call-overload]
    if not names or not all(isinstance(name, str) for name in names):
        raise DataError(f"{argument} takes the names of columns, as text; got {given!r}.")
    return [str(name) for name in names]


def _check_roles(table: Table, layout: Layout, labels: list[str]) -> None:
    if not layout.inputs:
        raise DataError("The experiment varied nothing. A model needs runs at several settings.")
    if labels and layout.summary:
        raise DataError("A summary table has no single runs, so leave replication out.")
    named = layout.columns + (labels if len(layout.results) == 1 else [])
    found = pd.Index([table.find(name) for name in named])
    if found.has_duplicates:
        twice = listed(found[found.duplicated()])
        raise DataError(f"Column {twice} is given twice. Each column can have one role.")


def _labels(text: pd.Series) -> pd.Series:
    """Replication labels: integers where they are that, however they were written."""
    text = text.str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True)
    return text.astype(np.int64) if text.str.fullmatch("-?[0-9]{1,18}").all() else text[text != ""]


def _from_frame(
    frame: pd.DataFrame, layout: Layout, replication: str | None, drop_missing: bool
) -> Runs:
    output = unused_name(layout.output, layout.inputs)
    return Runs.from_frame(
        frame,
        inputs=layout.inputs,
        output=output,
        replication=replication,
        drop_missing=drop_missing,
    )


def _from_wide(
    table: Table, layout: Layout, x: pd.DataFrame, replication: str | None, drop_missing: bool
) -> Runs:
    """A row may end early, for a site with fewer replications; a gap is a missing run."""
    values = np.column_stack([table.numbers(name) for name in layout.results])
    written = np.column_stack([table.text(name) != "" for name in layout.results])
    made = np.logical_or.accumulate(written[:, ::-1], axis=1)[:, ::-1]
    made[:, 0] = True
    if not drop_missing:
        for name, results in zip(layout.results, np.where(made, values, 0).T, strict=True):
            require_finite(name, results, x.index, DROP_MISSING)
    row, column = np.nonzero(made)
    frame = x.iloc[row]
    frame[unused_name(layout.output, x)] = values[made]
    if replication is not None:
        replication = unused_name(replication, frame)
        frame[replication] = column
    table.notes.append(f"Read {listed(layout.results, 4)} as replications.")
    return _from_frame(frame, layout, replication, drop_missing)


def _from_summary(table: Table, layout: Layout, x: pd.DataFrame, drop_missing: bool) -> Runs:
    (kind, name), (_, count) = layout.summary.items()
    mean, spread = table.numbers(layout.results[0]), table.numbers(str(name))
    counts = table.numbers(count) if isinstance(count, str) else pd.Series(count, x.index)
    meaning = {
        "variance": "variance of one run",
        "sd": "standard deviation of one run",
        "standard_error": "standard error of the mean",
    }[kind]
    table.notes.append(
        f"Read as a summary: {layout.results[0]!r} is the mean, {name!r} the {meaning}, and "
        f"{count!r} the number of runs."
    )
    if drop_missing and not (usable := np.isfinite(mean)).all():
        table.notes.append(f"Dropped {(~usable).sum()} of {len(x)} rows that have no mean.")
        warn(table.notes[-1])
        x, mean, spread, counts = x[usable], mean[usable], spread[usable], counts[usable]
    require_finite(layout.results[0], mean.to_numpy(), x.index, DROP_MISSING)
    require_finite(str(count), counts.to_numpy(), x.index)
    require_finite(str(name), spread.where(counts != 1, 0).to_numpy(), x.index)
    if (spread < 0).any():
        raise DataError(f"Column {name!r} is negative in {rows(x.index[spread < 0])}.")
    variance = {"variance": spread, "sd": spread**2, "standard_error": spread**2 * counts}[kind]
    return Runs.from_summary(x, mean=mean, variance=variance, count=counts, output=layout.output)
