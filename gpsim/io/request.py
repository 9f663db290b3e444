"""The steps from an opened table to the runs of one output, or of several."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.io import building, long_form
from gpsim.io.layouts import SPREADS, Layout, columns_about, layout_of
from gpsim.io.table import Table
from gpsim.runs import Runs
from gpsim.runs.outputs import check_output_count, for_each
from gpsim.runs.runs import combined, with_notes
from gpsim.runs.structure.names import is_clock
from gpsim.runs.structure.pooling import check_pooled
from gpsim.runs.structure.seeds import without_copies
from gpsim.runs.structure.selection import runs_among
from gpsim.runs.structure.steps import Step


@dataclass(frozen=True)
class Request:
    """The arguments of `read_runs` that hold for every output, already checked."""

    inputs: list[str] | None
    replication: str | None
    summary: Mapping[str, str | int]
    run: list[str]
    time: str | None
    step: Step
    select: Mapping[str, object]
    codes: Sequence[float | str]
    _parsed: building.Parsed = field(default_factory=dict, init=False)

    def one(self, table: Table, results: list[str], drop: bool) -> Runs:
        """`results` has the output's name, its replications' columns, or nothing."""
        return self._read(self._statistics(self._selected(table)), results, (), [], drop, drop)[0]

    def several(self, table: Table, outputs: list[str], drop: bool) -> Runs:
        """A missing result is always dropped. A run that lacks the step is only with `drop`.

        Each output is read without the others' columns, so the work is linear in their number.
        """
        check_output_count(outputs)
        table = self._selected(table)
        about, whole = columns_about(table, outputs), self._statistics(table)
        taken = {name for columns in about.values() for name in columns}
        spare = taken - self._named(table)
        clocks = [name for name in table.names if name in spare and is_clock(name)]
        shared = np.flatnonzero(~table.cells.columns.isin(spare.difference(clocks)))
        opening = len(table.notes)

        def read(output: str) -> tuple[Runs, pd.DataFrame | None]:
            del table.notes[opening:]  # They are about the output before this one.
            if not (own := about[output]):
                return self._read(whole, [output], taken, [], drop, True)
            kept = np.union1d(shared, table.cells.columns.get_indexer_for(own))
            narrow = self._statistics(replace(table, cells=table.cells.take(kept, axis=1)))
            times = [name for name in clocks if name not in own]
            return self._read(narrow, [output], taken, times, drop, True)

        each = for_each(outputs, read)
        parts = {runs.output: runs for runs, _ in each.values()}
        if len({runs.inputs for runs in parts.values()}) > 1:
            unclear = "The file suggests other inputs for one output than for another. Name them "
            raise DataError(Message(unclear, "with ", Option("inputs"), "."))
        if len(outputs) > 1 and (spread := self.summary.keys() & SPREADS):
            warn(f"{self.summary[min(spread)]!r} was taken as the spread of every output.")
        tables = {
            runs.output: rows.set_axis(table.cells.index.get_indexer(rows.index))
            for runs, rows in each.values()
            if rows is not None
        }
        runs = combined(parts, tables if len(tables) == len(parts) else None)
        total = runs.count.sum()
        notes = [
            f"Only {part.count.sum():,} of the {total:,} runs have {name!r}."
            for name, part in parts.items()
            if part.count.sum() + len(part.failed) < total  # Those that failed have been told of.
        ]
        for note in notes:
            warn(note)
        return with_notes(runs, notes)

    def _selected(self, table: Table) -> Table:
        """The rows that were asked for, with a column for every input."""
        runs = [table.find(name) for name in self.run]
        table = long_form.with_parameters(table, self.inputs or [], runs)
        return long_form.selected(table, self.select)

    def _statistics(self, table: Table) -> long_form.Statistics:
        return long_form.Statistics(table, self.inputs or [])

    def _named(self, table: Table) -> set[str]:
        """The columns to which the arguments or the file itself give a role besides output."""
        roles = [*(self.inputs or []), *self.run, self.time, self.replication]
        named = [name for name in [*roles, *self.summary.values()] if isinstance(name, str)]
        declared = table.roles.inputs if table.roles else []
        return {match for name in named for match in table.matches(name)}.union(declared)

    def _read(
        self,
        source: long_form.Statistics,
        results: list[str],
        outputs: Collection[str],
        times: list[str],
        drop_short: bool,
        drop: bool,
    ) -> tuple[Runs, pd.DataFrame | None]:
        """As `runs_of` gives them.

        With several outputs, `outputs` has the columns of them all, and `times` those of the
        others that may give the time.
        """
        runs = [source.table.find(name) for name in self.run]
        clock = None if self.time is None else source.table.find(self.time)
        aside = [*runs, *filter(None, [clock]), *times]
        table, layout = self._layout(source, results, aside)
        if self.codes:
            table = building.without_codes(table, layout, self.codes)
        rows = building.rows_of(table, layout, self.replication, runs, clock, self._parsed)
        if layout.summary and self.step == "mean":
            problem = "The variance of a time average is not in a summary. Choose another "
            raise DataError(Message(problem, Option("step"), "."))
        if table.roles and table.roles.row_is_run and self.step is None:
            check_pooled(rows := without_copies(rows))
        else:
            rows = runs_among(rows, self.step, drop_short)
        used = [*aside, *(name for name in table.names if name in outputs)]
        return building.runs_of(table, layout, rows, self.replication, used, drop)

    def _layout(
        self, source: long_form.Statistics, results: list[str], aside: list[str]
    ) -> tuple[Table, Layout]:
        """The roles, and of a long table only the rows of the output."""
        single = results[0] if len(results) == 1 else None
        table, column = source.of(single) if len(results) < 2 else (source.table, None)
        chosen = column or single or results or None
        layout = layout_of(table, self.inputs, chosen, self.replication, self.summary, aside)
        layout = replace(layout, output=single) if column and single else layout
        _check_roles(table, layout, [] if self.replication is None else [self.replication], aside)
        return table, layout


def _check_roles(table: Table, layout: Layout, labels: list[str], aside: list[str]) -> None:
    if not layout.inputs:
        raise DataError("The experiment varied nothing. A model needs runs at several settings.")
    if labels and layout.summary:
        raise DataError("A summary table has no single runs, so leave replication out.")
    named = layout.columns + (labels if len(layout.results) == 1 else [])
    also = {match for name in [*labels, *layout.results] for match in table.matches(name)}
    found = pd.Index([table.find(name) for name in named] + [n for n in aside if n not in also])
    if found.has_duplicates:
        twice = listed(found[found.duplicated()])
        raise DataError(f"Column {twice} is given twice. Each column can have one role.")
