"""Two sets of runs as one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpsim.errors import DataError, listed, warn

if TYPE_CHECKING:
    from gpsim.runs.runs import Runs


def joined(runs: "Runs", more: "Runs | pd.DataFrame") -> "Runs":
    if not isinstance(more, type(runs)):
        frame = more.rename(columns=str) if isinstance(more, pd.DataFrame) else more
        label = runs._replication if runs._replication in getattr(frame, "columns", ()) else None
        more = runs.from_frame(frame, inputs=runs.inputs, output=runs.output, replication=label)
    if set(more.inputs) != set(runs.inputs) or more.output != runs.output:
        raise DataError(
            f"These runs have inputs {listed(runs.inputs)} and output {runs.output!r}; "
            f"the new ones have {listed(more.inputs)} and {more.output!r}."
        )
    if runs._values is None or more._values is None:
        statistics = {
            name: np.r_[getattr(runs, name), getattr(more, name)]
            for name in ("mean", "variance", "count")
        }
        sites = _stacked(runs, runs.sites, more.sites)
        both = runs.from_summary(sites, **statistics, output=runs.output)
    else:
        _warn_of_copies(runs, more)
        label = runs._replication or more._replication
        tables = [replace(part, _replication=label).to_frame() for part in (runs, more)]
        frame = _stacked(runs, *tables)
        if label is not None:
            frame[label] = _comparable(frame[label])
        both = runs.from_frame(frame, inputs=runs.inputs, output=runs.output, replication=label)
    return replace(both, notes=tuple(dict.fromkeys(runs.notes + more.notes + both.notes)))


def _stacked(runs: "Runs", old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """One table, in which each input keeps the kind and the levels that it has in `runs`."""
    # As objects, or pandas would round a large seed to a float beside a missing one.
    labels = {name: object for name in [*old, *new] if name not in (*runs.inputs, runs.output)}
    parts = [part.astype({n: t for n, t in labels.items() if n in part}) for part in (old, new)]
    frame = pd.concat(parts, ignore_index=True)
    for each in runs._inputs:
        column = frame[each.name]
        if each.kind == "categorical":
            given = [*old[each.name], *new[each.name]]
            places = zip(each.positions(pd.Series(given, dtype=object)), given, strict=True)
            levels = [value if np.isnan(at) else each.levels[int(at)] for at, value in places]
            frame[each.name] = pd.Categorical(levels)
        elif column.dtype.kind in "iuf":
            frame[each.name] = each.decode(column.to_numpy(float))
    return frame


def _comparable(labels: pd.Series) -> pd.Series:
    """Replication labels of one type, with one of its own for each run that has none."""
    if labels.notna().all() and labels.infer_objects().dtype.kind in "iuf":
        return labels.infer_objects()
    text = labels.astype(str).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    taken = text.str.extract(r"^independent (\d+)$")[0].dropna().astype(int)
    free = labels.index + max(taken, default=-1) + 1
    return text.where(labels.notna(), "independent " + free.astype(str))


def _warn_of_copies(runs: "Runs", more: "Runs") -> None:
    old, new = runs.to_frame()[runs.output], more.to_frame()[more.output]
    # Rounded outputs repeat by chance, and a deterministic simulator repeats itself.
    noisy = (runs.variance > 0).repeat(runs.count) & (old * 1000 % 1 != 0)
    copies = new.isin(old[noisy]).sum()
    if copies > max(1, len(new) / 10) and old.nunique() > 0.9 * len(old):
        warn(
            f"{copies:,} of the {len(new):,} new runs equal earlier ones to the last digit. "
            "Copies would make the intervals too narrow: use new seeds, as "
            "gpsim.simulate(..., extend=runs) does."
        )
