"""Messages and progress, all on standard error."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from gpsim.errors import FitWarning

# The library's messages name Python arguments. Here, the remedy is a flag.
_ARGUMENT = re.compile(
    r"(?<= )(inputs|output|replication|drop_missing|variance|sd|standard_error|count|sheet"
    r"|decimal|encoding|noisy)=(?:True|(?=(['\"])?))(?: \(-[-\w]+\))?"
)
_SHORT = {"inputs": "-x", "output": "-y"}
_PYTHON_ONLY = re.compile(r" (draws=|tune=|target_accept=|max_tries)")


_said: set[str] = set()


def say(message: str, label: str = "", style: str = "") -> None:
    """Print a message once, as it stands: brackets are no markup, and control codes do nothing."""
    if message not in _said:
        _said.add(message)
        text = Text.assemble((label, style), printable(message))
        Console(stderr=True).print(text, soft_wrap=True)


def note(*messages: str) -> None:
    for message in messages:
        say(_with_flags(message), "Note: ", "bold")


def fail(error: Exception, about: str = "") -> None:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.strerror}: {error.filename}"
    say(about + _with_flags(message), "Error: ", "bold red")


def doubt(message: str) -> None:
    say(_with_flags(message), "Warning: ", "bold yellow")


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


@contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner with the time taken, on a terminal; elsewhere, one line."""
    console = Console(stderr=True)
    if not console.is_terminal:
        say(f"{message} ...")
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        progress.add_task(printable(message), total=None)
        yield


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each `FitWarning` as a sentence, and keep other libraries' warnings off the screen."""
    _said.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = lambda message, *_, **__: doubt(str(message))
        yield


def _with_flags(message: str) -> str:
    def flag(found: re.Match[str]) -> str:
        return _SHORT.get(found[1], f"--{found[1].replace('_', '-')}") + " " * bool(found[2])

    hint = " (Those settings are made from Python.)" if _PYTHON_ONLY.search(message) else ""
    return _ARGUMENT.sub(flag, message) + hint
