"""The file of runs as a job's record: what a plan has made already, and where new runs go."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from gpsim.errors import DataError, listed, warn
from gpsim.execution.command import Command
from gpsim.execution.entry import Entry
from gpsim.execution.record import Record
from gpsim.io.runs_file.contents import Run
from gpsim.io.runs_file.copies import Copies, ledger_in
from gpsim.io.runs_file.ledger import Labels, Ledger
from gpsim.io.runs_file.matching import altered
from gpsim.io.runs_file.origin import one_line
from gpsim.io.runs_file.stored import Stored


class DivergedError(DataError):
    """The file has runs of this plan that the plan, made again, does not ask for."""


class RunsFile(Record):
    """A file, new or found at `path`, that gets the runs of one plan.

    Runs that failed are made again only with `retry`, or while none has succeeded. `known` has the
    labels to expect, by input, which a spreadsheet may have respelt.

    Attributes
    ----------
    plan : str
        The `plan_name` of the runs to come. Set it before any is recalled or recorded.
    """

    noun = "file"
    remedy = "Mend that, and the same command makes the missing runs."

    def __init__(
        self,
        path: str | os.PathLike[str],
        command: Command,
        inputs: Sequence[str],
        retry: bool = False,
        known: Labels | None = None,
    ) -> None:
        super().__init__(path)
        self.plan = ""
        self._command, self._inputs, self._known = one_line(command), list(inputs), known or {}
        self._file, self._copies = Stored(self.path), Copies(self.path)
        self._plans: dict[tuple[str, int], str] = {}
        self._asked: set[tuple[str, int]] = set()
        self._excused: set[tuple[str, int]] = set()
        self._obstacle: str | None = None  # Why the file is behind its unsaved copy, if it is.
        with self.opening():
            # Before the lock too, so as to leave none beside a file that is not ours.
            self._own(ledger_in(self._file, self._known))
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.lock.acquire()
            self._ledger = self._own(ledger_in(self._file, self._known))
            unsaved = self._own(ledger_in(self._copies.unsaved, self._known), self._copies.unsaved)
            self._copies.merge(unsaved, self._ledger)
            if self._file.content.strip():  # Or the user has moved or deleted it, to start afresh.
                self._copies.bring_back(self._ledger, self._known)
            self._save()
        for entry, plan, _ in self._ledger.runs.values():
            if entry.output or not (self.has_tried(entry) and self._entries[entry.key].output):
                self._entries[entry.key], self._plans[entry.key] = entry, plan
        self._retry = retry or not self.finished

    @property
    def own_files(self) -> list[Path]:
        return [self.path, self._copies.unsaved.path]

    @property
    def unsaved_in(self) -> Path | None:
        """The copy that has the runs, while the file itself cannot be written."""
        return None if self._obstacle is None else self._copies.unsaved.path

    @property
    def entries(self) -> list[Entry]:
        """All the runs that the file has now."""
        return list(self._entries.values())

    @property
    def earlier(self) -> list[Entry]:
        """Those before this plan's first, so that they are the same when it is resumed."""
        before = takewhile(lambda run: self._plans[run.key] != self.plan, self.entries)
        return list(before) if self.finished else []

    @property
    def settled(self) -> list[Entry]:
        """The runs of this plan that are not to be made again."""
        return [run for run in self.runs_of(self.plan) if run.output or not self._retry]

    @property
    def labels(self) -> dict[str, set[str]]:
        """Those in the runs with a result, for each input that has any."""
        labels: dict[str, set[str]] = {}
        for run in self.finished:
            for name, value in run.inputs.items():
                if isinstance(value, str):
                    labels.setdefault(name, set()).add(value)
        return labels

    def runs_of(self, plan: str) -> list[Entry]:
        return [run for key, run in self._entries.items() if self._plans[key] == plan]

    def is_superseded(self, plan: str) -> bool:
        """Whether that plan has runs here, and another has added to the file since."""
        plans = [self._plans[key] for key in self._entries]
        return plan in plans and plans[-1] != plan

    def check_kinds(self, setting: Mapping[str, Any]) -> None:
        """Refuse labels where the file has numbers, and the reverse."""
        labels = self.labels
        for name, value in setting.items() if self.finished else ():
            if isinstance(value, str) != (name in labels):
                kind = "labels" if name in labels else "numbers"
                raise self.refusal(f"has {kind} for {name!r}, unlike {value!r}")

    def recall(self, plan: Sequence[Entry], codes: Collection[float]) -> list[Entry | None]:
        if not self.finished and len(own := self.runs_of(self.plan)) < len(self._entries):
            # A plan that only failed was likely a slip, and its settings may be no settings at all.
            self._excused |= self._entries.keys() - {run.key for run in own}
            self._entries = {run.key: run for run in own}
            self._ledger.tidy(self._excused)
        self._recognise(plan)
        found = [self._entries.get(run.key) for run in plan]
        self._plans |= {run.key: self.plan for run in found if run}  # Its cell may be cleared.
        strays = (run.output and run.key not in self._asked for run in self.runs_of(self.plan))
        if None in found and any(strays):
            raise DivergedError(
                f"Some of this plan's runs in {self.path} have other settings or seeds than they "
                "were made with, as after an edit. Undo that, name another file, or "
                "change --seed to add the whole plan afresh."
            )
        return [run if run and (run.output or not self._retry) else None for run in found]

    def record(self, entry: Entry) -> None:
        """A run that is made again is appended too, and `close` removes its old row."""
        if self.has_tried(entry) and self._entries[entry.key].output:
            self._ledger.withdraw(entry.key)  # This job made it, and it met another run in a file.
        self._plans[entry.key], self._entries[entry.key] = self.plan, entry
        self._excused.discard(entry.key)
        self._ledger.add(Run(entry, self.plan, self._command))
        self._save()

    def excuse(self, failed: Sequence[Entry]) -> None:
        for entry in failed if self.finished else ():
            self._entries.pop(entry.key, None)
            self._excused.add(entry.key)

    def close(self) -> None:
        """The file is read once more, since a save can slip in between a look and a write."""
        try:
            if self.lock.is_locked:
                self._save(is_last=True)
                if self._obstacle is None:
                    self._copies.hide()
                else:
                    warn(
                        f"{self.path.name} could not be brought up to date, so all the runs are in "
                        f"{self._copies.unsaved.path}. Close any program that has the file open. "
                        "The next gpsim run or gpsim loop on it merges the two."
                    )
        finally:
            super().close()

    def _recognise(self, plan: Sequence[Entry]) -> None:
        """Take this plan's rows for its runs, even if a spreadsheet has rounded their settings."""
        self._asked.update(run.key for run in plan)
        rows = [row for row in self.runs_of(self.plan) if row.key not in self._asked]
        sources = altered(rows, [run for run in plan if not self.has_tried(run)])
        renamed = {
            key: replace(self._entries[key], inputs=run.inputs) for key, run in sources.items()
        }
        if renamed:
            entries = (renamed.get(key, row) for key, row in self._entries.items())
            self._entries = {row.key: row for row in entries}

    def _own(self, ledger: Ledger | None, copy: Stored | None = None) -> Ledger:
        """The ledger if its runs are this command's, or a new one in place of mere failures."""
        if ledger is None:
            return Ledger.empty()
        commands = {run.command for run in ledger.runs.values()} - {self._command, ""}
        inputs, doubtful = set(ledger.columns.inputs), ledger.columns.doubtful
        if ledger.runs and not inputs - set(doubtful) <= set(self._inputs) <= inputs:
            reason = f"has the inputs {listed(ledger.columns.inputs)}, not {listed(self._inputs)}"
        elif commands:
            reason = f"holds the runs of another command: {min(commands)}"
        else:
            return ledger
        rows = [place for place, row in enumerate(ledger.sheet.rows) if any(row)]
        if all(map(ledger.is_disposable, rows)) and not ledger.sheet.above.strip("\ufeff"):
            return Ledger.empty()
        if copy:
            raise DataError(f"{copy.path} was left by an earlier job, and {reason}. Rename it.")
        raise self.refusal(reason)

    def _save(self, is_last: bool = False) -> None:
        """Write the copy and then the file. It is an error only if neither can take the runs."""
        if not self._ledger.runs:
            return
        unsaved = self._copies.unsaved
        try:
            if unsaved.has_changed:
                unsaved.read()
            unsaved.write(self._ledger.sheet.content)
            failure = None
        except OSError as error:
            failure = error
        try:
            self._update(is_last)
        except (OSError, DataError) as error:
            if failure:
                raise OSError(failure.errno, failure.strerror, str(self.path)) from None
            if self._obstacle is None:
                warn(
                    f"{self.path.name} cannot be written now ({error}). The runs go to "
                    f"{unsaved.path.name} meanwhile."
                )
            self._obstacle = str(error)
        else:
            self._obstacle = None

    def _update(self, is_last: bool) -> None:
        """Write the file. If the user has saved it, theirs gets the runs that it lacks."""
        if is_last or self._file.has_changed:
            before = self._file.content
            if self._file.has_changed or self._file.read() != before:
                self._merge()
        if is_last:
            self._ledger.tidy(self._excused)
        self._file.write(self._ledger.sheet.content)
        with suppress(OSError):
            self._copies.unsaved.write(self._ledger.sheet.content)

    def _merge(self) -> None:
        try:
            theirs = self._own(ledger_in(self._file, self._known, patiently=True))
        except BaseException:
            self._file.forget()
            raise
        lacking = theirs.lacking(self._ledger.runs.values())
        for run in lacking:
            theirs.add(run)
        if lacking and self._obstacle is None:
            warn(
                f"{self.path.name} was changed during the job. The changes are kept, and the runs "
                "that it lacked are added again."
            )
        self._ledger = theirs
