"""A simulator with its seed, executor and journal, which runs one batch after another."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from os import PathLike
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import DataError, FitWarning, warn
from gpsim.execution import jobs
from gpsim.execution.command import checked_command
from gpsim.execution.entry import Entry, site_key
from gpsim.execution.executors import as_executor, described, execute
from gpsim.execution.failures import Failures, FailuresWarning
from gpsim.execution.journal import Journal
from gpsim.execution.program import LARGEST_SEED, Program, ProgramError
from gpsim.execution.program_job import ProgramJob, guarded
from gpsim.execution.record import Record
from gpsim.execution.returned import Output, as_output, name_clash
from gpsim.runs import Runs

type Simulator = Callable[[dict[str, Any], np.random.Generator], float | Mapping[str, Any]]

MOST_RUNS = 10**7
_PATIENCE = 10  # The failures in a row at which an outage is first suspected.
_FIRST_RUNS = 5  # Of a program, whose command is likely to be wrong if these all fail.
# Causes that are likelier to lie in a run's setting than in an outage.
_OF_THE_SETTING = re.compile(
    r"Returned |(Value|Assertion|Arithmetic|ZeroDivision|Overflow|FloatingPoint|LinAlg)Error"
)


class _Failure(NamedTuple):
    cause: str
    status: int | None = None


type _Ended = tuple[Output | _Failure, list[FitWarning]]


class Experiment:
    """Runs whose random numbers depend only on `seed`, their batch, site and replication.

    Make them within `underway`, which releases the journal. That is a path, or a `Record` that is
    already open. A `Program` is given each run's seed itself, and not a generator.

    Attributes
    ----------
    seed : int
        From `rng`, or where that is None from the journal.
    earlier : list of Entry
        As for `Record`.
    """

    def __init__(
        self,
        simulator: Simulator,
        inputs: Sequence[str],
        rng: Seed,
        executor: Executor | None,
        journal: str | PathLike[str] | None,
        progress: bool = True,
    ) -> None:
        if not callable(simulator):
            raise DataError(f"simulator must be a function (inputs, rng); got {simulator!r}.")
        self._simulator, self._executor = simulator, as_executor(executor)
        self._label = "Runs" if progress else None
        self._job = uuid4().hex
        known = checked_command(simulator, inputs) if isinstance(simulator, Program) else simulator
        self.seed = seeded(rng)[1]
        if not isinstance(journal, Record | None):
            journal = Journal(journal, known, inputs, self.seed, adopt=rng is None)
            self.seed = journal.seed
        self._journal: Record | None = journal
        self._remedy = (journal or Record).remedy
        self.earlier = journal.earlier if journal else []
        self._batch: list[Entry | None] = []  # The latest; None where a run has not ended.
        self._returned = self._journal.finished if self._journal else []
        self._succeeded: list[Entry] = []  # Those of them that are no failure codes.
        self._streak: list[Entry] = []  # The failures since the last success.
        self._patience = _PATIENCE
        self._codes: Collection[float] = ()
        self._sites = 0  # Of the latest batch.
        self._program: ProgramJob | None = None
        if isinstance(simulator, Program):
            own = journal.own_files if journal else []
            self._program = ProgramJob(simulator, inputs, own, progress)
            self._simulator = self._program.program
            if self._executor:
                self._program.share_folders(self._job)

    @contextmanager
    def underway(
        self, finished: Callable[[], Runs | None], codes: Collection[float] = ()
    ) -> Iterator[None]:
        """Whatever stops the work, Ctrl-C included, carries the `finished` runs out with it.

        A changed simulator need not repeat the failure `codes` in its journal.
        """
        try:
            if self._program and self._journal:
                self._program.versions.compare(self._journal.finished, self._journal.path)
            if isinstance(self._journal, Journal) and self._journal.in_doubt:
                self._check_simulator(self._journal, codes)
            yield
        except BaseException as error:
            jobs.abandon(self._job)
            error.runs = runs = finished()  # type: ignore[attr-defined]
            if runs is not None:
                error.add_note("The finished runs are in any journal, and in sys.last_exc.runs.")
            raise
        finally:
            if self._journal:
                self._journal.close()

    @property
    def outputs(self) -> dict[str | None, Array]:
        """Of the latest batch (N,), by name in order of appearance; a bare number's is None.

        NaN where a run lacks the output, failed, or has not `ended`.
        """
        runs = [entry.named if entry else {} for entry in self._batch]
        names = dict.fromkeys(name for run in runs for name in run)
        return {name: np.array([run.get(name) for run in runs], float) for name in names}

    @property
    def ended(self) -> Array:
        """Which runs of the latest batch (N,) succeeded or failed before any stop."""
        return np.array([entry is not None for entry in self._batch], bool)

    @property
    def failures(self) -> Failures:
        """Of the latest batch."""
        ended = [entry for entry in self._batch if entry]
        failures = Failures([entry for entry in ended if entry.output is None], len(ended))
        return replace(failures, repeat="program(inputs, seed)") if self._program else failures

    def stream(self, *labels: int | str) -> int:
        """The seed of the stream with these labels: 53 bits, which any JSON reader keeps whole."""
        digest = hashlib.sha256(json.dumps([self.seed, *labels]).encode()).digest()
        seed = int.from_bytes(digest[:8]) >> 11
        return seed % LARGEST_SEED + 1 if self._program else seed

    def streams(self, *labels: int | str) -> Iterator[int]:
        """A seed for each replication. A program has so few that a repeat must be passed over."""
        seen = set()
        for replication in count():
            if (seed := self.stream(*labels, replication)) not in seen:
                seen.add(seed)
                yield seed

    def run(
        self,
        table: pd.DataFrame,
        *,
        batch: int,
        seeds: Sequence[int] | None = None,
        codes: Collection[float] = (),
    ) -> None:
        """Make one run a row, and report failures by a warning.

        `batch` must grow from one call to the next, as the number of runs so far does. Without
        `seeds`, every run has its own stream. An output among the `codes` is kept as it is, but
        counts as a failure towards an outage, and when the journal is resumed. Of several outputs,
        all must be codes for that.
        """
        self._batch = [None] * len(table)
        batch, rows = int(batch), table.to_dict("records")
        if self._program:
            self._program.check(rows)
        seeds = self._independent(rows, batch) if seeds is None else seeds
        plan = [Entry(batch, *run, None, None) for run in zip(rows, seeds, strict=True)]
        self._codes, self._sites = codes, len(table.drop_duplicates())
        self._succeeded = [entry for entry in self._returned if entry.worked(codes)]
        order = list(enumerate(plan))
        if journal := self._journal:
            self._batch = journal.recall(plan, codes)
            order.sort(key=lambda item: journal.has_tried(item[1]))  # So that a restart gets on.
        while missing := {row: run for row, run in order if not self._batch[row]}:
            self._make(missing, self._keep, until=self._must_pause)
            for row in self._program.take_disturbed(self._batch) if self._program else ():
                self._batch[row] = None
            if self._failing():
                self._check_for_outage()
        if failures := self.failures:
            warn(failures.report(most=len(rows)), FailuresWarning, failures=failures)

    def _make(
        self,
        plan: dict[int, Entry],
        keep: Callable[[int, Entry], None],
        until: Callable[[], bool] = lambda: False,
    ) -> None:
        """Make the planned runs, and `keep` each with its outcome."""

        def receive(row: int, ended: _Ended | BaseException) -> None:
            if isinstance(ended, BrokenExecutor | CancelledError):  # Not this run's own fault.
                cause = described(ended).rstrip(".")
                raise DataError(f"{cause}. The executor has stopped. {self._remedy}") from ended
            if isinstance(ended, KeyboardInterrupt):  # Ctrl-C reaches worker processes too.
                raise ended
            result, doubts = (
                (_Failure(described(ended)), []) if isinstance(ended, BaseException) else ended
            )
            clash = None if isinstance(result, _Failure) else name_clash(result, plan[row].inputs)
            result = _Failure(clash) if clash else result
            if isinstance(result, _Failure):
                entry = replace(plan[row], output=None, error=result.cause, status=result.status)
            else:
                entry = replace(plan[row], output=result, error=None)
            if self._program:
                self._program.receive(entry, doubts, partial(keep, row))
            else:
                keep(row, entry)
            if clash:
                raise DataError(clash)

        run = partial(_run, self._simulator, self._job)
        tasks = {row: partial(run, entry.inputs, entry.seed) for row, entry in plan.items()}
        execute(tasks, receive, self._executor, self._label, until)

    def _keep(self, row: int, entry: Entry) -> None:
        self._batch[row] = entry
        if entry.output is not None:
            self._returned.append(entry)
        if entry.worked(self._codes):
            self._succeeded.append(entry)
            self._streak.clear()
        else:
            self._streak.append(entry)
        if self._journal:
            self._journal.record(entry)

    def _must_pause(self) -> bool:
        return self._failing() or bool(self._program and self._program.has_disturbed)

    def _failing(self) -> bool:
        if self._succeeded or not self._streak:
            return len(self._streak) >= self._patience
        # With no success to try again, a streak ends the job, so it has to be longer.
        every_site = _OF_THE_SETTING.match(self._streak[-1].cause)
        least = _FIRST_RUNS if self._program else 2 * self._patience
        return len(self._streak) >= max(least, self._sites if every_site else 0)

    def _check_for_outage(self) -> None:
        """Stop unless a run that worked still does, which puts the blame on the settings."""
        if any(self._again(entry).worked(self._codes) for entry in _spread(self._succeeded)):
            self._patience *= 2
            self._streak.clear()
            return
        lost = set(map(id, self._streak))  # They say nothing of their settings.
        self._batch = [None if id(entry) in lost else entry for entry in self._batch]
        if self._journal:
            self._journal.excuse(self._streak)
        others = "as do runs that worked before" if self._succeeded else "and none has succeeded"
        raise DataError(
            f"{Failures(self._streak).causes()}\nStopped, because {len(self._streak):,} runs in a "
            f"row failed, {others}. {self._remedy}"
        )

    def _check_simulator(self, journal: Journal, codes: Collection[float]) -> None:
        """Refuse a simulator that has changed, unless it still gives the journal's results."""
        checked = _spread([entry for entry in journal.in_doubt if entry.worked(codes)])
        finding = (
            f"It repeats the {len(checked)} of its runs that were tried, but gpsim cannot tell "
            "about the others."
        )
        for then in checked:
            now = self._again(then)
            if now.output is None:
                raise DataError(
                    f"{now.error}\nThe simulator has changed since {journal.path} was begun, and "
                    f"fails at {then.inputs}, seed {then.seed}. Mend that, or name another file."
                )
            if not now.repeats(then):
                if not journal.edited and not all(now.repeats(self._again(then)) for _ in range(3)):
                    finding = "Its runs differ even for one seed, so gpsim cannot tell by them."
                    break
                raise journal.refusal(
                    f"belongs to another experiment: the simulator has changed, and gives "
                    f"{now.output!r} where the journal has {then.output!r}, at {then.inputs}, "
                    f"seed {then.seed}"
                )
        warn(
            f"The simulator, or something that it uses, is not as it was for the runs in "
            f"{journal.path}. {finding} They are used. If the model has changed, name another file."
        )
        journal.in_doubt.clear()

    def _again(self, entry: Entry) -> Entry:
        """A run made once more, as a check that is not recorded."""
        made: dict[int, Entry] = {}
        self._make({0: entry}, made.__setitem__)
        return made[0]

    def _independent(self, rows: list[dict[str, Any]], batch: int) -> list[int]:
        sites = list(map(site_key, rows))
        streams = {site: self.streams(batch, site) for site in set(sites)}
        return [next(streams[site]) for site in sites]


def _spread(succeeded: list[Entry]) -> list[Entry]:
    """The runs with the middle, the least and the greatest (first) output."""
    ranked = sorted(succeeded, key=lambda entry: list(entry.numbers.values()))
    places = dict.fromkeys([len(ranked) // 2, 0, len(ranked) - 1])
    return [ranked[place] for place in places if ranked]


def _run(simulator: Simulator, job: str, inputs: dict[str, Any], seed: int) -> _Ended:
    """The outcome, and a program's warnings, which would be lost in another process."""
    run = partial(_outcome, simulator, job, inputs, seed)
    return guarded(run, job, inputs, seed) if isinstance(simulator, Program) else (run(), [])


def _outcome(
    simulator: Simulator, job: str, inputs: dict[str, Any], seed: int
) -> Output | _Failure:
    """The output, or why there is none. Text travels between processes; exceptions may not."""
    rng: Any = seed if isinstance(simulator, Program) else np.random.default_rng(seed)
    try:
        with jobs.working_for(job):
            returned = simulator(dict(inputs), rng)
    except ProgramError as error:
        return _Failure(str(error), error.status)
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and isinstance(simulator, Program):
            raise  # A signal's handler raised it, as the program itself cannot.
        return _Failure(described(error))
    if isinstance(output := as_output(returned, inputs), str):
        return _Failure(output, 0 if isinstance(simulator, Program) else None)
    return output
