"""Repeats that tell whether a simulator is random, where the user did not say.

A cost with a penalty for missing a random target repeats exactly almost everywhere. Its noise
shows only beside the jump in its outputs, which is just where a search ends up.
"""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.sequential import SequentialDesign
from gpsim.errors import Message, Option, warn

_STEEP = 8  # A slope that would cross the outputs' whole range this often within the bounds.
_LEAST_JUMP = 0.05  # As a share of that range.
_WIDE_GAP = 0.25
_MOST_REPEATS = 20


@dataclass
class NoiseCheck:
    """Makes the repeats of one search. Each method says whether any runs have now differed."""

    sequential: SequentialDesign
    _spent: int = 0

    def at_start(self) -> bool:
        """Repeat the lowest and highest runs."""
        runs = self.sequential.runs
        # Counts and other coarse outputs may tie by chance, so they get more trials.
        coarse = (runs.mean.round(2) == runs.mean).all() or len(set(runs.mean)) < len(runs.mean)
        trials = max(2, min(10, self.sequential.left // 4)) if coarse else 2
        order = runs.mean.argsort(kind="stable")
        return self._repeat(np.resize(np.c_[order, order[::-1]], trials))

    def on_the_way(self) -> bool:
        """Repeat both sides of any jump beside the best run, until each has three runs."""
        sides, sequential = self._doubtful(), self.sequential
        if len(sides) == 1:
            return False
        short = (3 - sequential.runs.count[sides]).clip(min=0)
        allowed = min(self._share(0.15) - self._spent, sequential.left - self.reserve)
        sites = sides.repeat(short)[: max(0, allowed)]
        self._spent += len(sites)
        return self._repeat(sites)

    def at_end(self) -> bool:
        """Repeat the answer, and the other side of any jump."""
        sides = self._doubtful()
        spare = _MOST_REPEATS if len(sides) > 1 else 1
        noisy = self._repeat(np.resize(sides, min(spare, self.sequential.left)))
        if len(sides) > 1 and not noisy:
            cause = (
                "The output jumps beside the best setting. Repeats there agreed, so the simulator "
                "is taken to be deterministic, but a rare penalty could have escaped them. Pass "
            )
            otherwise = " if it is random, and ", Option("noisy", False), " if not."
            warn(Message(cause, Option("noisy", True), *otherwise))
        return noisy

    @property
    def reserve(self) -> int:
        """The runs to keep for `at_end`."""
        return self._share(0.1) if len(self._doubtful()) > 1 else 1

    def _share(self, of_budget: float) -> int:
        budget = len(self.sequential.history) + self.sequential.left
        return int(np.clip(of_budget * budget, 2, _MOST_REPEATS))

    def _doubtful(self) -> Array:
        """The position of the best site and, if the outputs jump beside it, of the site beyond."""
        runs, region = self.sequential.runs, self.sequential.region
        values = self.sequential.sign * runs.mean
        best, rise = values.argmin(), (values - values.min()) / (np.ptp(values) or 1)
        offset = region.scaled(runs.settings) - region.scaled(runs.settings[[best]])
        alike = ~offset[:, [bool(axis.input.levels) for axis in region.axes]].any(axis=1)
        slope = rise * alike * (rise > _LEAST_JUMP) / np.linalg.norm(offset, axis=1).clip(min=1e-12)
        # In several inputs sites lie too far apart to show a steep slope, but they form two groups.
        jumps = slope.max() > _STEEP or (slope.max() > _STEEP / 4 and _split(rise[alike]))
        return np.r_[best, slope.argmax()][: 1 + jumps]

    def _repeat(self, sites: Array) -> bool:
        self.sequential.run(self.sequential.runs.sites.iloc[sites])
        runs = self.sequential.runs
        # By each site's own size, or a huge output would make all other noise look like rounding.
        rounding = 1e-9 * np.minimum(np.ptp(runs.mean), abs(runs.mean))
        return bool((runs.variance > rounding**2).any())


def seems_noisy(sequential: SequentialDesign) -> bool:
    """Whether any repeats differed, or an output stands for a chance, as then they often agree."""
    formulation = sequential.formulation
    for output in formulation.outputs:
        runs, ends = sequential.runs[output], formulation.constraints.get(output, ())
        averaged = output == formulation.objective or any(0 < end < 1 for end in ends)
        if (runs.variance > 0).any() or (averaged and np.isin(runs.mean, (0, 1)).all()):
            return True
    return False


def _split(shares: Array) -> bool:
    """Whether a wide gap parts the values from 0 to 1, with a good many on either side."""
    fewest = max(3, len(shares) // 5)
    return bool(np.diff(np.sort(shares)[fewest - 1 : 1 - fewest]).max(initial=0) > _WIDE_GAP)
