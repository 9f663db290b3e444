"""What Ctrl-C does: it ends a command at once, except while files are written or programs run."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


def immediate() -> AbstractContextManager[None]:
    """The system ends the process. Python would wait for compiled code, and for other threads."""
    return _handled(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def postponed() -> Iterator[None]:
    """A short block that is finished first."""
    pressed: list[int] = []
    try:
        with _handled(signal.SIGINT, lambda number, _: pressed.append(number)):
            yield
    finally:
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def orderly() -> Iterator[None]:
    """A block that has to tidy up, and so gets an exception. SIGTERM gives one too."""
    with (
        _handled(signal.SIGINT, signal.default_int_handler),
        _handled(signal.SIGTERM, lambda number, _: sys.exit(128 + number)),
    ):
        yield


@contextmanager
def _handled(number: int, handler: Any) -> Iterator[None]:
    """A signal that is ignored, as Ctrl-C is by a script's background jobs, stays so."""
    before = signal.getsignal(number)
    if before in (signal.SIG_IGN, None) or threading.current_thread() != threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
