"""One result for a run that has several rows: at its last step, at a chosen one, or on average."""

import math
import numbers
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, warn
from gpsim.runs.structure.agents import agents_of, runs_of_agents
from gpsim.runs.structure.clocks import Clock, as_time
from gpsim.runs.structure.names import is_clock, is_noun, is_part
from gpsim.runs.structure.rows import Rows, joint, repeats
from gpsim.runs.structure.timing import EACH, by_label, clock_of

type Step = float | Literal["last", "mean", "each"] | None


def check_step(step: object) -> None:
    number = isinstance(step, numbers.Real) and not isinstance(step, bool) and math.isfinite(step)
    if not (number or step is None or (isinstance(step, str) and step in ("last", "mean", "each"))):
        raise DataError(f"step must be 'last', 'mean', 'each' or a time; got {step!r}.")


def one_row_a_run(rows: Rows, step: Step, drop_missing: bool) -> Rows:
    clock = clock_of(rows, insist=step is not None)
    run = runs_of_agents(rows) if clock is None else clock.run
    if run is None and (rows.run or (step == "mean" and rows.labels)):
        run = rows.key
    if not isinstance(step, str | None):
        return _at_time(rows, clock or _any_clock(rows, run, step), step, drop_missing)
    if run is None and step is not None and not rows.labels and repeats(rows.key).any():
        raise _no_time(step)
    if run is None or not repeats(run).any():
        return rows
    if clock is None:
        return _over_agents(rows, run, step)
    return _over_time(rows, clock) if step == "mean" else _at_last_step(rows, clock, bool(step))


def _over_agents(rows: Rows, run: Array, step: Step) -> Rows:
    differs, agents = repeats(run) & ~repeats(run, rows.results), agents_of(rows)
    # Where nothing shows that a site has several runs, a job or a patient may well be one.
    lone = not (step or rows.labels) and len(set(run)) == len(set(rows.key))
    if lone and (differs.any() or is_noun(agents[0]) or not repeats(rows.codes(*agents)).any()):
        doubt = f"Each row was read as a run. If a site's {agents[0]!r} rows share one, "
        warn(Message(doubt, "average them with ", Option("step", "mean"), ". ", EACH))
        return rows
    if step != "mean" and differs.any():
        raise _several_values(rows, differs, "", "mean")
    took = "the mean of each run's rows" if step == "mean" else "one row of each run, as they agree"
    rows.notes.append(f"Took {took}: {_share(run)}.")
    return _averaged(rows, run, np.ones(len(run)))


def _at_last_step(rows: Rows, clock: Clock, insist: bool) -> Rows:
    run, last = clock.run, clock.ends
    # Rows that no label joins may be several runs, even if their results are equal.
    values = rows.results if rows.labels or agents_of(rows) else np.arange(len(run))
    differs = last & repeats(run, last) & ~repeats(run, last, values)
    if differs.any() and not insist:
        raise _several_values(rows, differs, f" at its last {clock.name!r}", "last")
    times = rows.frame[clock.name][last].iloc[np.argsort(clock.time[last])[[0, -1]]]
    ends = dict.fromkeys(f"{end:.10g}" if isinstance(end, float) else str(end) for end in times)
    how = Message("For another step or the time average, give ", Option("step"), ".")
    mean = ", as the mean of its rows there" if differs.any() else ""
    took = f"Took each run's last step ({' to '.join(ends)}){mean}: {_share(run)}. "
    rows.notes.append(Message(took, how))
    return _averaged(rows, run, last * 1.0)


def _at_time(rows: Rows, clock: Clock, step: float, drop_missing: bool) -> Rows:
    run, chosen = clock.run, np.isclose(clock.time, step, rtol=1e-9, atol=0)
    lacking = clock.ends & ~np.isin(run, run[chosen])
    if lacking.any() and not (drop_missing and chosen.any()):
        drop = Message(", or drop those runs with ", Option("drop_missing", True))
        raise DataError(
            Message(
                f"{len(set(run[lacking])):,} of {len(clock.lengths):,} runs have no row at "
                f"{clock.name!r} {step:.10g}; they end in {rows.cited(lacking)}. Choose another ",
                Option("step"),
                drop if chosen.any() else "",
                ".",
            )
        )
    several = (chosen & repeats(run, chosen) & ~repeats(run, chosen, rows.results)).any()
    took = f"Took each run's {'mean' if several else 'result'} at one {clock.name!r}, by "
    rows.notes.append(Message(took, Option("step", step), f": {_share(run)}."))
    rows = _with_results(rows, np.where(lacking, np.nan, rows.results))
    return _averaged(rows, run, (chosen | lacking) * 1.0)


def _over_time(rows: Rows, clock: Clock) -> Rows:
    """Irregular times are events, such as arrivals, so their rows all count alike."""
    weights = clock.durations if clock.is_regular else np.ones(len(clock.run))
    over = repr(clock.name) if clock.is_regular else "its rows, which all count alike"
    took = f"Took each run's average over {over}, by "
    rows.notes.append(Message(took, Option("step", "mean"), f": {_share(clock.run)}."))
    return _averaged(rows, clock.run, weights)


def _share(run: Array) -> str:
    return f"{len(np.unique(run)):,} of {len(run):,} rows"


def _averaged(rows: Rows, run: Array, weights: Array) -> Rows:
    """Each run's last row with any weight, holding the weighted mean of its results."""
    run, used = joint(run), weights > 0
    known = used & ~np.isnan(rows.results)
    kept = np.flatnonzero(used)[~pd.Index(run[used]).duplicated(keep="last")]
    # Offsets from one of the results keep the mean of equal results exact.
    base = pd.Series(rows.results).where(known).groupby(run).first().to_numpy()
    with np.errstate(invalid="ignore"):
        offsets = np.where(known, weights * (rows.results - base[run]), 0)
        means = base + np.bincount(run, offsets) / np.bincount(run, weights * known)
    if (gaps := used & ~known & np.isfinite(means[run])).any():
        rows.notes.append(f"The averages leave out {gaps.sum():,} rows that have no result.")
    return _with_results(rows.keeping(kept), means[run[kept]])


def _with_results(rows: Rows, results: Array) -> Rows:
    frame = rows.frame.copy()
    frame[rows.output] = results
    return replace(rows, frame=frame)


def _any_clock(rows: Rows, run: Array | None, step: Step) -> Clock:
    """Where each run has one step only, the column that says which."""
    for name in filter(is_clock, rows.others):
        if np.isfinite(time := as_time(rows.frame[name])).all():
            return Clock(name, time, np.arange(len(time)) if run is None else run, restarts=False)
    raise _no_time(step)


def _no_time(step: Step) -> DataError:
    return DataError(
        Message(
            Option("step", step),
            " needs to know which rows make a run. Name the column of times with ",
            Option("time"),
            ", and any that labels the runs with ",
            Option("run"),
            ".",
        )
    )


def _several_values(rows: Rows, differs: Array, when: str, step: Step) -> DataError:
    several = "If they are several runs, name the column that tells them apart with "
    whose, otherwise = "an agent", Message(several, Option("run"))
    if parts := list(filter(is_part, agents_of(rows))):
        whose = f"one {parts[0]!r}"
        otherwise = Message(f"If {parts[0]!r} was varied, add it to the inputs")
    return DataError(
        Message(
            f"One run has several values of {rows.output!r}{when}, in {rows.cited(differs)}. "
            f"Choose a result of the whole model, not of {whose}, or average them with ",
            by_label(rows.labels if parts else [], step),
            ". ",
            otherwise,
            ". ",
            EACH,
        )
    )
