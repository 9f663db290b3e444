"""Splitting text into rows of cells, and telling the header from the titles above it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from gpsim.errors import DataError
from gpsim.io.behaviorspace import RUN
from gpsim.io.numbers import is_value
from gpsim.io.sources import Row, check_cells
from gpsim.matching import stem
from gpsim.runs.structure.names import folded, holds_values

SAMPLE = 200  # The header must lie within this many rows.
ONE_CELL = "Each line had been saved as one cell, and was split again."
_SEPARATORS = "\t;|, "  # Those that are rarer inside a cell come first, and win a tie.
_ONE_COLUMN = "\0"
COMMAS = (",", _ONE_COLUMN)  # A single column is plain CSV too.
_WRAPPED = re.compile(r'(?<![^\r\n])"((?:[^"\r\n]|"")*+)"[,;\t]*(?![^\r\n])')


def separated(text: str, wanted: Collection[str], notes: list[str]) -> tuple[str, str]:
    """The text of the rows, and the separator under which they agree best with their header."""
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;]*(?=[\r\n])', text, re.IGNORECASE):
        return text[declared.end() :], declared[1]
    score, separator = _best_separator(text, wanted)
    if any(set(line) & set(",;\t|") for line in _WRAPPED.findall(text[: 10**5])):
        inner = _WRAPPED.sub(lambda line: line[1].replace('""', '"'), text)
        if (found := _best_separator(inner, wanted))[0] > max(score, 0):
            notes.append(ONE_CELL)
            text, separator = inner, found[1]
    check_cells(text.count("\n") + (0 if separator == " " else text.count(separator)))
    return text, separator


def _best_separator(text: str, wanted: Collection[str]) -> tuple[float, str]:
    scores = {_ONE_COLUMN: -2.0}
    for separator in _SEPARATORS:
        sample = sample_of(text, separator)
        if not sample or (separator == " " and _has_whole_name(sample, wanted)):
            continue
        header = header_among(sample, wanted)
        widths = [extent(cells) for _, cells in sample[header or 0 :]]
        if widths[0] > 1 and sum(width > 1 for width in widths) > len(widths) / 2:
            agreement = sum(width == widths[0] for width in widths) / len(widths)
            # Words with spaces between them are a table only if nothing else is.
            scores[separator] = (header is not None) * (1 + agreement) if separator != " " else -1
    separator = max(scores, key=scores.__getitem__)
    return scores[separator], separator


def sample_of(text: str, separator: str) -> list[Row]:
    """The first rows that are not blank, as far as they can be read."""
    sample: list[Row] = []
    with suppress(DataError):  # If this separator is chosen, the error comes again.
        sample.extend(islice(filled(rows_of(text[: 10**6], separator)), SAMPLE))
    return sample


def _has_whole_name(rows: list[Row], wanted: Collection[str]) -> bool:
    """Whether a wanted name of several words, such as "queue rule", has a line to itself."""
    lines = {stem(" ".join(cells)) for _, cells in rows if len(cells) > 1}
    return not lines.isdisjoint(map(stem, wanted))


def are_whole_lines(rows: list[Row]) -> bool:
    """Whether a worksheet has only one column, which holds lines that were never split."""
    if any(any(cells[1:]) for _, cells in rows):
        return False
    lines = [cells[0] for _, cells in rows if any(cells)]
    return 2 * sum(bool(set(line) & set(",;\t|")) for line in lines) > len(lines)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are neither blank nor a rule of dashes, without padding."""
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        joined = "".join(cells)
        if joined.strip("-=+:") or 0 < len(joined) <= len(cells):
            yield line, cells


def extent(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def header_among(rows: list[Row], wanted: Collection[str]) -> int | None:
    """Which row has the names: one with those wanted, or else the fullest above the runs."""
    names = {stem(name) for name in wanted} | {RUN}
    sizes = [sum(map(bool, cells)) for _, cells in rows]
    patterns = [_values_in(cells) for _, cells in rows]
    usual = Counter(filter(None, patterns)).most_common(1)
    first_run = patterns.index(usual[0][0]) if usual else 1
    # Under a column called "value", the names that are wanted may be cells of another.
    long = next((i for i, (_, cells) in enumerate(rows[:first_run]) if is_long(cells)), None)
    if long is not None and all(extent(cells) <= extent(rows[long][1]) for _, cells in rows[long:]):
        below = (names.intersection(map(stem, cells)) for _, cells in rows[long + 1 :])
        if all(len(hits) < 2 for hits in below):
            return long

    def merit(i: int) -> tuple[int, bool, bool, int, bool, int]:
        lone = sizes[i] == 1 < max(sizes)  # A title, even if it is the output's name.
        hits = 0 if lone else len(names.intersection(map(stem, rows[i][1])))
        wordy = not any(map(is_value, rows[i][1]))
        plain = not lone and not patterns[i]
        return hits, i < first_run, plain, sizes[i], wordy, i if i < first_run else -i

    def may_be_names(i: int) -> bool:
        cells = rows[i][1]
        if not patterns[i]:
            return not is_units(cells)
        # Some names are numbers, such as 95%. The others must show that this is not a run.
        return merit(i)[0] > 1 or (i < first_run and _heads(cells, patterns[first_run]))

    best = max(filter(may_be_names, range(len(rows))), key=merit, default=None)
    return best if best is not None and any(merit(best)[:2]) else None


def is_long(cells: list[str]) -> bool:
    """Whether the row may head a table that has all its statistics in one column."""
    return extent(cells) > 2 and any(map(holds_values, cells)) and not any(map(is_value, cells))


def is_units(cells: list[str]) -> bool:
    """Whether every cell is in brackets, or is a dash for a column that has no unit."""
    units = [re.fullmatch(r"\(.*\)|\[.*\]|[-–]", cell) for cell in cells if cell]
    return all(units) and RUN not in map(folded, cells)


def _heads(cells: list[str], places: tuple[int, ...]) -> bool:
    """Whether the row starts with a word, and has one in a place where runs have numbers."""
    worded = [any(map(str.isalpha, cell)) and not is_value(cell) for cell in cells]
    first = next(i for i, cell in enumerate(cells) if cell)
    return worded[first] and any(worded[i] for i in places if i < len(cells))


def _values_in(cells: list[str]) -> tuple[int, ...]:
    """Where the numbers are. Names such as 1, 2, 3 after a word head replications instead."""
    places = tuple(i for i, cell in enumerate(cells) if is_value(cell))
    numbers = [cells[i] for i in places]
    counting = any(numbers == [str(i + k) for i in range(len(numbers))] for k in (0, 1))
    return () if counting and len(numbers) > 1 and any(cells[: places[0]]) else places


def rows_of(
    text: str, separator: str, numbers: Sequence[int] = range(1, 2**62), *, verbatim: bool = False
) -> Iterator[Row]:
    """The rows, each with the number of its first line.

    With `verbatim`, cells keep their spaces and line ends, and a stray quotation mark is an error.
    """
    lines = io.StringIO(text, newline="" if verbatim else None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=not verbatim, strict=verbatim)
    done = 0
    try:
        for cells in reader:
            if not verbatim and reader.line_num > done + 1 and _swallows_rows(cells, separator):
                line = numbers[done]
                raise DataError(f"A quotation mark in row {line} is never closed. Remove it.")
            yield numbers[done], cells
            done = reader.line_num
    except csv.Error as error:
        line = numbers[done]
        raise DataError(f"Row {line} cannot be read ({error}). Is a quote left open?") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(
        len(parts := line.split(separator)) >= len(cells) and any(map(is_value, parts))
        for line in inner
    )
