"""From a file's bytes to text, a worksheet's rows or a DataFrame, within limits on size."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from gpsim.errors import DataError, Message, Option, listed, own_filters, unknown_name
from gpsim.execution.encodings import unicode_encoding

MOST_BYTES = 200 * 10**6
MOST_CELLS = 25 * 10**6
MOST_COLUMNS = 2000
MOST_WORKBOOK_BYTES = 50 * 10**6  # Unpacked. A workbook is read far more slowly than text.

type Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (xls) or one with a password",
    b"\x1f\x8b": "compressed",
    b"\xfd7zXZ": "compressed",
    b"\x89HDF": "netCDF or HDF5, perhaps a saved model",
    b"%PDF": "a PDF document",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NUMERIC = int | float | datetime.time | datetime.timedelta
_REMEDY = "Save the runs as CSV, xlsx or Parquet."


def content_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    _check_size(len(content), MOST_BYTES, "bytes")
    return content


def check_shape(rows: int, columns: int) -> None:
    _check_size(columns, MOST_COLUMNS, "columns")
    check_cells(rows * columns)


def check_cells(count: int) -> None:
    _check_size(count, MOST_CELLS, "cells")


def with_windows_bytes(text: str) -> str:
    """Byte by byte, so that one stray byte does not spoil a file that is otherwise UTF-8."""
    return text.translate(_WINDOWS)


def decoded(content: bytes, encoding: str | None, notes: list[str]) -> str:
    for start, kind in _FOREIGN.items():
        if content.startswith(start):
            raise DataError(f"The file is {kind}. {_REMEDY}")
    marked = unicode_encoding(content)
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(f"encoding must be a name such as 'cp1250'; got {encoding!r}.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise DataError(f"The file is damaged, or not {encoding or marked}: {error}.") from None
        text = with_windows_bytes(content.decode("utf-8", "surrogateescape"))
        notes.append(
            Message("Read as Windows-1252. If names look wrong, give ", Option("encoding"), ".")
        )
    if "\0" in text:
        raise DataError(f"The file is not text, or is damaged. {_REMEDY}")
    return text.replace("\ufeff", "").rstrip("\x1a")  # Joined files keep their marks.


def worksheet(
    content: bytes, sheet: str | None, notes: list[str], percent_signs: bool = False
) -> list[Row]:
    """The rows of the named sheet, or of the only visible one that has several numbers.

    A cell that is shown as 10% holds 0.1. With `percent_signs` it is given as it is shown.
    """
    import openpyxl

    with _readable("an xlsx workbook"), own_filters():
        warnings.filterwarnings("ignore", module="openpyxl")
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        _check_size(unpacked, MOST_WORKBOOK_BYTES, "bytes when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise unknown_name("sheet", sheet, book.sheetnames)
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        found, counts = {}, {}
        for page in visible if sheet is None else [book[sheet]]:
            page.reset_dimensions()  # Some programs record them wrongly.
            rows: list[Row] = []
            counts[page.title] = 0
            shown = (
                (list(map(_with_percent_sign, row)) for row in page.rows) if percent_signs else None
            )
            for line, values in enumerate(shown or page.values, 1):
                check_shape(line, len(values))
                counts[page.title] += sum(isinstance(value, _NUMERIC) for value in values)
                rows.append((line, list(map(_cell, values))))
            found[page.title] = rows
        names = [name for name in found if counts[name] > 3] or [max(found, key=counts.__getitem__)]
    if len(names) > 1:
        raise DataError(
            Message(
                f"Several sheets hold numbers: {listed(names)}. Choose one with ",
                Option("sheet"),
                ".",
            )
        )
    if len(book.sheetnames) > 1:
        notes.append(f"Read sheet {names[0]!r}.")
    return found[names[0]]


def _with_percent_sign(cell: Any) -> object:
    if type(cell.value) in (int, float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return f"{Decimal(repr(cell.value)).scaleb(2):f}%"
    return cell.value


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year < 1904:
        # A duration of over 24 hours. A workbook believes that 1900 had a leap day.
        value -= datetime.datetime(1899, 12, 31 if value < datetime.datetime(1900, 3, 1) else 30)
    return "" if value is None else str(value)


def parquet(content: bytes) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    with _readable("Parquet"):
        file = ParquetFile(io.BytesIO(content))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        cells = as_cells(file.read().to_pandas())
    return cells.set_axis(range(1, len(cells) + 1))


def as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """The table as text, like every other. Rows keep their labels, if those tell them apart."""
    check_shape(*frame.shape)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    if named:
        frame = frame.reset_index(named)
    if not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.reset_index(drop=True)
    parts = (name if isinstance(name, tuple) else [name] for name in frame)
    names = [" ".join(map(str, each)).strip() for each in parts]
    cells = frame.astype(str).fillna("").apply(lambda column: column.str.strip())
    return cells.set_axis(names, axis=1).rename_axis(None)


@contextmanager
def _readable(kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # The parsers raise all kinds on a damaged file.
        raise DataError(f"The file is damaged, or not {kind} ({error}). {_REMEDY}") from error


def _check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise DataError(
            f"The file has over {most:,} {unit}, which is the limit. Export only each run's final "
            "result, or reduce the table with pandas and use Runs.from_frame."
        )
