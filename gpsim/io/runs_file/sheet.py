"""A delimited file that can be edited, and saved again in its own dialect and encoding."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Self

import pandas as pd

from gpsim.errors import DataError
from gpsim.execution.cells import csv_line
from gpsim.execution.encodings import unicode_encoding
from gpsim.io.delimited import SAMPLE, extent
from gpsim.io.sources import Row, check_shape, with_windows_bytes


@dataclass
class Sheet:
    """The cells as they are written. `above` is the text before the header, such as a title.

    Bytes that are not UTF-8 stay in the text as surrogates, so they are saved as they came
    whatever encoding they were meant in. Call `changed` after any edit but `append`.
    """

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    above: str = ""
    separator: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    is_windows: bool = False  # Whether new text is to be in Windows-1252, where that can hold it.
    lines: list[int] = field(default_factory=list)  # On which the rows began, when it was read.
    _content: bytes | None = None

    @classmethod
    def parsed(cls, content: bytes, likeness: Callable[[list[str]], int]) -> Self | None:
        """The sheet under the row that has the most `likeness` to a header, if any has some."""
        encoding = unicode_encoding(content) or "utf-8"
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        mark = "\ufeff" * text.startswith("\ufeff")
        text = text.removeprefix(mark)
        headers = list(_headers(text[: 10**6], likeness))
        if not headers:
            return None
        _, line, separator, wrapped = max(headers, key=lambda header: header[0])
        try:
            sheet = cls._from(text, line, separator, wrapped)
        except csv.Error as error:
            raise DataError(f"A row cannot be read ({error}). Is a quote left open?") from None
        sheet.above, sheet.encoding = mark + sheet.above, encoding
        last = sheet.rows[-1][-1] if sheet.rows and sheet.rows[-1] else ""
        if text.endswith(("\n", "\r")) and not last.endswith(("\n", "\r")) and not wrapped:
            sheet._content = content  # It ends after a row, so another can follow as it is.
        return sheet

    @classmethod
    def _from(cls, text: str, first: int, separator: str, wrapped: bool) -> Self:
        lines = io.StringIO(text, newline="").readlines()
        (_, header), *body = _rows("".join(lines[first - 1 :]), separator, first)
        check_shape(len(body), len(header))
        if body and body[-1][1][-1:] == [""] and not text.endswith(("\n", "\r")):
            body[-1][1].pop()  # The file ends before this cell, which need not have been empty.
            body = body if body[-1][1] else body[:-1]
        rows = [cells for _, cells in body]
        if wrapped:
            width = len(_split(header[0]))
            header, *rows = (_unwrapped(cells, width, separator) for cells in [header, *rows])
        return cls(
            header,
            rows,
            above="".join(lines[: first - 1]),
            separator="," if wrapped else separator,
            newline=lines[first - 1].removeprefix(lines[first - 1].rstrip("\r\n")) or "\n",
            is_windows=re.search("[\udc80-\udcff].*[\r\n]", text) is not None,
            lines=[line for line, _ in body],
        )

    @property
    def content(self) -> bytes:
        if self._content is None:
            self._content = self._encoded(self.above, [self.header, *self.rows])
        return self._content

    def frame(self) -> pd.DataFrame:
        """The rows as text, by line and by position. A row that ends early has NaN after that."""
        width = max([len(self.header), *map(extent, self.rows)])
        last = self.lines[-1] if self.lines else 1
        lines = [*self.lines, *range(last + 1, last + 1 + len(self.rows))][: len(self.rows)]
        rows = [[self.read(cell) for cell in row[:width]] for row in self.rows]
        padded = [row + [None] * (width - len(row)) for row in rows]
        names = [self.read(name) for name in self.header] + [""] * (width - len(self.header))
        return pd.DataFrame(padded, lines, range(width), dtype=str).set_axis(names, axis=1)

    def read(self, cell: str) -> str:
        """What a cell says. Under a header that was typed as "load, rule", spaces are padding."""
        cell = cell if cell.isascii() else with_windows_bytes(cell)
        return cell.strip() if self.header[-1].startswith(" ") else cell

    def written(self, text: str) -> str:
        """The cell that says this."""
        text = text.encode(errors="backslashreplace").decode()
        with suppress(UnicodeError):
            if self.is_windows:
                return text.encode("cp1252").decode("ascii", "surrogateescape")
        return text

    def append(self, row: list[str]) -> None:
        self.rows.append(row)
        if self._content is not None:
            self._content += self._encoded("", [row])

    def insert_column(self, position: int, name: str) -> None:
        def widened(row: list[str], cell: str) -> list[str]:
            reaches = len(row) > position or len(row) == len(self.header)
            return [*row[:position], cell, *row[position:]] if reaches else row

        # All at once, so that Ctrl-C cannot leave some rows under the wrong names.
        rows = [widened(row, "") for row in self.rows]
        self.header, self.rows, self._content = widened(self.header, self.written(name)), rows, None

    def changed(self) -> None:
        self._content = None

    def _encoded(self, text: str, rows: list[list[str]]) -> bytes:
        text += "".join(csv_line(row, self.separator) + self.newline for row in rows)
        return text.encode(self.encoding, "surrogateescape")


def _headers(
    text: str, likeness: Callable[[list[str]], int]
) -> Iterator[tuple[int, int, str, bool]]:
    """Each row that may be the header: its likeness, line and separator, and if it is wrapped.

    A spreadsheet that expected another separator has wrapped each line in one cell.
    """
    for separator in ",;\t|":
        with suppress(csv.Error):
            for line, cells in islice(_rows(text, separator), SAMPLE):
                if score := likeness(cells):
                    yield score, line, separator, False
                elif cells and "," in cells[0] and (score := likeness(_split(cells[0]))):
                    yield score, line, separator, True


def _rows(text: str, separator: str, first: int = 1) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text, newline=""), delimiter=separator), first
    for cells in reader:
        yield line, cells
        line = first + reader.line_num


def _split(line: str) -> list[str]:
    return next(_rows(line, ","), (0, []))[1]


def _unwrapped(cells: list[str], width: int, separator: str) -> list[str]:
    """The cells in the first, then any that the user has added beside it."""
    for count in range(1, len(cells) + 1):  # The separator may have been within the line.
        if len(inner := _split(separator.join(cells[:count]))) >= width:
            return inner + cells[count:]
    return cells
