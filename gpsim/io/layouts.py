"""Which columns play which role, and whether a row is a run, a site's runs or their summary."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.io.names import are_replications, series, statistic
from gpsim.io.table import Table
from gpsim.runs.structure.clocks import Clock, as_time
from gpsim.runs.structure.names import folded, is_clock, is_counter, labels_runs, words
from gpsim.runs.structure.rows import varies_within

SPREADS = ("variance", "sd", "standard_error")


@dataclass(frozen=True)
class Layout:
    """The roles of a table's columns.

    `results` is the output's column, or one for each replication. `summary` has the columns of a
    summary table's count and of one of `SPREADS`.
    """

    inputs: list[str]
    output: str
    results: list[str]
    summary: Mapping[str, str | int] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        statistics = [name for name in self.summary.values() if isinstance(name, str)]
        return [*self.inputs, *self.results, *statistics]


def layout_of(
    table: Table,
    inputs: list[str] | None,
    output: str | Sequence[str] | None,
    replication: str | None,
    summary: Mapping[str, str | int],
    aside: Sequence[str],
) -> Layout:
    """The roles that were given, and those that the file makes certain.

    The columns `aside` label the runs or give their time, and so are not guessed to be more.
    """
    known = table.roles
    if inputs is None and not known and [*map(table.varies, table.matches("scenario"))] == [False]:
        raise DataError(
            Message(
                "Every row is of one scenario, and a model needs runs at several settings of the "
                "inputs. If a column was varied after all, name it with ",
                Option("inputs"),
                ".",
            )
        )
    taken = {table.find(name) for name in inputs or []}
    taken |= {table.find(name) for name in summary.values() if isinstance(name, str)}
    taken |= set(table.matches(replication) if replication else []) | set(aside)
    free = [name for name in table.names if name not in taken and not is_counter(name)]
    if output is not None and not isinstance(output, str):
        results = list(output)
        output = results[0] if len(results) == 1 else series(results[0]) or "y"
    elif known:
        if output is None and len(known.outputs) > 1:
            raise DataError(
                Message(
                    "Choose the output, with ",
                    Option("output"),
                    f", from {listed(known.outputs, 40)}.",
                )
            )
        output = output or known.outputs[0]
        results = [output]
    else:
        output, results = _output(table, output, inputs, [n for n in table.names if n not in taken])
    taken |= {table.find(name) for name in results}

    if known:
        given = [
            name for name in known.inputs if name not in taken and (table.text(name) != "").any()
        ]
        return Layout(given if inputs is None else inputs, output, results)
    beside = _statistics(table, results[0], free) if len(results) == 1 else {}
    if inputs is None:
        taken |= set(beside.values())
        free = [name for name in free if name not in taken]
        inputs = _inputs(table, free, results, len(results) > 1 or bool(summary or beside))
    if len(results) == 1 and (summary or replication is None):
        summary = _summary(table, inputs, results[0], beside, summary)
    return Layout(inputs, output, results, summary)


def columns_about(table: Table, outputs: Sequence[str]) -> dict[str, list[str]]:
    """Each output's own column or its replications' columns, and those of its statistics."""
    spellings, numbered, statistics = defaultdict(list), defaultdict(list), defaultdict(list)
    for name in table.names:
        spellings[folded(name)].append(name)
        numbered[series(name)].append(name)
        statistics[(statistic(name) or ("", None))[1]].append(name)
    columns = {}
    for output in outputs:
        subject = (statistic(output) or ("", ""))[1] or words(output)
        alike = spellings[folded(output)]
        own = [output] if output in alike else alike or numbered[subject]
        columns[output] = own + statistics[subject]
    return columns


def _output(
    table: Table, output: str | None, inputs: list[str] | None, free: list[str]
) -> tuple[str, list[str]]:
    """The output's name, and its column or columns."""
    if output is not None and table.matches(output):
        return output, [output]
    numbered = [name for name in free if series(name) == words(output or "")]
    if len(numbered) > 1:
        return output or "y", _replications(numbered)
    means = [name for name in free if (statistic(name) or [None])[0] == "mean"]
    if output is not None:
        if named := [name for name in means if statistic(name) == ("mean", words(output))]:
            return output, named[:1]
        bare = [name for name in free if series(name) == ""]
        if inputs is not None and len(bare) > 1 and all(map(is_counter, set(free) - set(bare))):
            # Nothing else could be meant, so this only names the output.
            return output, _replications(bare)
        return output, [table.find(output)]
    if len(means) != 1 or len(_statistics(table, means[0], free)) < 2:
        means = [name for name in free if not is_counter(name) and table.varies(name)]
    output = _only(means, "output", table)
    table.notes.append(f"Took {output!r} as the output.")
    return output, [output]


def _replications(numbered: list[str]) -> list[str]:
    if not are_replications(numbered):
        raise DataError(
            Message(
                f"The numbers in {listed(numbered)} are not consecutive, so these may be "
                "percentiles or times. Choose one as the output or, if they are "
                "replications, list them all in ",
                Option("output"),
                " or call them rep1, rep2 and so on.",
            )
        )
    return numbered


def _inputs(table: Table, free: list[str], results: list[str], by_site: bool) -> list[str]:
    """The one column that can be an input or, where a row is a site, those before its results."""
    free = [name for name in free if table.varies(name)]
    if by_site:
        first = table.names.index(table.find(results[0]))
        inputs = [n for n in free if table.names.index(n) < first and not statistic(n)]
        if any(not statistic(name) for name in set(free) - set(inputs)):
            inputs = []
    else:
        inputs = free if len(free) == 1 else _steady(table, free)
        inputs = inputs if len(inputs) == 1 else []
    inputs = inputs or [_only(free, "input", table)]
    table.notes.append(f"Took {listed(inputs)} as the input{'s' * (len(inputs) > 1)}.")
    return inputs


def _steady(table: Table, free: list[str]) -> list[str]:
    """Where the table shows a row to be a step, the columns that stay the same during each run."""
    for name in filter(is_clock, free):
        time = as_time(table.text(name))
        if np.isfinite(time).all():
            everyone = np.zeros(len(time), int)
            clock = Clock.of(name, time, everyone, everyone)
            if clock.restarts and clock.counts_up:
                return [n for n in free if not varies_within(clock.run, table.text(n).to_numpy())]
    return []


def _only(candidates: list[str], role: str, table: Table) -> str:
    if len(candidates) != 1:
        raise DataError(
            Message(
                f"The file does not say which column to use as the {role}. Name the inputs with ",
                Option("inputs"),
                " and the output with ",
                Option("output"),
                f", from {listed(table.names, 40)}.",
            )
        )
    return candidates[0]


def _statistics(table: Table, mean: str, free: list[str]) -> dict[str, str]:
    """By kind, the columns whose names make them the spread and the count behind this mean."""
    kind, subject = statistic(mean) or (None, "")
    subject = subject if kind == "mean" else words(mean)
    found: dict[str, str] = {}
    for name in free:
        kind, of = statistic(name) or ("other", "")
        if kind not in ("mean", "other") and of in (subject, "") and (of or kind not in found):
            found[kind] = name
    return found if found.keys() - {"count", "replications"} else {}


def _summary(
    table: Table,
    inputs: list[str],
    mean: str,
    beside: Mapping[str, str],
    given: Mapping[str, str | int],
) -> dict[str, str | int]:
    """The columns of a summary table; none if a row is one run."""
    spreads = [(k, given[k]) for k in SPREADS if k in given]
    if len(spreads) > 1:
        raise DataError(f"Give one of {listed(SPREADS)}; got {listed(dict(spreads))}.")
    spreads += [(kind, beside[kind]) for kind in SPREADS if kind in beside]
    count = given.get("count", beside.get("replications", beside.get("count")))
    how = Message(
        Option("count"),
        " and one of ",
        Option("variance"),
        ", ",
        Option("sd"),
        " and ",
        Option("standard_error"),
    )
    if given and not (spreads and count):
        raise DataError(Message("A summary table needs ", how, f"; got only {listed(given)}."))
    if not given and "replications" not in beside:
        # With rows that repeat a setting, these are statistics within each run.
        repeated = table.cells[[table.find(name) for name in inputs]].duplicated().any()
        labelled = any(labels_runs(name) and table.varies(name) for name in table.names)
        if repeated and (labelled or statistic(mean) != ("mean", "")):
            return {}
    if not given:
        spreads = [pair for pair in spreads if not _may_be_parameter(table, str(pair[1]), mean)]
    if spreads and count:
        return dict([spreads[0], ("count", count)])
    if beside:
        warn(
            Message(
                f"Each row was read as one run, although {listed(beside.values())} suggests that "
                "it sums up several. If it does, give ",
                how,
                ".",
            )
        )
    return {}


def _may_be_parameter(table: Table, spread: str, mean: str) -> bool:
    """Whether a column such as a bare "sd" could as well be a setting of the simulation."""
    if statistic(mean) == ("mean", "") or (statistic(spread) or ("", ""))[1]:
        return False
    before = table.names.index(spread) < table.names.index(table.find(mean))
    return before or not table.varies(spread)
