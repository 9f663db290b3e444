"""Checks of what a user asks to have run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, listed
from gpsim.runs.frames import Points, as_frame, unused_name


def planned(
    design: Points,
    replications: ArrayLike | None,
    names: Sequence[str] | None = None,
    most: int = 10**8,
) -> tuple[pd.DataFrame, Array]:
    """The rows of a design that ask for runs, and how many each asks for.

    The counts are `replications` or else the design's column of that name, which has underscores
    added where an input is called so too. `names` are the inputs, if they are known.
    """
    table = as_frame(design, names)
    if (column := counts_column(table)) and column not in (names or ()):
        if replications is not None:
            raise DataError(
                f"The design has a column {column!r}, and replications is given too. "
                "Leave one of them out."
            )
        table, replications = table.drop(columns=column), table[column].to_numpy()
    elif replications is None:
        raise DataError("Say how many runs to make at each setting, such as replications=5.")
    counts = np.asarray(replications)
    if counts.shape not in ((), (len(table),)):
        raise DataError(
            f"The design has {len(table)} rows, but replications has shape {counts.shape}."
        )
    if (
        counts.dtype.kind not in "iuf"
        or not (np.isfinite(counts) & (counts >= 0) & (counts == counts.round())).all()
    ):
        got = listed(counts.ravel().tolist())
        raise DataError(f"replications must be whole numbers from 0 up; got {got}.")
    counts = np.broadcast_to(counts, len(table))
    check_total(counts.sum(dtype=float), most)
    counts = counts.astype(int)
    if not counts.any():
        raise DataError("The design asks for no runs.")
    return table[counts > 0], counts[counts > 0]


def as_plan(settings: pd.DataFrame, counts: Array | int) -> pd.DataFrame:
    """The inverse of `planned`. Labels such as "007" become categories, and so stay labels."""
    texts = settings.select_dtypes(exclude=["number", "bool"])
    coded = [name for name in texts if pd.to_numeric(texts[name], errors="coerce").notna().any()]
    plan = settings.astype(dict.fromkeys(coded, "category"))
    plan[unused_name("replications", plan)] = counts
    return plan


def counts_column(table: pd.DataFrame) -> str | None:
    """The name of a plan's column of replications, if it has one."""
    return unused_name("replications", table)[:-1] if "replications" in table else None


def check_total(runs: float, most: int) -> None:
    if runs > most:
        raise DataError(
            f"That asks for {runs:,.0f} runs at once, and the limit is {most:,}, for lack of "
            "memory. Make fewer and longer runs, or let each return the mean of many."
        )


def checked_range(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = map(float, pair)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise DataError(f"The bounds of {name!r} must be (low, high), low first; got {pair!r}.")
    return low, high
