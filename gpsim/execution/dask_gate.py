"""A way to withdraw the tasks that Dask has not started, and to keep those that it has.

Dask's futures never say that they are running, so `cancel` succeeds on a task under way. That task
then goes on unseen, and its result is lost. So none is cancelled: each looks at an event on the
scheduler as it starts, and ends at once if that is set.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any


class DaskExecutor(Executor):
    """A Dask client's own executor, together with the `client`, which a gate needs."""

    def __init__(self, client: Any) -> None:
        self.client, self._executor = client, client.get_executor(pure=False)

    def submit[T](self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._executor.submit(fn, *args, **kwargs)


class Withdrawn:
    """The result of a task that found the gate closed."""


class DaskGate:
    """It is open at first."""

    def __init__(self, event: Any) -> None:
        self._event = event

    @classmethod
    def of(cls, executor: Executor) -> "DaskGate | None":
        """A new gate, if the executor is Dask's. One from `get_executor` has the default client."""
        if (dask := sys.modules.get("distributed")) is None:  # Importing it would take seconds.
            return None
        if isinstance(executor, DaskExecutor):
            return cls(dask.Event(client=executor.client))
        return cls(dask.Event()) if isinstance(executor, dask.cfexecutor.ClientExecutor) else None

    def before(self, task: Callable[[], Any]) -> Callable[[], Any]:
        """The task, which gives `Withdrawn` instead if it starts while the gate is closed."""
        return partial(_unless_set, self._event, task)

    @contextmanager
    def closed(self) -> Iterator[bool]:
        """A block that is told whether the gate did close. It cannot if the cluster is gone."""
        is_closed = False
        with suppress(Exception):  # Dask raises many kinds for that.
            self._event.set()
            is_closed = True
        yield is_closed
        if is_closed:
            with suppress(Exception):
                self._event.clear()  # The scheduler then forgets it.


def _unless_set(event: Any, task: Callable[[], Any]) -> Any:
    with suppress(Exception):  # A lapse in the connection is no failure of the task.
        if event.is_set():
            return Withdrawn()
    return task()
