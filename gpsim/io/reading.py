"""Runs from what a simulation tool exported."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np

from gpsim.errors import DataError, check_count
from gpsim.io.layouts import SPREADS
from gpsim.io.opening import Opener, Source
from gpsim.io.request import Request
from gpsim.runs import Runs
from gpsim.runs.outputs import output_names
from gpsim.runs.runs import keeping_warnings
from gpsim.runs.structure.steps import Step, check_step


@keeping_warnings
def read_runs(
    path: Source,
    *,
    inputs: Sequence[str] | None = None,
    output: str | Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    replication: str | None = None,
    drop_missing: bool = False,
    variance: str | None = None,
    sd: str | None = None,
    standard_error: str | None = None,
    count: str | int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    run: str | Sequence[str] | None = None,
    time: str | None = None,
    step: Step = None,
    select: Mapping[str, object] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
) -> Runs:
    """Read runs from delimited text, xlsx, Parquet, JSON Lines, a journal or a DataFrame.

    A row is one run; one step, agent or statistic of a run; a site with a column for each
    replication; or a site's summary. What was decided or left out is in the result's `notes`.
    Messages count rows as the file does.

    Parameters
    ----------
    path
        The file, whose kind is told from its content; a folder or a list of files with the same
        columns; or a DataFrame.
    inputs, output
        Column names, needed unless the file makes them certain. For a column a replication,
        `output` is their common name ("wait" for wait_1, wait_2, ...) or a list of them. Where one
        column names the statistic and another holds its value, `output` is a statistic.
    outputs
        Several outputs, in place of `output`, each named as one would be there. A run that lacks
        one keeps the others, and a warning counts such runs. A journal gives all by default.
    replication
        The column that pairs runs under common random numbers. With a column a replication,
        any name says that each column used the same random numbers throughout.
    drop_missing
        Drop runs whose output is empty, NaN or infinite, and warn with their count.
    variance, sd, standard_error, count
        For a summary table whose names do not tell: the column with the variance or standard
        deviation of one run, or the mean's standard error; and the runs' count or its column.
    sheet
        The worksheet, where several hold numbers.
    decimal
        "." or ",", where the file leaves open what 1,234 or 1.234 means.
    encoding
        For text that is not in a Unicode encoding or Windows-1252.
    run, time
        Where a run has several rows and the names do not tell: the column or columns that label
        the runs, and the column with the time within a run.
    step
        A run's result, where it has several rows: "last", the default, a time, or "mean" for its
        average. Giving it also averages agents whose values differ. "each" makes every row a run.
    select
        From a column's name to a value. Only the rows that have it are read.
    missing
        A code, such as -1 or "failed", or several, that stand for no result. It implies
        `drop_missing`.

    Returns
    -------
    Runs

    Raises
    ------
    DataError
        If the file cannot be read, leaves a column's role open, or holds values that cannot be
        used. The message names the rows, or the argument that would settle it.

    Examples
    --------
    >>> table = pd.DataFrame({"load": [0.2, 0.5], "wait_1": [0.2, 0.9], "wait_2": [0.3, 1.2]})
    >>> table.to_csv("runs.csv", index=False)
    >>> gpsim.read_runs("runs.csv", inputs=["load"], output="wait")
    4 runs of 'wait' at 2 sites (2 each); inputs 'load'
    Note: Read 'wait_1', 'wait_2' as replications.

    With a row for each step:

    >>> steps = pd.DataFrame({"rate": [1, 1, 1, 2, 2, 2], "tick": [0, 1, 2] * 2})
    >>> steps["sick"] = [1, 2, 6, 1, 5, 9]
    >>> gpsim.read_runs(steps, inputs=["rate"], output="sick").mean
    array([6., 9.])
    >>> gpsim.read_runs(steps, inputs=["rate"], output="sick", step="mean").mean
    array([3., 5.])

    With several outputs:

    >>> steps["well"] = 10 - steps["sick"]
    >>> gpsim.read_runs(steps, inputs=["rate"], outputs=["sick", "well"])["well"].mean
    array([4., 1.])
    """
    names = None if inputs is None else _names("inputs", inputs)
    results = [] if output is None else _names("output", output)
    labels = [] if replication is None else _names("replication", [replication])
    statistics = dict(zip(SPREADS, (variance, sd, standard_error), strict=True), count=count)
    summary = {kind: value for kind, value in statistics.items() if value is not None}
    for kind, value in summary.items():
        if kind == "count" and not isinstance(value, str):
            check_count(kind, value)
        else:
            _names(kind, [value])
    check_step(step)
    codes = _codes(missing)
    if not isinstance(select, Mapping | None):
        raise DataError(f"select takes a mapping from a column's name to a value; got {select!r}.")
    if select:
        _names("select", select)

    runs = [] if run is None else _names("run", run)
    clock = None if time is None else _names("time", [time])[0]
    request = Request(names, replication, summary, runs, clock, step, select or {}, codes)
    several = None if outputs is None else output_names(output, _names("outputs", outputs))
    named = several or results
    single = named[0] if len(named) == 1 else None
    table = Opener([*(names or []), *named, *labels], single, sheet, decimal, encoding).open(path)
    journal = table.roles if table.roles and table.roles.is_journal else None
    drop = drop_missing or bool(codes) or bool(journal)
    if journal and not named:
        several = journal.outputs
    if several:
        return request.several(table, several, drop)
    return request.one(table, results, drop)


def _names(argument: str, given: object) -> list[str]:
    names: list[object] = [given]
    if not isinstance(given, str):
        with suppress(TypeError):
            names = list(given)  # type: ignore[call-overload]
    if not names or not all(isinstance(name, str) for name in names):
        raise DataError(f"{argument} takes the names of columns, as text; got {given!r}.")
    return [str(name) for name in names]


def _codes(missing: object) -> list[float | str]:
    given = [] if missing is None else np.atleast_1d(np.array(missing, dtype=object)).tolist()
    if not all(isinstance(code, str | Real) for code in given):
        raise DataError(f"missing takes a number or text, or a list of them; got {missing!r}.")
    return given
