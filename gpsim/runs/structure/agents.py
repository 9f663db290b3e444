"""Whether a row is one of those who take part in a run: an agent, a customer, a flow."""

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.runs.structure import names
from gpsim.runs.structure.clocks import as_time, stretches
from gpsim.runs.structure.rows import FEW, Rows, changes, repeats, varies_within


def agents_of(rows: Rows) -> list[str]:
    """The columns that tell a run's rows apart, where their names and values say so."""
    named = [name for name in rows.others if name not in (*rows.labels, rows.time)]
    agents = [name for name in filter(names.is_agent, named) if _tells_agents(rows, name)]
    return agents + [name for name in filter(names.is_part, named) if _tells_parts(rows, name)]


def runs_of_agents(rows: Rows) -> Array | None:
    """Each row's run, if a row is an agent."""
    if not (columns := agents_of(rows)):
        return None
    agent = rows.codes(*columns)
    run = stretches(rows.key, np.zeros(len(agent)), agent)
    # An agent comes again in a further run with the same key, or at a later event of its own run.
    leader = pd.Series(agent).groupby(run).transform("first").to_numpy()
    if varies_within(rows.key, leader) and varies_within(run, rows.results):
        run = rows.key
    return run if repeats(run).any() else None


def _tells_agents(rows: Rows, name: str) -> bool:
    code = rows.codes(name)
    if not varies_within(rows.key, code):
        return False
    if "job" in names.words(name) and (np.diff(code) >= 0).all():
        # A computer's jobs never come again either, but they fill no long block under a label.
        together = (np.diff(rows.key) >= 0).all()
        if not (together and np.median(np.bincount(rows.key)) > FEW):
            return False
    if names.words(name) == "id":  # That may as well number the rows or the runs.
        return bool(rows.labels) and bool(repeats(code).mean() > 0.4)
    if not names.is_noun(name):
        return True
    numbers = as_time(rows.frame[name])  # A column "patient" may also be a result that counts them.
    return bool(rows.labels) if np.isnan(numbers).all() else _count_up(rows, numbers)


def _tells_parts(rows: Rows, name: str) -> bool:
    """Whether the column tells apart the rows under a run's label, which may be the same in all."""
    labelled = rows.labels or any(map(names.labels_runs, rows.others))
    if not labelled or repeats(rows.key).mean() < 0.3:
        return False
    if not varies_within(rows.key, rows.codes(name)):
        return False
    # A node or a source may also say where a batch was made. Batches lie apart in the table.
    word = names.words(name)
    if word.startswith(("node", "source")) and (changes(rows.site, rows.key) < 0).any():
        return False
    numbers = as_time(rows.frame[name])  # A column "flow" may also be a rate.
    return word != "flow" or bool(np.isnan(numbers).all()) or _count_up(rows, numbers)


def _count_up(rows: Rows, numbers: Array) -> bool:
    steps = changes(rows.key, numbers)
    return bool(2 * (steps == 1).sum() >= max(len(steps), 3))
