"""Tables in which one column names a statistic, and another holds its value."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed, unknown_name, warn
from gpsim.io.names import series, statistic
from gpsim.io.numbers import are_missing, are_numbers, are_text
from gpsim.io.table import Table
from gpsim.runs.columns import rows
from gpsim.runs.structure import names
from gpsim.runs.structure.names import folded
from gpsim.runs.structure.pooling import mixed

_MOST_NAMES = 10_000  # The different cells of a column that are searched for another spelling.


def selected(table: Table, select: Mapping[str, object]) -> Table:
    """The rows that have these values, compared as text and as numbers."""
    for name, value in select.items():
        text = table.text(name)
        kept = _equal(text, str(value))
        if pd.notna(number := pd.to_numeric(str(value), errors="coerce")):
            kept |= pd.to_numeric(text.str.replace(",", "."), errors="coerce") == number
        if not kept.any():
            raise unknown_name(f"row whose {name!r} is", value, text.unique())
        table.notes.append(
            f"Kept the {kept.sum():,} of {len(kept):,} rows whose {name!r} is {value!r}."
        )
        table = table.keeping(kept)
    return table


def with_parameters(table: Table, inputs: Sequence[str], run: Sequence[str]) -> Table:
    """With a column for each input that has a row in each run instead."""
    for name in inputs:
        if table.matches(name) or not (found := Statistics(table, ()).located(name, False)):
            continue
        _, value, positions = found
        at = np.isin(np.arange(len(table.cells)), positions)
        labels = run or [n for n in table.names if names.labels_runs(n) or names.is_scenario(n)]
        labels = [label for label in labels if (table.text(label)[at] != "").all()]
        if not labels:
            raise DataError(
                Message(
                    f"Input {name!r} has rows of its own. Name the column that says which run "
                    "they belong to, with ",
                    Option("run"),
                    ".",
                )
            )
        key = table.cells.groupby(labels).ngroup()
        given = pd.DataFrame({"key": key[at], "value": table.text(value)[at]}).drop_duplicates()
        if (clash := given["key"].duplicated()).any():
            raise DataError(
                f"Input {name!r} has several values for one {listed(labels)}, in "
                f"{rows(given.index[clash])}. Give each run a label of its own."
            )
        column = key.map(given.set_index("key")["value"]).fillna("")
        table = replace(table, cells=table.cells.assign(**{name: column}))
    return table


@dataclass(frozen=True)
class Statistics:
    """A table that may be long, indexed so that reading a statistic takes only its own rows."""

    table: Table
    inputs: Sequence[str]
    _indexes: dict[str, dict[str, list[Array]]] = field(default_factory=dict)

    def of(self, output: str | None) -> tuple[Table, str | None]:
        """If `output` names a statistic and no column: its rows, and the column of its values."""
        if output is not None and _heads_columns(self.table, output):
            return self.table, None
        if output is None or not (found := self.located(output, numeric=True)):
            _offer_statistics(self.table, output, self.inputs)
            return self.table, None
        column, value, at = found
        # A run that does not have the statistic under this name may have it in another spelling.
        alike = self._alike(column, output)
        text, run = self.table.text(column).iloc[alike], self._run
        at = np.union1d(at, alike[~np.isin(run[alike], run[at]) & (text != output).to_numpy()])
        cells, notes = self.table.cells, self.table.notes
        notes.append(
            f"Took {value!r} from the {len(at):,} of {len(cells):,} rows whose {column!r} is "
            f"{output!r}."
        )
        if len(lacking := np.sort(np.delete(self._first_rows, run[at]))):
            notes.append(
                f"Left out {len(lacking):,} runs that have no row for {output!r}; they begin in "
                f"{rows(cells.index[lacking])}."
            )
            warn(notes[-1])
        return replace(self.table, cells=cells.iloc[at].drop(columns=column)), value

    def located(self, name: str, numeric: bool) -> tuple[str, str, Array] | None:
        """The column that has the name as a cell, the column of its values, and their rows."""
        columns = list(self.table.cells.columns.drop_duplicates(keep=False))
        hinted = [each for each in columns if names.holds_values(each)]
        means = [each for each in columns if statistic(each) == ("mean", "")]
        for column in sorted(columns, key=lambda n: not names.names_statistics(n)):
            if column in hinted or not len(at := self._alike(column, name)):
                continue
            at = at[_equal(self.table.cells[column].iloc[at], name).to_numpy()]
            cells = self.table.cells.iloc[at]
            after = columns[columns.index(column) + 1 :]
            bare = [each for each in after if not names.is_counter(each)]
            candidates = hinted + means or [n for n in bare if are_numbers(cells[n]).mean() > 0.5]
            usable = are_numbers if numeric else lambda text: ~are_missing(text)
            counts = {each: usable(cells[each]).sum() for each in candidates}
            if not any(counts.values()):
                continue
            if len(counts) > 1 and not hinted + means:
                raise DataError(
                    Message(
                        f"{name!r} is a value of {column!r}, not a column. Keep its rows with ",
                        Option("select", {column: name}),
                        f", and choose the output from {listed(counts)}.",
                    )
                )
            value = max(counts, key=counts.__getitem__)
            # A row that fills another column of values describes the statistic, as its title does.
            other = (cells[[each for each in hinted if each != value]] != "").any(axis=1)
            return column, value, at[~(other & (cells[value] == "")).to_numpy()]
        return None

    def _alike(self, column: str, name: str) -> Array:
        """The positions of the rows that have the name's words in that column."""
        if column not in self._indexes:
            text, index = self.table.cells[column], defaultdict(list)
            if text.nunique() > _MOST_NAMES:  # Too many to index, as in a column of results.
                return np.flatnonzero(_equal(text, name))
            for each, positions in text.groupby(text.array).indices.items():
                index[names.words(each)].append(positions)
            self._indexes[column] = index
        found = self._indexes[column].get(names.words(name))
        return np.sort(np.concatenate(found)) if found else np.zeros(0, int)

    @cached_property
    def _run(self) -> Array:
        """For each row, the number of its run, as far as the labels and the inputs tell."""
        table = self.table
        labels = [n for n in table.names if names.labels_runs(n) or names.is_scenario(n)]
        key = list(dict.fromkeys([*labels, *map(table.find, self.inputs)]))
        return (
            table.cells.groupby(key).ngroup().to_numpy() if key else np.zeros(len(table.cells), int)
        )

    @cached_property
    def _first_rows(self) -> Array:
        return np.unique(self._run, return_index=True)[1]


def _heads_columns(table: Table, output: str) -> bool:
    """Whether the name is a column's, or the subject of one such as wait_1 or wait_mean."""
    subject = names.words(output)
    return bool(table.matches(output)) or any(
        series(name) == subject or statistic(name) == ("mean", subject) for name in table.names
    )


def _offer_statistics(table: Table, output: str | None, inputs: Sequence[str]) -> None:
    """Where the names show a column of statistics, refuse an output that is none of them."""
    free = [name for name in table.names if folded(name) not in map(folded, inputs)]
    values = [name for name in free if names.holds_values(name)]
    for name in filter(names.names_statistics, free if values else []):
        if not are_text(table.text(name)).any():  # Then "response", say, is a result.
            continue
        kinds = table.text(name).unique().tolist()
        if output is not None:
            raise unknown_name("statistic or column", output, [*kinds, *table.names])
        if len(kinds) > 1:
            raise mixed(values[0], name, kinds)


def _equal(text: pd.Series, value: str) -> pd.Series:
    """The cells with this text or, failing that, with it in another case or spacing."""
    if (exact := text == value).any():
        return exact
    return text.isin(
        [each for each in text.unique()[:_MOST_NAMES] if folded(each) == folded(value)]
    )
