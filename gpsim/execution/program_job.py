"""What a job watches while a program makes its runs, and tells the user once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from gpsim.errors import FitWarning, issue, listed, warn, withheld
from gpsim.execution import display
from gpsim.execution.command import any_values, check_settings, files_of
from gpsim.execution.entry import Entry
from gpsim.execution.placeholders import SEED, Values
from gpsim.execution.program import Program
from gpsim.execution.quoting import is_script
from gpsim.execution.result_format import described
from gpsim.execution.sharing import SharedFolders
from gpsim.execution.versions import Versions

# By job. Runs on this process's threads find theirs here, and those in other processes find none.
_FOLDERS: WeakValueDictionary[str, SharedFolders] = WeakValueDictionary()


class ProgramJob:
    """A `program` as a job runs it. The job itself writes the `records`."""

    def __init__(
        self,
        program: Program,
        inputs: Collection[str],
        records: Collection[Path],
        show_first: bool,
    ) -> None:
        arguments, values = program._arguments, any_values(inputs)
        scratch = arguments.scratch_files(values) if program._has_own_folder else {}
        self.program = program._for_job(scratch)
        self.versions = Versions(files_of(program, inputs))
        self._folders = SharedFolders(
            _shared_folders(program, values), [*records, *scratch.values()]
        )
        self._told: set[str] = set()
        self._show_first = show_first

    def share_folders(self, job: str) -> None:
        """Have the runs of the job with this name take turns, if they overwrite the same file."""
        _FOLDERS[job] = self._folders

    @property
    def has_disturbed(self) -> bool:
        """Whether runs that were kept have turned out to have met in a file."""
        return bool(self._folders.disturbed)

    def take_disturbed(self, batch: Sequence[Entry | None]) -> list[int]:
        """The rows of those runs. Any of an earlier batch can only be told of."""
        disturbed, self._folders.disturbed = self._folders.disturbed, []
        made = [run and {**run.inputs, SEED: run.seed} for run in batch]
        if earlier := [values[SEED] for values in disturbed if values not in made]:
            warn(
                f"The runs with the seeds {listed(earlier)} met in that file too, and have been "
                "used already. Their results may be another run's, so start again in a new file."
            )
        return [row for row, values in enumerate(made) if values in disturbed]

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


def _shared_folders(program: Program, values: Values) -> list[Path]:
    """Where runs may meet: in the folder that they start in, and in that of any script.

    A script that each run has a copy of does not count, nor does a command of the system's.
    """
    arguments, files = program._arguments, program._arguments.workspace
    named = list(arguments.shared_files(values).values())
    if Path(name := program.arguments[0]).name != name:
        named.append(files.home / name)
    scripts = [path for path in named if is_script(path) and not files.place_of(str(path))]
    start = [] if program._has_own_folder else [files.home]
    return list(dict.fromkeys([*start, *(path.resolve().parent for path in scripts)]))


def guarded[T](
    run: Callable[[], T], job: str, inputs: Mapping[str, Any], seed: int
) -> tuple[T, list[FitWarning]]:
    """A run's outcome, undisturbed by the job's other threads, and the warnings that it gave."""
    with withheld(FitWarning) as doubts:
        folder = _FOLDERS.get(job)
        return (run() if folder is None else folder.made(run, {**inputs, SEED: seed})), doubts
