"""The file that keeps each run as it finishes: JSON Lines, and only ever appended to."""

import json
import os
from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpsim.errors import DataError, warn
from gpsim.execution.entry import Entry
from gpsim.execution.identity import Fingerprint, known_by_name, name_of
from gpsim.execution.record import Record, write_durably

VERSION = 1
_FORMAT = {"format": "gpsim journal"}
_OPENING = json.dumps(_FORMAT)[:-1].encode()

# A simulator may change as it runs, by a counter or a cache. This process remembers how it left
# each journal's, so as to know it again. By the path, the first line and the last fingerprint, it
# has the digest that the simulator signs its runs with, and those whose runs it has accepted.
_LEFT_AS: dict[tuple[Path, bytes, Fingerprint], tuple[str | None, set[str | None]]] = {}


class Journal(Record):
    """A journal, new or found at `path`, which is locked until `close`.

    Attributes
    ----------
    seed : int
        The experiment's. With `adopt`, that of a journal which exists replaces the one given.
    in_doubt : list of Entry
        The finished runs whose simulator differs from this in a way that may or may not matter.
        The journal's user must settle that, and empty it, before any run is recalled or recorded.
    edited : bool
        The simulator's own code is not that with which the journal began.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        simulator: object,
        inputs: Sequence[str],
        seed: int,
        adopt: bool,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"journal must be a file's path; got {path!r}.")
        super().__init__(path)
        self.seed, self._torn = seed, False
        self.in_doubt: list[Entry] = []
        self.edited, self._simulator = False, simulator
        self._signature: str | None = None
        self._blank: dict[str, Any] | None = None  # The first line, while no other follows.
        with self.opening():
            self._open({"simulator": name_of(simulator), "inputs": sorted(inputs)}, adopt)

    def recall(self, plan: Sequence[Entry], codes: Collection[float]) -> list[Entry | None]:
        """Each planned run, or None if it is still to be made.

        A failed run is tried again, unless a later batch has since had a result without it.
        """
        settled, last_batch = {}, 0
        for key, entry in reversed(self._entries.items()):
            if entry.worked(codes):
                last_batch = max(last_batch, entry.batch)
            if entry.worked(codes) or entry.batch < last_batch:
                settled[key] = entry
        return [settled.get(run.key) for run in plan]

    def excuse(self, failed: Sequence[Entry]) -> None:
        """No later batch has a result, so `recall` leaves them to be made."""

    def record(self, entry: Entry) -> None:
        if header := self._blank:
            self._blank, begun = None, header["fingerprint"]
            if Fingerprint.of(self._simulator).arguments != begun.arguments:
                # A run changed them, as it would a log, so they cannot tell simulators apart.
                self._begin(header | {"fingerprint": begun._replace(arguments="")})
        line = asdict(entry) | {"fingerprint": self._signature}
        for optional in ("fingerprint", "status", "files"):
            if line[optional] is None:
                del line[optional]
        self._append(json.dumps(line, default=str).encode() + b"\n")

    def close(self) -> None:
        super().close()
        if not self.in_doubt:
            accepted = {self._signature, *(entry.fingerprint for entry in self.finished)}
            left_as = self.path, self._first_line, Fingerprint.of(self._simulator)
            _LEFT_AS[left_as] = self._signature, accepted

    def _open(self, ours: dict[str, Any], adopt: bool) -> None:
        self._check_opening()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.lock.acquire()
        text = self.path.read_bytes() if self.path.exists() else b""
        fingerprint = Fingerprint.of(self._simulator)
        if b"\n" in text:  # Or else the first line was cut short, before any run.
            self._first_line, *lines = text.splitlines()
            theirs = self._checked_header(ours, adopt)
            damaged = self._read(lines)
            if self.finished or damaged or (lines and theirs == fingerprint):
                self._compare(theirs, fingerprint)
                if damaged:
                    warn(
                        f"Lines {damaged} of {self.path} are not runs. Any they held are made "
                        "again."
                    )
                self._torn = not text.endswith(b"\n")
                self.path.open("ab").close()  # To learn now if it cannot be written.
                return
        # With no result in it, the journal belongs to the simulator that gives the first.
        header = _FORMAT | {"version": VERSION, **ours, "seed": self.seed}
        self._blank = header | {"fingerprint": fingerprint}
        self._begin(self._blank)

    def _begin(self, header: dict[str, Any]) -> None:
        self._first_line = json.dumps(header).encode()
        self.path.write_bytes(b"")
        self._append(self._first_line + b"\n")

    def _append(self, line: bytes) -> None:
        line, self._torn = b"\n" * self._torn + line, True
        try:
            write_durably(self.path, "ab", line)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._torn = False

    def _check_opening(self) -> None:
        if self.path.exists():
            with self.path.open("rb") as file:
                if not _OPENING.startswith(file.read(len(_OPENING))):
                    raise self.refusal("is not a gpsim journal")

    def _checked_header(self, ours: dict[str, Any], adopt: bool) -> Fingerprint | None:
        """The fingerprint in the first line, if the rest of that line suits this experiment."""
        try:
            header = json.loads(self._first_line)
            version = header["version"]
            if version == VERSION:
                seed = int(header["seed"])
                theirs = Fingerprint(*header["fingerprint"]) if "fingerprint" in header else None
        except (ValueError, KeyError, TypeError):
            raise self.refusal("has a damaged first line") from None
        if version != VERSION:
            raise self.refusal(f"has version {version}, and gpsim reads {VERSION}")
        self.seed = seed if adopt else self.seed
        for name, value in (ours | {"seed": self.seed}).items():
            if header.get(name) != value:
                hint = "; leave rng out to use the journal's" * (name == "seed")
                raise self.refusal(
                    f"belongs to another experiment, with {name} {header.get(name)!r} where this "
                    f"one has {value!r}{hint}"
                )
        return theirs

    def _compare(self, theirs: Fingerprint | None, ours: Fingerprint) -> None:
        name, left = name_of(self._simulator), _LEFT_AS.get((self.path, self._first_line, ours))
        if theirs is None:
            if not left and not known_by_name(self._simulator):
                warn(
                    f"{self.path} knows its simulator only as {name}, so gpsim cannot tell whether "
                    "this is the same. Its runs are used. If it is not, name another file."
                )
            return
        if not left and theirs.arguments not in ("", ours.arguments):
            raise self.refusal(f"belongs to another experiment, with other arguments in {name}")
        signature = None if theirs.whole == ours.whole else ours.whole
        self._signature, accepted = left or (signature, {signature})
        self.in_doubt = [entry for entry in self.finished if entry.fingerprint not in accepted]
        self.edited = theirs.code != ours.code

    def _read(self, lines: list[bytes]) -> list[int]:
        """Take in the runs, and give the numbers of the lines that are damaged."""
        damaged = []
        for number, line in enumerate(lines, 2):
            if entry := Entry.parsed(line):
                self._entries.pop(entry.key, None)
                self._entries[entry.key] = entry
            elif line.rstrip().endswith(b"}") and line.count(b"{") <= line.count(b"}"):
                damaged.append(number)  # A line that a crash cut short is expected; this is not.
        return damaged
