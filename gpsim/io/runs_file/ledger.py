"""A file of runs in memory: its runs, and the only edits that gpsim makes to it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Self

from gpsim.execution.cells import cell_of, known_label
from gpsim.execution.entry import Entry
from gpsim.execution.placeholders import SEED
from gpsim.execution.returned import is_shortened
from gpsim.io.runs_file.columns import COMMAND, ERROR, LAST, PLAN, STATUS, own_columns
from gpsim.io.runs_file.contents import NO_RESULT, Contents, Run
from gpsim.io.runs_file.origin import command_cell
from gpsim.io.runs_file.sheet import Sheet
from gpsim.runs.frames import unused_name
from gpsim.runs.structure.names import folded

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

    def lacking(self, runs: Iterable[Run]) -> list[Run]:
        """Those of the runs that have no row here, or none with their result."""
        rows, wanted = defaultdict(list), defaultdict(list)
        for run in self.runs.values():
            rows[run.entry.seed].append(run)
        for run in (runs := list(runs)):
            wanted[run.entry.seed].append(run)
        missing = {id(run) for seed in wanted for run in _unmatched(wanted[seed], rows[seed])}
        return [run for run in runs if id(run) in missing]

    def is_disposable(self, place: int) -> bool:
        """Whether a row only says that a run failed, and has nothing of the user's."""
        run, ours = (
            self.runs.get(place),
            {*self.columns.own.values(), *self.columns.inputs.values()},
        )
        others = [cell for i, cell in enumerate(self.sheet.rows[place]) if i not in ours]
        return not "".join(others).strip() and bool(run and run.entry.error != NO_RESULT)

    def is_edited(self, earlier: "Ledger") -> bool:
        """Whether the user has done more to an earlier state than delete rows."""
        if (
            self.sheet.header != earlier.sheet.header
            or self.sheet.separator != earlier.sheet.separator
        ):
            return True
        remaining = iter(earlier._own_cells())
        return not all(row in remaining for row in self._own_cells())

    def tidy(self, excused: Collection[tuple[str, int]]) -> None:
        """Remove the rows that say nothing more than another, and those of `excused` failures.

        A run that was made again takes its failed attempt's place, and keeps the user's cells.
        """
        rows, first = self.sheet.rows, dict[tuple[str, int], int]()
        gone = {
            place for place in self._cut if any(_begins(rows[i], rows[place]) for i in self.runs)
        }
        for place, run in self.runs.items():
            earlier = first.setdefault(run.entry.key, place)
            if earlier != place and self._merge(earlier, place):
                gone.add(place)
        gone |= {
            p for p, run in self.runs.items() if run.entry.key in excused and self.is_disposable(p)
        }
        if gone:
            kept = [place for place in range(len(rows)) if place not in gone]
            self.sheet.rows = [rows[place] for place in kept]
            self.runs = {new: self.runs[old] for new, old in enumerate(kept) if old in self.runs}
            self._cut = {new for new, old in enumerate(kept) if old in self._cut}
            self.sheet.changed()

    def _merge(self, earlier: int, later: int) -> bool:
        """Put a later attempt at a run in the earlier's row, unless that would lose a cell."""
        old, new = (self.sheet.rows[place] for place in (earlier, later))
        old, new = (row + [""] * (max(len(old), len(new)) - len(row)) for row in (old, new))
        ours = {*self.columns.own.values(), *self.columns.inputs.values()}
        if self.runs[earlier].entry.output:
            return self.is_disposable(later)
        if any(old[i] and new[i] for i in range(len(new)) if i not in ours):
            return False
        if any(old[i] for i in self.columns.outputs.values()):  # Text in place of a result.
            return False
        self.sheet.rows[earlier] = [
            new[i] if i in ours else new[i] or old[i] for i in range(len(new))
        ]
        self.runs[earlier] = self.runs[later]
        return True

    def _own_cells(self) -> list[tuple[int | None, str]]:
        """For each row, its seed and what the user has typed in it."""
        taken = self.columns.taken
        return [
            (self.runs[place].entry.seed, "".join(c for i, c in enumerate(row) if i not in taken))
            if place in self.runs
            else (None, "".join(row))
            for place, row in enumerate(self.sheet.rows)
            if any(row) and place not in self._cut
        ]

    def _provide(
        self, positions: dict[str, int], names: Collection[str], place: Callable[[], int]
    ) -> None:
        """See that each name has a column among these. A new one is inserted at `place()`."""
        columns, sheet = self.columns, self.sheet
        for name in [name for name in names if name not in positions]:
            header = list(map(sheet.read, sheet.header))
            # Rows of format 1 do not say how the program spells a name.
            inferred = [
                each for each in columns.inferred if each in positions and each not in names
            ]
            if alike := [each for each in inferred if folded(each) == folded(name)]:
                positions[name] = positions.pop(alike[0])
                continue
            if found := columns.find(header, [name]):
                positions |= found
                continue
            if name in columns.own and positions is not columns.own:
                sheet.header[columns.own[name]] = unused_name(name, header)
            shown = unused_name(name, header) if positions is columns.own else name
            sheet.insert_column(position := place(), cell_of(shown))
            columns.make_room(position)
            positions[name] = position

    def _cell(self, value: Any) -> str:
        text = cell_of(value)
        return self.sheet.written(
            text.replace(".", self._decimal) if isinstance(value, float) else text
        )


def is_alike(saved: Entry, made: Entry) -> bool:
    """Whether a row has a run's seed and setting, as nearly as a spreadsheet would save it."""

    def alike(cell: Any, value: Any) -> bool:
        if isinstance(cell, str) or isinstance(value, str):
            return isinstance(value, str) and known_label(str(cell), [value]) == value
        return cell is not None and is_shortened(cell, value)

    return saved.seed == made.seed and all(
        alike(saved.inputs.get(n), v) for n, v in made.inputs.items()
    )


def _unmatched(wanted: Sequence[Run], rows: Sequence[Run]) -> list[Run]:
    """Among runs with one seed. A row that is no other run's may have had its setting corrected."""
    keys = {run.entry.key for run in wanted}
    by_key = defaultdict(list)
    for row in rows:
        by_key[row.entry.key].append(row)
    spare = [row for row in rows if row.entry.key not in keys]
    left = []
    for run in wanted:
        if run.entry.key not in by_key:
            if alike := [row for row in spare if is_alike(row.entry, run.entry)]:
                by_key[run.entry.key] = [
                    row for row in alike if row.entry.key == alike[0].entry.key
                ]
                spare.remove(alike[0])
            else:
                left.append(run)
    if left and [run.plan for run in left] == [row.plan for row in spare]:
        by_key |= {run.entry.key: [row] for run, row in zip(left, spare, strict=True)}
    return [
        run
        for run in wanted
        if not (found := by_key.get(run.entry.key))
        or (run.entry.output and not any(row.entry.output for row in found))
    ]


def _begins(row: list[str], cut: list[str]) -> bool:
    """Whether a row that was cut short, perhaps within a character, is the start of this one."""
    *whole, last = cut
    rest = row[len(whole) : len(cut)]
    as_bytes = [cell.encode(errors="surrogateescape") for cell in (*rest, last)]
    return row[: len(whole)] == whole and bool(rest) and as_bytes[0].startswith(as_bytes[1])
