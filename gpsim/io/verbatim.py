"""What is particular to a plan, in which any text may be a label that a program must get."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from gpsim.execution.cells import is_number
from gpsim.io import delimited
from gpsim.io.numbers import is_value
from gpsim.io.sources import Row
from gpsim.matching import stem


def is_plain_csv(text: str, wanted: Collection[str]) -> bool:
    """Whether commas separate the cells, and the first row names every column.

    Labels look like names, so only a wanted name further down shows the first row to be a title.
    """
    sample = delimited.sample_of(text, ",")
    if not sample or all(map(is_value, first := sample[0][1])):
        return False
    if first[0].lower().startswith("sep=") or (len(first) == 1 and set(first[0]) & set(";\t")):
        return False
    if max(delimited.extent(cells) for _, cells in sample) > delimited.extent(first):
        return False
    names, cells = set(map(stem, wanted)), [cell for _, cells in sample for cell in cells]
    parts = cells + [part.strip('"') for cell in cells for part in re.split("[,;|\t ]", cell)]
    return not names.isdisjoint(map(stem, first)) or names.isdisjoint(map(stem, parts))


def may_all_be_labels(body: list[Row], width: int) -> bool:
    """Whether no column of numbers shows that a row such as "(a)" or "--" is no setting."""
    rows = [cells for _, cells in body if len(cells) >= width]
    columns = zip(*rows, strict=False)
    return width == 1 or not any(map(_are_numbers, columns))


def with_padding(cells: pd.DataFrame, typed: Mapping[int, list[str]], header: int) -> pd.DataFrame:
    """The cells with their outer spaces, unless the names have those too, as in `load, rule`."""
    if any(name != name.strip() for name in typed[header]):
        return cells
    width = cells.shape[1]
    rows = [(typed[line] + [""] * width)[:width] for line in cells.index]
    return pd.DataFrame(rows, cells.index, cells.columns, str).where(cells != "", "")


def labels_among(cells: pd.DataFrame) -> set[str]:
    """The texts that may be labels: those of whole rows, outside the columns of numbers."""
    whole = cells[(cells != "").all(axis=1)]
    columns = (column for _, column in whole.items())
    return {text for each in columns if not _are_numbers(each.tolist()) for text in each.unique()}


def _are_numbers(cells: Sequence[str]) -> bool:
    """Whether half of the first are. In a plan, 007 and 50% are labels."""
    cells = cells[: delimited.SAMPLE]
    return 2 * sum(is_number(cell.strip().replace(",", ".")) for cell in cells) >= len(cells)
