"""An outside program as a simulator."""

import math
import numbers
import os
import re
import shutil
import signal
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gpsim.errors import DataError, Message, Option, listed, warn
from gpsim.execution import jobs
from gpsim.execution.placeholders import SEED, check_placeholders, filled, names_in
from gpsim.execution.printed import decoded, ending, result_in
from gpsim.execution.processes import KEPT_BYTES, run_process
from gpsim.runs.frames import unused_name

LARGEST_SEED = 2**31 - 1  # Seeds start at 1, since some generators take 0 to mean the clock.


class ProgramError(RuntimeError):
    """A run of a program gave no result. Its exit `status` is None if it did not end by itself."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True)
class Command:
    """What tells one program's runs from another's. Journals hold its name and fields."""

    arguments: tuple[str, ...]
    result: str | None


@dataclass(frozen=True, init=False)
class Program:
    """An outside program, as a simulator for `simulate`, `minimize` and `maximize`.

    Each run starts it afresh, with no shell. Its result is the last thing that it prints: a number
    on a line of its own, or a JSON object with a number for each output. A run fails if it gives
    no result, or its exit status is not 0. Any processes that it has started end with it.
    `program(inputs, seed)` makes one run, and raises a `RuntimeError` if that fails.

    Parameters
    ----------
    arguments
        The program, then its arguments. In each, `{name}` becomes that input's value, and `{seed}`
        the run's seed, from 1 to 2³¹ − 1. `{{name}}` gives `{name}`, and other braces stay.
        Relative paths start from the folder that is current now.
    timeout
        The seconds after which a run is ended, and counts as failed.
    result
        A file in which the program writes its result instead. Each run then starts in an empty
        folder of its own, and arguments that name existing files become full paths.

    Raises
    ------
    DataError
        If the program is not found, or may not be run.

    Examples
    --------
    >>> import sys
    >>> square = gpsim.Program([sys.executable, "-c", "print({side} ** 2)", "{seed}"], timeout=60)
    >>> gpsim.simulate(square, {"side": [2, 3]}, replications=1, rng=0).mean
    array([4., 9.])
    """

    arguments: tuple[str, ...]
    timeout: float | None
    result: str | None
    _folder: Path = field(repr=False)

    def __init__(
        self,
        arguments: Sequence[str | os.PathLike[str]],
        *,
        timeout: float | None = None,
        result: str | os.PathLike[str] | None = None,
    ) -> None:
        vars(self).update(
            arguments=_checked_arguments(arguments),
            timeout=_checked_timeout(timeout),
            result=_checked_result(result),
            _folder=Path.cwd(),
        )
        # A name with a placeholder must wait for its run, unless it looks like a whole command.
        if not names_in(self.arguments[:1]) or re.search(" [-{]", self.arguments[0]):
            self._executable(self.arguments[0])

    def __call__(
        self, inputs: Mapping[str, Any], rng: np.random.Generator | int
    ) -> float | dict[str, Any]:
        """Make one run. `rng` is its seed, or a NumPy Generator to draw that from."""
        if isinstance(rng, np.random.Generator):
            rng = int(rng.integers(1, LARGEST_SEED, endpoint=True))
        values = {**inputs, SEED: rng}
        program, *rest = (filled(each, values) for each in self.arguments)
        program = self._executable(program)
        if self.result is None:
            found = self._run([program, *rest], self._folder, None)
        else:
            result = filled(self.result, values)
            pairs = zip(self.arguments[1:], rest, strict=True)
            rest = [self._anchored(typed, argument, result) for typed, argument in pairs]
            with TemporaryDirectory(prefix="gpsim-", ignore_cleanup_errors=True) as folder:
                found = self._run([program, *rest], Path(folder), result)
        if isinstance(found, dict) and (echo := found.pop(SEED, None)) not in (None, rng):
            found[unused_name(SEED, [*found, *values])] = echo
        return found

    def _run(self, arguments: list[str], folder: Path, result: str | None) -> Any:
        deadline = time.monotonic() + (self.timeout or math.inf)
        try:
            if result:
                (folder / _checked_result(result)).parent.mkdir(parents=True, exist_ok=True)
            status, out, err = run_process(
                arguments, folder, lambda: time.monotonic() > deadline or jobs.is_abandoned()
            )
        except OSError as error:
            hint = " A script needs a first line such as #!/bin/sh, naming a program that exists."
            hint *= isinstance(error, FileNotFoundError) or "format" in str(error)
            raise ProgramError(f"Could not start {arguments[0]}: {error.strerror}.{hint}") from None
        errors = ending(decoded(err))
        if status != 0:
            said = errors or ending(decoded(out))
            raise ProgramError(self._fate(status) + (f": {said}" if said else "."), status)
        errors = f" Its error output ends: {errors}" if errors else ""
        if result:
            try:
                out = _end_of(folder / result)
            except OSError:
                raise ProgramError(f"It wrote no file {result}.{errors}", status) from None
        text = decoded(out)
        # Of a line whose start was not kept, the rest might pass for a result.
        found = result_in(text if len(out) < KEPT_BYTES else text.partition("\n")[2])
        if found is None:
            source, shown = result or "Its output", ending(text)
            problem = f"does not end with a number or a JSON object, but with {shown!r}"
            raise ProgramError(f"{source} {problem if shown else 'is empty'}.{errors}", status)
        return found

    def _fate(self, status: int | None) -> str:
        if status is None:
            return f"Timed out after {self.timeout:g} s" if self.timeout else "Interrupted"
        with suppress(ValueError):
            return f"Killed by {signal.Signals(-status).name}"
        return f"Exit status {status}"

    def _executable(self, name: str) -> str:
        here = self._folder / name
        if found := shutil.which(name if Path(name).name == name else here):
            return str(Path(found).absolute())
        if not os.path.isfile(here):  # noqa: PTH113 (It takes a name of any length.)
            hint = " Give the program and each argument apart, not in one pair of quotes."
            raise DataError(f"The program {name!r} was not found.{hint * (' ' in name)}")
        if Path(name).name == name:
            raise DataError(f"The program {name!r} is not on the PATH. Write it as ./{name}.")
        raise DataError(
            f"The program {name!r} is not executable. Make it so with chmod +x, or put the program "
            "that runs it in front."
        )

    def _anchored(self, typed: str, argument: str, result: str) -> str:
        """With the full path, if the argument or its part after "=" names something that exists."""
        for flag in dict.fromkeys(["", typed[: typed.find("=") + 1]]):
            path = argument.removeprefix(flag)
            is_label = typed.removeprefix(flag)[1:-1] in names_in([typed])
            if not path or is_label or Path(result).is_relative_to(path) and path != ".":
                continue
            with suppress(OSError):  # It is too long for a name, say.
                full = self._folder / path
                # A bare word that is a folder's name is likelier to be a subcommand.
                if full.is_file() or (full.is_dir() and (path in (".", "..") or "/" in path)):
                    return flag + os.path.join(self._folder, path)  # noqa: PTH118 (It keeps a last /.)
        return argument


def checked_command(program: Program, inputs: Collection[str]) -> Command:
    """The program's command, if its placeholders suit the inputs."""
    check_placeholders([*program.arguments, program.result or ""], inputs)
    if unused := [name for name in inputs if name not in names_in(program.arguments)]:
        braced = listed(f"{{{name}}}" for name in unused)
        warn(f"The command lacks {braced}, so the program cannot tell such settings apart.")
    return Command(program.arguments, program.result)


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
