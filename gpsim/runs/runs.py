"""Simulation runs, validated once and grouped into sites."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from html import escape
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.errors import (
    DataError,
    FitWarning,
    Message,
    listed,
    message_of,
    recorded,
    warn,
    withheld,
)
from gpsim.runs.arrays import checked_results, checked_summary
from gpsim.runs.columns import DROP_MISSING, Input, numbers, require_finite, rows, settings_frame
from gpsim.runs.failed import Settings, attempted, failed_settings
from gpsim.runs.frames import Points, as_frame, check_roles, unused_name
from gpsim.runs.grouping import group, pool, stream_labels
from gpsim.runs.joining import comparable_labels, stacked, still_log, warn_of_copies, warn_of_steps
from gpsim.runs.outputs import (
    attributed,
    check_output,
    for_each,
    one_needed,
    output_names,
    side_by_side,
)
from gpsim.runs.structure.rows import Rows
from gpsim.runs.structure.selection import runs_in_frame
from gpsim.runs.structure.steps import Step


def keeping_warnings[**P](build: Callable[P, "Runs"]) -> Callable[P, "Runs"]:
    """Makes the runs that a function builds remember its warnings, for the verdict on a fit."""

    @wraps(build)
    def keep(*arguments: P.args, **options: P.kwargs) -> "Runs":
        with recorded(FitWarning) as issued:
            runs = build(*arguments, **options)

        own = defaultdict(list)
        for warning in issued:
            for name in getattr(warning, "outputs", runs.outputs):
                own[name].append(message_of(warning))

        def kept(part: Runs) -> Runs:
            texts = dict.fromkeys([*part.warnings, *own[part.output]])
            return replace(part, warnings=tuple(texts))

        return changed(runs, kept) if issued else runs

    return keep


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """Simulation results, grouped into sites: the distinct settings of the inputs.

    Build them with `from_arrays`, `from_frame`, `from_summary` or `gpsim.read_runs`. The order of
    the rows never changes a fit, and `to_frame` gives it back. An input of integer type is
    remembered as such, and one of text, true/false or pandas' category type is categorical.

    Runs may have several `outputs`, and `runs["wait"]` is then the runs of one. Only those have
    an `output`, a `mean`, a `variance` and `results`.

    Attributes
    ----------
    settings : (sites, inputs) array
        `sites` as numbers: in the user's units, and a level as its position among the levels.
    output : str
        The output's name.
    mean, variance, count : (sites,) arrays
        Of each site's runs. The variance is that of one run, and NaN where there is only one.
    results : (runs,) array or None
        Every run's output, site by site. A site's runs are in the order in which they were made or
        given or, if paired, in that of their labels. None for a summary.
    streams : (runs,) array or None
        Each run's replication label, under common random numbers.
    replication : str or None
        The name of the column that held those labels.
    notes : tuple of str
        What was done to the data on the way in.
    failed : tuple of dict
        The setting of each run that gave no result, as a simulator takes it. It may lie outside
        the sites' range, or have a level that no site has.
    warnings : tuple of str
        The doubts that reading them raised. Each was also issued as a `FitWarning`.
    row_of_run : (runs,) array or None
        For each of `results`, its row in `to_frame()`. None for a summary.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> runs
    6 runs of 'y' at 3 sites (2 each); inputs 'x'
    >>> runs.sites["x"].tolist(), runs.mean, runs.variance
    ([10, 20, 30], array([2., 4., 6.]), array([2., 2., 2.]))
    """

    _inputs: tuple[Input, ...]
    settings: Array
    output: str
    mean: Array
    variance: Array
    count: Array
    results: Array | None = None
    streams: Array | None = None
    replication: str | None = None
    notes: tuple[str, ...] = ()
    failed: Settings = ()
    warnings: tuple[str, ...] = ()
    row_of_run: Array | None = None

    __iter__ = None  # Or Python would iterate by `__getitem__`.

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_arrays(
        cls, x: Points, y: ArrayLike, *, drop_missing: bool = False, log_inputs: Sequence[str] = ()
    ) -> "Runs":
        """Runs from arrays. Unnamed inputs are called x, or x1, x2 and so on; the output is y.

        Parameters
        ----------
        x
            The inputs: an array (N,) or (N, d), a mapping or a DataFrame.
        y
            The outputs (N,) or, with m replications a row, (N, m).
        drop_missing, log_inputs
            As for `from_frame`.

        Returns
        -------
        Runs

        Raises
        ------
        DataError
            If the shapes disagree, or for the reasons of `from_frame`.

        Examples
        --------
        >>> gpsim.Runs.from_arrays({"load": [0.2, 0.5]}, [[0.2, 0.3, 0.2], [0.9, 1.2, 1.0]])
        6 runs of 'y' at 2 sites (3 each); inputs 'load'
        """
        frame = as_frame(x)
        outputs = checked_results(y, frame.index)
        frame = frame.iloc[np.arange(len(frame)).repeat(outputs[:1].size)]
        inputs, output = list(frame), unused_name("y", frame)
        frame[output] = outputs.ravel()
        runs = cls.from_frame(
            frame, inputs=inputs, output=output, drop_missing=drop_missing, log_inputs=log_inputs
        )
        if runs.failed and outputs.ndim == 2:  # A row that ends early has fewer replications.
            usable = np.isfinite(numbers(output, frame[output])).reshape(outputs.shape)
            gaps = frame[(attempted(usable) & ~usable).ravel()]
            return with_failed(replace(runs, failed=()), gaps)
        return runs

    @classmethod
    @keeping_warnings
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        inputs: Sequence[str],
        output: str | None = None,
        outputs: Sequence[str] | None = None,
        replication: str | None = None,
        drop_missing: bool = False,
        log_inputs: Sequence[str] = (),
        run: str | Sequence[str] | None = None,
        time: str | None = None,
        step: Step = None,
    ) -> "Runs":
        """Runs from a table with a row for each run, or for each of its steps or agents.

        Parameters
        ----------
        frame
            The table. Columns that are not named only serve to tell which rows are runs. For a
            table in another layout, use `gpsim.read_runs`.
        inputs, output
            Column names.
        outputs
            The columns of several outputs, in place of `output`. A run that lacks one keeps the
            others, and a warning counts such runs.
        replication
            The column that pairs runs under common random numbers: runs with the same label
            used the same random numbers. Leave it out for independent runs.
        drop_missing
            Drop runs whose output is empty, NaN or infinite, and warn with their count. They
            count as `failed`.
        log_inputs
            The inputs that models, designs and plots are to take on the log scale. A setting may
            be 0, but not negative. A saved fit keeps the choice, and so does `extend` unless it
            adds a negative setting.
        run, time, step
            Where a run has several rows, as for `gpsim.read_runs`.

        Returns
        -------
        Runs

        Raises
        ------
        DataError
            If a column is absent, has an empty or infinite value, or has text among its numbers;
            or if it is open which rows make a run.

        Examples
        --------
        >>> table = pd.DataFrame({"servers": [1, 1, 2, 2], "wait": [8.0, 9.0, 2.0, 3.0]})
        >>> gpsim.Runs.from_frame(table, inputs=["servers"], output="wait").mean
        array([8.5, 2.5])
        >>> table["cost"] = [10, 12, 20, 24]
        >>> gpsim.Runs.from_frame(table, inputs=["servers"], outputs=["wait", "cost"])["cost"].mean
        array([11., 22.])
        """
        inputs = [inputs] if isinstance(inputs, str) else list(inputs)
        options = replication, run, time, step, drop_missing
        if outputs is None:
            if output is None or isinstance(output, list):
                raise DataError(
                    f"Name one column with output=, or several with outputs=; got output={output}. "
                    "For a column a replication, use gpsim.read_runs."
                )
            found = runs_in_frame(frame, inputs, [output], *options)(output)
            return cls._of_rows(found, log_inputs, drop_missing)
        names = output_names(output, outputs)
        each = for_each(names, runs_in_frame(frame, inputs, names, *options))
        parts = for_each(each, lambda name: cls._of_rows(each[name], log_inputs, True))
        tables = {name: found.identified.reset_index(drop=True) for name, found in each.items()}
        return combined(parts, tables)

    @classmethod
    def _of_rows(cls, found: Rows, log_inputs: Sequence[str], drop_missing: bool) -> "Runs":
        inputs, output, replication = list(found.inputs), found.output, found.replication
        frame, values, notes = found.frame, found.results, found.notes
        usable = np.isfinite(values)
        dropped = frame.loc[~usable, inputs].rename(columns=str)
        if drop_missing and not usable.all():
            if not usable.any():
                raise DataError(f"There are no runs that have a number for {output!r}.")
            notes.append(f"Dropped {(~usable).sum()} of {len(frame)} runs that have no {output!r}.")
            warn(notes[-1])
            frame, values = frame[usable], values[usable]
        require_finite(str(output), values, frame.index, DROP_MISSING)

        described, sites, site = group(frame[inputs], log_inputs, notes)
        streams = None if replication is None else stream_labels(frame[replication], site)
        order = np.lexsort((values if streams is None else pd.factorize(streams, True)[0], site))
        values = values[order]
        summary = pool(site[order], values, np.zeros(len(values)), np.ones(len(values), int))
        streams, label = (None, None) if streams is None else (streams[order], str(replication))
        runs = Runs(described, sites, str(output), *summary, values, streams, label, tuple(notes))
        runs = as_given(replace(runs, row_of_run=order))
        return with_failed(runs, dropped) if len(dropped) else runs

    @classmethod
    @keeping_warnings
    def from_summary(
        cls,
        x: Points,
        *,
        mean: ArrayLike,
        variance: ArrayLike,
        count: ArrayLike,
        output: str = "y",
        log_inputs: Sequence[str] = (),
    ) -> "Runs":
        """Runs known only by each site's statistics. Rows at the same site are pooled.

        Parameters
        ----------
        x
            The inputs, as for `from_arrays`.
        mean, variance, count
            Of each row's runs: a value a row, or one for all. The variance is that of a single run,
            and may be NaN where the count is 1.
        output
            The output's name.
        log_inputs
            As for `from_frame`.

        Returns
        -------
        Runs

        Raises
        ------
        DataError
            If a value is missing, a variance negative, or a count not an integer from 1 up.

        Examples
        --------
        >>> gpsim.Runs.from_summary([1, 2], mean=[8.5, 2.5], variance=[0.5, 0.1], count=10)
        20 runs of 'y' at 2 sites (10 each); inputs 'x'
        """
        frame = as_frame(x)
        means, variances, counts = checked_summary(mean, variance, count, frame.index)
        notes: list[str] = []
        if (lost := (counts == 1) & (variances > 0)).any():
            notes.append(
                f"One run has no sample variance, so that of {rows(frame.index[lost])} is not "
                "used. Give known variances as StochasticKriging(noise=...)."
            )
            warn(notes[0])
        described, sites, site = group(frame, log_inputs, notes)
        order = np.lexsort((means, site))
        summary = pool(site[order], means[order], variances[order], counts[order].astype(int))
        return Runs(described, sites, unused_name(output, frame), *summary, notes=tuple(notes))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names."""
        return tuple(each.name for each in self._inputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return tuple(self._parts)

    def __getitem__(self, output: str) -> "Runs":
        """The runs of one output. Those that lack it count as `failed` there."""
        check_output(output, self._parts)
        return self._parts[output]

    @property
    def _parts(self) -> Mapping[str, "Runs"]:
        return {self.output: self}

    @property
    def sites(self) -> pd.DataFrame:
        """The distinct settings of the inputs, a row a site."""
        return settings_frame(self._inputs, self.settings)

    def to_frame(self) -> pd.DataFrame:
        """The runs as a table.

        Returns
        -------
        DataFrame
            One run a row, in the order in which they were made or given: the inputs, the outputs
            and any replication label. An output that a run lacks is NaN.

        Raises
        ------
        DataError
            If the runs came from a summary.

        Examples
        --------
        >>> gpsim.Runs.from_arrays([20, 10], [[3, 1], [4, 6]]).to_frame().to_dict("list")
        {'x': [20, 20, 10, 10], 'y': [3.0, 1.0, 4.0, 6.0]}
        """
        return self._by_site().iloc[np.argsort(_rows(self))].reset_index(drop=True)

    def _by_site(self) -> pd.DataFrame:
        """The same table, in the order of `results`."""
        if self.results is None:
            raise DataError("These runs came from a summary, so the single runs are not known.")
        frame = self.sites.iloc[self.site_of_run].reset_index(drop=True)
        frame[self.output] = self.results
        if self.streams is not None:
            frame[self.replication] = self.streams
        return frame

    @keeping_warnings
    def extend(self, more: "Runs | pd.DataFrame") -> "Runs":
        """These runs, and then more.

        If either is a summary, so is the result. Where only one of the two has replication labels,
        the runs of the other count as independent.

        Parameters
        ----------
        more
            `Runs`, or a table with the same column names, which `from_frame` reads.

        Returns
        -------
        Runs
            A new object; this one stays as it is.

        Raises
        ------
        DataError
            If the new runs have other inputs, or none of these outputs.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20], [[1, 3], [4, 6]])
        >>> runs.extend(pd.DataFrame({"x": [20, 30], "y": [5, 8]})).count
        array([2, 3, 1])
        """
        if not isinstance(more, Runs):
            frame = more.rename(columns=str) if isinstance(more, pd.DataFrame) else more
            label = self.replication if self.replication in getattr(frame, "columns", ()) else None
            try:
                more = self._like(frame, label, [self])
            except DataError as error:
                if not error.options.keys() & {"run", "time", "step", "drop_missing"}:
                    raise
                remedy = " Give that to Runs.from_frame, and extend with its result."
                raise DataError(Message(message_of(error), remedy)) from None
        if set(more.inputs) != set(self.inputs) or set(more.outputs).isdisjoint(self.outputs):
            raise DataError(
                f"These runs have inputs {listed(self.inputs)} and output {listed(self.outputs)}; "
                f"the new ones have {listed(more.inputs)} and {listed(more.outputs)}."
            )
        if len({*self.outputs, *more.outputs}) > 1:
            return _extended(self, more)
        warn_of_steps(self.notes + more.notes)
        if self.results is None or more.results is None:
            statistics = {
                name: np.r_[getattr(self, name), getattr(more, name)]
                for name in ("mean", "variance", "count")
            }
            sites = stacked(self._inputs, self.output, self.sites, more.sites)
            log = still_log([*self._inputs, *more._inputs], sites)
            both = self.from_summary(sites, **statistics, output=self.output, log_inputs=log)
        else:
            warn_of_copies(self.results, (self.variance > 0).repeat(self.count), more.results)
            label = self.replication or more.replication
            # A run with no label gets one from its place here, which its row must not affect.
            old, new = (canonical(replace(part, replication=label)) for part in (self, more))
            frame = stacked(self._inputs, self.output, old._by_site(), new._by_site())
            if label is not None:
                frame[label] = comparable_labels(frame[label])
            given = np.argsort(np.r_[_rows(old), len(self.results) + _rows(new)])
            both = self._like(frame.iloc[given], label, [self, more])
        notes = tuple(dict.fromkeys(self.notes + more.notes + both.notes))
        warnings = tuple(dict.fromkeys(self.warnings + more.warnings))
        return replace(both, notes=notes, failed=self.failed + more.failed, warnings=warnings)

    def _like(self, frame: pd.DataFrame, replication: str | None, parts: list["Runs"]) -> "Runs":
        """Runs with the same names, and with the log inputs of any of the parts."""
        check_roles(frame, [*self.inputs, *self.outputs])
        log = still_log([each for part in parts for each in part._inputs], frame)
        named: dict[str, Any] = {"output": self.outputs[0]}
        if len(self.outputs) > 1:  # A few more runs may well all lack one.
            given = [name for name in self.outputs if np.isfinite(numbers(name, frame[name])).any()]
            named = {"outputs": given or self.outputs}
        return self.from_frame(
            frame, inputs=self.inputs, replication=replication, log_inputs=log, **named
        )

    @property
    def site_of_run(self) -> Array:
        """For each of `results`, the position of its site."""
        return np.arange(len(self.count)).repeat(self.count)

    def by_replication(self) -> Array | None:
        """The runs side by side where they used common random numbers.

        Returns
        -------
        (sites, replications) array or None
            NaN where a run is missing. None if no two runs share a replication label.

        Examples
        --------
        >>> table = pd.DataFrame({"x": [1, 1, 2], "seed": [7, 8, 8], "y": [1, 2, 5]})
        >>> runs = gpsim.Runs.from_frame(table, inputs=["x"], output="y", replication="seed")
        >>> runs.by_replication().tolist()
        [[1.0, 2.0], [nan, 5.0]]
        """
        if self.streams is None:
            return None
        column, labels = pd.factorize(self.streams, sort=True)
        if len(labels) == len(column):
            return None
        table = np.full((len(self.count), len(labels)), np.nan)
        table[self.site_of_run, column] = self.results
        return table

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        statistics = pd.DataFrame({"runs": self.count, **self._statistics()})
        table = pd.concat([self.sites, statistics], axis=1)
        lines = "".join(f"<p>{escape(line)}</p>" for line in repr(self).splitlines())
        return lines + table.to_html(max_rows=20, index=False, na_rep="")

    def _statistics(self) -> dict[str, Array]:
        return {"mean": self.mean, "sd": self.variance**0.5}

    @property
    def headline(self) -> str:
        """The runs in one line: how many, of what, and at how many sites."""
        least, most = self.count.min(), self.count.max()
        each = f"{least}" if least == most else f"{least} to {most}"
        paired = "" if self.streams is None else f", paired by {self.replication!r}"
        return (
            f"{self.count.sum():,} runs of {listed(self.outputs)} at {len(self.count):,} sites "
            f"({each} each{paired}); inputs {listed(self.inputs)}"
        )


class JointRuns(Runs):
    """The runs of several outputs: the `Runs` of each, and which results are of one run.

    The `outline` has every run that gave any output. Its result is the run's row in the `table`
    (runs, outputs). Where the single runs are not known, it is a summary and there is no table.
    """

    _outline: Runs
    _by_output: Mapping[str, Runs]
    _table: Array | None

    def __init__(self, outline: Runs, parts: Mapping[str, Runs], table: Array | None) -> None:
        shared = ("_inputs", "settings", "count", "streams", "replication", "failed")
        vars(self).update({name: getattr(outline, name) for name in (*shared, "row_of_run")})
        for texts in ("notes", "warnings"):
            vars(self)[texts] = attributed({name: getattr(p, texts) for name, p in parts.items()})
        vars(self).update(_outline=outline, _by_output=dict(parts), _table=table)

    def _refuse(self) -> NoReturn:
        raise one_needed(self.outputs)

    output = mean = variance = results = property(_refuse)

    @property
    def _parts(self) -> Mapping[str, Runs]:
        return self._by_output

    def by_replication(self) -> NoReturn:
        self._refuse()

    def _by_site(self) -> pd.DataFrame:
        if self._table is None:
            raise DataError(
                "It is not known which results are of one run, as with a summary, separate fits or "
                f"unlabelled rows. Take one output, as in runs[{self.outputs[0]!r}]."
            )
        frame = self._outline._by_site()
        results = self._table[frame.pop(self._outline.output).to_numpy(int)]
        columns = [*self.inputs, *self.outputs, *frame.columns[len(self.inputs) :]]
        return frame.join(pd.DataFrame(results, columns=list(self.outputs)))[columns]

    def _statistics(self) -> dict[str, Array]:
        sites, means = self.sites, {}
        for name, part in self._parts.items():
            own = part.sites.join(pd.Series(part.mean, name=name))
            means[f"mean of {name}"] = sites.merge(own, how="left")[name].to_numpy()
        return means


def combined(parts: Mapping[str, Runs], tables: Mapping[str, pd.DataFrame] | None) -> Runs:
    """Each output's runs as one. Their `tables`, if known, are as `side_by_side` takes them."""
    first, *others = parts.values()
    if not others:
        return first
    inputs, row = list(first.inputs), unused_name("", first.inputs)
    log = [
        each.name for each in first._inputs if all(each in p._inputs for p in others) and each.log
    ]
    table = None if tables is None else side_by_side(tables)
    if table is None:
        counts = [part.sites.assign(**{row: part.count}) for part in parts.values()]
        sites = stacked(first._inputs, row, counts[0], pd.concat(counts[1:]))
        sites = sites.sort_values(row).drop_duplicates(inputs, keep="last")
        count = sites.pop(row)
        outline = Runs.from_summary(
            sites, mean=0, variance=0, count=count, output=row, log_inputs=log
        )
        return JointRuns(outline, parts, None)
    label = first.replication if all(p.replication == first.replication for p in others) else None
    lost = table[list(parts)].isna().all(axis=1)
    results = table.loc[~lost, list(parts)].to_numpy()
    order = np.lexsort(results.T[::-1])  # So the order of the rows changes only `row_of_run`.
    numbered = table[~lost].drop(columns=list(parts)).assign(**{row: np.argsort(order)})
    with withheld(FitWarning):  # The parts have given them.
        outline = Runs._of_rows(Rows(numbered, inputs, row, label), log, False)
    return JointRuns(with_failed(outline, table[lost]), parts, results[order])


def outlined(runs: Runs) -> tuple[Runs, Array | None]:
    """The outline and the table of a `JointRuns`, or what they would be for one output."""
    if isinstance(runs, JointRuns):
        return runs._outline, runs._table
    outline = replace(canonical(runs), output=unused_name("", runs.inputs), notes=(), warnings=())
    if (results := outline.results) is None:
        return outline, None
    return as_given(replace(outline, results=np.arange(float(len(results))))), results[:, None]


def canonical(runs: Runs) -> Runs:
    """The runs of one output, with `results` that do not depend on the order of the rows.

    Models and bootstraps take them so, since that order would change their rounding and their
    draws. A site's runs are sorted by result, unless they are paired and so sorted by label.
    """
    return _sorted_within_sites(runs, runs.results)


def as_given(runs: Runs) -> Runs:
    """The inverse of `canonical`: the runs as the user sees them."""
    return _sorted_within_sites(runs, runs.row_of_run)


def canonical_frame(runs: Runs) -> pd.DataFrame:
    """`to_frame`, site by site and in the `canonical` order."""
    if isinstance(runs, JointRuns):
        return JointRuns(canonical(runs._outline), runs._parts, runs._table)._by_site()
    return canonical(runs)._by_site()


def _sorted_within_sites(runs: Runs, key: Array | None) -> Runs:
    if key is None or runs.results is None or runs.streams is not None:
        return runs
    order = np.lexsort((key, runs.site_of_run))
    return replace(runs, results=runs.results[order], row_of_run=_rows(runs)[order])


def _rows(runs: Runs) -> Array:
    """`row_of_run`, which runs that an earlier release pickled do not have."""
    return np.arange(runs.count.sum()) if runs.row_of_run is None else runs.row_of_run


def changed(runs: Runs, change: Callable[[Runs], Runs]) -> Runs:
    """The runs, with the same change made to those of each output."""
    if not isinstance(runs, JointRuns):
        return change(runs)
    parts = {name: change(part) for name, part in runs._parts.items()}
    return JointRuns(change(runs._outline), parts, runs._table)


def with_notes(runs: Runs, notes: Sequence[str]) -> Runs:
    return changed(runs, lambda part: replace(part, notes=(*part.notes, *notes)))


def with_failed(runs: Runs, table: pd.DataFrame) -> Runs:
    """The runs, with a further failed one at each row of the table."""
    failed = failed_settings(runs._inputs, table)
    return changed(runs, lambda part: replace(part, failed=part.failed + failed))


def _extended(old: Runs, new: Runs) -> Runs:
    """`extend`, where there are several outputs."""

    def part(name: str) -> Runs:
        if name in old._parts and name in new._parts:
            return old[name].extend(new[name])
        has, lacks, which = (old, new, "new") if name in old._parts else (new, old, "earlier")
        warn(f"None of the {lacks.count.sum():,} {which} runs has {name!r}.")
        runs = with_failed(has[name], lacks.sites.iloc[lacks.site_of_run])
        return replace(runs, failed=runs.failed + lacks.failed)

    parts = for_each(dict.fromkeys(old.outputs + new.outputs), part)
    (first, above), (second, below), table = outlined(old), outlined(new), None
    if above is not None and below is not None and second.results is not None:
        second = replace(second, results=second.results + len(above))
        tables = pd.DataFrame(above, columns=old.outputs), pd.DataFrame(below, columns=new.outputs)
        table = pd.concat(tables)[list(parts)].to_numpy()
    with withheld(FitWarning):  # The parts have given them.
        return JointRuns(first.extend(second), parts, table)
