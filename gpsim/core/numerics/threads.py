"""Compiled work shared among threads, in such a way that their number changes no result."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise

from numba import config
from threadpoolctl import ThreadpoolController

_WORTH_A_THREAD = 5e5


def in_threads(work: Callable[[slice], object], length: int, cost_each: float) -> None:
    """Call `work` on slices that make up range(length), on up to NUMBA_NUM_THREADS threads.

    `cost_each` is a rough count of operations. The threads last for one call, which keeps
    forking and concurrent callers safe.
    """
    most = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    count = int(min(most, length, length * cost_each / _WORTH_A_THREAD))
    if count <= 1:
        work(slice(0, length))
        return
    own, *others = (
        slice(*ends) for ends in pairwise(length * k // count for k in range(count + 1))
    )
    with ThreadPoolExecutor(len(others)) as pool:
        waiting = pool.map(work, others)
        work(own)
        list(waiting)


def one_blas_thread() -> AbstractContextManager[object]:
    """Idle BLAS threads spin on the cores that ours need, and their number changes rounding."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()  # Finding them takes milliseconds.
