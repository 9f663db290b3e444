"""An outside program as a simulator."""

import math
import numbers
import os
import re
import signal
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy as copy_of
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np

from gpsim.errors import DataError, Message, Option, warn
from gpsim.execution import jobs, workspace
from gpsim.execution.arguments import Arguments
from gpsim.execution.placeholders import SEED, filled, names_in
from gpsim.execution.printed import Result, decoded, ending
from gpsim.execution.processes import KEPT_BYTES, Ended, run_process
from gpsim.execution.result_format import ResultFormat, described
from gpsim.execution.returned import as_output, is_echo
from gpsim.execution.versions import Stamp, stamp_of
from gpsim.execution.workspace import Workspace
from gpsim.runs.frames import unused_name

type _Path = str | os.PathLike[str]

LARGEST_SEED = 2**31 - 1  # Seeds start at 1, since some generators take 0 to mean the clock.
_LACKS_FILE = re.compile(r"no such file|not found|can('|no)t (open|find|read)", re.IGNORECASE)


class ProgramError(RuntimeError):
    """A run of a program gave no result. Its exit `status` is None if it did not end by itself."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True, init=False)
class Program:
    """An outside program, as a simulator for `simulate`, `minimize` and `maximize`.

    Each run starts it afresh, with no shell. Its result is the last thing that it prints: a number
    on a line of its own, a JSON object, lines such as `wait = 4.2`, or a CSV header and row. A run
    fails if it gives no result, or its exit status is not 0. Any processes that it has started end
    with it. `program(inputs, seed)` makes one run, and raises a `RuntimeError` if that fails.

    With `result`, `template`, `copy` or `keep_failed`, each run starts in a folder of its own.
    Arguments that name other existing files then become full paths.

    Parameters
    ----------
    arguments
        The program, then its arguments. In each, `{name}` becomes that input's value, and `{seed}`
        the run's seed, from 1 to 2³¹ − 1. `{{name}}` gives `{name}`, and other braces stay.
        Relative paths start from the folder that is current now.
    timeout
        The seconds after which a run is ended, and counts as failed.
    result
        A file in which the program writes its result, in place of printing it.
    template
        A file with placeholders, or several. Each run gets it filled in: model.ini.in makes
        model.ini.
    copy
        A file or folder, or several, of which each run gets a copy.
    pattern
        A regular expression that finds the result, or several. Each named group is an output, as
        in `"Mean wait: (?P<wait>[0-9.]+)"`. The last match counts.
    decimal
        The program's decimal mark, "." or ",".
    fail_if
        From a name in the result to the value that means a failed run, as in `{"success": False}`.
        Such a name is no output.
    keep_failed
        A folder in which to keep each failed run's folder, with what the program printed.

    Raises
    ------
    DataError
        If the program, a template or a file to copy is not found, or the program may not be run.

    Examples
    --------
    >>> import sys
    >>> square = gpsim.Program([sys.executable, "-c", "print({side} ** 2)", "{seed}"], timeout=60)
    >>> gpsim.simulate(square, {"side": [2, 3]}, replications=1, rng=0).mean
    array([4., 9.])

    A program that reads a file, here by running it:

    >>> from pathlib import Path
    >>> _ = Path("square.py.in").write_text("print('area =', {side} ** 2)")
    >>> gpsim.Program([sys.executable, "square.py"], template="square.py.in")({"side": 3}, 1)
    {'area': 9.0}
    """

    arguments: tuple[str, ...]
    timeout: float | None
    result: str | None
    _arguments: Arguments = field(repr=False, hash=False)
    _format: ResultFormat = field(repr=False, hash=False)
    _failed_folder: Path | None = field(repr=False)
    # The files that arguments name, as they were before any run of this job could change them.
    _pristine: dict[str, Stamp] = field(repr=False, compare=False)

    def __init__(
        self,
        arguments: Sequence[_Path],
        *,
        timeout: float | None = None,
        result: _Path | None = None,
        template: _Path | Sequence[_Path] | None = None,
        copy: _Path | Sequence[_Path] | None = None,
        pattern: str | Sequence[str] | None = None,
        decimal: str = ".",
        fail_if: Mapping[str, Any] | None = None,
        keep_failed: _Path | None = None,
    ) -> None:
        words, home, name = _checked_arguments(arguments), Path.cwd(), _checked_result(result)
        files = Workspace.of(home, _texts("template", template), _texts("copy", copy), words)
        vars(self).update(
            arguments=words,
            timeout=_checked_timeout(timeout),
            result=name,
            _arguments=Arguments(words, name, files),
            _format=ResultFormat.of(_texts("pattern", pattern), decimal, fail_if),
            _failed_folder=_checked_folder(keep_failed, home),
            _pristine={},
        )
        # A name with a placeholder must wait for its run, unless it looks like a whole command.
        if not names_in(words[:1]) or re.search(" [-{]", words[0]):
            self._arguments.executable(words[0])

    def __call__(self, inputs: Mapping[str, Any], rng: np.random.Generator | int) -> Result:
        """Make one run. `rng` is its seed, or a NumPy Generator to draw that from."""
        if isinstance(rng, np.random.Generator):
            rng = int(rng.integers(1, LARGEST_SEED, endpoint=True))
        values = {**inputs, SEED: rng}
        if self._has_own_folder:
            found = self._in_own_folder(values)
        else:
            home = self._arguments.workspace.home
            found = self._result_of(self._run(self._arguments.for_run(values), home), home, values)
        if isinstance(found, dict) and not is_echo(echo := found.pop(SEED, None), rng):
            found[unused_name(SEED, [*found, *values])] = echo
        return found

    @property
    def _has_own_folder(self) -> bool:
        files = self._arguments.workspace
        return bool(self.result or files.templates or files.copies or self._failed_folder)

    def _for_job(self, files: Mapping[str, Path]) -> Self:
        """A copy that remembers these files as they are now, so that any worker sees a change."""
        program = copy_of(self)
        vars(program)["_pristine"] = {name: stamp_of(path) for name, path in files.items()}
        return program

    def _in_own_folder(self, values: Mapping[str, Any]) -> Result:
        """A file that an argument names is shared by all runs, but only while none changes it."""
        named = self._arguments.scratch_files(values)
        before = {path: self._pristine.get(path, stamp_of(named[path])) for path in named}

        def changed() -> set[str]:
            return {path for path in named if stamp_of(named[path]) != before[path]}

        own = changed()
        while True:
            for path in own:
                warn(
                    f"{path} has changed, so the runs seem to write it. Each gets a copy of its "
                    "own. If they are meant to share it, give its full path.",
                    topic=path,
                )
            try:
                found = self._once(values, own)
            except ProgramError:
                if changed() <= own:
                    raise
            else:
                if changed() <= own:
                    return found
            own |= changed()

    def _once(self, values: Mapping[str, Any], own: Collection[str]) -> Result:
        """A run in a new folder, which also has copies of the files that are to be its `own`."""
        files = self._arguments.workspace.with_copies(own)
        result = self.result and _checked_result(filled(self.result, values))
        with TemporaryDirectory(prefix="gpsim-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            try:
                files.fill(folder, values, result)
            except OSError as error:
                raise ProgramError(f"Could not make its folder: {error}") from None
            ended = self._run(
                replace(self._arguments, workspace=files).for_run(values, folder), folder
            )
            try:
                found = self._result_of(ended, folder, values)
                if self._failed_folder and isinstance(cause := as_output(found, values), str):
                    raise ProgramError(cause, 0)
            except ProgramError as error:
                told = [str(error)]
                if _LACKS_FILE.search(told[0]):
                    told.append("It ran in a folder of its own, to which --copy brings files.")
                if self._failed_folder and not jobs.is_abandoned():
                    workspace.keep(folder, ended, self._failed_folder, f"seed-{values[SEED]}")
                    told.append(f"Its folder is kept in {self._failed_folder}.")
                cause = ". ".join([*(each.rstrip(".") for each in told[:-1]), told[-1]])
                raise ProgramError(cause, error.status) from None
        return found

    def _run(self, arguments: list[str], folder: Path) -> Ended:
        deadline = time.monotonic() + (self.timeout or math.inf)
        try:
            return run_process(
                arguments, folder, lambda: time.monotonic() > deadline or jobs.is_abandoned()
            )
        except OSError as error:
            hint = " A script needs a first line such as #!/bin/sh, naming a program that exists."
            hint *= isinstance(error, FileNotFoundError) or "format" in str(error)
            raise ProgramError(f"Could not start {arguments[0]}: {error.strerror}.{hint}") from None

    def _result_of(self, ended: Ended, folder: Path, values: Mapping[str, Any]) -> Result:
        status, out, err = ended
        errors = ending(decoded(err))
        if status != 0:
            said = errors or ending(decoded(out))
            raise ProgramError(self._fate(status) + (f": {said}" if said else "."), status)
        errors = f" Its error output ends: {errors}" if errors else ""
        if source := self.result and filled(self.result, values):
            try:
                out = _end_of(folder / source)
            except OSError:
                raise ProgramError(f"It wrote no file {source}.{errors}", status) from None
        found = self._format.read(text := _whole_lines(out), values)
        if found is None and self._format.patterns and not source:
            found = self._format.read(_whole_lines(err), values)
        if found is None:
            problem = self._format.problem(text or decoded(out))
            raise ProgramError(f"{source or 'Its output'} {problem}{errors}", status)
        if isinstance(found, dict):
            if failure := self._format.failure(found):
                raise ProgramError(f"It gave {failure}, in: {described(found)}.", status)
            return {name: each for name, each in found.items() if name not in self._format.failing}
        return found

    def _fate(self, status: int | None) -> str:
        if status is None:
            return f"Timed out after {self.timeout:g} s" if self.timeout else "Interrupted"
        with suppress(ValueError):
            return f"Killed by {signal.Signals(-status).name}"
        return f"Exit status {status}"


def _whole_lines(printed: bytes) -> str:
    """Of a line whose start was not kept, the rest might pass for a result."""
    text = decoded(printed)
    return text if len(printed) < KEPT_BYTES else text.partition("\n")[2]


def _end_of(path: Path) -> bytes:
    if not path.is_file():  # A pipe would never answer.
        raise FileNotFoundError(path)
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - KEPT_BYTES))
        return file.read(KEPT_BYTES)


def _checked_arguments(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Sequence) and not isinstance(given, str)
    if not (several and given and all(isinstance(each, str | os.PathLike) for each in given)):
        raise DataError(
            'arguments must be a list of texts, such as ["./simulate", "{load}", "{seed}"]; '
            f"got {given!r}."
        )
    return tuple(map(os.fspath, given))


def _checked_timeout(given: Any) -> float | None:
    if given is None or (isinstance(given, numbers.Real) and float(given) > 0):
        return None if given is None else float(given)
    raise DataError(Message(Option("timeout"), f" takes seconds, more than 0; got {given!r}."))


def _checked_result(given: Any) -> Any:
    if given is None:
        return None
    path = Path(given) if isinstance(given, str | os.PathLike) else Path()
    if not path.name or path.anchor or ".." in path.parts:
        problem = f" takes the name of a file within the run's own folder; got {given!r}."
        raise DataError(Message(Option("result"), problem))
    return os.fspath(given)


def _texts(option: str, given: Any) -> list[str]:
    """One text or path, or several, or none."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    found = list(given) if several else [] if given is None else [given]
    if not all(isinstance(each, str | os.PathLike) for each in found):
        raise DataError(Message(Option(option), f" takes text, or a list of texts; got {given!r}."))
    return list(map(os.fspath, found))


def _checked_folder(given: Any, home: Path) -> Path | None:
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike) or (home / given).is_file():
        raise DataError(Message(Option("keep_failed"), f" takes a folder's path; got {given!r}."))
    return home / given
