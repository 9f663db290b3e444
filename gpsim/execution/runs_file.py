"""The CSV file of a program's runs. It is their only record, so it can be moved or deleted.

Its columns are the inputs, `seed`, the outputs, and then `exit_status`, `error`, `command` and
`plan`. The last has a fixed length, and so shows whether a row is whole.
"""

import csv
import hashlib
import io
import json
import os
import re
import shlex
import shutil
from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, Self

from gpsim.errors import DataError, listed
from gpsim.execution.cells import csv_of, is_number, label_in, value_in
from gpsim.execution.entry import Entry
from gpsim.execution.placeholders import SEED
from gpsim.execution.program import Command
from gpsim.execution.record import Record
from gpsim.runs.frames import unused_name

_LAST = "exit_status", "error", "command", "plan"
_LETTERS = 8


class DivergedError(DataError):
    """The file has runs of this plan that the plan, made again, does not ask for."""


class Columns(NamedTuple):
    """The names in a file's header."""

    inputs: list[str]
    outputs: list[str]

    @classmethod
    def of(cls, header: Sequence[str]) -> Self | None:
        """None if it is another file's."""
        names, last = list(map(label_in, header[: -len(_LAST)])), header[-len(_LAST) :]
        if tuple(name.rstrip("_") for name in last) != _LAST or SEED not in names[1:]:
            return None
        return cls(names[: names.index(SEED)], names[names.index(SEED) + 1 :])

    @property
    def header(self) -> list[str]:
        names = [*self.inputs, SEED, *self.outputs]
        return names + [unused_name(name, names) for name in _LAST]


def plan_name(*described: object) -> str:
    """A digest in letters, which no spreadsheet takes for a number."""
    digest = hashlib.sha256(json.dumps(described).encode()).digest()
    return "".join(chr(ord("a") + byte % 26) for byte in digest[:_LETTERS])


def seed_of(plan: str) -> int:
    """The experiment's seed, which gives each plan streams of its own."""
    return int(plan, 36)


def rows_in(text: str) -> tuple[list[str], dict[int, list[str]]] | None:
    """The header, and the rows by line without one that a crash cut short. None for other text."""
    if not re.search(",exit_status_*,error_*,command_*,plan_*", text[: 10**5].replace('"', "")):
        return None
    reader, rows, line = csv.reader(io.StringIO(text, newline="")), {}, 1
    try:
        for cells in reader:
            rows[line], line = cells, reader.line_num + 1
    except csv.Error:
        return None
    header = rows.pop(1)
    if Columns.of(header) is None:
        return None
    rows = {line: cells for line, cells in rows.items() if any(cells)}
    for line, cells in rows.items():
        if len(cells) != len(header) or len(cells[-1]) != _LETTERS:
            # Only a label can hold a line break, so a row that was cut at one is still short.
            if line != max(rows) or (text.endswith("\n") and not cells[-1].endswith("\n")):
                raise DataError(f"Row {line} is not a whole run. Correct or remove it.")
            return header, {each: rows[each] for each in rows if each != line}
    return header, rows


class RunsFile(Record):
    """A file, new or found at `path`, that gets the runs of one plan.

    Runs that failed are made again only with `retry`, or while none has succeeded.

    Attributes
    ----------
    plan : str
        The `plan_name` of the runs to come. Set it before any is recalled or recorded.
    """

    noun = "file"
    remedy = "Mend that, and the same command makes the missing runs."

    def __init__(
        self,
        path: str | os.PathLike[str],
        command: Command,
        inputs: Sequence[str],
        retry: bool = False,
    ) -> None:
        super().__init__(path)
        self.columns, self.plan = Columns(list(inputs), []), ""
        self._plans: dict[tuple[str, int], str] = {}
        self._asked: set[tuple[str, int]] = set()
        self._command, self._untidy = _one_line(command), False
        with self._opening():
            self._read()  # So as to leave no lock beside a file that is not ours.
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            self._read()
            if self.path.exists():
                self.path.open("ab").close()  # To learn now if it cannot be written.
        self._retry = retry or not self.finished

    @property
    def entries(self) -> list[Entry]:
        """All the runs that the file has now."""
        return list(self._entries.values())

    @property
    def earlier(self) -> list[Entry]:
        """Those before this plan's first, so that they are the same when it is resumed."""
        before = takewhile(lambda run: self._plans[run.key] != self.plan, self.entries)
        return list(before) if self.finished else []

    @property
    def settled(self) -> list[Entry]:
        """The runs of this plan that are not to be made again."""
        return [run for run in self.runs_of(self.plan) if run.output or not self._retry]

    @property
    def labels(self) -> dict[str, set[str]]:
        """Those in the runs with a result, for each input that has any."""
        labels: dict[str, set[str]] = {}
        for run in self.finished:
            for name, value in run.inputs.items():
                if isinstance(value, str):
                    labels.setdefault(name, set()).add(value)
        return labels

    def runs_of(self, plan: str) -> list[Entry]:
        return [run for key, run in self._entries.items() if self._plans[key] == plan]

    def is_superseded(self, plan: str) -> bool:
        """Whether that plan has runs here, and another has added to the file since."""
        plans = [self._plans[key] for key in self._entries]
        return plan in plans and plans[-1] != plan

    def check_kinds(self, setting: Mapping[str, Any]) -> None:
        """Refuse labels where the file has numbers, and the reverse."""
        labels = self.labels
        for name, value in setting.items() if self.finished else ():
            if isinstance(value, str) != (name in labels):
                kind = "labels" if name in labels else "numbers"
                raise self.refusal(f"has {kind} for {name!r}, unlike {value!r}")

    def recall(self, plan: Sequence[Entry], codes: Collection[float]) -> list[Entry | None]:
        if not self.finished and len(own := self.runs_of(self.plan)) < len(self._entries):
            # A plan that only failed was likely a slip, and its settings may be no settings at all.
            self._entries, self._torn = {run.key: run for run in own}, True
        found = [self._entries.get(run.key) for run in plan]
        self._asked.update(run.key for run in plan)
        strays = (run.output and run.key not in self._asked for run in self.runs_of(self.plan))
        if None in found and any(strays):
            raise DivergedError(
                f"Some of this plan's runs in {self.path} have other settings or seeds than they "
                "were made with, as after a spreadsheet has rounded them. Name another file, or "
                "change --seed to add the whole plan afresh."
            )
        return [run if run and (run.output or not self._retry) else None for run in found]

    def record(self, entry: Entry) -> None:
        """A run that is made again is appended too, and `close` removes its old row."""
        untidy, self._untidy = self._untidy or self.has_tried(entry), True  # In case of Ctrl-C.
        new = [str(name) for name in entry.numbers if name not in self.columns.outputs]
        self.columns.outputs.extend(new)
        self._plans[entry.key], self._entries[entry.key] = self.plan, entry
        if new or self._torn or not self.path.exists():
            self._rewrite()
        else:
            self._append(csv_of([self._row(entry)]).encode(errors="backslashreplace"))
            self._untidy = untidy

    def excuse(self, failed: Sequence[Entry]) -> None:
        if self.finished:
            for entry in failed:
                self._entries.pop(entry.key, None)
            self._untidy = True

    def close(self) -> None:
        try:
            if self._untidy and self._lock.is_locked:
                self._rewrite()
        finally:
            super().close()

    def _rewrite(self) -> None:
        """Under another name first, so that a crash leaves the old file or the new."""
        text = csv_of([self.columns.header, *map(self._row, self._entries.values())])
        new = self.path.with_name(f".{self.path.name}.new")
        try:
            self._write(new, "wb", text.encode(errors="backslashreplace"))
            if self.path.exists():
                shutil.copymode(self.path, new)
            new.replace(self.path)
        finally:
            new.unlink(missing_ok=True)
        self._torn = self._untidy = False

    def _row(self, entry: Entry) -> list[object]:
        inputs, outputs = self.columns
        status = 0 if entry.output else entry.status
        row = [*map(entry.inputs.get, inputs), entry.seed, *map(entry.named.get, outputs)]
        return [*row, status, entry.error, self._command, self._plans[entry.key]]

    def _read(self) -> None:
        self._entries, self._plans, self._torn = {}, {}, True  # So the first run writes a header.
        if self.path.exists() and not self.path.is_file():
            raise self.refusal("is not a file")
        if not self.path.exists() or not (content := self.path.read_bytes()).strip():
            return
        text = content.decode("utf-8-sig", "replace")
        try:
            header, rows = rows_in(text) or ([], {})
        except DataError as error:
            raise DataError(f"In {self.path}: {error}") from None
        if not (columns := Columns.of(header)) or any(map(_is_garbled, rows.values())):
            raise self.refusal("is not a file of runs as gpsim writes them")
        runs = [(self._entry(columns, line, cells), cells) for line, cells in rows.items()]
        if refusal := self._mismatch(columns, {label_in(cells[-2]) for _, cells in runs}):
            if any(entry.output for entry, _ in runs):
                raise self.refusal(refusal)
            return  # With no result in it, the file belongs to the command that gives the first.
        for entry, cells in runs:
            if entry.output or not (self.has_tried(entry) and self._entries[entry.key].output):
                self._entries[entry.key], self._plans[entry.key] = entry, cells[-1]
        self.columns, self._untidy = columns, len(self._entries) < len(runs)
        self._torn = not (rows and text.endswith(f"{runs[-1][1][-1]}\n"))

    def _mismatch(self, columns: Columns, commands: set[str]) -> str | None:
        if set(columns.inputs) != set(self.columns.inputs):
            return f"has the inputs {listed(columns.inputs)}, not {listed(self.columns.inputs)}"
        if others := commands - {self._command}:
            return f"holds the runs of another command: {min(others)}"
        return None

    def _entry(self, columns: Columns, line: int, cells: list[str]) -> Entry:
        inputs = dict(zip(columns.inputs, map(value_in, cells), strict=False))
        seed, *results, status, error = cells[len(inputs) : -2]
        if not all(map(is_number, [seed, *filter(None, [*results, status])])):
            raise DataError(
                f"Row {line} of {self.path} has text in place of a number. Correct or remove it."
            )
        named = zip(columns.outputs, results, strict=True)
        if output := {name: float(cell) for name, cell in named if cell}:
            return Entry(0, inputs, int(float(seed)), {**output}, None)
        cause, code = label_in(error) or "It has no result.", int(float(status)) if status else None
        return Entry(0, inputs, int(float(seed)), None, cause, status=code)


def _is_garbled(cells: list[str]) -> bool:
    """Whether it was saved in another encoding. What a program printed may be so from the start."""
    return any("\ufffd" in cell for cell in cells[:-3])


def _one_line(command: Command) -> str:
    text = shlex.join(command.arguments) + (f" (result in {command.result})" * bool(command.result))
    return text.encode(errors="backslashreplace").decode().replace("\n", r"\n").replace("\r", r"\r")
