"""The runs that failed, told by cause."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from gpsim.errors import FitWarning, listed
from gpsim.execution.entry import Entry

_FEW = 3


class FailuresWarning(FitWarning):
    """Some runs of a batch failed."""


@dataclass(frozen=True)
class Failures:
    """The runs that failed, among `total`. It is false if there are none.

    `repeat` is the call that makes one of them again.
    """

    failed: Sequence[Entry] = ()
    total: int = 0
    repeat: str = "simulator(inputs, numpy.random.default_rng(seed))"

    def __bool__(self) -> bool:
        return bool(self.failed)

    @property
    def settings(self) -> pd.DataFrame:
        return pd.DataFrame([entry.inputs for entry in self.failed])

    def causes(self, most: int = _FEW) -> str:
        """Up to `most` causes, the commonest first, each above as many settings and seeds."""
        causes: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for entry in self.failed:
            causes[entry.cause][repr(entry.inputs)].append(entry.seed)
        lines = []
        for cause in sorted(causes, key=lambda c: -sum(map(len, causes[c].values())))[:most]:
            settings = list(causes[cause].items())
            lines += [cause, *(f"  {x}, seed {listed(s, most)}" for x, s in settings[:most])]
            if len(settings) > most:
                lines.append(f"  and {len(settings) - most} more settings")
        return "\n".join(lines)

    def report(self, most: int = _FEW) -> str:
        """How many failed, and `causes`; empty if none did."""
        return (
            f"{len(self.failed):,} of {self.total:,} runs failed: {self.causes(most)}\n"
            "They are left out, which biases the rest if failing depends on the output. Repeat "
            f"one with {self.repeat}."
        ) * bool(self)
