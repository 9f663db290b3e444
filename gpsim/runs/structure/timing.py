"""Which column, if any, is the time within runs."""

from dataclasses import replace

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.runs.structure import names
from gpsim.runs.structure.agents import agents_of
from gpsim.runs.structure.clocks import Clock, are_dates, as_time, rises, share_rising
from gpsim.runs.structure.rows import Rows, repeats, serially_dependent, varies_within

EACH = Message("If each row is a run of its own, give ", Option("step", "each"), ".")
_UNIX_TIME = 1e9  # Seconds since 1970 passed this in 2001.


def by_label(labels: list[str], step: object = "mean") -> Message:
    """The options that make one run of the rows under a label. Several labels need no naming."""
    run = Message(Option("run", labels[0]), " and ") if len(labels) == 1 else ""
    return Message(run, Option("step", step))


def clock_of(rows: Rows, insist: bool) -> Clock | None:
    """The time within runs, if a column is that. With `insist`, it is enough that it may be."""
    agent = rows.codes(*agents_of(rows))
    if rows.time is None:
        _check_inputs(rows, agent)
        clock = _likeliest(rows, agent, insist) if repeats(rows.key).any() else None
    else:
        clock = Clock.of(rows.time, as_time(rows.frame[rows.time]), rows.key, agent)
    if clock is None:
        return None
    if (gaps := np.isnan(clock.time)).any():
        raise DataError(
            f"The time {clock.name!r} must be a number or an ISO date, but is not in "
            f"{rows.cited(gaps)}. Correct or remove them."
        )
    if clock.restarts and share_rising(rows.key, clock.time) < 0.6 and not clock.starts_alike:
        raise DataError(
            Message(
                f"The rows are not in the order of {clock.name!r}, so it does not show where a run "
                "ends. Name the column that labels the runs with ",
                Option("run"),
                ".",
            )
        )
    if clock.restarts and clock.longest > 1:
        rows.notes.append(f"A new run begins wherever {clock.name!r} starts again.")
    return clock


def _likeliest(rows: Rows, agent: Array, insist: bool) -> Clock | None:
    columns = [*rows.others, rows.output] if rows.labels else rows.others
    clocks = _hinted(rows, columns, rows.key, agent)
    certain = [clock for clock in clocks if _is_certain(clock, rows)]
    found = certain or [clock for clock in clocks if _is_possible(clock, rows)]
    # Of a year and a month, the month would cut each run into years.
    clock = min(found, key=lambda clock: (len(clock.lengths), -clock.longest), default=None)
    if clock is None or certain or insist:
        return clock
    _ask(clock, rows)
    return None


def _hinted(rows: Rows, columns: list[str], key: Array, agent: Array) -> list[Clock]:
    times = {name: as_time(rows.frame[name]) for name in filter(names.is_clock, columns)}
    usable = {name: time for name, time in times.items() if np.isfinite(time).mean() > 0.5}
    return [Clock.of(name, time, key, agent) for name, time in usable.items()]


def _is_certain(clock: Clock, rows: Rows) -> bool:
    if not (clock.starts_alike and clock.is_regular):
        return False
    if _may_number_runs(clock, rows):
        return False
    if not rows.labels:  # Then a result that happens to rise must not pass.
        return bool(np.median(clock.lengths) > 2 or (clock.start == 0 and clock.lengths.min() > 1))
    # Two steps that lie far apart in the file may be the ends of two batches' runs.
    return clock.start in (0, 1) or clock.longest > 2 or clock.lies_together


def _may_number_runs(clock: Clock, rows: Rows) -> bool:
    """Whether results look independent, and the time may number the runs or say when they ran."""
    if not (are_dates(rows.frame[clock.name]) or clock.start > _UNIX_TIME):
        fits = names.is_period(clock.name) and not (rows.labels or clock.restarts)
    elif rows.labels:  # As in batches from several days, each with the same labels.
        fits = not clock.lies_together
    else:
        fits = len(clock.lengths) == len(set(rows.key)) or not clock.starts_alike
    if not fits:
        return False
    order = np.argsort(clock.time, kind="stable")
    return not serially_dependent(clock.run[order], rows.results[order])


def _is_possible(clock: Clock, rows: Rows) -> bool:
    if clock.starts_alike and (rows.labels or _may_number_runs(clock, rows)):
        return True
    if rises(rows.key, clock.time):
        return True
    # In shuffled rows, what shows is that the first two times are equally common everywhere.
    first = np.unique(clock.time[np.isfinite(clock.time)])[:2]
    counts = [np.bincount(rows.key, clock.time == time) for time in first]
    return (
        len(first) == 2
        and min(counts[0]) > 0
        and sum(counts[0]) > 3
        and not np.subtract(counts[0], counts[1]).any()
    )


def _ask(clock: Clock, rows: Rows) -> None:
    label = Message(", and name any label of the runs with ", Option("run"))
    message = Message(
        f"{clock.name!r} may be the time within a run, so that several rows make one run. If so, "
        "give ",
        Option("step", "last"),
        " for each run's last row, or 'mean' for its average",
        "" if rows.labels else label,
        ". If it was varied, add it to the inputs. If each row is a run, give 'each'.",
    )
    if not _may_number_runs(clock, rows) and (
        rows.labels
        or clock.restarts
        or clock.starts_alike
        or share_rising(rows.key, clock.time) < 1
    ):
        raise DataError(message)
    warn(Message("Each row was read as a run. But ", message))  # A sorted table looks the same.


def _check_inputs(rows: Rows, agent: Array) -> None:
    """Object to an input that is the time within runs, or that changes with it."""
    if not any(map(names.is_run, rows.labels)):
        return
    key = rows.codes(*rows.labels)
    if not varies_within(key, rows.site):
        return
    for clock in _hinted(rows, [*rows.inputs, *rows.others], key, agent):
        if not clock.starts_alike or repeats(clock.run, clock.time, agent).any():
            continue
        settled = replace(rows, inputs=[name for name in rows.inputs if name != clock.name]).site
        changed = repeats(clock.run) & ~repeats(clock.run, settled)
        if clock.name in rows.inputs and not changed.any():
            warn(
                f"With {clock.name!r} as an input, the steps of one run count as independent runs."
            )
        elif changed.any() and clock.start == 0 and clock.name not in rows.inputs:
            raise DataError(
                Message(
                    f"An input changes within one {listed(rows.labels[:1])}, in "
                    f"{rows.cited(changed)}. Leave it out if it is a result. ",
                    EACH,
                )
            )
