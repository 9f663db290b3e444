"""Signs that the rows of a site are not replications of one thing."""

import pandas as pd

from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.runs.structure import names
from gpsim.runs.structure.clocks import Clock, as_time
from gpsim.runs.structure.omitted import check_between_sites, on_inputs_side, varied_within_sites
from gpsim.runs.structure.rows import Rows, joint, repeats, varies_within
from gpsim.runs.structure.timing import by_label


def check_one_statistic(rows: Rows) -> None:
    """Refuse an output that is several statistics, or one statistic of several objects."""
    if (name := _statistics(rows)) is not None:
        raise mixed(rows.output, name, rows.frame[name].dropna().unique().tolist())


def mixed(value: str, name: str, kinds: list[str]) -> DataError:
    """The error for a column of values whose kinds another column names."""
    select = Option("select", {name: kinds[0]})
    return DataError(
        Message(
            f"Column {value!r} mixes {listed(kinds, 20)}, which {name!r} tells apart. Read one of "
            "them, as with ",
            Option("output", kinds[0]) if names.names_statistics(name) else select,
            f", or add {name!r} to the inputs.",
        )
    )


def _statistics(rows: Rows) -> str | None:
    """The column that says which statistic each value of the output is, if there is one."""
    general = names.holds_values(rows.output)
    if not general and names.words(str(rows.output)) not in ("mean", "average", "avg", "result"):
        return None
    # Text may change from one step or agent to the next.
    within = [n for n in rows.others if n == rows.time or names.is_clock(n) or names.is_agent(n)]
    key = joint(rows.key, rows.codes(*within))
    for name in sorted(rows.others, key=lambda name: not names.names_statistics(name)):
        code = rows.codes(name)
        if names.is_counter(name) or names.is_batch(name) or not varies_within(key, code):
            continue
        if repeats(code).mean() >= 0.5 and pd.isna(as_time(rows.frame[name])).all():
            if names.names_statistics(name) or rows.labels:
                return name
            if general and _looks_designed(rows, name):
                return name
    return None


def check_pooled(rows: Rows) -> None:
    """Warn of an ignored column that was varied on purpose."""
    if rows.declared is not None:
        left_out = [name for name in rows.declared if name in rows.others]
        pooled = [name for name in left_out if varies_within(rows.site, rows.codes(name))]
    else:
        pooled = _designed(rows)
    if pooled := [name for name in pooled if name not in (rows.replication, *rows.run)]:
        rising = [name for name in pooled if rows.declared is None and _counts_up(rows, name)]
        time = Message(", and if it is the time within a run, give ", Option("time", *rising[:1]))
        shared = rows.declared is None and rows.labels and repeats(rows.key).mean() >= 0.3
        parts = f" If rows with one {listed(rows.labels)} are parts of a run, average them with "
        warn(
            Message(
                f"Runs with different {listed(pooled)} were pooled as replications, so any effect "
                "of that counts as noise. If it was varied on purpose, add it to the inputs",
                time if rising else "",
                ".",
                Message(parts, by_label(rows.labels), ".") if shared and not rising else "",
            )
        )
    check_between_sites(rows)


def _designed(rows: Rows) -> list[str]:
    """The columns that look like inputs, and not like results."""
    for label in map(rows.codes, rows.labels):
        # Had an input been left out, a replication's number would come once for each of its values.
        if repeats(label).mean() >= 0.4 and not repeats(rows.site, label).any():
            return []
    # Beside a run's number, a time says when it ended. One that cannot be read may hide steps.
    clocks = filter(names.is_clock, rows.others if any(map(names.is_run, rows.labels)) else [])
    ends = [name for name in clocks if pd.notna(as_time(rows.frame[name])).any()]
    few = [
        name
        for name in rows.others
        if not (names.is_counter(name) or name in ends)
        and 0 < rows.codes(name).max() < len(rows.frame) / 2
    ]
    found = [name for name in few if _looks_designed(rows, name) or _counts_up(rows, name)]
    # Results stand together, so one beyond the output takes more than a chance pattern.
    even = [name for name in found if on_inputs_side(rows, name)] or [
        name for name in found if len(rows.frame) >= 8 and _looks_designed(rows, name, 1)
    ]
    return even or [name for name in few if varied_within_sites(rows, name)]


def _counts_up(rows: Rows, name: str) -> bool:
    time = as_time(rows.frame[name])
    return not pd.isna(time).any() and Clock.of(name, time, rows.key, rows.codes()).counts_up


def _looks_designed(rows: Rows, name: str, share: float = 0.7) -> bool:
    """Whether most sites have the column's few values equally often, or in unbroken blocks."""
    site, column = pd.Series(rows.site), pd.Series(rows.codes(name))
    counts = column.groupby([site, column]).size().groupby(level=0)
    levels = counts.size()
    full = levels >= max(2, 0.8 * column.nunique())
    balanced = counts.min() == counts.max()
    blocks = (column != column.groupby(site).shift()).groupby(site).sum()
    blocked = (blocks == levels) & (counts.min() > 1)
    return len(levels) > 1 and bool((full & (balanced | blocked)).mean() >= share)
