"""A table's cells as text, under their names, indexed by the file's own lines."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import pandas as pd

from gpsim.errors import DataError, unknown_name
from gpsim.io.names import series, statistic
from gpsim.io.numbers import Notation, as_labels
from gpsim.io.roles import Roles
from gpsim.matching import matches, renamed
from gpsim.runs.structure.names import words


@dataclass(frozen=True)
class Table:
    """The cells, and any roles that the file declares. Each step of reading adds to `notes`."""

    cells: pd.DataFrame
    notation: Notation
    notes: list[str]
    roles: Roles | None = None

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def matches(self, name: str) -> list[str]:
        """The columns with this name. Beside "wait_mean" or "wait_1", "wait (min)" is a minimum."""
        names = self.names
        if found := matches(name, names, units=False):
            return found
        found, subject = matches(name, names), words(name)
        others = (series(each) == subject or statistic(each) == ("mean", subject) for each in names)
        return [] if found and any(others) else found

    def find(self, name: str) -> str:
        """The file's spelling of a name."""
        found = self.matches(name)
        if not found:
            raise unknown_name("column", name, self.names)
        if len(found) > 1:
            raise DataError(f"There are several columns called {name!r}. Rename all but one.")
        return found[0]

    def text(self, name: str) -> pd.Series:
        return self.cells[self.find(name)].rename(name)

    def numbers(self, name: str) -> pd.Series:
        return self.notation.numbers(self.text(name))

    def values(self, name: str) -> pd.Series:
        if self.roles and self.find(name) in self.roles.labels:
            return self.text(name).astype("category")
        return self.notation.values(self.text(name))

    def frame(self, labels: Collection[str] = ()) -> pd.DataFrame:
        """All the columns' values. Those named in `labels` stay text.

        So does a column that is not plainly numbers, as it may never be used.
        """
        columns = []
        for name, column in self.cells.items():
            try:
                columns.append(
                    as_labels(column) if name in labels else self.notation.values(column)
                )
            except DataError:
                if column.str.fullmatch(r"[-+0-9.,]*").all():
                    raise  # As text, a number with two readings would be given one later.
                columns.append(column)
        return pd.concat(columns, axis=1)

    def renamed(self, known: Iterable[str]) -> "Table":
        """The table, in which each column that matches a known name is called by it."""
        return replace(self, cells=renamed(self.cells, known))

    def varies(self, name: str) -> bool:
        column = self.cells[[name]]
        return bool((column != column.iloc[0]).any(axis=None))

    def keeping(self, kept: pd.Series) -> "Table":
        return replace(self, cells=self.cells[kept])
