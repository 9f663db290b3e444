"""Which columns of a file of runs are gpsim's own, the inputs, the outputs and the user's."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from gpsim.errors import DataError, listed
from gpsim.execution.cells import label_in
from gpsim.execution.placeholders import SEED, names_in
from gpsim.io.numbers import are_numbers
from gpsim.io.runs_file.origin import Origin
from gpsim.runs.structure.names import folded, is_counter

STATUS, ERROR, COMMAND, PLAN = LAST = "exit_status", "error", "command", "plan"


def own_columns(header: Sequence[str]) -> dict[str, int] | None:
    """The positions of `seed` and of gpsim's last four, or None if it is another kind of file.

    Of `error` and `error_`, the longer is gpsim's, as the other is an input or an output.
    """
    names, found = [name.strip() for name in header], {}
    for role in SEED, *LAST:
        exact = [i for i, name in enumerate(names) if name.rstrip("_") == role]
        alike = exact or [i for i, name in enumerate(names) if folded(name) == role]
        if alike:
            found[role] = (min if role == SEED else max)(alike, key=lambda i: len(names[i]))
    return found if SEED in found and len(found) >= len(LAST) else None  # One may be deleted.


@dataclass
class Columns:
    """Positions by name, as the program knows the names. Any other column is the user's own.

    Attributes
    ----------
    doubtful : list of str
        Inputs that only their place to the left of `seed` makes so.
    inferred : list of str
        Outputs that no row names.
    """

    own: dict[str, int]
    inputs: dict[str, int] = field(default_factory=dict)
    outputs: dict[str, int] = field(default_factory=dict)
    doubtful: list[str] = field(default_factory=list)
    inferred: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, runs: pd.DataFrame, own: dict[str, int], origins: Sequence[Origin]) -> Self:
        """From the rows that gpsim wrote, and what the command of each says."""
        columns = cls(own)
        inputs = _distinct(name for origin in origins for name in origin.inputs)
        outputs = _distinct(name for origin in origins for name in origin.outputs)
        columns.inputs = columns.find(runs, inputs)
        columns.outputs = columns.find(runs, outputs)
        if lost := [name for name in inputs if name not in columns.inputs]:
            columns.inputs |= columns._renamed(runs, lost, [True] * len(runs))
        if lost := [name for name in outputs if name not in columns.outputs]:
            columns.outputs |= columns._renamed(runs, lost, [lost[0] in o.outputs for o in origins])
        if lost := [name for name in inputs if name not in columns.inputs]:
            raise DataError(f"It has no column for the input {listed(lost)}. Put that back.")
        untold = [
            not origin.inputs or (bool(outputs) and not columns.outputs) for origin in origins
        ]
        if any(untold):
            columns._infer(runs[untold], names_in({origin.command for origin in origins}))
        return columns

    @property
    def taken(self) -> set[int]:
        return {*self.own.values(), *self.inputs.values(), *self.outputs.values()}

    def find(self, header: Iterable[str], wanted: Collection[str]) -> dict[str, int]:
        """Those of the names that the user's columns have, as they are or in another case."""
        free, found = self._free(header), dict[str, int]()
        for same in str, folded:
            for name in wanted:
                alike = [i for i, each in free.items() if same(each) == same(name)]
                if len(alike) > 1 and name not in found:
                    raise DataError(f"It has several columns called {name!r}. Rename your own.")
                if alike and name not in found:
                    free.pop(found.setdefault(name, alike[0]))
        return {name: found[name] for name in wanted if name in found}

    def claim(self, positions: dict[str, int], name: str, header: Iterable[str]) -> bool:
        """Put the column of that name among these, if there is one that no row has named."""
        for each in self.inferred:
            if each in positions and folded(each) == folded(name):
                self.inferred.remove(each)
                positions[name] = positions.pop(each)
                return True
        if name in self.doubtful and positions is self.outputs:
            self.doubtful.remove(name)
            self.inputs.pop(name)
        with suppress(DataError):  # Several have it. A finished run must be written all the same.
            positions |= self.find(header, [name])
        return name in positions

    def make_room(self, position: int) -> None:
        """Move the positions for a column that is inserted there."""
        for positions in self.own, self.inputs, self.outputs:
            positions.update({name: i + (i >= position) for name, i in positions.items()})

    def _free(self, header: Iterable[str]) -> dict[int, str]:
        names = [label_in(name).strip() for name in header]
        return {i: name for i, name in enumerate(names) if name and i not in self.taken}

    def _renamed(self, runs: pd.DataFrame, lost: list[str], having: list[bool]) -> dict[str, int]:
        """If one name is gone, the one column that is filled in just the rows that had it."""
        filled = [i for i in self._free(runs) if (runs.iloc[:, i] != "").tolist() == having]
        filled = [i for i in filled if not is_counter(runs.columns[i])]
        return {lost[0]: filled[0]} if len(lost) == len(filled) == 1 else {}

    def _infer(self, runs: pd.DataFrame, placeholders: Collection[str]) -> None:
        """For rows that do not name them: by the command, by the cells, and last by the order.

        As gpsim writes a file, the inputs are left of `seed` and the outputs right of it.
        """
        is_named = bool(self.inputs)
        self.inputs = self.inputs or self.find(runs, sorted(placeholders))
        seed, last = self.own[SEED], [self.own[role] for role in LAST if role in self.own]
        failed = runs[runs.iloc[:, self.own[ERROR]] != ""] if ERROR in self.own else runs[:0]
        full, numeric = {}, {}  # The columns that may be inputs, and those that may be outputs.
        for i, name in self._free(runs).items():
            is_full = i < seed and all(runs.iloc[:, i] != "")
            if is_full and not is_named:
                full[name] = i
            if _holds_numbers(runs.iloc[:, i]) and not (is_full and len(failed)):
                numeric[name] = i
        # A column that failed runs have too is a formula, unless results were typed in by hand.
        numeric = {n: i for n, i in numeric.items() if any(failed.iloc[:, i] == "")} or numeric
        between = set(range(seed + 1, last[0]))
        is_in_order = last == list(range(last[0], last[0] + len(last)))
        if is_in_order and between & {*numeric.values(), *self.outputs.values()}:
            numeric = {name: i for name, i in numeric.items() if i < last[0]}
            full = {name: i for name, i in full.items() if not self._varies_by_run(runs, i)}
        elif self.inputs:
            full = {}
        self.doubtful = list(full) if self.inputs else []
        self.inputs = dict(sorted((self.inputs | full).items(), key=lambda item: item[1]))
        for name, i in numeric.items():
            if name not in full and (i in between or not is_counter(name)):
                self.outputs[name] = i
                self.inferred.append(name)

    def _varies_by_run(self, runs: pd.DataFrame, position: int) -> bool:
        """Whether the inputs so far have replications, and the column would leave them none."""
        known = list(self.inputs.values())
        repeats = (runs.iloc[:, each].duplicated().any() for each in (known, [*known, position]))
        return bool(known) and list(repeats) == [True, False]


def _holds_numbers(column: pd.Series) -> bool:
    return bool(2 * are_numbers(column.str.strip()).sum() > (column != "").sum())


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
