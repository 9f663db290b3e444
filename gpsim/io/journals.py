"""The runs in a journal of gpsim's own, as a table."""

import re

import pandas as pd

from gpsim.errors import DataError, listed
from gpsim.execution.entry import site_key
from gpsim.execution.journal import VERSION
from gpsim.io.records import Record, as_cells, lines_of
from gpsim.io.roles import Roles
from gpsim.runs.columns import rows
from gpsim.runs.frames import unused_name


def is_journal(text: str) -> bool:
    return re.match(r'\{\s*"format":\s*"gpsim journal"', text) is not None


def table_of(text: str, output: str | None, notes: list[str]) -> tuple[pd.DataFrame, Roles]:
    """A journal does not name its output, so it takes the name that is asked for."""
    (_, header), *lines = lines_of(text)
    if header and (version := header.get("version")) != VERSION:
        raise DataError(f"The journal has version {version}, and gpsim reads {VERSION}.")
    latest: dict[tuple[str, str], tuple[int, Record]] = {}
    unread = []
    for line, record in lines:
        if record is None or not isinstance(record.get("inputs"), dict):
            unread.append(line)
            continue
        key = site_key(record["inputs"]), str(record.get("seed"))
        if _finished(record) or key not in latest or not _finished(latest[key][1]):
            latest[key] = line, record
    if unread:
        notes.append(f"Skipped what is cut short or no run, in {rows(pd.Index(unread))}.")
    made = dict(sorted(latest.values(), key=lambda pair: pair[0]))
    failed = {line: str(run.get("error"))[:80] for line, run in made.items() if not _finished(run)}
    if len(failed) == len(made):
        raise DataError("The journal has no run that finished.")
    if failed:
        causes = listed(dict.fromkeys(failed.values()), 3)
        notes.append(f"Runs failed in {rows(pd.Index(list(failed)))}: {causes}.")
    inputs = list(dict.fromkeys(name for record in made.values() for name in record["inputs"]))
    output = output or unused_name("y", inputs)
    if output in inputs:
        raise DataError(
            f"The output cannot be called {output!r}, which is an input of the journal."
        )
    seed = unused_name("seed", [*inputs, output])
    cells = as_cells(
        {n: r["inputs"] | {seed: r.get("seed"), output: r.get("output")} for n, r in made.items()}
    )
    paired = cells[seed].duplicated().any()
    return cells, Roles(inputs, [output], seed if paired else None, gaps_are_failures=True)


def _finished(record: Record) -> bool:
    return isinstance(record.get("output"), int | float)
