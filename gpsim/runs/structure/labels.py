"""Signs that rows are parts of runs, where no column's name says so."""

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.runs.structure import names
from gpsim.runs.structure.clocks import Clock, as_time
from gpsim.runs.structure.rows import FEW, Rows, changes, joint, repeats, varies_within
from gpsim.runs.structure.timing import EACH, by_label


def check_labels(rows: Rows) -> None:
    """Object where rows are about to count as runs, although they look like parts of runs."""
    varied = [name for name in rows.labels if varies_within(rows.site, rows.codes(name))]
    shared = (repeats(rows.key) & rows.frame[varied].notna().any(axis=1).to_numpy()).any()
    # Joined batches, or an input that was left out, put a few rows or scattered ones under a label.
    together = shared and _in_blocks(rows, rows.key)
    counters = _counters(rows, varied)
    for clock in counters:
        if (together and clock.longest > FEW) or _drives(clock, rows):
            raise DataError(_counting(clock))
    if not shared:
        _check_nested(rows, varied)
        return
    size = np.median(np.bincount(rows.key))
    apart = [name for name in rows.others if size > 1 and _tells_apart(rows, name)]
    turn = pd.Series(rows.key).groupby(rows.key).cumcount().to_numpy()
    own = any(_belongs_to_one_site(rows, name) for name in varied)
    if together and size > (FEW if own or apart else 2 * FEW):
        other = f". If {apart[0]!r} was varied, add it to the inputs. " if apart else ". "
        raise DataError(Message(_several(varied, rows.labels), other, EACH))
    if counters:
        warn(Message("Each row was read as a run. But ", _counting(counters[0])))
    elif size <= 2 * FEW and (changes(rows.site, turn) >= 0).all():
        rows.notes.append(
            f"{listed(varied)} starts again at a site, as where batches were joined. Each row "
            "counts as a run."
        )
    else:
        warn(Message("Each row was read as a run. ", _several(varied, rows.labels), "."))


def _counting(clock: Clock) -> Message:
    return Message(
        f"{clock.name!r} counts up again and again, as the time within a run does. If it is that, "
        "give ",
        Option("time", clock.name),
        ". If it was varied, add it to the inputs. ",
        EACH,
    )


def _tells_apart(rows: Rows, name: str) -> bool:
    """Whether the rows under each label go through the same few values of the column."""
    code = rows.codes(name)
    few = 0 < code.max() < np.bincount(rows.key).max()
    return few and not names.is_counter(name) and not repeats(rows.key, code).any()


def _check_nested(rows: Rows, varied: list[str]) -> None:
    """Warn where one label counts within a run that another names, as an iteration may."""
    for name in filter(names.is_run, varied):
        run = joint(rows.site, rows.codes(name))
        if (
            repeats(run).mean() >= 0.5
            and _belongs_to_one_site(rows, name)
            and _in_blocks(rows, run)
        ):
            warn(Message("Each row was read as a run. ", _several([name], [name]), "."))


def _several(labels: list[str], run: list[str]) -> Message:
    return Message(
        f"Several rows of a site have the same {listed(labels)}. If they are the customers, "
        "flows or steps of one run, name their time with ",
        Option("time"),
        ", or average them with ",
        by_label(run),
    )


def _belongs_to_one_site(rows: Rows, label: str) -> bool:
    return not varies_within(rows.codes(label), rows.site)


def _in_blocks(rows: Rows, groups: Array) -> bool:
    """Whether each group's rows come one after another within their site."""
    return bool((changes(rows.site, groups) >= 0).all())


def _counters(rows: Rows, varied: list[str]) -> list[Clock]:
    """The columns that behave like a clock, whatever their names."""
    clocks = []
    for name in rows.others:
        if not names.is_counter(name) and repeats(rows.key).any():
            key = rows.key
        elif names.is_iteration(name) and len(varied) > 1:  # It may count within another label.
            key = rows.codes(*rows.inputs, *(label for label in varied if label != name))
        else:
            continue
        few = 1 < rows.codes(name).max() < len(key) / 2
        if few and np.isfinite(time := as_time(rows.frame[name])).all():
            clocks.append(Clock.of(name, time, key, np.zeros(len(key))))
    return [clock for clock in clocks if clock.counts_up]


def _drives(clock: Clock, rows: Rows) -> bool:
    """Whether each result is close to the one before it, as replications are not."""
    if clock.longest < (5 if clock.restarts else 10) or not np.isfinite(rows.results).all():
        return False
    variance = pd.Series(rows.results).groupby(rows.site).transform("var").mean()
    return bool(np.mean(changes(clock.run, rows.results) ** 2) < 0.5 * variance)
