"""Messages and progress, all on standard error."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from gpsim.errors import FitWarning, Message, Option, message_of
from gpsim.execution.display import console, shared_console

# The library's messages name Python arguments. Here, the remedy is a flag.
_FLAGS = {"inputs": "-x", "output": "-y", "objective": "-y"}
_PYTHON_ONLY = {"draws", "tune", "target_accept", "max_tries"}

_said: set[str] = set()


def say(message: str, label: str = "", style: str = "") -> None:
    """Print a message once, as it stands: brackets are no markup, and control codes do nothing."""
    if message not in _said:
        _said.add(message)
        text = Text.assemble((label, style), printable(message))
        console().print(text, soft_wrap=True)


def note(*messages: str) -> None:
    for message in messages:
        say(with_flags(message), "Note: ", "bold")


def fail(error: Exception, about: str = "") -> str:
    """Show an error, and return what it says."""
    message: str = message_of(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.strerror}: {error.filename}"
    say(about + with_flags(message), "Error: ", "bold red")
    return with_flags(message)


def warning(message: str) -> None:
    say(with_flags(message), "Warning: ", "bold yellow")


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


@contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner with the time taken, on a terminal; elsewhere, one line."""
    if not console().is_terminal:
        say(f"{message} ...")
    with spinner(message):
        yield


@contextmanager
def spinner(message: str) -> Iterator[None]:
    """The same for a step that is seldom long: it shows on a terminal alone."""
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with (
        shared_console() as shared,
        Progress(
            *columns,
            console=shared,
            transient=True,
            redirect_stdout=False,
            disable=not shared.is_terminal,
        ) as progress,
    ):
        shared.show_cursor()  # Ctrl-C would leave it hidden.
        progress.add_task(printable(message), total=None)
        yield


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each `FitWarning` as a sentence, and keep other libraries' warnings off the screen."""
    _said.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = lambda issued, *_, **__: warning(message_of(cast(Warning, issued)))
        yield


def with_flags(text: str) -> str:
    """The text, with each option that it names written as a flag."""
    message = Message(text)
    hint = " (Those settings are made from Python.)" * bool(_PYTHON_ONLY & message.options.keys())
    return "".join(_flag(p) if isinstance(p, Option) else p for p in message.parts) + hint


def _flag(option: Option) -> str:
    name, value = option
    if name in _PYTHON_ONLY:
        return str(option)
    if name == "shape":
        return " ".join(f"--{direction} {each!r}" for each, direction in sorted(value.items()))
    if name in ("select", "fail_if"):
        flag = f"--{name.replace('_', '-')}"
        return " ".join(f"{flag} {f'{each}={cell}'!r}" for each, cell in value.items())
    if name == "bounds" and value:  # Only a log scale is ever proposed.
        ranges = (f"{each}={low:.15g}:{high:.15g}:log" for each, (low, high) in value.items())
        return " ".join(f"--bounds {text!r}" for text in ranges)
    if name == "failure_codes":
        return f"--failure-codes={','.join(f'{code:.15g}' for code in value) or 'none'}"
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value is False:
        return f"--no-{flag[2:]}"
    return flag if value is None or value is True else f"{flag} {value!r}"
