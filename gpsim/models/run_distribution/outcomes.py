"""The values that a run can take, and how a continuous variable is cut and rounded to them."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.support import Support, are_integers, with_results
from gpsim.runs import Runs

_FINEST_GRID, _SLACK = 200, 1e-6
_EVIDENT = 20  # Fewer runs can take only a few values by chance.


@dataclass(frozen=True)
class Outcomes:
    """Runs lie from `low` to `high`.

    Attributes
    ----------
    grid
        They are multiples of 1 / grid: 1 for whole numbers, 20 for shares of 20. Or 0 for none.
    atoms
        Whether some runs lie exactly on the low edge, and on the high one.
    binary
        Whether all do.
    tie
        A run this near to a level equals it.
    """

    low: float = -np.inf
    high: float = np.inf
    grid: int = 0
    atoms: tuple[bool, bool] = (False, False)
    binary: bool = False
    tie: float = 0

    @classmethod
    def of(cls, runs: Runs, support: Support, *, continuous: bool = False) -> "Outcomes":
        """Within the support, and as discrete as the runs are unless they are `continuous`."""
        runs, edges = with_results(runs), np.array([support.low, support.high])
        seen, ties = np.unique(
            runs.mean if runs.results is None else runs.results, return_counts=True
        )
        atoms = bool(seen[0] == support.low), bool(seen[-1] == support.high)
        if continuous:
            return cls(support.low, support.high, 0, atoms)
        # Two neighbouring whole numbers may only be the commonest of many.
        two = len(seen) == 2 and np.ptp(seen) != 1 and ties.min() >= 5 and ties.sum() >= _EVIDENT
        if two and runs.results is not None:
            return cls(seen[0], seen[1], 0, (True, True), binary=True)
        grid = 1 if support.integer or are_integers(runs) else _grid(runs, seen)
        grid = grid if _on_grid(edges[np.isfinite(edges)], grid) else 0
        return cls(support.low, support.high, grid, atoms, grid == 1 and np.ptp(edges) == 1)

    @property
    def edges(self) -> list[float]:
        return [edge for edge in (self.low, self.high) if np.isfinite(edge)]

    def distance(self, values: Array) -> Array:
        """From the low edge or, if there is none, from the high one."""
        return values - self.low if np.isfinite(self.low) else self.high - values

    def at_most(self, level: Array) -> Array:
        """The threshold under which the continuous variable gives a run of at most `level`."""
        level = level + self.tie
        if self.grid:
            level = (np.floor(level * self.grid + _SLACK) + 0.5) / self.grid
        return np.select([level < self.low, level >= self.high], [-np.inf, np.inf], level)

    def under(self, level: Array) -> Array:
        """The same for a run strictly under `level`."""
        level = level - self.tie
        if self.grid:
            level = (np.ceil(level * self.grid - _SLACK) - 0.5) / self.grid
        return np.select([level <= self.low, level > self.high], [-np.inf, np.inf], level)

    def cell(self, values: Array, width: Array) -> tuple[Array, Array]:
        """The thresholds around each run: its own step of the grid, or about this width."""
        room = np.minimum(values - self.low, self.high - values)
        half = np.minimum(width, room) / 2
        return self.under(values - half), self.at_most(values + half)

    def nearest(self, values: Array) -> Array:
        """The run that each value of the continuous variable gives."""
        rounded = np.round(values * self.grid) / self.grid if self.grid else values
        return rounded.clip(self.low, self.high) + 0.0


def _grid(runs: Runs, seen: Array) -> int:
    """The least n of whose reciprocal all runs are multiples, if sites share their values."""
    if runs.results is None or len(runs.results) < _EVIDENT:
        return 0
    if np.unique([runs.site_of_run, runs.results], axis=1).shape[1] < 1.3 * len(seen):
        return 0
    if np.diff(seen).min(initial=1) * _FINEST_GRID < 1 - _SLACK:
        return 0
    return next((n for n in range(2, _FINEST_GRID + 1) if _on_grid(seen, n)), 0)


def _on_grid(values: Array, grid: int) -> bool:
    return bool((np.abs(values * grid - np.round(values * grid)) < _SLACK).all())
