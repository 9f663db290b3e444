"""What the cells of a file of runs say: which rows are runs, and their values."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from gpsim.errors import DataError
from gpsim.execution.cells import is_number, label_in, labels_in, value_in
from gpsim.execution.entry import Entry
from gpsim.execution.placeholders import SEED
from gpsim.io.numbers import Notation, are_numbers
from gpsim.io.runs_file.columns import COMMAND, ERROR, PLAN, STATUS, Columns, own_columns
from gpsim.io.runs_file.origin import PLAN_LETTERS, origin_in

NO_RESULT = "It has no result."


class Run(NamedTuple):
    """A row that gpsim wrote: the run, the name of its plan, and its command."""

    entry: Entry
    plan: str
    command: str


class Contents:
    """The cells of a file whose header has `own_columns`. A row that ends early has NaN.

    Attributes
    ----------
    is_cut : Series of bool
        The rows that end before the last letter of their plan, as after a crash.
    is_ours : Series of bool
        The whole rows that gpsim wrote. The user typed the rest.
    numeric : list of int
        The positions of the outputs, and of the inputs that are no labels.
    """

    def __init__(self, cells: pd.DataFrame, separator: str | None = None) -> None:
        own = own_columns(list(cells)) or {}
        self.cells, self._own, self._separator = cells.fillna(""), own, separator
        plan, has_seed = self.own(PLAN), are_numbers(self.own(SEED))
        has_command, is_named = self.own(COMMAND) != "", plan.str.fullmatch("[a-z]+")
        self.is_cut = is_named & (plan.str.len() < PLAN_LETTERS) & has_command
        if PLAN in own:
            no_plan, no_seed = (cells.iloc[:, own[role]].isna() for role in (PLAN, SEED))
            self.is_cut |= no_plan & (has_seed | no_seed) & (self.cells != "").any(axis=1)
        self.is_ours = has_seed & (has_command | (plan.str.len() == PLAN_LETTERS)) & ~self.is_cut
        self.origins = [origin_in(label_in(cell)) for cell in self.own(COMMAND)[self.is_ours]]
        self.columns = Columns.of(self.cells[self.is_ours], own, self.origins)
        self.numeric = [i for i in self.columns.inputs.values() if not self._has_labels(i)]
        self.numeric += self.columns.outputs.values()
        for i in self.numeric:
            self.cells.isetitem(i, _without_signs(self.cells.iloc[:, i]))

    def own(self, role: str) -> pd.Series:
        """One of gpsim's own columns, which is empty if the user has deleted it."""
        if role not in self._own:
            return pd.Series("", self.cells.index, str, role)
        return self.cells.iloc[:, self._own[role]].str.strip()

    @cached_property
    def decimal(self) -> str:
        """The decimal mark. gpsim writes no mark for thousands, so 1,234 is seldom one."""
        cells = pd.Series(
            self.cells.iloc[:, self.numeric][self.is_ours].to_numpy().ravel(), dtype=str
        )
        cells = cells[are_numbers(cells)]
        points, commas = (cells.str.fullmatch(rf".*[{mark}][0-9eE+-]*").sum() for mark in ".,")
        if points or commas:
            unlike_thousands = cells.str.fullmatch(
                r"-?0,.*|.*,([0-9]{1,2}|[0-9]{4,})([eE].*)?"
            ).any()
            return "," if unlike_thousands or (commas > points and self._separator != ",") else "."
        return "," if self._separator == ";" else "."

    def _has_labels(self, position: int) -> bool:
        """Whether an input's column holds labels, by the runs that succeeded if any did.

        A label that looks like a number has an apostrophe, so text among bare numbers is a slip.
        Rows of format 1 have none before labels such as 50%.
        """
        cells, worked = (
            self.cells.iloc[:, position][self.is_ours],
            self.own(ERROR)[self.is_ours] == "",
        )
        is_guarded = pd.Series([bool(each.inputs) for each in self.origins], cells.index, bool)
        numeric = cells.str.strip().str.replace(",", ".").map(is_number).astype(bool)
        numeric |= is_guarded & are_numbers(cells)
        kept = (cells != "") & (worked if worked.any() else True)
        return bool(
            cells[kept].str.startswith("'").any() or 2 * numeric[kept].sum() <= kept.sum() > 0
        )

    def runs(self, known: Mapping[str, Collection[str]]) -> dict[int, Run]:
        """gpsim's rows, by their place among all. `known` has the labels to expect, by input."""
        columns, ours = self.columns, self.is_ours
        inputs = {name: self._values(i, known.get(name, ())) for name, i in columns.inputs.items()}
        outputs = {
            name: self._numbers(self.cells.iloc[:, i]) for name, i in columns.outputs.items()
        }
        seeds, statuses = self._numbers(self.own(SEED)), self._numbers(self.own(STATUS))
        texts = zip(self.own(ERROR)[ours], self.own(PLAN)[ours], self.origins, strict=True)
        runs = {}
        for n, (place, (error, plan, origin)) in enumerate(
            zip(ours.to_numpy().nonzero()[0], texts, strict=True)
        ):
            setting = {name: values[n] for name, values in inputs.items()}
            output: Any = {
                name: values[n] for name, values in outputs.items() if values[n] is not None
            }
            cause = None if output else label_in(error) or NO_RESULT
            status = None if output or statuses[n] is None else int(statuses[n] or 0)
            entry = Entry(
                0, setting, int(seeds[n] or 0), output or None, cause, None, status, origin.files
            )
            runs[int(place)] = Run(entry, plan, origin.command)
        return runs

    def _values(self, position: int, known: Collection[str]) -> list[Any]:
        column = self.cells.iloc[:, position]
        cells = column[self.is_ours].tolist()
        if position not in self.numeric:
            return list(map(labels_in(cells, known).get, cells))
        exact, numbers = [value_in(cell.strip()) for cell in cells], self._numbers(column)
        if None in numbers:
            line = column.index[self.is_ours][numbers.index(None)]
            raise DataError(f"Column {column.name!r} has no number in row {line}. Correct that.")
        # A whole number stays an int.
        return [a if a == b else b for a, b in zip(exact, numbers, strict=True)]

    def _numbers(self, column: pd.Series) -> list[float | None]:
        """Of gpsim's rows. Text is None."""
        text = column[self.is_ours].str.strip()
        notation = Notation(self.cells, self._separator, self.decimal, [])
        numbers = notation.numbers(text.where(are_numbers(text), ""))
        return [number if abs(number) < float("inf") else None for number in numbers.tolist()]


def _without_signs(column: pd.Series) -> pd.Series:
    """A spreadsheet may save 0.25 as 25%, or 4 as $4.00, above later runs that are plain."""
    signed = column.str.contains("[%$€£¥]") & are_numbers(column)
    bare = column.str.replace(r"\s*[$€£¥]\s*", "", regex=True).str.replace(
        r"\s*%", "e-2", regex=True
    )
    return column.mask(signed, bare)
