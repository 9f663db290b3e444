"""Numba's cache on disk: kept in step with the source, and done without where none can be kept."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import getfile
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.event import Event, Listener, register

_CORE = Path(__file__).parents[1]


def cached(compiler: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[..., Any]:
    """The decorator `compiler(*arguments, cache=True, **options)`, if any cache can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            store = Path(FunctionCache(function).cache_path)
        except RuntimeError:  # Both the installation and the home folder are read-only.
            return compiler(*arguments, **options)(function)
        drop_stale_code(store, Path(getfile(function)).parent, _CORE)
        return compiler(*arguments, cache=True, **options)(function)

    return decorate


@cache
def drop_stale_code(store: Path, *folders: Path) -> None:
    """Delete the compiled code in `store` that is older than a source in any of the folders.

    Numba watches only a function's own file, and would go on running the old code of the
    functions that it calls.
    """
    edited = max(source.stat().st_mtime for folder in folders for source in folder.rglob("*.py"))
    for index in store.glob("*.nbi"):
        with suppress(OSError):  # Another process was first.
            if index.stat().st_mtime < edited:
                index.unlink()


class Announcer(Listener):
    """Logs once that the algebra is being compiled. Code that is found on disk raises no event."""

    said = False

    def on_start(self, event: Event) -> None:
        module = str(event.data["dispatcher"].py_func.__module__)
        if not self.said and module.startswith(("gpsim.core.", "gpsim.models.")):
            self.said = True
            logging.getLogger("gpsim").warning(
                "gpsim is compiling its numerical code. That takes a while, but only once."
            )

    def on_end(self, event: Event) -> None:
        pass


register("numba:compile", Announcer())
