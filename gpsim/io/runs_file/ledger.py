"""A file of runs in memory: its runs, and the only edits that gpsim makes to it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

from gpsim.execution.cells import cell_of
from gpsim.execution.placeholders import SEED
from gpsim.io.runs_file import matching
from gpsim.io.runs_file.columns import COMMAND, ERROR, LAST, PLAN, STATUS, own_columns
from gpsim.io.runs_file.contents import NO_RESULT, Contents, Run
from gpsim.io.runs_file.origin import command_cell
from gpsim.io.runs_file.sheet import Sheet
from gpsim.runs.frames import unused_name

type Labels = Mapping[str, Collection[str]]


def sheet_in(content: bytes) -> Sheet | None:
    """The sheet, if the content is that of a file of runs."""
    if b"seed" not in content[: 10**6].replace(b"\0", b"").lower():
        return None
    return Sheet.parsed(content, lambda cells: len(own_columns(cells) or ()))


class Ledger:
    """A sheet with its meaning. `known` has the labels to expect, by input.

    Attributes
    ----------
    runs : dict
        gpsim's rows, by their place in the sheet.
    """

    def __init__(self, sheet: Sheet, known: Labels | None = None) -> None:
        contents = Contents(sheet.frame(), sheet.separator)
        self.sheet, self.columns, self._decimal = sheet, contents.columns, contents.decimal
        self.runs = contents.runs(known or {})
        self._cut = set(contents.is_cut.to_numpy().nonzero()[0].tolist())

    @classmethod
    def empty(cls) -> Self:
        return cls(Sheet([SEED, *LAST]))

    def add(self, run: Run) -> None:
        """Append a row, with new columns for any names that the sheet lacks."""
        entry, columns = run.entry, self.columns
        self._provide(columns.inputs, entry.inputs, lambda: columns.own[SEED])
        outputs = list(map(str, entry.numbers))
        self._provide(
            columns.outputs,
            outputs,
            lambda: max([columns.own[SEED], *columns.outputs.values()]) + 1,
        )
        self._provide(columns.own, LAST, lambda: len(self.sheet.header))
        cells = {columns.inputs[name]: value for name, value in entry.inputs.items()}
        cells |= {columns.outputs[str(name)]: value for name, value in entry.numbers.items()}
        own = {SEED: entry.seed, STATUS: 0 if entry.output else entry.status, ERROR: entry.error}
        own |= {COMMAND: command_cell(run.command, entry), PLAN: run.plan}
        cells |= {columns.own[role]: value for role, value in own.items()}
        self.runs[len(self.sheet.rows)] = run
        self.sheet.append([self._cell(cells.get(i)) for i in range(len(self.sheet.header))])

    def withdraw(self, key: tuple[str, int]) -> None:
        """Clear a run's result, so that `tidy` puts that of its next attempt there."""
        for place, run in self.runs.items():
            if run.entry.key == key:
                cells = enumerate(self.sheet.rows[place])
                self.sheet.rows[place] = [
                    "" if i in self.columns.outputs.values() else c for i, c in cells
                ]
                self.runs[place] = run._replace(
                    entry=replace(run.entry, output=None, error=NO_RESULT)
                )
        self.sheet.changed()

    def lacking(self, runs: Iterable[Run]) -> list[Run]:
        """Those of the runs that have no row here, or none with their result."""
        return matching.lacking(self.runs.values(), runs)

    def is_disposable(self, place: int) -> bool:
        """Whether a row only says that a run failed, and has nothing of the user's."""
        run, others = self.runs.get(place), self._apart(place, self._described)
        return not others and run is not None and run.entry.error != NO_RESULT

    def is_edited(self, earlier: "Ledger") -> bool:
        """Whether the user has done more to an earlier state than delete rows."""
        now, then = ((each.sheet.header, each.sheet.separator) for each in (self, earlier))
        remaining = iter(earlier._users_cells())
        return now != then or not all(row in remaining for row in self._users_cells())

    def tidy(self, excused: Collection[tuple[str, int]]) -> None:
        """Remove the rows that say nothing more than another, and those of `excused` failures.

        A run that was made again takes its failed attempt's place, and keeps the user's cells.
        """
        rows, first = self.sheet.rows, dict[tuple[str, int], int]()
        gone = {cut for cut in self._cut if any(_begins(rows[i], rows[cut]) for i in self.runs)}
        for place, run in self.runs.items():
            earlier = first.setdefault(run.entry.key, place)
            if earlier != place and self._merge(earlier, place):
                gone.add(place)
        for place, run in self.runs.items():
            if run.entry.key in excused and self.is_disposable(place):
                gone.add(place)
        if gone:
            kept = [place for place in range(len(rows)) if place not in gone]
            self.sheet.rows = [rows[place] for place in kept]
            self.runs = {new: self.runs[old] for new, old in enumerate(kept) if old in self.runs}
            self._cut = {new for new, old in enumerate(kept) if old in self._cut}
            self.sheet.changed()

    @property
    def _described(self) -> set[int]:
        """The columns that say which run a row is, and hold neither a result nor the user's."""
        return {*self.columns.own.values(), *self.columns.inputs.values()}

    def _apart(self, place: int, columns: Collection[int]) -> dict[int, str]:
        """A row's cells that are not blank, apart from these columns."""
        cells = enumerate(self.sheet.rows[place])
        return {i: cell for i, cell in cells if i not in columns and cell.strip()}

    def _merge(self, earlier: int, later: int) -> bool:
        """Put a later attempt at a run in the earlier's row, unless that would lose a cell."""
        if self.runs[earlier].entry.output:
            return self.is_disposable(later)
        old, new = (self._apart(place, self._described) for place in (earlier, later))
        if old.keys() & {*new, *self.columns.outputs.values()}:
            return False
        cells = dict(enumerate(self.sheet.rows[later])) | old
        self.sheet.rows[earlier] = [cells.get(i, "") for i in range(max(cells) + 1)]
        self.runs[earlier] = self.runs[later]
        return True

    def _users_cells(self) -> list[tuple[int, dict[int, str]]]:
        """For each row, its seed and what the user has typed in it."""
        taken = self.columns.taken
        return [
            (run.entry.seed, self._apart(place, taken)) if run else (0, self._apart(place, ()))
            for place, row in enumerate(self.sheet.rows)
            if (run := self.runs.get(place)) or (any(row) and place not in self._cut)
        ]

    def _provide(
        self, positions: dict[str, int], names: Collection[str], place: Callable[[], int]
    ) -> None:
        """See that each name has a column among these. A new one is inserted at `place()`."""
        columns, sheet = self.columns, self.sheet
        for name in [name for name in names if name not in positions]:
            header = list(map(sheet.read, sheet.header))
            if columns.claim(positions, name, header):
                continue
            if name in columns.own and positions is not columns.own:
                sheet.header[columns.own[name]] = unused_name(name, header)
            shown = unused_name(name, header) if positions is columns.own else name
            sheet.insert_column(position := place(), cell_of(shown))
            columns.make_room(position)
            positions[name] = position

    def _cell(self, value: Any) -> str:
        text = cell_of(value)
        text = text.replace(".", self._decimal) if isinstance(value, float) else text
        return self.sheet.written(text)


def _begins(row: list[str], cut: list[str]) -> bool:
    """Whether a row that was cut short, perhaps within a character, is the start of this one."""
    *whole, last = cut
    rest = row[len(whole) : len(cut)]
    as_bytes = [cell.encode(errors="surrogateescape") for cell in (*rest, last)]
    return row[: len(whole)] == whole and bool(rest) and as_bytes[0].startswith(as_bytes[1])
