"""What the files that keep a job's runs have in common: a lock, and lines that reach the disk."""

import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gpsim.errors import DataError
from gpsim.execution.entry import Entry


class Record(ABC):
    """A file of runs, which is locked from `opening` until `close`."""

    noun = "journal"
    remedy = "Mend that, and the same call with the same journal makes the missing runs."

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # In full, because a simulator may change the working directory, or a link share the file.
        self.path = Path(path).expanduser().resolve()
        self._entries: dict[tuple[str, int], Entry] = {}  # In the order of their last lines.
        self.lock = FileLock(self.path.parent / f".{self.path.name}.lock", timeout=0)

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def finished(self) -> list[Entry]:
        """The runs that had succeeded when the file was opened, at least."""
        return [entry for entry in self._entries.values() if entry.output is not None]

    @property
    def earlier(self) -> list[Entry]:
        """The runs of other jobs, which a search is to start from."""
        return []

    @property
    def own_files(self) -> list[Path]:
        """Those that it writes during a job."""
        return [self.path]

    def has_tried(self, run: Entry) -> bool:
        return run.key in self._entries

    @abstractmethod
    def recall(self, plan: Sequence[Entry], codes: Collection[float]) -> list[Entry | None]:
        """Each planned run, or None if it is still to be made."""

    @abstractmethod
    def record(self, entry: Entry) -> None:
        """Keep a run, so that no crash can lose it."""

    @abstractmethod
    def excuse(self, failed: Sequence[Entry]) -> None:
        """See that these runs are made again on a restart, since an outage made them fail."""

    def close(self) -> None:
        self.lock.release()

    def refusal(self, reason: str) -> DataError:
        return DataError(f"{self.path} {reason}. It was left untouched. Name another file.")

    @contextmanager
    def opening(self) -> Iterator[None]:
        """A block that acquires the lock, and keeps it only if all goes well."""
        try:
            yield
        except BaseException as error:
            self.lock.release()
            if isinstance(error, Timeout):
                raise DataError(
                    f"The {self.noun} {self.path} is in use by another job. Wait for that to end, "
                    "or name another file."
                ) from None
            if isinstance(error, OSError):
                raise DataError(f"The {self.noun} {self.path} cannot be used: {error}") from error
            raise


def write_durably(path: Path, mode: str, content: bytes) -> None:
    """Write to a file, and wait until the disk has it."""
    with path.open(mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
