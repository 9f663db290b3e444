"""Tasks run here or on an executor, and handed back as they finish."""

import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from rich.progress import MofNCompleteColumn, Progress

from gpsim.errors import DataError
from gpsim.execution import display
from gpsim.execution.dask_gate import DaskExecutor, DaskGate, Withdrawn

_REFRESH_SECONDS = 0.2


def as_executor(executor: Any) -> Executor | None:
    """The user's `executor`, which may be a Dask client, as a standard one."""
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor") and not isinstance(executor, type):
        return DaskExecutor(executor)
    raise DataError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a "
        f"Dask Client; got {executor!r}."
    )


def execute[T](
    tasks: Mapping[int, Callable[[], T]],
    receive: Callable[[int, T | BaseException], None],
    executor: Executor | None,
    label: str | None,
    until: Callable[[], bool] = lambda: False,
) -> None:
    """Call `receive(key, result)` in this thread as each task ends, under a bar if `label`.

    The result is the exception if the executor lost the task. Once `until()` holds or `receive`
    raises, what has not started is cancelled, and what has is awaited and received. On an
    interrupt, only what has finished is.
    """
    with _progress(label, len(tasks)) as advance:

        def finish(key: int, result: T | BaseException) -> None:
            receive(key, result)
            advance()

        if executor is None:
            for key, task in tasks.items():
                if until():
                    break
                finish(key, task())
        else:
            _share(tasks, finish, executor, until)


def described(error: BaseException) -> str:
    """An exception in one line, with the place that raised it."""
    last = traceback.extract_tb(error.__traceback__)[-1:]
    place = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in last)
    return " ".join(f"{type(error).__name__}: {error}{place}".split())


def _share[T](
    tasks: Mapping[int, Callable[[], T]],
    finish: Callable[[int, T | BaseException], None],
    executor: Executor,
    until: Callable[[], bool],
) -> None:
    waiting: dict[Future[T], int] = {}
    done: SimpleQueue[Future[T]] = SimpleQueue()
    faults: list[Exception] = []
    gate = DaskGate.of(executor)

    def collect(future: Future[T]) -> None:
        lost = CancelledError("A task was cancelled") if future.cancelled() else future.exception()
        if lost is None and isinstance(future.result(), Withdrawn):
            waiting.pop(future, None)
        elif future in waiting:
            try:
                finish(waiting.pop(future), future.result() if lost is None else lost)
            except Exception as fault:  # It must not cost the results that are still to come.
                faults.append(fault)

    def collect_next() -> None:
        with suppress(Empty):  # Windows cannot interrupt a wait that has no time limit.
            collect(done.get(timeout=1))

    def cancel() -> None:
        for future in [each for each in reversed(waiting) if each.cancel()]:
            del waiting[future]

    try:
        for key, task in tasks.items():
            if faults or until():
                break
            try:
                future = executor.submit(gate.before(task) if gate else task)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            waiting[future] = key
            future.add_done_callback(done.put)
            while not done.empty():  # Submitting many takes long, and results must not wait.
                collect_next()
        while waiting and not (faults or until()):
            collect_next()
        with gate.closed() if gate and waiting else nullcontext(False) as closed:
            if not closed:
                cancel()
            while waiting:
                collect_next()
    finally:
        cancel()
        for future in [each for each in waiting if each.done() and each.exception() is None]:
            collect(future)
    if faults:
        raise faults[0]


@contextmanager
def _progress(label: str | None, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal or with ipywidgets. It starts no thread, so workers can fork safely."""
    console = display.console()
    drawable = find_spec("ipywidgets") if console.is_jupyter else console.is_terminal
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=label is None or not drawable,
    ) as bar:
        task, shown = bar.add_task(label or "", total=total), time.monotonic()

        def advance() -> None:
            nonlocal shown
            bar.advance(task)
            if time.monotonic() > shown + _REFRESH_SECONDS:
                bar.refresh()
                shown = time.monotonic()

        yield advance
