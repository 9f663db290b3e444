"""One run of a simulator, which is one line of a journal."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, Self

from gpsim.execution.returned import Output


@dataclass(frozen=True)
class Entry:
    """One run. Its `output` is None if it failed, and then `error` says why.

    It has a `fingerprint` if its simulator differed from that of the journal's first line. A
    program that failed has its exit `status`, if it ended by itself. A program's run has a digest
    of each of the `files` that it was made with.
    """

    batch: int
    inputs: dict[str, Any]
    seed: int
    output: Output | None
    error: str | None
    fingerprint: str | None = None
    status: int | None = None
    files: dict[str, str] | None = None

    @classmethod
    def parsed(cls, line: str | bytes) -> Self | None:
        """The run in a journal's line, or None if it holds none."""
        try:
            record = json.loads(line)
            entry = cls(*(record.get(field.name) for field in fields(cls)))
        except (ValueError, AttributeError, RecursionError):
            return None
        kinds: list[tuple[Any, Any]] = [(value, int | float) for value in entry.numbers.values()]
        kinds = kinds or [(entry.error, str), (entry.output, type(None))]
        kinds += [(entry.batch, int), (entry.inputs, dict), (entry.seed, int)]
        kinds += [(entry.fingerprint, str | None), (entry.status, int | None)]
        kinds += [(entry.files, dict | None)]
        return entry if all(isinstance(value, kind) for value, kind in kinds) else None

    @property
    def key(self) -> tuple[str, int]:
        """Equal for attempts at the same run."""
        return site_key(self.inputs), self.seed

    @property
    def named(self) -> dict[str | None, float | None]:
        """The outputs by name. That of a bare number is None."""
        if isinstance(self.output, dict):
            return dict(self.output.items())
        return {} if self.output is None else {None: self.output}

    @property
    def numbers(self) -> dict[str | None, float]:
        """Those that the run does not lack."""
        return {name: value for name, value in self.named.items() if value is not None}

    @property
    def cause(self) -> str:
        """Why it failed, if it did."""
        codes = dict.fromkeys(f"{value:.12g}" for value in self.numbers.values())
        return self.error or f"Returned the failure code {', '.join(codes)}."

    def worked(self, codes: Collection[float] = ()) -> bool:
        """Whether it gave any result that is no failure code."""
        return any(value not in codes for value in self.numbers.values())

    def repeats(self, other: "Entry") -> bool:
        """Whether both succeeded, with the same outputs."""
        ours, theirs = self.numbers, other.numbers
        same = bool(ours) and ours.keys() == theirs.keys()
        return same and all(math.isclose(ours[name], theirs[name], rel_tol=1e-9) for name in ours)


def site_key(inputs: dict[str, Any]) -> str:
    """Text that is equal for equal settings, whatever the inputs' order, and for 1 and 1.0."""
    plain = {n: v + 0.0 if isinstance(v, int | float) else str(v) for n, v in inputs.items()}
    return json.dumps(plain, sort_keys=True)
