"""The table in a file: its cells as text, under their names, indexed by the file's own lines."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import batched, chain, islice
from os import PathLike

import numpy as np
import pandas as pd

from gpsim.errors import DataError, Message, Option, check_choice, listed, unknown_name, warn
from gpsim.io import behaviorspace, delimited, sources
from gpsim.io.names import folded
from gpsim.io.numbers import Notation, are_missing, are_numbers
from gpsim.io.sources import Row
from gpsim.runs.columns import rows

_TOTAL = r"(grand |sub)?(totals?|sum|mean|average|avg|overall|summe|gesamt|mittelwert)\b.{0,30}"
_STATISTIC = r"(min(imum)?|max(imum)?|median|count|n|sd|st[d. ]*(dev)?|var(iance)?|standard .*)\W*"


@dataclass(frozen=True)
class Table:
    """A file's cells. Each step of reading adds what it decided to `notes`."""

    cells: pd.DataFrame
    notation: Notation
    notes: list[str]

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        wanted: Collection[str] = (),
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "Table":
        """The file's table. The `wanted` names help to find its header."""
        if decimal is not None:
            check_choice("decimal", decimal, (".", ","))
        content, separator = sources.content_of(path), None
        notes: list[str] = []
        if content.startswith(b"PK\x03\x04"):
            cells = _under_header(iter(sources.worksheet(content, sheet, notes)), wanted, notes)
        elif sheet is not None:
            raise DataError(
                Message(Option("sheet", sheet), f" needs an xlsx workbook, and {path} is not one.")
            )
        elif content.startswith(b"PAR1") and b"\0" in content:
            cells = sources.parquet(content)
        else:
            lines, separator = delimited.split(sources.decoded(content, encoding, notes), wanted)
            cells = _under_header(lines, wanted, notes, separator)
        if cells.empty:
            raise DataError(f"The file has the names {listed(cells)}, but no rows under them.")
        return cls(cells, Notation(cells, separator, decimal, notes), notes)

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
        return self.notation.values(self.text(name))

    def varies(self, name: str) -> bool:
        column = self.cells[[name]]
        return bool((column != column.iloc[0]).any(axis=None))

    def keeping(self, kept: pd.Series) -> "Table":
        return replace(self, cells=self.cells[kept])


def _under_header(
    lines: Iterator[Row], wanted: Collection[str], notes: list[str], separator: str | None = None
) -> pd.DataFrame:
    lines = delimited.filled(lines)
    sample = list(islice(lines, delimited.SAMPLE))
    if not sample:
        raise DataError("The file is empty.")
    behaviorspace.check_format([cells for _, cells in sample])
    position = delimited.header_among(sample, wanted)
    if position is None:
        raise DataError(
            f"The file has no row of column names; row {sample[0][0]} reads "
            f"{listed(sample[0][1], 5)}. Add a name above each column."
        )
    (line, header), body = sample[position], sample[position + 1 :]
    if position and behaviorspace.RUN not in map(folded, header):
        notes.append(f"The names are in row {line}; what is above them was skipped.")
    if body and delimited.is_units(body[0][1]):
        notes.append(f"Skipped the units in row {body.pop(0)[0]}.")
    if separator in ("\t", " ") and all(
        len(cells) == len(header) + 1 and cells[0] == str(number)
        for number, (_, cells) in enumerate(body, 1)
    ):
        header = ["", *header]  # R's write.table gives its row numbers no name.
    if separator is None:  # A worksheet's rows end at their last value.
        header = header + [""] * (max(len(cells) for _, cells in sample) - len(header))
    sources.check_shape(len(body), len(header))
    cells = _frame(chain(body, lines), header, notes, separator)
    named = [bool(name) or (cells[i] != "").any() for i, name in enumerate(header)]
    cells.columns = [name or f"column {i}" for i, name in enumerate(header, 1)]
    cells = cells.loc[:, named]
    return cells if cells.empty else _without_summaries(cells, notes)


def _frame(
    lines: Iterator[Row], header: list[str], notes: list[str], separator: str | None
) -> pd.DataFrame:
    """The rows as a table of the header's width, without comments and repeats of the header."""
    width, named = len(header), delimited.extent(header)
    parts, skipped, short = [pd.DataFrame(columns=range(width), dtype=str)], [], []
    for batch in batched(lines, 20_000):  # Python's strings take far more room than a table's.
        kept = {}
        for line, cells in batch:
            comment = cells[0].startswith("#") and (len(cells) < named or not any(cells[1:]))
            if (comment and named > 1) or cells[:named] == header[:named]:
                skipped.append(line)
                continue
            if len(cells) > width and delimited.extent(cells) > named:
                raise DataError(
                    f"Row {line} has {delimited.extent(cells)} cells, but the header has {named} "
                    "names. A decimal comma or a separator inside a value needs quotes around it."
                )
            if 1 < len(cells) < named and separator is not None:
                short.append(line)
            kept[line] = cells[:width] + [""] * (width - len(cells))
        parts.append(pd.DataFrame(list(kept.values()), list(kept), range(width), dtype=str))
        sources.check_shape(sum(map(len, parts)), width)
    if skipped:
        notes.append(f"Skipped comments or repeated names in {rows(pd.Index(skipped))}.")
    if short:
        warn(
            f"There are fewer cells than names in {rows(pd.Index(short))}, so the last columns "
            "count as empty there. Check that no value is missing further left."
        )
    return pd.concat(parts)


def _without_summaries(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without rows labelled as totals or statistics, and without a footer of plain text."""
    summary = np.zeros(len(cells), bool)
    alone = ((cells.iloc[:, 1:] == "").all(axis=1) & (cells.shape[1] > 1)).to_numpy()
    first = (cells != "").to_numpy().argmax(axis=1)
    for position, (_, column) in enumerate(cells.iloc[:, :3].items()):
        text, numeric = column.str.lower(), are_numbers(column)
        if not numeric.any():  # A label comes first in its row; a remark need not.
            text = text.where(first == position, "")
        total, other = (text.str.fullmatch(form).to_numpy() for form in (_TOTAL, _STATISTIC))
        once = ~text.duplicated(keep=False).to_numpy()
        words = ~(numeric | are_missing(column)).to_numpy()
        footer = np.logical_and.accumulate((words & once & (total | other | alone))[::-1])[::-1]
        found = footer | total
        if not (words & ~found).any() and found.mean() <= 0.5:
            summary |= found
        elif total[-1] and once[-1] and not summary[-1] and not once[:-1].all():
            raise DataError(
                f"Row {cells.index[-1]} ({column.iloc[-1]!r}) looks like a summary of the runs "
                "above it. Remove it or, if it is a run, move it up."
            )
    if summary.any():
        notes.append(f"Skipped the summary or footer in {rows(cells.index[summary])}.")
        if not summary[summary.argmax() :].all():  # Among the runs, that is less certain.
            warn(notes[-1])
    return cells[~summary]
