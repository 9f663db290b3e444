"""Runs on several threads that overwrite each other's files.

A wrapper that writes model.ini and then starts the model is the usual case: with two runs at once,
the model may read the other run's setting. So its folders are looked at before and after each of a
job's first runs. If a run overlapped another and a file was overwritten meanwhile, the run is made
again alone. If it then overwrites that file itself, all further runs are made one at a time.
"""

import os
import re
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gpsim.errors import Message, Option, warn
from gpsim.execution.placeholders import SEED, Values

type _Files = dict[str, _File]

_MOST_FILES = 2000  # Of those nearest the top of the folders. More would slow the runs.
_READ_BYTES = 2**16
# The folders are no longer looked at after so many runs that followed others and met nothing, or
# after so many false alarms, each of which costs a run.
_CLEAN_RUNS, _FALSE_ALARMS = 20, 2
_TEMPORARY = re.compile(r"[0-9]{3}|\btmp")  # Names that may differ from run to run.
_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?")


class _File(NamedTuple):
    size: int
    changed: int
    start: bytes

    def extends(self, earlier: "_File") -> bool:
        """Whether it was only added to, as a log is."""
        return self.size > earlier.size and self.start.startswith(earlier.start)


class SharedFolders:
    """The turns that a job's runs take. The `ignored` files are known to be no run's own.

    Attributes
    ----------
    disturbed : list
        The values of runs whose outcomes were given before the file that they met in was known.
        The job is to take them from here, and make them again.
    """

    def __init__(self, folders: Collection[Path], ignored: Collection[Path]) -> None:
        self.disturbed: list[Values] = []
        self._folders, self._ignored = list(map(str, folders)), set(map(str, ignored))
        self._turns = threading.Condition()
        self._underway: list[tuple[Values, list[Values]]] = []  # Each with those it overlapped.
        self._wanting_it_alone = 0
        self._seen: _Files = {}
        self._passed: list[tuple[Values, set[str]]] = []  # With the files that appeared meanwhile.
        self._is_shared, self._clean_runs, self._false_alarms = False, 0, 0

    def made[T](self, run: Callable[[], T], values: Values) -> T:
        """The outcome of a run with these inputs and this seed."""
        with self._turn(values, alone=False) as others:
            is_clear = self._clean_runs >= _CLEAN_RUNS or self._false_alarms >= _FALSE_ALARMS
            if self._is_shared or is_clear:
                return run()
            follows = bool(self._passed)
            before, outcome, after = self._files(), run(), self._files()
            changed = {path for path in after if others and after[path] != before.get(path)}
            suspects = {
                path
                for path in changed
                if _may_be_shared(self._name(path), before.get(path), after[path], values, others)
            }
            if not suspects:
                self._passed.append((values, changed))
                self._clean_runs += follows
                return outcome
        with self._turn(values, alone=True):
            if suspects - self._ignored:  # Or another run has cleared them meanwhile.
                before, outcome, after = self._files(), run(), self._files()
                self._judge(suspects, before, after)
        return outcome

    def _judge(self, suspects: set[str], before: _Files, after: _Files) -> None:
        """By what a run did to the suspect files when it was alone."""
        for path in sorted(suspects):
            then, now = before.get(path), after.get(path)
            if now and now != then and not (then and now.extends(then)):
                self.disturbed += [values for values, changed in self._passed if path in changed]
                self._is_shared, self._passed = True, []
                message = Message(
                    f"Every run overwrites {self._name(path)}, so runs at the same time could get "
                    "each other's settings or results. Those that met there are made again, and "
                    "the rest are made one at a time. To make several at once, give each its own "
                    "folder with ",
                    Option("template"),
                    " or ",
                    Option("copy"),
                    ".",
                )
                warn(message, topic="shared folder")
                return
        if not self._is_shared:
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

    def _name(self, path: str) -> str:
        """The path from the folder that it was found in."""
        return os.path.relpath(
            path, next(top for top in self._folders if Path(path).is_relative_to(top))
        )

    def _files(self) -> _Files:
        files = {}
        for entry in islice(_entries(self._folders), _MOST_FILES):
            with suppress(OSError):  # It has just been deleted, say.
                if entry.is_file() and entry.stat().st_size and entry.path not in self._ignored:
                    status, file = entry.stat(), self._seen.get(entry.path)
                    stamp = status.st_size, status.st_mtime_ns
                    if file is None or file[:2] != stamp:
                        with Path(entry).open("rb") as opened:
                            file = _File(*stamp, opened.read(min(_READ_BYTES, status.st_size)))
                    files[entry.path] = file
        self._seen = files
        return files


def _entries(tops: list[str]) -> Iterator[os.DirEntry[str]]:
    """What is in the folders and below them, level by level, without what is hidden."""
    folders = list(tops)
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if not entry.name.startswith(".") and entry.name != "__pycache__":
                    yield entry
                    if entry.is_dir(follow_symlinks=False) and entry.path not in tops:
                        folders.append(entry.path)


def _may_be_shared(
    name: str, then: _File | None, now: _File, ours: Values, others: list[Values]
) -> bool:
    """Whether a file was overwritten during a run, or was written for another run meanwhile."""
    if then is None:
        if _TEMPORARY.search(name) or _is_anothers(name, ours, others):
            return False
    elif now.extends(then):
        return False
    elif now.start != then.start:
        return True
    return _is_anothers(now.start.decode(errors="replace").replace("\0", ""), ours, others)


def _is_anothers(text: str, ours: Values, others: list[Values]) -> bool:
    """Whether the text has more of another run's values than of ours. Seeds tell best."""
    numbers = set(map(float, _NUMBER.findall(text)))

    def has(value: Any) -> bool:
        if isinstance(value, str):
            return value in text
        return any(abs(each - value) <= 1e-3 * abs(value) for each in numbers)

    def likeness(values: Values) -> tuple[bool, int]:
        return values[SEED] in numbers, sum(map(has, values.values()))

    if ours[SEED] in numbers and all(other[SEED] != ours[SEED] for other in others):
        return False
    return max(map(likeness, others)) > likeness(ours)
