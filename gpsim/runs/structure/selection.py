"""From a table's rows to its runs."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gpsim.errors import DataError, Message, message_of
from gpsim.runs.columns import numbers
from gpsim.runs.frames import check_roles
from gpsim.runs.structure.labels import check_labels
from gpsim.runs.structure.names import is_clock
from gpsim.runs.structure.pooling import check_one_statistic, check_pooled
from gpsim.runs.structure.rows import Rows
from gpsim.runs.structure.seeds import offer_pairing, without_copies
from gpsim.runs.structure.steps import Step, check_step, one_row_a_run
from gpsim.runs.structure.totals import check_unmarked, without_totals


def runs_among(rows: Rows, step: Step, drop_missing: bool) -> Rows:
    """One row a run, without summaries and copies. A run's result may be missing."""
    rows = without_totals(rows)
    if step != "each":
        check_one_statistic(rows)
        rows = one_row_a_run(rows, step, drop_missing)
        check_labels(rows)
    check_unmarked(rows)
    rows = without_copies(rows)
    check_pooled(rows)
    return rows


def runs_in_frame(
    frame: pd.DataFrame,
    inputs: list[str],
    outputs: Sequence[str],
    replication: str | None,
    run: str | Sequence[str] | None,
    time: str | None,
    step: Step,
    drop_missing: bool,
) -> Callable[[str], Rows]:
    """The same for a user's DataFrame, whose index may hold the steps or the agents.

    The table is checked once. The function that is returned finds the runs of one of the
    `outputs`, for which the others can only give the time.
    """
    check_step(step)
    named = [*inputs, *outputs, *(name for name in [replication] if name is not None)]
    check_roles(frame, named)
    frame = frame.copy(deep=False)
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame:
            frame[name] = frame.index.get_level_values(level)
    labels = [run] if isinstance(run, str) else list(run or [])
    extra = [name for name in (*labels, time) if name not in (None, replication)]
    check_roles(frame, [*named, *extra])
    plain = frame.shape[1] == len(named) and not labels and step is None
    frame = frame.loc[:, ~frame.columns.duplicated()]
    for other, column in frame.drop(columns=named).items():  # Cells may be lists or bytes, say.
        if column.dtype.kind in "OS" and column.dtype != "str":
            frame[other] = column.astype(object).map(str, na_action="ignore")
    shared = np.flatnonzero(~frame.columns.isin([name for name in outputs if not is_clock(name)]))

    def runs_of(output: str) -> Rows:
        own = frame.take(np.union1d(shared, frame.columns.get_loc(output)), axis=1)
        own[output] = numbers(str(output), own[output])
        rows = Rows(own, inputs, output, replication, labels, time)
        if len(own) == 0 or plain:
            return rows
        try:
            rows = runs_among(rows, step, drop_missing)
        except DataError as error:
            if not error.options.keys() & {"output", "select"}:
                raise
            remedy = " Give that to gpsim.read_runs, which takes a DataFrame too."
            raise DataError(Message(message_of(error), remedy)) from None
        offer_pairing(rows)
        return rows

    return runs_of
