"""Arrays in, arrays out: the one kriging algebra. It trusts what it is given."""

from contextlib import suppress
from pathlib import Path


def _drop_stale_code(folder: Path) -> None:
    """Delete Numba's cache where it is older than any source in the folder.

    Numba watches only a function's own file, and would go on running the old code of the
    functions that it calls.
    """
    edited = max(source.stat().st_mtime for source in folder.rglob("*.py"))
    for index in folder.rglob("*.nbi"):
        with suppress(OSError):  # Another process was first, or the folder is read-only.
            if index.stat().st_mtime < edited:
                index.unlink()


_drop_stale_code(Path(__file__).parent)
