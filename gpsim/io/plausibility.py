"""Signs that a column was read as asked, but not as meant."""

import numpy as np
import pandas as pd

from gpsim.errors import Message, Option, listed, warn
from gpsim.runs.columns import rows
from gpsim.runs.failure_codes import find_codes, find_suspects
from gpsim.runs.structure.names import folded, is_seed


def check_input(column: pd.Series) -> None:
    if is_seed(name := str(column.name)) and column.nunique() > 1:
        warn(
            Message(
                f"Input {name!r} looks like a seed. As an input, it turns noise into an effect, "
                "and seeds would be suggested. Leave it out or, if equal seeds gave the same "
                "random numbers, name it with ",
                Option("replication"),
                ".",
            )
        )
    if column.dtype == "str":
        _check_levels(column)


def check_codes(results: pd.Series) -> None:
    """Warn of each value such as -1 or 9999 that is, or may be, a failure code."""
    outputs = results[np.isfinite(results)].to_numpy(float)
    codes = find_codes(outputs, np.arange(len(outputs)))  # Each row stands for a site.
    codes += find_suspects(outputs[~np.isin(outputs, codes)])
    for value in codes:
        rest = outputs[~np.isin(outputs, codes)]
        others = f", and otherwise {rest.min():.4g} to {rest.max():.4g}" if len(rest) else ""
        warn(
            Message(
                f"{results.name!r} is {value:.15g} in {rows(results.index[results == value])}"
                f"{others}. If that is a code for a run with no result, give ",
                Option("missing", int(value) if value % 1 == 0 and abs(value) < 1e15 else value),
                ".",
            )
        )


def _check_levels(column: pd.Series) -> None:
    """Warn about a categorical input that may be spoilt numbers, or has a level by accident."""
    labels = pd.Series(column.dropna().unique())
    if len(labels) > 1 and labels.str.match(r"[-+(=\"]*[.,]?[0-9]").mean() >= 0.5:
        warn(
            f"Input {column.name!r} has text such as {listed(labels, 4)}, so its values count as "
            "unrelated labels. If they are quantities, write them as plain numbers."
        )
    if len(gaps := labels[labels.isin(["NA", "NaN", "nan", "#N/A"])]):
        warn(f"Input {column.name!r} has {listed(gaps)} as a level. Remove it if it is a gap.")
    if (alike := labels.map(folded).str.rstrip(".").duplicated(keep=False)).any():
        warn(f"Input {column.name!r} has {listed(labels[alike])} as different levels.")
