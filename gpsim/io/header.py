"""From a file's rows to the cells under its header."""

import re
from collections.abc import Collection, Iterator
from itertools import batched, chain, islice, tee

import pandas as pd

from gpsim.errors import DataError, listed, warn
from gpsim.io import behaviorspace, bulk, delimited, sources, verbatim
from gpsim.io.numbers import is_value
from gpsim.io.sources import Row
from gpsim.runs.columns import rows
from gpsim.runs.structure.names import folded, words


def under_header(
    lines: Iterator[Row],
    wanted: Collection[str],
    notes: list[str],
    separator: str | None = None,
    text: str = "",
    *,
    labels: Collection[str] = (),
    is_plan: bool = False,
    names_first: bool = False,
) -> pd.DataFrame:
    """The cells. Rows that were split at a `separator` come with their `text`.

    A row of known `labels` is never taken for units, and in a plan any text may be a label. With
    `names_first` there are no titles to look past.
    """
    typed = dict(lines) if is_plan else {}
    lines = delimited.filled(typed.items() if is_plan else lines)
    sample = list(islice(lines, delimited.SAMPLE))
    if not sample:
        raise DataError("The file is empty. It needs a row of names, and values under them.")
    behaviorspace.check_format([cells for _, cells in sample])
    full, sample = len(sample) == delimited.SAMPLE, _with_levels_joined(sample)
    position = 0 if names_first else delimited.header_among(sample, wanted)
    if full and not names_first:
        lines, ahead = tee(lines)
        _check_titles(sample, position, islice(ahead, 10_000), wanted)
        del ahead  # Or it would keep every row in memory.
    if position is None:
        raise DataError(
            f"The file has no row of column names; row {sample[0][0]} reads "
            f"{listed(sample[0][1], 5)}. Add a row to name the inputs and any outputs."
        )
    if is_plan:  # A later row with the same words has labels.
        position = [cells for _, cells in sample].index(sample[position][1])
    (line, header), body = sample[position], sample[position + 1 :]
    if position and behaviorspace.RUN not in map(folded, header):
        notes.append(f"The names are in row {line}; what is above them was skipped.")
    if keep_all := is_plan and verbatim.may_all_be_labels(body, delimited.extent(header)):
        below = ((n, [cell.strip() for cell in row]) for n, row in typed.items() if n > line)
        body, lines = [(n, cells) for n, cells in below if any(cells)], iter(())
    elif body and delimited.is_units(body[0][1]) and set(body[0][1]).isdisjoint(labels):
        notes.append(f"Skipped the units in row {body.pop(0)[0]}.")
    if separator in ("\t", " ") and all(len(cells) == len(header) + 1 for _, cells in body):
        numbers = [cells[0] for _, cells in body]
        if any(numbers == [str(i + first) for i in range(len(body))] for first in (0, 1)):
            header = ["", *header]  # R's write.table gives its row numbers no name.
    if separator is None:  # A worksheet's rows end at their last value.
        header = header + [""] * (max(len(cells) for _, cells in sample) - len(header))
    sources.check_shape(len(body), len(header))
    parts, lines = [pd.DataFrame(columns=range(len(header)), dtype=str)], chain(body, lines)
    many = full and body and not is_plan
    if many and separator and (found := bulk.split(text, separator, body[0][0], header)):
        parts, lines = [found[0]], delimited.filled(found[1])
    cells = _frame(parts, lines, header, notes, separator, keep_all)
    if is_plan and separator in delimited.COMMAS:
        cells = verbatim.with_padding(cells, typed, line)
    named = [bool(name) or (cells[i] != "").any() for i, name in enumerate(header)]
    cells.columns = [name or f"column {i}" for i, name in enumerate(header, 1)]
    return cells.loc[:, named]


def _with_levels_joined(sample: list[Row]) -> list[Row]:
    """With one header for the three rows that pandas writes above columns of two levels."""
    if len(sample) < 4:
        return sample
    (_, upper), (_, lower), (line, index), (_, first) = sample[:4]
    count = delimited.extent(index)
    if not (count < len(upper) == len(lower) == len(first) and all(upper[count:] + index[:count])):
        return sample
    if any(upper[:count]) or any(map(is_value, upper + index)) or not is_value(first[-1]):
        return sample
    names = [f"{a} {b}".strip() for a, b in zip(upper[count:], lower[count:], strict=True)]
    return [(line, index[:count] + names), *sample[3:]]


def _check_titles(
    sample: list[Row], position: int | None, rest: Iterator[Row], wanted: Collection[str]
) -> None:
    """Name the limit on titles, if the sample has no header and a later row looks like one."""
    names, header = set(map(words, wanted)), [] if position is None else sample[position][1]
    if names.intersection(map(words, header)) or delimited.is_long(header):
        return
    for line, cells in rest:
        parts = [part for part in re.split("[,;|\t]", "\t".join(cells)) if part]
        if len(parts) < 2 or any(map(is_value, parts)):
            continue
        if names.intersection(map(words, parts)) or len(parts) > delimited.extent(header):
            raise DataError(
                f"The names must be within the first {delimited.SAMPLE} rows that are not blank, "
                f"which is the limit; they seem to be in row {line}. Remove the titles above it."
            )


def _frame(
    parts: list[pd.DataFrame],
    lines: Iterator[Row],
    header: list[str],
    notes: list[str],
    separator: str | None,
    keep_repeats: bool,
) -> pd.DataFrame:
    """The parts and the rows in one table, without comments and, as a rule, repeated names."""
    width, named = len(header), delimited.extent(header)
    skipped, short = [], []
    for batch in batched(lines, 20_000):  # Python's strings take far more room than a table's.
        kept = {}
        for line, cells in batch:
            comment = cells[0].startswith("#") and (len(cells) < named or not any(cells[1:]))
            if (comment and named > 1) or (cells[:named] == header[:named] and not keep_repeats):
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
    return pd.concat(parts).sort_index()
