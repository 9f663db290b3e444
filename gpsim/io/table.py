"""A table's cells as text, under their names, indexed by the file's own lines."""

from dataclasses import dataclass, replace

import pandas as pd

from gpsim.errors import DataError, unknown_name
from gpsim.io.numbers import Notation
from gpsim.io.roles import Roles
from gpsim.runs.structure.names import folded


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
        """The columns with this name or, failing that, with it in another case or spacing."""
        exact = [each for each in self.names if each == name]
        return exact or [each for each in self.names if folded(each) == folded(name)]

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

    def varies(self, name: str) -> bool:
        column = self.cells[[name]]
        return bool((column != column.iloc[0]).any(axis=None))

    def keeping(self, kept: pd.Series) -> "Table":
        return replace(self, cells=self.cells[kept])
