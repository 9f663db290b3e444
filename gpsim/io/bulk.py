"""The ordinary rows of a long text, split all at once and not one by one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpsim.core.numerics.arrays import Array
from gpsim.io.delimited import extent, rows_of
from gpsim.io.sources import Row, check_shape


def split(
    text: str, separator: str, first: int, header: list[str]
) -> tuple[pd.DataFrame, Iterator[Row]] | None:
    """From line `first` on: a table of the rows that call for no decision, and the other rows.

    None if a line cannot be read apart from the rest, as where a quoted cell may span several.
    """
    if separator == " " or separator.isalnum():
        return None
    whole = pa.array([text.replace("\r\n", "\n").replace("\r", "\n")], pa.large_string())
    lines = pc.split_pattern(whole, "\n").values[first - 1 :]
    numbers, mark = np.arange(len(lines)) + first, f"\\x{{{ord(separator):x}}}"
    ordinary = _made_of(lines, f'[^"{mark}]*|"[^"{mark}]*"', mark)
    if not _made_of(lines.filter(~ordinary), f'[^"{mark}]*|"([^"]|"")*"', mark).all():
        return None
    ordinary &= pc.count_substring(lines, separator).to_numpy() == len(header) - 1
    bare = pc.replace_substring(lines, '"', "")
    # Blank rows and rules have no letter or digit.
    ordinary &= _matching(bare, "[0-9A-Za-z]")
    check_shape(int(ordinary.sum()), len(header))
    cells = pc.utf8_trim_whitespace(pc.split_pattern(bare.filter(ordinary), separator).values)
    table = pd.DataFrame(
        {i: pd.array(cells[i :: len(header)], dtype="str") for i in range(len(header))},
        numbers[ordinary],
    )
    last = extent(header) - 1
    comment, repeat = table[0].str.startswith("#"), table[last] == header[last]
    doubtful = comment | repeat
    ordinary[table.index[doubtful] - first] = False
    others = "\n".join(lines.filter(~ordinary).to_pylist())
    return table[~doubtful], rows_of(others, separator, numbers[~ordinary].tolist())


def _made_of(lines: pa.Array, cell: str, mark: str) -> Array:
    return _matching(lines, f"^({cell})({mark}({cell}))*$")


def _matching(lines: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False, writable=True)
