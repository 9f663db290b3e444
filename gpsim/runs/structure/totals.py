"""Rows that sum up other rows, and are no runs."""

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import warn
from gpsim.runs.structure.names import labels_runs
from gpsim.runs.structure.rows import Rows, repeats, varies_within

TOTAL = r"(grand |sub)?(totals?|sum|mean|average|avg|overall|summe|gesamt|mittelwert)\b.{0,30}"
STATISTIC = (
    r"(min(imum)?|max(imum)?|median|count|n|s[de]|st[d. ]*(dev|err)?|var(iance)?|standard .*"
    r"|half.?width|(\d+ ?% )?(ci|confidence)\b.*|summary)\W*"
)


def without_totals(rows: Rows) -> Rows:
    """Without the rows that a label calls a statistic, or that are marked and hold one."""
    labels = [name for name in rows.others if labels_runs(name) or name in rows.labels]
    for name in dict.fromkeys([*labels, *rows.others, *rows.inputs]):
        column = rows.frame[name]
        called = _matching(column, f"{TOTAL}|{STATISTIC}|all") & (name in rows.others)
        if name in labels and called.any() and _are_numbered(column[~called]):
            # "Average 2" may as well name a run, so its value must show what it is.
            sure = called & ~_matching(column, r"\D+\d+")
            rows, column, called = _without(rows, sure), column[~sure], called[~sure]
        marked = called | column.isna().to_numpy()
        marked = called if marked.all() else marked  # A column of remarks is empty for runs.
        if marked.all() or not marked.any():
            continue
        is_label = name in labels
        says_so = not is_label and (called & _matching(column, f"{TOTAL}|all")).any()
        firm = says_so or name in rows.inputs or not _may_be_runs(rows, marked, name, is_label)
        suspect = is_label or (says_so and varies_within(rows.site, marked))
        if firm and _totals(rows, marked, is_label):
            rows = _without(rows, marked)
        elif suspect and not repeats(rows.site[_firsts(marked)]).any():
            warn(
                f"{name!r} is empty or names a statistic in {rows.cited(marked)}. Any such row was "
                "read as a run: remove it if it sums up others."
            )
    return rows


def _without(rows: Rows, totals: Array) -> Rows:
    if not totals.any():
        return rows
    if totals.sum() == 1:
        rows.notes.append(f"Skipped {rows.cited(totals)}, which sums up the rows above it.")
    else:
        rows.notes.append(f"Skipped {totals.sum():,} summaries of runs, in {rows.cited(totals)}.")
    return rows.keeping(~totals)


def _matching(column: pd.Series, pattern: str) -> Array:
    # The pattern is slow to compile, and cannot match numbers, whose only letter is an e.
    if column.dtype.kind != "O" or not column.astype(str).str.contains("[A-DF-Za-df-z]").any():
        return np.zeros(len(column), bool)
    return column.astype(str).str.fullmatch(f"(?:{pattern})", case=False).to_numpy()


def _are_numbered(labels: pd.Series) -> bool:
    return labels.notna().any() and labels.dropna().astype(str).str.contains("[0-9]").all()


def _firsts(marked: Array) -> Array:
    """The first of each stretch of marked rows."""
    return marked & ~np.r_[False, marked[:-1]]


def _may_be_runs(rows: Rows, marked: Array, name: str, is_label: bool) -> bool:
    """Any column may have gaps, and a whole number may equal a mean or a sum by chance."""
    ends = ~pd.Index(rows.site).duplicated(keep="last")
    apart = marked.sum() == 1 and marked[-1] and not repeats(rows.site)[-1]
    apart = apart and len(set(rows.results[:-1])) > 2
    if is_label and (apart or (ends.sum() > 1 and marked[ends].all())):
        return False
    values = rows.results[marked]
    usual = (values == values.round()) & (values <= 3 * rows.results[~marked].max())
    labels = [each for each in rows.labels if each != name]
    return bool(usual.all() or rows.frame[labels][marked].notna().any(axis=None))


def _totals(rows: Rows, marked: Array, is_label: bool) -> bool:
    """Whether each stretch of marked rows holds the mean or the sum of some runs."""
    first = _firsts(marked)
    stretch, count = np.cumsum(first), first.sum()
    sizes = np.bincount(stretch[marked])[1:]
    # A lone stretch of several rows is more likely runs that were added without their labels.
    if not (is_label or marked[-1]) or sizes.max() > (8 if count > 1 else 1):
        return False
    values, runs = rows.results[marked], pd.Series(rows.results).where(~marked)
    # A summary may be printed with few digits. In one or two rows, a run could then pass for one.
    rounding = _half_of_last_digit(values) if is_label and count > 2 else 0
    found, varied = np.zeros(len(values), bool), is_label and count > 1
    for groups in (stretch - marked, rows.site, np.zeros(len(marked))):
        mean, total, sd, distinct = (
            runs.groupby(groups).transform(how).to_numpy()[marked]
            for how in ("mean", "sum", "std", "nunique")
        )
        holds = _holds_total(values, mean, total, np.fmax(1e-3 * sd, rounding)) & (distinct > 0)
        found, varied = found | holds, varied or (holds & (distinct > 2 - is_label)).any()
    return bool(varied and len(set(stretch[marked][found])) == count)


def check_unmarked(rows: Rows) -> None:
    """Warn of a last row, of the table or of every site, that holds the mean or the sum above."""
    if not np.isfinite(rows.results).all():
        return
    seen = repeats(rows.site)
    for groups in [rows.site] + [np.zeros(len(seen))] * int(seen.any() and not seen[-1]):
        last = ~pd.Index(groups).duplicated(keep="last")
        above = pd.Series(rows.results).where(~last).groupby(groups)
        mean, total, sd, distinct = (
            above.transform(how).to_numpy()[last] for how in ("mean", "sum", "std", "nunique")
        )
        if (distinct > 2).all() and _holds_total(rows.results[last], mean, total, 1e-3 * sd).all():
            warn(f"R{rows.cited(last)[1:]} may sum up the rows above. Remove any that is no run.")


def _holds_total(values: Array, mean: Array, total: Array, tolerance: Array) -> Array:
    with np.errstate(invalid="ignore"):
        distance = np.fmin(abs(values - mean), abs(values - total))
        return distance <= tolerance + 1e-12 * abs(values)


def _half_of_last_digit(values: Array) -> Array:
    decimals = [len(np.format_float_positional(value).partition(".")[2]) for value in values]
    return np.full(len(values), 0.5 * 10.0 ** -max(decimals))
