"""A user's simulator, run over a design."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed
from gpsim.errors import DataError, FitWarning, listed, warn, withheld
from gpsim.execution.entry import site_key
from gpsim.execution.experiment import MOST_RUNS, Experiment, Simulator
from gpsim.runs import Runs
from gpsim.runs.frames import Points, unused_name
from gpsim.runs.outputs import MOST_OUTPUTS
from gpsim.runs.runs import with_failed, with_notes
from gpsim.runs.space import Space
from gpsim.simulators import Problem
from gpsim.simulators.plans import planned

_GOLDEN = (5**0.5 - 1) / 2


def simulate(
    simulator: Simulator,
    design: Points,
    *,
    replications: ArrayLike | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    journal: str | PathLike[str] | None = None,
    extend: Runs | None = None,
    common_random_numbers: bool = False,
    output: str | None = None,
    progress: bool = True,
) -> Runs:
    """Run a simulator at every setting of a design.

    Each run has its own stream of random numbers, whatever the executor, the order of the rows
    or any restart. A run that raises, or returns no finite number, is left out and reported in a
    `FitWarning` with its inputs and seed. An outage, a broken executor or a full disk stops the
    job. Any exception that does, Ctrl-C included, holds what had finished as its attribute `runs`.

    Parameters
    ----------
    simulator
        Called as `simulator(inputs, rng)`, with a dict and a NumPy Generator. It returns a number,
        or a dict or Series of them for several outputs. True and False count as 1 and 0. A value
        that is absent or no finite number costs the run only that output. For an outside program,
        give a `Program`.
    design
        The settings, as a table, mapping or array.
    replications
        The runs at each setting: one count, or a count a row. Leave it out if the design has a
        column "replications", as the tables from `suggest` and `allocate` do.
    rng
        A seed or a NumPy Generator, from which every run's stream is derived.
    executor
        Any `concurrent.futures.Executor`, or a Dask `Client`.
    journal
        A file that gets each run as it finishes. The same call again makes only the missing
        runs, also if `rng` is None. Successive batches can share one, but not two jobs at once.
    extend
        All the runs so far. The new runs get streams that those did not use, even with the same
        `rng`, and the result holds both.
    common_random_numbers
        Give the r-th run of every site the same stream, and pair them by a column "seed".
    output
        The output's name: by default y, or that of `extend`. Of a dict, the one key to keep.
    progress
        Whether to show a bar, on a terminal or in a notebook.

    Returns
    -------
    Runs
        Those that succeeded, after any of `extend`. Their `to_frame` has them in the order in which
        they are started, whatever the executor: every site's first run, then every second.

    Raises
    ------
    DataError
        If the design asks for no runs or too many, or does not match `extend`; if the journal is in
        use or belongs to another experiment; or if the executor breaks, or runs only fail.
        Also if a dict has a result under an input's name, or never the output that is asked for.
    OSError
        If a run cannot be added to the journal.

    Examples
    --------
    >>> def service(inputs, rng):
    ...     return rng.exponential(1 / inputs["rate"], 100).mean()
    >>> gpsim.simulate(service, {"rate": [1, 2, 4]}, replications=5, rng=0, output="time")
    15 runs of 'time' at 3 sites (5 each); inputs 'rate'
    >>> def both(inputs, rng):
    ...     times = rng.exponential(1 / inputs["rate"], 100)
    ...     return {"time": times.mean(), "late": times.max() > 3}
    >>> gpsim.simulate(both, {"rate": [1, 2, 4]}, replications=5, rng=0)
    15 runs of 'time', 'late' at 3 sites (5 each); inputs 'rate'
    """
    if extend is not None and not isinstance(extend, Runs):
        raise DataError(f"extend must be the gpsim.Runs so far; got {type(extend).__name__}.")
    names = list(simulator.bounds) if isinstance(simulator, Problem) else None
    names = list(extend.inputs) if extend else names
    settings, counts = planned(design, replications, names, MOST_RUNS)
    table = _one_row_a_run(_labelled_like(extend, settings) if extend else settings, counts)
    inputs = list(table)
    _check_names(inputs, output, extend)
    experiment = Experiment(simulator, inputs, rng, executor, journal, progress)
    batch = int(extend.count.sum()) if extend else 0
    wanted = [output] if output else extend.outputs if extend else ()
    seeds = None

    def gathered() -> Runs | None:
        runs = _runs_of(experiment, table, seeds, wanted, only=output)
        if runs is None or set(wanted).isdisjoint(runs.outputs):
            return runs or extend
        return extend.extend(runs) if extend else runs

    def rescued() -> Runs | None:
        with withheld(FitWarning):  # One that is raised as an error would hide what stopped us.
            return gathered()

    with experiment.underway(rescued):
        seeds = _common_seeds(experiment, table, extend, batch) if common_random_numbers else None
        experiment.run(table, batch=batch, seeds=seeds)
        if not experiment.outputs:
            raise DataError(f"Every run failed: {experiment.failures.causes()}")
        if wanted and set(wanted).isdisjoint(returned := _results(experiment, inputs, wanted)):
            raise DataError(
                f"No run gave a number for {listed(wanted)}; the simulator returned "
                f"{listed(returned)}."
            )
    return cast(Runs, gathered())


def _check_names(inputs: list[str], output: str | None, extend: Runs | None) -> None:
    if not isinstance(output, str | None):
        raise DataError(f"output must be one name; got {output!r}. Leave it out to keep them all.")
    if output in inputs:
        raise DataError(f"output={output!r} is also the name of an input. Choose another.")
    if extend and (set(inputs) != set(extend.inputs) or (output and extend.outputs != (output,))):
        raise DataError(
            f"The runs to extend have inputs {listed(extend.inputs)} and output "
            f"{listed(extend.outputs)}; the new ones would have {listed(inputs)} and "
            f"{listed([output] if output else extend.outputs)}."
        )


def _results(experiment: Experiment, inputs: list[str], wanted: Sequence[str]) -> dict[str, Array]:
    """The outputs that any run has. Bare numbers count only where no run returned a dict."""
    outputs = experiment.outputs
    if list(outputs) == [None]:
        return {wanted[0] if len(wanted) == 1 else unused_name("y", inputs): outputs[None]}
    return {n: values for n, values in outputs.items() if n is not None and any(values == values)}


def _runs_of(
    experiment: Experiment,
    table: pd.DataFrame,
    seeds: list[int] | None,
    wanted: Sequence[str],
    only: str | None,
) -> Runs | None:
    """The runs of the batch that have ended, with notes on what they lack.

    They have `only` that output, if the simulator returned it.
    """
    inputs = list(table)
    if not (results := _results(experiment, inputs, wanted)):
        return None
    frame = table.join(pd.DataFrame(results))
    label = None if seeds is None else unused_name("seed", [*frame, *wanted])
    if label:
        frame[label] = seeds
    finished = frame[list(results)].notna().any(axis=1)
    kept = [name for name in results if name == only] or list(results)
    # The runs have been made, so too many outputs are no reason to refuse them all.
    kept, surplus = kept[:MOST_OUTPUTS], kept[MOST_OUTPUTS:]
    frame = frame.drop(columns=list(results.keys() - set(kept)))
    runs = Runs.from_frame(frame[finished], inputs=inputs, outputs=kept, replication=label)
    notes, outputs = [], experiment.outputs
    if surplus:
        notes.append(
            f"Left out {listed(surplus)}, as gpsim takes at most {MOST_OUTPUTS:,} outputs."
        )
    if empty := [n for n in outputs if n is not None and n not in results and not only]:
        notes.append(f"Left out {listed(empty)}, for which no run gave a finite number.")
    if None in outputs and len(outputs) > 1:
        bare = np.isfinite(outputs[None]).sum()
        notes.append(f"{bare:,} runs count as failed, as they returned a number and others a dict.")
    for note in notes:
        warn(note)
    notes += filter(None, [experiment.failures.report()])
    runs = with_failed(runs, table[experiment.ended & ~finished])
    return with_notes(runs, notes)


def _one_row_a_run(design: pd.DataFrame, counts: Array) -> pd.DataFrame:
    """Every site's first run, then every second, so that a job cut short is still spread out.

    Neighbouring sites run far apart, or a stretch at which runs fail would look like an outage.
    """
    # As Runs, the design is checked and grouped into sites before any time is spent on it.
    plan = Runs.from_summary(design, mean=0, variance=0, count=counts)
    replication = np.concatenate([np.arange(runs) for runs in plan.count])
    site = plan.site_of_run[np.lexsort((plan.site_of_run * _GOLDEN % 1, replication))]
    return _labelled_like(plan, plan.sites).iloc[site].reset_index(drop=True)


def _labelled_like(runs: Runs, settings: pd.DataFrame) -> pd.DataFrame:
    """With categories for the inputs that have labels in the runs, or "007" would become 7."""
    labelled = [each.name for each in Space.of(runs).inputs if each.levels]
    return settings.astype({name: "category" for name in labelled if name in settings})


def _common_seeds(
    experiment: Experiment, table: pd.DataFrame, earlier: Runs | None, batch: int
) -> list[int]:
    """For each run, the first of the shared streams that its site has not yet used."""
    used = defaultdict(set)
    if earlier and earlier.streams is not None:
        sites = earlier.sites[list(table)].iloc[earlier.site_of_run].to_dict("records")
        for inputs, label in zip(sites, earlier.streams, strict=True):
            used[site_key(inputs)].add(str(label))
        batch = 0  # The labels tell which streams are free, so new sites can pair with old ones.
    keys = [site_key(inputs) for inputs in table.to_dict("records")]

    def free(site: str) -> Iterator[int]:
        return (seed for seed in experiment.streams(batch) if str(seed) not in used[site])

    streams = {site: free(site) for site in set(keys)}
    return [next(streams[site]) for site in keys]
