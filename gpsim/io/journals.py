"""The runs in a journal of gpsim's own, as a table."""

import re

import pandas as pd

from gpsim.errors import DataError, listed
from gpsim.execution.entry import Entry
from gpsim.execution.journal import VERSION
from gpsim.io.records import as_cells, numbered_lines, parsed
from gpsim.io.roles import Roles
from gpsim.runs.columns import rows
from gpsim.runs.frames import unused_name


def is_journal(text: str) -> bool:
    return re.match(r'\{\s*"format":\s*"gpsim journal"', text) is not None


def table_of(text: str, output: str | None, notes: list[str]) -> tuple[pd.DataFrame, Roles]:
    """A bare number has no name in a journal, so it takes the `output` that is asked for."""
    made = _latest(text, notes)
    failed = {line: run.cause[:80] for line, run in made.items() if not run.worked()}
    if len(failed) == len(made):
        raise DataError("The journal has no run that finished.")
    if failed:
        causes = listed(dict.fromkeys(failed.values()), 3)
        notes.append(f"Runs failed in {rows(pd.Index(list(failed)))}: {causes}.")
    inputs = list(dict.fromkeys(name for run in made.values() for name in run.inputs))
    given = {key for run in made.values() for key in run.numbers}
    columns: dict[str, str | None] = {
        key: key for run in made.values() for key in run.named if key is not None and key in given
    }
    columns = columns or {output or unused_name("y", inputs): None}
    if clash := columns.keys() & inputs:
        raise DataError(
            f"The output cannot be called {min(clash)!r}, which is an input of the journal."
        )
    seed = unused_name("seed", [*inputs, *columns])
    results = {n: {c: run.named.get(key) for c, key in columns.items()} for n, run in made.items()}
    cells = as_cells({n: run.inputs | {seed: run.seed} | results[n] for n, run in made.items()})
    paired = cells[seed].duplicated().any()
    return cells, Roles(inputs, list(columns), seed if paired else None, is_journal=True)


def _latest(text: str, notes: list[str]) -> dict[int, Entry]:
    """By its line, each run's last result or, failing that, its last failure."""
    (_, header), *lines = numbered_lines(text)
    if isinstance(first := parsed(header), dict) and (version := first.get("version")) != VERSION:
        raise DataError(f"The journal has version {version}, and gpsim reads {VERSION}.")
    latest: dict[tuple[str, int], tuple[int, Entry]] = {}
    unread = []
    for number, line in lines:
        if (run := Entry.parsed(line)) is None:
            unread.append(number)
        elif run.worked() or run.key not in latest or not latest[run.key][1].worked():
            latest[run.key] = number, run
    if unread:
        notes.append(f"Skipped what is cut short or no run, in {rows(pd.Index(unread))}.")
    return dict(sorted(latest.values(), key=lambda pair: pair[0]))
