"""How a run on another thread learns that its job has been interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CURRENT: ContextVar[str | None] = ContextVar("job", default=None)
_ABANDONED: set[str] = set()


@contextmanager
def working_for(job: str) -> Iterator[None]:
    token = _CURRENT.set(job)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def abandon(job: str) -> None:
    _ABANDONED.add(job)


def is_abandoned() -> bool:
    """Whether nobody waits for this thread's run any more."""
    return _CURRENT.get() in _ABANDONED
