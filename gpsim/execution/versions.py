"""Which version of a program's files each run was made with."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from gpsim.errors import listed, warn
from gpsim.execution.entry import Entry

type Digests = dict[str, str]
type Stamp = tuple[tuple[Path, int, int], ...]

CHANGING = "changing"  # The digest of a file that changed during the job.
_SAMPLED_BYTES = 2**25  # Of a larger file, only the size and this much at each end are read.


class Versions:
    """The files that make up a program, by name, as they are when a job begins."""

    def __init__(self, files: Mapping[str, Path]) -> None:
        self._files = files
        self._stamps = {name: stamp_of(path) for name, path in files.items()}
        self._digests = {name: _digest(files[name], stamp) for name, stamp in self._stamps.items()}

    def compare(self, earlier: Iterable[Entry], record: object) -> None:
        """Warn if runs in the `record` were made with other files."""
        now = self._digests
        changed = [
            {name for name in then.keys() & now.keys() if then[name] not in (now[name], CHANGING)}
            for then in (run.files or {} for run in earlier)
        ]
        if names := sorted(set().union(*changed)):
            warn(
                f"{listed(names)} changed since {sum(map(bool, changed)):,} of the runs in "
                f"{record} were made. If that changes the results, stop and start a new file, or "
                "a fit will mix two models."
            )

    def current(self) -> Digests:
        """The digests for a run that has just ended, with a warning for a file that has changed."""
        for name, path in self._files.items():
            stamp = self._stamps[name] if self._digests[name] == CHANGING else stamp_of(path)
            if stamp != self._stamps[name] and _digest(path, stamp) != self._digests[name]:
                self._digests[name] = CHANGING
                warn(
                    f"{name!r} changed while the runs were being made. If you edited it, they may "
                    "be of two models. If they write it themselves, they must not also read it.",
                    topic=name,
                )
            self._stamps[name] = stamp
        return dict(self._digests)


def warn_if_mixed(runs: Iterable[Digests | None]) -> None:
    """Warn if these runs were not all made with the same files."""
    seen: dict[str, set[str]] = {}
    for digests in filter(None, runs):
        for name, digest in digests.items():
            seen.setdefault(name, set()).add(digest)
    if mixed := [name for name, digests in seen.items() if len(digests) > 1]:
        warn(
            f"The runs were made with several versions of {listed(mixed)}. If those give other "
            "results, a fit mixes two models."
        )


def stamp_of(path: Path) -> Stamp:
    """The size and the time of change of a file, or of each file in a folder."""
    inner = (each for each in path.rglob("*") if not _is_incidental(each.relative_to(path)))
    try:
        found = [(each, each.stat()) for each in [path, *sorted(inner)] if each.is_file()]
    except OSError:  # It is being replaced.
        return ()
    return tuple((each, status.st_size, status.st_mtime_ns) for each, status in found)


def letters(digest: bytes, count: int) -> str:
    """A digest in letters, which no spreadsheet takes for a number."""
    return "".join(chr(ord("a") + byte % 26) for byte in digest[:count])


def _is_incidental(path: Path) -> bool:
    return any(part.startswith((".", "~$")) or part == "__pycache__" for part in path.parts)


def _digest(root: Path, stamp: Stamp) -> str:
    digest = hashlib.sha256()
    for path, size, _ in stamp:
        digest.update(f"{path.relative_to(root).as_posix()!a} {size}\n".encode())
        try:
            with path.open("rb") as file:
                digest.update(file.read(_SAMPLED_BYTES))
                file.seek(max(file.tell(), size - _SAMPLED_BYTES))
                digest.update(file.read(_SAMPLED_BYTES))
        except OSError:  # A program may be run without being readable.
            continue
    return letters(digest.digest(), 6)
