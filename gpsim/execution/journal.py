"""The file that keeps each run as it finishes: JSON Lines, and only ever appended to."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gpsim.errors import DataError, warn

VERSION = 1
_FORMAT = {"format": "gpsim journal"}
_OPENING = json.dumps(_FORMAT)[:-1].encode()


@dataclass(frozen=True)
class Entry:
    """One run. Its `output` is None if it failed, and then `error` says why."""

    batch: int
    inputs: dict[str, Any]
    seed: int
    output: float | None
    error: str | None


class Journal:
    """A journal, new or found at `path`. `seed` is the experiment's, or with `adopt` a fallback."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        simulator: Callable[..., Any],
        inputs: Sequence[str],
        seed: int,
        adopt: bool,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"journal must be a file's path; got {path!r}.")
        # Absolute, because a simulator may change the working directory.
        self.path, self.seed = Path(path).expanduser().absolute(), seed
        self._entries: dict[tuple[str, int], Entry] = {}
        ours = {"simulator": _name(simulator), "inputs": sorted(inputs), "seed": seed}
        try:
            if self._exists():
                self._resume(ours, adopt)
            else:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._append(json.dumps(_FORMAT | {"version": VERSION} | ours) + "\n")
        except OSError as error:
            raise DataError(f"The journal {self.path} cannot be used: {error}") from error
        self._last_batch = max((entry.batch for entry in self._entries.values()), default=0)

    def recall(self, inputs: dict[str, Any], seed: int) -> Entry | None:
        """The run, unless it is still to be made.

        A failed run is tried again, except once a later batch was planned without it.
        """
        entry = self._entries.get((site_key(inputs), seed))
        if entry is None or (entry.output is None and entry.batch >= self._last_batch):
            return None
        return entry

    def record(self, entry: Entry) -> None:
        self._append(json.dumps(asdict(entry), default=str) + "\n")

    def _exists(self) -> bool:
        if not self.path.exists():
            return False
        with self.path.open("rb") as file:
            opening = file.read(len(_OPENING))
        if opening not in (b"", _OPENING):
            raise self._refusal("is not a gpsim journal")
        return bool(opening)

    def _resume(self, ours: dict[str, Any], adopt: bool) -> None:
        first, *lines = (text := self.path.read_bytes()).splitlines()
        try:
            header = json.loads(first)
            if header["version"] != VERSION:
                raise self._refusal(f"has version {header['version']}, and gpsim reads {VERSION}")
            self.seed = int(header["seed"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise self._refusal("has a damaged first line") from None
        for name, value in (ours | ({"seed": self.seed} if adopt else {})).items():
            if header.get(name) != value:
                hint = "; leave rng out to use the journal's" * (name == "seed")
                raise self._refusal(
                    f"belongs to another experiment, with {name} {header.get(name)!r} where this "
                    f"one has {value!r}{hint}"
                )
        damaged = []
        for number, line in enumerate(lines, 2):
            if entry := _parsed(line):
                self._entries[site_key(entry.inputs), entry.seed] = entry
            elif line.rstrip().endswith(b"}") and line.count(b"{") <= line.count(b"}"):
                damaged.append(number)  # A line that a crash cut short is expected; this is not.
        if damaged:
            warn(f"Lines {damaged} of {self.path} are not runs. Any they held are made again.")
        self._append("" if text.endswith(b"\n") else "\n")  # Also shows that it can be written.

    def _append(self, text: str) -> None:
        with self.path.open("ab") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())

    def _refusal(self, reason: str) -> DataError:
        return DataError(f"{self.path} {reason}. It was left untouched. Name another file.")


def site_key(inputs: dict[str, Any]) -> str:
    """Text that is equal for equal settings, whatever the inputs' order, and for 1 and 1.0."""
    plain = {n: v + 0.0 if isinstance(v, int | float) else str(v) for n, v in inputs.items()}
    return json.dumps(plain, sort_keys=True)


def _parsed(line: bytes) -> Entry | None:
    try:
        entry = Entry(**json.loads(line))
    except (ValueError, TypeError):
        return None
    result = (entry.error, str) if entry.output is None else (entry.output, int | float)
    kinds = [(entry.batch, int), (entry.inputs, dict), (entry.seed, int), result]
    return entry if all(isinstance(value, kind) for value, kind in kinds) else None


def _name(thing: Any) -> str:
    """A simulator's name and the plain values bound to it, the same in every process."""
    if thing is None or isinstance(thing, str | int | float):
        return json.dumps(thing)
    if isinstance(thing, tuple):
        return f"({', '.join(map(_name, thing))})"
    if isinstance(thing, partial):
        named = [f"{key}={_name(value)}" for key, value in sorted(thing.keywords.items())]
        return f"{_name(thing.func)}({', '.join([*map(_name, thing.args), *named])})"
    if is_dataclass(thing) and not isinstance(thing, type) and _frozen(thing):
        return type(thing).__name__ + _name(tuple(getattr(thing, f.name) for f in fields(thing)))
    return str(getattr(thing, "__name__", type(thing).__name__))


def _frozen(instance: Any) -> bool:
    return bool(instance.__dataclass_params__.frozen)
