"""Checks of what a user asks to have run."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, listed
from gpsim.matching import new_names, stem
from gpsim.runs.frames import Points, as_frame, unused_name
from gpsim.runs.structure.names import words

# Not "n" or "count", which inputs are often called, nor "rep" or "run", which number the runs.
_COUNTS = "((n|nr|no|num|number|#)( of)? ?)?(replications|replicates|repetitions|repeats|reps|runs)"


def planned(
    design: Points,
    replications: ArrayLike | None,
    names: Sequence[str] | None = None,
    most: int = 10**8,
) -> tuple[pd.DataFrame, Array]:
    """The rows of a design that ask for runs, and how many each asks for.

    The counts are `replications` or else the design's column for them. `names` are the inputs, if
    they are known.
    """
    table = with_inputs_named(as_frame(design, names), names or ())
    if column := counts_column(table, names or (), synonyms=replications is None):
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


def with_inputs_named(table: pd.DataFrame, inputs: Collection[str]) -> pd.DataFrame:
    """The plan, in which each column that matches an input is called by that."""
    return table.rename(columns=new_names([n for n in table if n != "replications"], inputs))


def counts_column(
    table: pd.DataFrame, inputs: Collection[str], *, synonyms: bool = True
) -> str | None:
    """The name of a plan's column of replications, if it has one that is none of the `inputs`."""
    if own := own_counts_column(table):
        return None if own in inputs else own
    others = [name for name in table if synonyms and name not in inputs]
    found = [name for name in others if re.fullmatch(_COUNTS, words(stem(name)))]
    if len(found) > 1:
        raise DataError(
            f"Any of the columns {listed(found)} could count the runs at each setting. Call the "
            "one that does 'replications'."
        )
    return found[0] if found else None


def own_counts_column(table: pd.DataFrame) -> str | None:
    """The same, as `as_plan` names it: with underscores added where an input has that name."""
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
