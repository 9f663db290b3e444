"""From a table and its layout to `Runs`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, FitWarning, listed, recorded, warn
from gpsim.io import plausibility
from gpsim.io.layouts import Layout
from gpsim.io.numbers import are_missing, are_numbers, are_text
from gpsim.io.table import Table
from gpsim.runs import Runs
from gpsim.runs.columns import DROP_MISSING, numbers, require_finite, rows
from gpsim.runs.failed import attempted
from gpsim.runs.frames import unused_name
from gpsim.runs.structure.clocks import Clock, as_time
from gpsim.runs.structure.names import is_clock
from gpsim.runs.structure.rows import Rows
from gpsim.runs.structure.seeds import offer_pairing, pairs_runs

type Parsed = dict[str, tuple[pd.Series, pd.Series]]
"""The text and the values of each input, as they were read for an earlier output."""


def without_codes(table: Table, layout: Layout, codes: Sequence[float | str]) -> Table:
    """The table with NA in place of each result that is one of the codes."""
    cells = table.cells.copy()
    values = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce").dropna()
    for name in layout.results:
        text = table.text(name)
        coded = text.isin(map(str, codes))
        coded |= table.notation.numbers(text.where(are_numbers(text) & ~coded, "")).isin(values)
        cells[table.find(name)] = text.where(~coded, "NA")
    return replace(table, cells=cells)


def rows_of(
    table: Table,
    layout: Layout,
    replication: str | None,
    run: Sequence[str],
    time: str | None,
    parsed: Parsed,
) -> Rows:
    """The table in the form that tells its structure, with a row for each single result."""
    used = {table.find(name): name for name in layout.columns}
    frame = table.cells.loc[:, ~table.cells.columns.duplicated()].rename(columns=used)
    for name in [name for name in frame if name not in layout.columns]:
        if (missing := are_missing(frame[name])).any():
            frame[name] = frame[name].where(~missing)
        if is_clock(name) or name == time:
            with suppress(DataError):
                frame[name] = table.numbers(name)
    for name in layout.inputs:
        frame[name] = _values(table, name, parsed)
    for name in layout.results:  # Text is an error only in the rows that turn out to be runs.
        text = table.text(name)
        frame[name] = numbers(name, table.notation.numbers(text.where(~are_text(text), "")))
    frame = frame.drop(columns=[name for name in layout.summary.values() if isinstance(name, str)])
    declared = table.roles and table.roles.inputs
    found = Rows(frame, layout.inputs, layout.results[0], None, run, time, declared, table.notes)
    if len(layout.results) > 1:
        return _side_by_side(table, layout, found)
    if replication is None:
        return found
    frame[table.find(replication)] = table.text(replication).replace("", np.nan)
    return replace(found, replication=table.find(replication))


def runs_of(
    table: Table, layout: Layout, found: Rows, replication: str | None, used: list[str], drop: bool
) -> tuple[Runs, pd.DataFrame | None]:
    """The runs, from rows that are one each. With `drop`, less those with no result.

    Unless they are a summary, they come with a table that identifies each, for `side_by_side`.
    """
    # A wide table's runs have been taken column by column, and are read row by row.
    found = found.keeping(
        np.argsort(table.cells.index.get_indexer(found.frame.index), kind="stable")
    )
    table = table.keeping(table.cells.index.isin(found.frame.index))
    for name in layout.results:
        if are_text(table.text(name)).any():
            table.numbers(name)  # Raises, and cites the rows.
    x, results = found.frame[layout.inputs], found.frame[found.output].rename(layout.output)
    labels = None
    if layout.summary:
        runs = _from_summary(table, layout, x, results, drop)
    elif len(layout.results) > 1:
        column = found.frame[found.inputs[-1]]
        for i, name in enumerate([] if drop else layout.results):
            own = results[column == i]
            require_finite(name, own.to_numpy(), own.index, DROP_MISSING)
        labels = column.rename(replication) if replication else None
        runs = _from_single(x, results, labels, drop)
    else:
        replication = replication or _own_pairing(table, found)
        labels = _labels(table.text(replication)) if replication else None
        runs = _from_single(x, results, labels, drop)
    for name in layout.inputs:
        plausibility.check_input(x[name])
    plausibility.check_codes(results)
    _note_ignored(table, [*layout.columns, *used, *filter(None, [replication])])
    runs = replace(runs, notes=tuple(dict.fromkeys([*table.notes, *runs.notes])))
    if layout.summary:
        return runs, None
    identified = found.identified.drop(columns=found.output)
    if labels is not None:
        identified[runs.replication] = labels
    identified[runs.output] = results
    return runs, identified


def _values(table: Table, name: str, parsed: Parsed) -> pd.Series:
    """An input's values. They are parsed again only if that has something to tell each output."""
    text = table.text(name)
    if name in parsed and parsed[name][0].array.equals(text.array):
        return parsed[name][1].set_axis(text.index)
    notes = len(table.notes)
    with recorded(FitWarning) as issued:
        values = table.values(name)
    if not issued and len(table.notes) == notes:
        parsed[name] = text, values
    return values


def _own_pairing(table: Table, found: Rows) -> str | None:
    """The seed that the file declares, if it can pair the runs. Any other is only offered."""
    seed = table.roles.seed if table.roles else None
    if seed is not None and seed in found.others and pairs_runs(found, seed):
        return seed
    offer_pairing(found)
    return None


def _note_ignored(table: Table, used: list[str]) -> None:
    matched = {match for name in used for match in table.matches(name)}
    if ignored := [name for name in table.names if name not in matched]:
        table.notes.append(f"Ignored the column{'s' * (len(ignored) > 1)} {listed(ignored, 40)}.")


def _side_by_side(table: Table, layout: Layout, wide: Rows) -> Rows:
    """A row for each cell, with its column's number as a last input, which keeps them apart.

    A row may end early, for a site with fewer replications; a gap is a missing run.
    """
    written = np.column_stack([table.text(name) != "" for name in layout.results])
    made = attempted(written) & ~_ended(wide, written)
    column, row = np.nonzero(made.T)
    frame = wide.frame.drop(columns=layout.results).iloc[row]
    number, output = unused_name("column", frame), unused_name(layout.output, frame)
    frame.insert(
        0, number, column
    )  # Beside the output, it would put every column among the inputs.
    frame[output] = wide.frame[layout.results].to_numpy()[row, column]
    table.notes.append(f"Read {listed(layout.results, 4)} as replications.")
    return replace(wide, frame=frame, inputs=[*layout.inputs, number], output=output)


def _ended(wide: Rows, written: Array) -> Array:
    """Where a row is a step, whether each cell comes after its run's last result."""
    for name in [wide.time] if wide.time else filter(is_clock, wide.others):
        if np.isfinite(time := as_time(wide.frame[name])).all():
            clock = Clock.of(name, time, wide.key, wide.codes())
            if wide.time or clock.starts_alike:
                times = pd.DataFrame(np.where(written, time[:, None], np.nan))
                return time[:, None] > times.groupby(clock.run).transform("max").to_numpy()
    return np.zeros_like(written)


def _from_single(
    x: pd.DataFrame, results: pd.Series, labels: pd.Series | None, drop_missing: bool
) -> Runs:
    frame, replication = x.copy(), None
    output = unused_name(str(results.name), frame)
    frame[output] = results
    if labels is not None:
        replication = unused_name(str(labels.name), frame)
        frame[replication] = labels
    return Runs.from_frame(
        frame, inputs=list(x), output=output, replication=replication, drop_missing=drop_missing
    )


def _labels(text: pd.Series) -> pd.Series:
    """Replication labels: integers where they are that, however they were written."""
    text = text.str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True)
    return text.astype(np.int64) if text.str.fullmatch("-?[0-9]{1,18}").all() else text[text != ""]


def _from_summary(
    table: Table, layout: Layout, x: pd.DataFrame, mean: pd.Series, drop_missing: bool
) -> Runs:
    (kind, name), (_, count) = layout.summary.items()
    spread = table.numbers(str(name))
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
