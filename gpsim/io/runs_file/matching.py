"""Which row is which run, after a spreadsheet has rounded or respelt the settings."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

from gpsim.execution.cells import known_label
from gpsim.execution.entry import Entry
from gpsim.execution.returned import is_shortened
from gpsim.io.runs_file.contents import Run

type Key = tuple[str, int]


def altered(rows: Collection[Entry], runs: Collection[Entry]) -> dict[Key, Entry]:
    """For each row that is none of the runs exactly, by its key, the one that it was saved from.

    That has the row's seed and, to the digits that the row has, its setting. Common random numbers
    give a seed to many runs, and then it is the nearest.
    """
    exact, found = {row.key for row in rows} & {run.key for run in runs}, {}
    # The runs that have no row yet: by seed, and by a rough setting too, which is quicker.
    free: dict[object, dict[int, Entry]] = defaultdict(dict)
    for run in runs:
        if run.key not in exact:
            free[run.seed][id(run)] = free[_roughly(run)][id(run)] = run
    for row in rows:
        if free[row.seed] and row.key not in exact and row.key not in found:
            candidates = free[_roughly(row)] or free[row.seed]
            nearest = min(candidates.values(), key=partial(_distance, row))
            if all(_is_saved_as(v, row.inputs.get(name)) for name, v in nearest.inputs.items()):
                found[row.key] = nearest
                del free[nearest.seed][id(nearest)], free[_roughly(nearest)][id(nearest)]
    return found


def lacking(rows: Collection[Run], runs: Iterable[Run]) -> list[Run]:
    """Those of the runs that have no row, or none with their result.

    A row that is left over, with a seed and plan of which just one run is left over too, is that
    run with a setting that the user has corrected.
    """
    runs = list(runs)
    sources = altered([row.entry for row in rows], [run.entry for run in runs])
    keys, unfound = {run.entry.key for run in runs}, defaultdict(set)
    found: dict[Key, list[Entry]] = defaultdict(list)
    strays: dict[tuple[int, str], list[Entry]] = defaultdict(list)
    for row in rows:
        key = sources.get(row.entry.key, row.entry).key
        (found[key] if key in keys else strays[row.entry.seed, row.plan]).append(row.entry)
    for run in runs:
        if not found[run.entry.key]:
            unfound[run.entry.seed, run.plan].add(run.entry.key)
    found |= {min(left): strays[group] for group, left in unfound.items() if len(left) == 1}

    def is_there(run: Entry) -> bool:
        return any(row.output or not run.output for row in found[run.key])

    return [run for run in runs if not is_there(run.entry)]


def _roughly(run: Entry) -> tuple[object, ...]:
    values = (value for _, value in sorted(run.inputs.items()))
    return run.seed, *(value if isinstance(value, str) else f"{value:.3g}" for value in values)


def _distance(row: Entry, run: Entry) -> float:
    def apart(value: Any, cell: Any) -> float:
        if isinstance(value, str) or isinstance(cell, str | None):
            return 0 if _is_saved_as(value, cell) else float("inf")
        return abs(value - cell) / (abs(value) + abs(cell) or 1)

    return sum(apart(value, row.inputs.get(name)) for name, value in run.inputs.items())


def _is_saved_as(value: Any, cell: Any) -> bool:
    if isinstance(value, str):
        return known_label(str(cell), [value]) == value
    return not isinstance(cell, str | None) and is_shortened(cell, value)
