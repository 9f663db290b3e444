"""A file on disk that another program may save over at any time."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from gpsim.execution.record import write_durably

_QUIET_SECONDS = 0.2  # A file that has not changed for so long is taken to be saved in full.
_MOST_WAITS = 10


class ChangedError(OSError):
    """Another program saved the file while gpsim was about to."""


class Stored:
    """The file at `path`, with its `content` as it was last read or written here."""

    def __init__(self, path: Path) -> None:
        self.path, self.content = path, b""
        self._stamp: tuple[int, ...] | None = None

    @property
    def has_changed(self) -> bool:
        return self._stamp != self._stamp_now()

    def read(self, patiently: bool = False) -> bytes:
        """A file that does not exist is empty. If `patiently`, a save under way is awaited."""
        for _ in range(_MOST_WAITS):
            stamp = self._stamp_now()
            time.sleep(_QUIET_SECONDS * patiently)
            self.content = self.path.read_bytes() if stamp else b""
            if stamp == self._stamp_now():
                self._stamp = stamp
                return self.content
        raise ChangedError("it keeps changing")

    def write(self, content: bytes) -> None:
        """Append what is new if that is all, or else replace the file whole."""
        if content == self.content and not self.has_changed:
            return
        if self.content and content.startswith(self.content) and not self.has_changed:
            self._append(content[len(self.content) :])
        else:
            self._replace(content)
        stamp = self._stamp_now()
        self.content, self._stamp = content, stamp if stamp[:1] == (len(content),) else None

    def forget(self) -> None:
        """Have it count as changed, so that it is read again before it is written."""
        self._stamp = None

    def _append(self, rows: bytes) -> None:
        try:
            write_durably(self.path, "ab", rows)
        except OSError:
            with suppress(OSError):  # A full disk may have taken half a row.
                if (found := self.path.read_bytes()) != self.content and (
                    self.content + rows
                ).startswith(found):
                    os.truncate(self.path, min(len(found), len(self.content)))
            raise

    def _replace(self, content: bytes) -> None:
        """Under another name first, so that a crash leaves the old file or the new."""
        new = self.path.with_name(f".{self.path.name}.new")
        try:
            write_durably(new, "wb", content)
            if self.path.exists():
                self.path.open("ab").close()  # Renaming would get past a file that is read-only.
                shutil.copymode(self.path, new)
            if self.has_changed:
                raise ChangedError("another program is saving it")
            new.replace(self.path)
        finally:
            new.unlink(missing_ok=True)

    def _stamp_now(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return ()
        return status.st_size, status.st_mtime_ns, status.st_ino
