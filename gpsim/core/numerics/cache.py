"""Numba's cache on disk, kept in step with the source."""

from contextlib import suppress
from pathlib import Path

_CORE = Path(__file__).parents[1]


def drop_stale_code(folder: Path, library: Path = _CORE) -> None:
    """Delete the folder's compiled code where it is older than a source there or in `library`.

    Numba watches only a function's own file, and would go on running the old code of the
    functions that it calls.
    """
    sources = [*folder.rglob("*.py"), *library.rglob("*.py")]
    edited = max(source.stat().st_mtime for source in sources)
    for index in folder.rglob("*.nbi"):
        with suppress(OSError):  # Another process was first, or the folder is read-only.
            if index.stat().st_mtime < edited:
                index.unlink()
