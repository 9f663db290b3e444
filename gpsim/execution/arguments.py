"""A program's arguments for one run: their placeholders filled, and the files that they name."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gpsim.errors import DataError
from gpsim.execution import quoting
from gpsim.execution.placeholders import Values, filled, names_in
from gpsim.execution.workspace import Workspace


@dataclass(frozen=True)
class Arguments:
    """The `words` of a command as they were typed, its `result` file, and its runs' files."""

    words: tuple[str, ...]
    result: str | None
    workspace: Workspace

    def filled(self, values: Values) -> list[str]:
        program = filled(self.words[0], values)

        def checked(label: str, before: str) -> str:
            quoting.check_argument(label, program)
            return label

        return [program, *(filled(each, values, quoted=checked) for each in self.words[1:])]

    def for_run(self, values: Values, own_folder: Path | None = None) -> list[str]:
        """As the program gets them, in the current folder or in one of the run's own."""
        program, *rest = self.filled(values)
        if own_folder:
            pairs = zip(self.words[1:], rest, strict=True)
            rest = [self._located(typed, argument, values) for typed, argument in pairs]
        return [self.executable(program, own_folder), *rest]

    def executable(self, name: str, own_folder: Path | None = None) -> str:
        """The program's full path: in the run's own folder, if that has it."""
        here, is_bare = self.workspace.home / name, Path(name).name == name
        if not is_bare and (place := self.workspace.place_of(name)):
            here = own_folder / place if own_folder else self.workspace.source_of(place)
        if found := shutil.which(name if is_bare else here):
            return str(Path(found).absolute())
        if not _is_file(here):
            hint = " Give the program and each argument apart, not in one pair of quotes."
            raise DataError(f"The program {name!r} was not found.{hint * (' ' in name)}")
        if is_bare:
            raise DataError(f"The program {name!r} is not on the PATH. Write it as ./{name}.")
        raise DataError(
            f"The program {name!r} is not executable. Make it so with chmod +x, or put the program "
            "that runs it in front."
        )

    def shared_files(self, values: Values) -> dict[str, Path]:
        """The existing files that arguments name, and of which a run has no copy."""
        return {
            path: self.workspace.home / path
            for typed in self.words[1:]
            for _, path in self._paths_in(typed, filled(typed, values), values)
            if _is_file(self.workspace.home / path) and not self.workspace.place_of(path)
        }

    def scratch_files(self, values: Values) -> dict[str, Path]:
        """Those of them that a run may get a copy of, if runs turn out to write them.

        A full path is shared on purpose. A script changes by an edit, and may need its neighbours.
        """
        shared = self.shared_files(values).items()
        return {
            name: path
            for name, path in shared
            if not (Path(name).anchor or quoting.is_script(path))
        }

    def _located(self, typed: str, argument: str, values: Values) -> str:
        """With the path that leads there from the run's own folder, if it names something."""
        for flag, path in self._paths_in(typed, argument, values):
            if place := self.workspace.place_of(path):
                return argument if Path(path) == place else f"{flag}{place}"
            with suppress(OSError):  # It is too long for a name, say.
                full = os.path.join(self.workspace.home, path)  # noqa: PTH118 (It keeps a last /.)
                # A bare word that is a folder's name is likelier to be a subcommand.
                is_folder = Path(full).is_dir() and (path in (".", "..") or "/" in path)
                if is_folder or Path(full).is_file():
                    return flag + full
        return argument

    def _paths_in(self, typed: str, argument: str, values: Values) -> Iterator[tuple[str, str]]:
        """The argument and its part after "=", where that may be a path, each with its prefix."""
        result = self.result and Path(filled(self.result, values))
        for flag in dict.fromkeys(["", typed[: typed.find("=") + 1]]):
            path = argument.removeprefix(flag)
            is_label = typed.removeprefix(flag)[1:-1] in names_in([typed])
            is_result = result and result.is_relative_to(path) and path != "."
            if path and not (is_label or is_result):
                yield flag, path


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (It takes a name of any length.)
