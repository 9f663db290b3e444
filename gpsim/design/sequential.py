"""A simulator's runs in batches, under one budget."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.design.allocation import noise_aware
from gpsim.design.appraisal import Appraisal
from gpsim.design.avoidance import Avoidance
from gpsim.design.axis import Axis
from gpsim.design.failure_codes import warn_of_codes
from gpsim.design.formulation import Formulation
from gpsim.design.hypercube import hypercube, varying_all
from gpsim.design.imse import apportion
from gpsim.design.planning import quiet_fit
from gpsim.design.region import Region, distinct
from gpsim.design.rule import Rule, ruled
from gpsim.errors import DataError, FitWarning, listed, withheld
from gpsim.execution.entry import Entry, site_key
from gpsim.execution.experiment import MOST_RUNS, Experiment
from gpsim.models.model import Model
from gpsim.runs import Runs
from gpsim.runs.failure_codes import find_codes
from gpsim.runs.frames import unused_name
from gpsim.runs.outputs import UnknownOutputError, check_output_count
from gpsim.runs.runs import with_failed
from gpsim.runs.space import Space
from gpsim.simulators.plans import check_total

_PAIRED_SITES = 6  # With k sites to a stream, (k − 1) / k of the runs give a difference.
_TRIAL_RUNS = 3  # All that a slip in an output's name costs.


@dataclass
class SequentialDesign:
    """The runs so far, and the means to make the rest of the `budget`.

    The `region` keeps the rule `where`. An output among the `codes` is a failure, and without them
    the outputs themselves show which values are. The experiment's earlier runs within the region
    are taken over, and count against the budget.
    """

    experiment: Experiment
    region: Region
    where: Rule | None
    start: Mapping[str, Any] | None
    formulation: Formulation
    budget: int
    codes: list[float] | None
    left: int = field(init=False)
    _settings: list[pd.DataFrame] = field(default_factory=list)
    _outputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    _found_codes: dict[str, list[float]] = field(default_factory=dict)
    _streams: list[int | None] = field(default_factory=list)  # None for a run's own.
    _paired: Counter[tuple[int, str]] = field(default_factory=Counter)  # Runs by block and site.
    _paired_sites: int = 0
    _continues: bool = False  # Whether it took over earlier runs.

    def __post_init__(self) -> None:
        self.left = self.budget
        if earlier := within(self.region, self.experiment.earlier):
            table = pd.DataFrame([run.inputs for run in earlier], columns=self._inputs)
            outputs = pd.DataFrame([run.numbers for run in earlier], table.index, dtype=float)
            shared = Counter(run.seed for run in earlier)
            self._add(
                table, outputs, [run.seed if shared[run.seed] > 1 else None for run in earlier]
            )
            self.left, self._continues = max(0, self.left - len(earlier)), True

    def run(
        self, design: pd.DataFrame, replications: Array | int = 1, paired: bool = False
    ) -> None:
        """One batch, cut short if the budget ends. `paired` rows share streams, in blocks."""
        check_total(np.broadcast_to(replications, len(design)).sum(), MOST_RUNS)
        rows = np.arange(len(design)).repeat(replications)[: self.left]
        table = design.iloc[rows].reset_index(drop=True)
        if table.empty:
            return
        self._make(table, self._shared_seeds(table, rows) if paired else None)

    def replicator(self) -> Callable[[pd.DataFrame, int], None]:
        """A function that makes so many independent runs at one setting, as a batch of their own.

        However its calls split a setting's runs, they have the seeds that one batch would give
        them now. So a journal that has them in one batch is resumed without a new run.
        """
        streams = cache(partial(self.experiment.streams, len(self._settings)))

        def replicate(setting: pd.DataFrame, count: int) -> None:
            seeds = islice(streams(site_key(setting.to_dict("records")[0])), count)
            self._make(setting.iloc[[0] * count].reset_index(drop=True), list(seeds))

        return replicate

    def begin(self, sites: int, paired: bool, rng: np.random.Generator) -> None:
        """A run at any start and at a Latin hypercube's sites; more if failures leave too few."""
        earlier = [
            self.region.encoded(x) for each in self._settings for x in each.to_dict("records")
        ]
        tried = distinct(np.vstack([self.region.encoded(None), *earlier]))
        for more in max(0, sites - len(tried)), sites, sites:
            start = self.region.encoded(self.start)
            design = distinct(np.vstack([tried, start, hypercube(self.region, more, rng)]))
            design = varying_all(self.region, design[: len(tried) + more])
            new = self.region.frame(design[len(tried) :])
            trial = _TRIAL_RUNS if self.formulation.outputs and not len(tried) else 0
            for part in new[:trial], new[trial:]:
                self.run(part, paired=paired)
                self._check_names()
            tried, worked = design, self._worked()
            if worked == 0 or worked >= min(sites, self.region.dimensions + 2):
                break
        if worked < 2:
            needed = listed(self.formulation.outputs)
            cause = self.experiment.failures.causes()
            cause = cause or f"The rest returned a failure code, or lack one of {needed}."
            raise DataError(
                f"Only {worked} of the first {len(self.history)} runs succeeded, too few to go on: "
                f"{cause}\nMend the simulator, or narrow the bounds."
            )

    def replicate(self, each: int) -> None:
        """Bring every site up to that many runs; or to two, as earlier runs may have many sites."""
        runs, each = self.runs, 2 if self._continues else each
        short = (each - runs.count).clip(min=0)
        self.run(runs.sites, apportion(short, self.left) if short.sum() > self.left else short)

    def keeping_runs(self) -> AbstractContextManager[None]:
        """Whatever stops the work, Ctrl-C included, carries the finished runs out with it."""
        return self.experiment.underway(self.all_runs, self.codes or ())

    @property
    def sign(self) -> int:
        return self.formulation.sign

    @property
    def history(self) -> pd.DataFrame:
        """A row a run: its batch, its inputs and what it returned."""
        table = pd.concat(self._settings, ignore_index=True).join(self._outputs)
        sizes = list(map(len, self._settings))
        table.insert(0, unused_name("batch", table), np.arange(len(sizes)).repeat(sizes))
        return table

    @cached_property
    def runs(self) -> Runs:
        """Those that succeeded, with the outputs of the formulation."""
        return self._runs(list(self.formulation.outputs))

    def all_runs(self) -> Runs | None:
        """With every output that any run gave."""
        outputs = list(self._results().dropna(axis=1, how="all"))
        return self._runs(outputs) if outputs else None

    def warn_of_codes(self) -> None:
        for output, codes in self._found_codes.items():
            warn_of_codes(*self._returned(output), codes, declared=self.codes is not None)

    def known(self) -> Region:
        """The part of the region that fits of the runs can judge, and where runs may succeed."""
        runs = self.runs
        first, *others = (runs[output] for output in self.formulation.outputs)
        space, axes = Space.of(first), []
        for axis, seen, low, high in zip(
            self.region.axes, space.inputs, space.low, space.high, strict=True
        ):
            axes.append(Axis.between(seen, low, high) if seen.levels or low == high else axis)
        region = Region(tuple(axes))
        for each in others:
            region = region.judged_by(Space.of(each))
        anchors = first.settings
        if self.region.anchors is not None:
            anchors = np.vstack([anchors, self.region.recoded(self.region.anchors, region.inputs)])
        region = ruled(region, self.where, anchors)
        for each in first, *others:
            region = Avoidance.of(each, region).limit(region)
        if not region.holds(first.settings).any():
            raise DataError(
                f"No setting has given all of {listed(self.formulation.outputs)}, so none can be "
                "judged. Mend the simulator, or narrow the bounds."
            )
        return region

    def appraised(self, guide: Model, noisy: bool, rng: np.random.Generator) -> Appraisal:
        """By quick fits of the runs so far, to plan the next."""
        fits = {name: quiet_fit(guide, self.runs[name], rng) for name in self.runs.outputs}
        metamodels = {
            name: (noise_aware(fits[name]) if noisy else fits[name]).metamodel
            for name in self.formulation.outputs
        }
        return Appraisal(self.formulation, metamodels, self.known())

    def _make(self, table: pd.DataFrame, seeds: list[int] | None) -> None:
        codes = self.codes or [code for each in self._found_codes.values() for code in each]
        try:
            self.experiment.run(table, batch=len(self._settings), seeds=seeds, codes=codes)
        finally:  # An interrupted batch keeps what it finished.
            self._keep(table, seeds)

    def _keep(self, table: pd.DataFrame, seeds: list[int] | None) -> None:
        ended, bare = self.experiment.ended, unused_name("y", self._inputs)
        named = {bare if n is None else n: each for n, each in self.experiment.outputs.items()}
        streams = [seeds[row] if seeds else None for row in np.flatnonzero(ended)]
        self.left -= len(table)
        self._add(table[ended], pd.DataFrame(named, table.index)[ended], streams)

    def _add(self, table: pd.DataFrame, outputs: pd.DataFrame, streams: list[int | None]) -> None:
        self._settings.append(table)
        self._outputs = pd.concat([self._outputs, outputs], ignore_index=True)
        self._streams += streams
        vars(self).pop("runs", None)
        if self.formulation.objective is None and len(self._outputs.columns) == 1:
            self.formulation = replace(self.formulation, objective=self._outputs.columns[0])
        for output in self._outputs.columns.intersection(self.formulation.outputs):
            found = self.codes
            if found is None:
                found = find_codes(*self._returned(output), self.formulation.direction(output))
            self._found_codes[output] = found

    def _check_names(self) -> None:
        """Refuse outputs that the runs so far do not name, once any run has given a result."""
        check_output_count(self._outputs.columns)
        try:
            if self._results().count().any():
                self.formulation.among(list(self._outputs))
        except UnknownOutputError as error:
            error.add_note("If only some runs have it, return None for it in the others.")
            raise

    def _results(self) -> pd.DataFrame:
        """The outputs, with NaN for a failure code."""
        codes = dict.fromkeys(self._outputs, self.codes or []) | self._found_codes
        return self._outputs.mask(self._outputs.isin(codes)) if codes else self._outputs

    def _worked(self) -> int:
        """The fewest results of any output that is needed."""
        counts = self._results().count().reindex(self.formulation.outputs, fill_value=0)
        return int(min(counts, default=0))

    def _runs(self, outputs: list[str]) -> Runs:
        labelled = {axis.input.name: "category" for axis in self.region.axes if axis.input.levels}
        table = pd.concat(self._settings, ignore_index=True).join(self._results()[outputs])
        label, streams = None, pd.Series(self._streams, dtype=object)
        if streams.notna().any():
            label = unused_name("replication", [*table, *self._outputs])
            table[label] = pd.factorize(streams.where(streams.notna(), -1 - streams.index))[0]
        worked = table[outputs].notna().any(axis=1)
        log = [axis.input.name for axis in self.region.axes if axis.input.log]
        with withheld(FitWarning):  # The runs' notes say the same.
            runs = Runs.from_frame(
                table[worked].astype(labelled),
                inputs=self._inputs,
                outputs=outputs,
                replication=label,
                log_inputs=log,
            )
        return with_failed(runs, table[~worked])

    def _returned(self, output: str) -> tuple[Array, Array]:
        """The numbers that the simulator returned, and a label for the site of each."""
        table = self.history.dropna(subset=[output])
        return table[output].to_numpy(), table.groupby(self._inputs).ngroup().to_numpy()

    def _shared_seeds(self, table: pd.DataFrame, rows: Array) -> list[int]:
        """The r-th run of every site in a block gets the same stream."""
        blocks, seeds = (self._paired_sites + rows) // _PAIRED_SITES, []
        for block, inputs in zip(blocks.tolist(), table.to_dict("records"), strict=True):
            seeds.append(
                self.experiment.stream("block", block, self._paired[block, site_key(inputs)])
            )
            self._paired[block, site_key(inputs)] += 1
        self._paired_sites += rows[-1] + 1
        return seeds

    @property
    def _inputs(self) -> list[str]:
        return [axis.input.name for axis in self.region.axes]


def within(region: Region, runs: list[Entry]) -> list[Entry]:
    """The runs at settings that the region holds."""

    def holds(inputs: dict[str, Any]) -> bool:
        spelt = all(inputs[each.name] in each.levels for each in region.inputs if each.levels)
        return spelt and bool(region.holds(region.encoded(inputs)).any())

    sites = {site_key(run.inputs): run.inputs for run in runs}
    held = {key for key, inputs in sites.items() if holds(inputs)}
    return [run for run in runs if site_key(run.inputs) in held]
