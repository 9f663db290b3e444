"""The cells `command` and `plan`, which say where a run came from.

A command's cell ends in a comment with the run's inputs and outputs, and then a digest of each of
the program's files: `./model '{load}' # load -> wait cost # model:qxbmfk`. So a row still tells
which columns are its own after they have been moved. Rows of format 1 have no such comment.
"""

import hashlib
import json
import re
import shlex
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

from gpsim.execution.command import Command, CommandWithOptions
from gpsim.execution.entry import Entry
from gpsim.execution.versions import letters

PLAN_LETTERS = 8
_NAMES = r"(?: [^\s#>'\",;]+)*"
_COMMENT = re.compile(
    rf"(?s)(?P<command>.*) #(?P<inputs>{_NAMES}) ->(?P<outputs>{_NAMES})(?: #(?P<files>{_NAMES}))?"
)


class Origin(NamedTuple):
    """What a command's cell says. `inputs` is empty if it has no comment."""

    command: str
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    files: dict[str, str] | None = None


@lru_cache(maxsize=256)
def origin_in(cell: str) -> Origin:
    if not (found := _COMMENT.fullmatch(cell.strip())):
        return Origin(cell.strip())
    inputs, outputs, files = (
        tuple(unquote(name, errors="surrogateescape") for name in (found[part] or "").split())
        for part in ("inputs", "outputs", "files")
    )
    digests = {name: digest for name, _, digest in (each.rpartition(":") for each in files)}
    return Origin(found["command"], inputs, outputs, digests)


def command_cell(command: str, run: Entry) -> str:
    files = _words(f"{name}:{digest}" for name, digest in (run.files or {}).items())
    return f"{command} #{_words(run.inputs)} ->{_words(run.numbers)}" + f" #{files}" * bool(files)


def one_line(command: Command) -> str:
    text = shlex.join(command.arguments) + (f" (result in {command.result})" * bool(command.result))
    if isinstance(command, CommandWithOptions):
        for name, value in json.loads(command.options).items():
            pairs = map("=".join, value.items()) if isinstance(value, dict) else value
            text += f" ({name.replace('_', ' ')} {shlex.join(pairs)})"
    return text.encode(errors="backslashreplace").decode().replace("\n", r"\n").replace("\r", r"\r")


def plan_name(*described: object) -> str:
    return letters(hashlib.sha256(json.dumps(described).encode()).digest(), PLAN_LETTERS)


def seed_of(plan: str) -> int:
    """The experiment's seed, which gives each plan streams of its own."""
    return int(plan, 36)


def _words(names: Iterable[object]) -> str:
    """Percent-encoded, so that they survive any separator and any encoding of the file."""
    return "".join(f" {quote(str(name), '/:()[]', errors='surrogateescape')}" for name in names)
