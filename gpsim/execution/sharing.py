"""Runs on several threads that overwrite each other's files in the current folder.

A wrapper that writes model.ini and then starts the model is the usual case: with two runs at once,
the model may read the other run's setting. So the folder is looked at before and after each run.
If a run overlapped another and a file was overwritten meanwhile, the run is made again alone. If it
then overwrites that file itself, all further runs are made one at a time.
"""

import os
import re
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gpsim.errors import Message, Option, warn
from gpsim.execution.placeholders import SEED

type Values = Mapping[str, Any]

_MOST_FILES = 2000  # Of those nearest the top of the folder. More would slow every run.
_READ_BYTES = 2**16
_FALSE_ALARMS = 2  # Each costs a run, so after these the folder is no longer looked at.
_LATELY = 2e9  # Nanoseconds. A file that changed longer before a run's end was not its output.
_TEMPORARY = re.compile(r"[0-9]{3}|\btmp")  # Names that differ from run to run.
_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?")


class _File(NamedTuple):
    size: int
    changed: int
    start: bytes

    def extends(self, earlier: "_File") -> bool:
        """Whether it was only added to, as a log is."""
        return self.size > earlier.size and self.start.startswith(earlier.start)


class SharedFolder:
    """The turns that a job's runs take. The `ignored` files are known to be no run's own."""

    def __init__(self, folder: Path, ignored: Collection[Path]) -> None:
        self._folder = folder
        self._ignored = {
            each.relative_to(folder) for each in ignored if each.is_relative_to(folder)
        }
        self._turns = threading.Condition()
        self._underway: list[tuple[Values, list[Values]]] = []  # Each with those it overlapped.
        self._wanting_it_alone = 0
        self._seen: dict[Path, _File] = {}
        self._is_shared, self._false_alarms = False, 0

    def made[T](self, run: Callable[[], T], values: Values) -> T:
        """The outcome of a run with these inputs and this seed, which no other run disturbed."""
        with self._turn(values, alone=False) as others:
            if self._is_shared or self._false_alarms >= _FALSE_ALARMS:
                return run()
            before, outcome, after = self._files(), run(), self._files()
            suspects = {
                path
                for path, file in after.items()
                if others and _may_be_shared(path, before.get(path), file, values, others)
            }
        if suspects:
            with self._turn(values, alone=True):
                if suspects - self._ignored:  # Or another run has cleared them meanwhile.
                    before, outcome, after = self._files(), run(), self._files()
                    self._judge(suspects, before, after)
        return outcome

    def _judge(
        self, suspects: set[Path], before: dict[Path, _File], after: dict[Path, _File]
    ) -> None:
        """By what a run did to the suspect files when it was alone."""
        for path in sorted(suspects):
            then, now = before.get(path), after.get(path)
            if now and now != then and not (then and now.extends(then)):
                self._is_shared = True
                message = Message(
                    f"Every run overwrites {path}, so runs at the same time could get each other's "
                    "settings or results. Those that met there are made again, and the rest are "
                    "made one at a time. To make several at once, give each its own folder with ",
                    Option("template"),
                    " or ",
                    Option("copy"),
                    ".",
                )
                warn(message, topic="shared folder")
                return
        self._false_alarms += 1
        self._ignored |= suspects

    @contextmanager
    def _turn(self, values: Values, alone: bool) -> Iterator[list[Values]]:
        """A block in which a run is under way, with the runs that have overlapped it so far."""

        def may_start() -> bool:
            return not (self._underway if alone or self._is_shared else self._wanting_it_alone)

        with self._turns:
            self._wanting_it_alone += alone
            self._turns.wait_for(may_start)
            for _, theirs in self._underway:
                theirs.append(values)
            self._underway.append(ours := (values, [each for each, _ in self._underway]))
        try:
            yield ours[1]
        finally:
            with self._turns:
                self._underway = [each for each in self._underway if each is not ours]
                self._wanting_it_alone -= alone
                self._turns.notify_all()

    def _files(self) -> dict[Path, _File]:
        files = {}
        for entry in islice(_entries(self._folder), _MOST_FILES):
            with suppress(OSError):  # It has just been deleted, say.
                path, status = Path(entry.path).relative_to(self._folder), entry.stat()
                if entry.is_file() and status.st_size and path not in self._ignored:
                    file, stamp = self._seen.get(path), (status.st_size, status.st_mtime_ns)
                    if file is None or file[:2] != stamp:
                        with Path(entry).open("rb") as opened:
                            file = _File(*stamp, opened.read(min(_READ_BYTES, status.st_size)))
                    files[path] = file
        self._seen = files
        return files


def _entries(top: Path) -> Iterator[os.DirEntry[str]]:
    """What is in a folder and below it, level by level, without what is hidden."""
    folders = [str(top)]
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if not entry.name.startswith(".") and entry.name != "__pycache__":
                    yield entry
                    folders += [entry.path] * entry.is_dir(follow_symlinks=False)


def _may_be_shared(
    path: Path, then: _File | None, now: _File, ours: Values, others: list[Values]
) -> bool:
    """Whether a file was overwritten as a run ended, or was written for another run meanwhile."""
    if then is None:
        if _TEMPORARY.search(str(path)) or _is_anothers(str(path), ours, others):
            return False
    elif now.start == then.start or now.extends(then):
        return False
    elif time.time_ns() - now.changed < _LATELY:
        return True
    return _is_anothers(now.start.decode(errors="replace").replace("\0", ""), ours, others)


def _is_anothers(text: str, ours: Values, others: list[Values]) -> bool:
    """Whether the text has more of another run's values than of ours. Seeds tell best."""
    numbers = set(map(float, _NUMBER.findall(text)))

    def has(value: Any) -> bool:
        if isinstance(value, str):
            return value in text
        return any(abs(each - value) <= 1e-5 * abs(value) for each in numbers)

    def likeness(values: Values) -> tuple[bool, int]:
        return values[SEED] in numbers, sum(map(has, values.values()))

    if ours[SEED] in numbers and all(other[SEED] != ours[SEED] for other in others):
        return False
    return max(map(likeness, others)) > likeness(ours)
