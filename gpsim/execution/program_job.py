"""What a job watches while a program makes its runs, and tells the user once."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from gpsim.errors import FitWarning, issue, withheld
from gpsim.execution import display
from gpsim.execution.command import check_settings, files_of
from gpsim.execution.entry import Entry
from gpsim.execution.placeholders import SEED
from gpsim.execution.program import Program
from gpsim.execution.result_format import described
from gpsim.execution.sharing import SharedFolder
from gpsim.execution.versions import Versions

# By job. Runs on this process's threads find theirs here, and those in other processes find none.
_FOLDERS: WeakValueDictionary[str, SharedFolder] = WeakValueDictionary()


class ProgramJob:
    """A `program` as a job runs it. The job itself writes the `records`."""

    def __init__(
        self,
        program: Program,
        inputs: Collection[str],
        records: Collection[Path],
        show_first: bool,
    ) -> None:
        files = files_of(program, inputs)
        self.program, self.versions = program._for_job(files), Versions(files)
        self._told: set[str] = set()
        self._show_first = show_first
        # A run with its own folder gets a copy of a file that an argument names, if runs change it.
        copied = [path for name, path in files.items() if not Path(name).anchor]
        ignored = [*records, *copied * program._has_own_folder]
        self._folder = SharedFolder(program._arguments.workspace.home, ignored)

    def share_folder(self, job: str) -> None:
        """Have the runs of the job with this name take turns, if they overwrite the same file."""
        _FOLDERS[job] = self._folder

    def check(self, settings: Iterable[Mapping[str, Any]]) -> None:
        check_settings(self.program, settings)

    def receive(self, run: Entry, doubts: list[FitWarning], keep: Callable[[Entry], None]) -> None:
        """Keep a run, and only then speak of it, since a warning may be raised as an error."""
        with withheld(FitWarning) as changes:
            files = self.versions.current()
        keep(replace(run, files=files))
        if run.output is not None and self._show_first:
            self._show_first = False
            text = f"The first run gave {described(run.output)}, at {described(run.inputs)}."
            display.console().print(
                text, markup=False, emoji=False, highlight=False, soft_wrap=True
            )
        for doubt in [*doubts, *changes]:
            if (topic := getattr(doubt, "topic", str(doubt))) not in self._told:
                self._told.add(topic)
                issue(doubt)


def guarded[T](
    run: Callable[[], T], job: str, inputs: Mapping[str, Any], seed: int
) -> tuple[T, list[FitWarning]]:
    """A run's outcome, undisturbed by the job's other threads, and the warnings that it gave."""
    with withheld(FitWarning) as doubts:
        folder = _FOLDERS.get(job)
        return (run() if folder is None else folder.made(run, {**inputs, SEED: seed})), doubts
