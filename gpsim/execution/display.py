"""Standard error as one console, so that messages and bars do not draw over each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console

_SHARED = ContextVar[Console | None]("console", default=None)


def console() -> Console:
    return _SHARED.get() or Console(stderr=True)


@contextmanager
def shared_console() -> Iterator[Console]:
    """The one that `console` gives within the block."""
    token = _SHARED.set(shared := console())
    try:
        yield shared
    finally:
        _SHARED.reset(token)
