"""From a file, several files or a DataFrame to one `Table`. A file's kind is told by content."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gpsim.analysis.summaries import without_summaries
from gpsim.errors import DataError, Message, Option, check_choice, listed, message_of
from gpsim.io import behaviorspace, delimited, journals, records, sources, verbatim
from gpsim.io.footer import without_footer, without_last_statistics
from gpsim.io.header import under_header
from gpsim.io.numbers import Notation
from gpsim.io.roles import Roles
from gpsim.io.runs_file import table as runs_file
from gpsim.io.runs_file.copies import Copies
from gpsim.io.table import Table
from gpsim.runs.frames import unused_name
from gpsim.runs.structure.names import folded

type Source = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".parquet", ".jsonl", ".ndjson"}


@dataclass(frozen=True)
class Opener:
    """How to open any table that a user gives.

    Attributes
    ----------
    wanted
        Names that help to find the header. `output` is one of them.
    holds
        "values" are points or observations. In a "plan" any text may be a label, so a row is
        skipped only if it cannot be a setting, and between commas a label keeps its spaces.
    labels
        Texts that are known to be labels, even if they read "total" or "(a)".
    percent_signs
        Whether a worksheet's percentages come as "10%", and not as 0.1.
    """

    wanted: Collection[str] = ()
    output: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    holds: Literal["runs", "values", "plan"] = "runs"
    labels: Collection[str] = ()
    percent_signs: bool = False

    def open(self, source: Source) -> Table:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if isinstance(source, pd.DataFrame):
            self._refuse_sheet("a DataFrame")
            return self._table(sources.as_cells(source), [])
        notes: list[str] = []
        paths = files_of(source, notes)
        if len(paths) == 1:
            return self._file(paths[0], notes)
        short = len({path.name for path in paths}) == len(paths)
        tables = {}
        for path in paths:
            name = path.name if short else str(path)
            try:
                tables[name] = self._file(path, [])
            except DataError as error:
                raise DataError(Message(f"In {name}: ", message_of(error))) from None
            sources.check_cells(sum(table.cells.size for table in tables.values()))
        return self._stacked(tables, notes)

    def _file(self, path: Path, notes: list[str]) -> Table:
        table = self.parsed(sources.content_of(path), path, notes)
        if table.roles and table.roles.row_is_run and path.is_file():
            Copies(path.resolve()).tell_what_is_lacking(notes)
        return table

    def parsed(self, content: bytes, path: Path, notes: list[str]) -> Table:
        """The table in a file that has been read, as a pipe can be only once."""
        if content.startswith(b"PK\x03\x04"):
            lines = sources.worksheet(content, self.sheet, notes, self.percent_signs)
            if delimited.are_whole_lines(lines):
                notes.append(delimited.ONE_CELL)
                return self._text("\n".join("".join(cells) for _, cells in lines), notes)
            return self._table(self._cells(iter(lines), notes), notes)
        self._refuse_sheet(str(path))
        if content.startswith(b"PAR1") and b"\0" in content:
            return self._table(sources.parquet(content), notes)
        return self._text(sources.decoded(content, self.encoding, notes), notes)

    def _text(self, text: str, notes: list[str]) -> Table:
        if journals.is_journal(text):
            cells, roles = journals.table_of(text, self.output, notes)
            return self._table(cells, notes, roles=roles)
        if own := runs_file.in_text(text, self.decimal, notes):
            return own
        if re.match(r'\s*(\[\s*)?\{\s*["}]', text):
            return self._table(records.table_of(text), notes)
        is_plan = self.holds == "plan"
        plain = is_plan and verbatim.is_plain_csv(text, self.wanted)
        text, separator = (text, ",") if plain else delimited.separated(text, self.wanted, notes)
        lines = delimited.rows_of(
            text, separator, verbatim=is_plan and separator in delimited.COMMAS
        )
        cells = self._cells(lines, notes, separator=separator, text=text, names_first=plain)
        return self._table(cells, notes, separator)

    def _cells(self, lines: Iterator[sources.Row], notes: list[str], **form: Any) -> pd.DataFrame:
        is_plan = self.holds == "plan"
        return under_header(lines, self.wanted, notes, labels=self.labels, is_plan=is_plan, **form)

    def _table(
        self,
        cells: pd.DataFrame,
        notes: list[str],
        separator: str | None = None,
        roles: Roles | None = None,
    ) -> Table:
        if cells.empty:
            raise DataError(f"The table has the names {listed(cells)}, but no rows under them.")
        if roles is None and (own := runs_file.in_cells(cells, self.decimal, notes)):
            return own
        if roles is None:
            cells, roles = self._data(cells, notes), behaviorspace.roles(list(cells))
        return Table(cells, Notation(cells, separator, self.decimal, notes), notes, roles)

    def _data(self, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """The rows that are neither a summary nor a footer."""
        if self.holds == "plan":
            cells = without_summaries(cells, verbatim.labels_among(cells), notes.append)
            whole = cells[(cells != "").all(axis=1)]  # Any such row may be a setting.
            return without_footer(cells, notes, set(whole.iloc[:, :3].to_numpy().ravel()))
        cells = without_footer(cells, notes, self.labels)
        if self.holds == "values":
            return without_summaries(cells, self.labels, notes.append)
        return without_last_statistics(cells, self.wanted, notes)

    def _stacked(self, tables: dict[str, Table], notes: list[str]) -> Table:
        """One table, with a column "file", whose rows are cited as in "a.csv:3"."""
        (first, model), parts = next(iter(tables.items())), []
        for name, table in tables.items():
            cells = table.cells
            if table.names != model.names:
                if odd := set(map(folded, table.names)) ^ set(map(folded, model.names)):
                    raise DataError(
                        f"The files must have the same columns, but only one of {first} and {name} "
                        f"has {listed(sorted(odd))}. List the files that belong together."
                    )
                cells = pd.concat([table.text(each) for each in model.names], axis=1)
            cells = cells.set_axis([f"{name}:{line}" for line in cells.index])
            parts.append(cells.assign(**{unused_name("file", model.names): name}))
        notes.append(f"Read {len(tables):,} files: {listed(tables, 4)}.")
        for note in dict.fromkeys(note for table in tables.values() for note in table.notes):
            having = [name for name, table in tables.items() if note in table.notes]
            notes.append(Message(f"In {listed(having, 3)}: ", note))
        cells, separators = pd.concat(parts), {t.notation.separator for t in tables.values()}
        separator = separators.pop() if len(separators) == 1 else None
        return Table(cells, Notation(cells, separator, self.decimal, notes), notes, model.roles)

    def _refuse_sheet(self, source: str) -> None:
        if self.sheet is not None:
            sheet = Option("sheet", self.sheet)
            raise DataError(Message(sheet, f" needs an xlsx workbook, and {source} is not one."))


def files_of(source: Source, notes: list[str]) -> list[Path]:
    """The files that are named, with each folder's tables in the order of their names' numbers."""
    given: list[Any] = (
        list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    )
    if not given or not all(isinstance(each, str | PathLike) for each in given):
        raise DataError(
            "path must name a file, a folder or a list of files, or be a DataFrame; got "
            f"{repr(source)[:80]}."
        )
    paths: list[Path] = []
    for path in (Path(each).expanduser() for each in given):
        paths += _tables_in(path, notes) if path.is_dir() else [path]
    if (twice := pd.Index([path.resolve() for path in paths]).duplicated()).any():
        raise DataError(f"{paths[twice.argmax()]} is given twice, so its runs would count twice.")
    return paths


def _tables_in(folder: Path, notes: list[str]) -> list[Path]:
    def order(path: Path) -> str:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name)

    visible = sorted(folder.glob("[!.~]*"), key=order)
    found = [path for path in visible if path.suffix.lower() in _SUFFIXES and path.is_file()]
    copies = {each.path for path in found for each in (Copies(path).unsaved, Copies(path).removed)}
    found = [path for path in found if path not in copies]
    if not found:
        raise DataError(f"Cannot read {folder}: no file in it ends in {listed(sorted(_SUFFIXES))}.")
    if rest := [path.name for path in visible if path not in found]:
        notes.append(f"Passed over {len(rest):,} more in the folder: {listed(rest, 4)}.")
    return found
