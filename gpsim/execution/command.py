"""What a job needs to know of a program before its runs: is it the same, and does it suit them?"""

import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpsim.errors import DataError, listed, warn
from gpsim.execution.placeholders import SEED, filled, names_in
from gpsim.execution.program import Program


@dataclass(frozen=True)
class Command:
    """What tells one program's runs from another's. Journals hold its name and fields."""

    arguments: tuple[str, ...]
    result: str | None


@dataclass(frozen=True)
class CommandWithOptions(Command):
    """The same, with the other options that decide a run's result, as JSON."""

    options: str


def checked_command(program: Program, inputs: Collection[str]) -> Command:
    """The program's command, if its placeholders suit the inputs."""
    if SEED in inputs:
        raise DataError(
            f"An input cannot be called {SEED!r}, since {{{SEED}}} is the seed that gpsim gives "
            "each run. Leave it out, or rename it."
        )
    check_settings(program, [dict.fromkeys(inputs, 0)])
    placeholders = placeholders_of(program)
    if unused := [name for name in inputs if name not in placeholders]:
        braced = listed(f"{{{name}}}" for name in unused)
        warn(f"The command lacks {braced}, so the program cannot tell such settings apart.")
    form = program._format
    options = {
        "template": sorted(each.as_posix() for each in program._arguments.workspace.templates),
        "pattern": form.patterns,
        "decimal": form.decimal.strip("."),
        "fail_if": form.failing,
    }
    if given := {name: value for name, value in options.items() if value}:
        return CommandWithOptions(program.arguments, program.result, json.dumps(given))
    return Command(program.arguments, program.result)


def check_settings(program: Program, settings: Iterable[Mapping[str, Any]]) -> None:
    """Refuse a placeholder that is no input, and a label that would be more than text."""
    labels = (tuple((n, v if isinstance(v, str) else 0) for n, v in x.items()) for x in settings)
    for values in (dict(each) | {SEED: 0} for each in dict.fromkeys(labels)):
        program._arguments.filled(values)
        program._arguments.workspace.rendered(values)
        filled(program.result or "", values)


def placeholders_of(program: Program) -> set[str]:
    """The names that stand in braces in its arguments and templates."""
    return names_in([*program.arguments, *program._arguments.workspace.texts()])


def files_of(program: Program, inputs: Collection[str]) -> dict[str, Path]:
    """What every run is made with, by name: the program, its templates and the files it gets."""
    arguments, files = program._arguments, {}
    with suppress(DataError):  # Its name has a placeholder.
        executable = Path(arguments.executable(program.arguments[0]))
        files[executable.name] = executable
    files |= arguments.shared_files(any_values(inputs))
    for place, source in (
        *arguments.workspace.copies.items(),
        *arguments.workspace.templates.items(),
    ):
        files[place.with_name(source.name).as_posix()] = source
    return files


def any_values(inputs: Collection[str]) -> dict[str, str]:
    """Values that no file's name has, so that arguments name only the files of every run."""
    return dict.fromkeys([*inputs, SEED], "\0")
