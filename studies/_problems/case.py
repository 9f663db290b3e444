"""A problem together with the experiment that is run on it."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from gpsim.simulators import Problem

type Array = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """A problem, its design and where it is scored.

    Attributes
    ----------
    sites, replications
        The size of the design: an even grid for one input, else a Latin hypercube.
    macro_replications
        How often the experiment is repeated.
    scoring_points
        How many points are scored. By default 25 for one input and 50 for several.
    log_inputs
        The inputs whose sites and points are spread evenly on the log scale. The peers get their
        logarithms; gpsim's models get them as they are.
    layout
        The sites (sites, inputs) in the unit cube, for a design of another kind.
    """

    problem: Problem
    sites: int
    replications: int
    _: KW_ONLY
    macro_replications: int = 100
    scoring_points: int | None = None
    log_inputs: tuple[str, ...] = ()
    layout: Array | None = None

    @property
    def design(self) -> Array | int:
        """The sites (sites, inputs), or their number for a fresh Latin hypercube each time."""
        if self.log_inputs:
            return self._spread(np.linspace(0, 1, self.sites))
        bounds = list(self.problem.bounds.values())
        if self.layout is not None:
            return qmc.scale(self.layout, *zip(*bounds, strict=True))
        return np.linspace(*bounds[0], self.sites) if len(bounds) == 1 else self.sites

    @property
    def points(self) -> Array | int:
        """The scoring points (points, inputs), or their number for a fresh Latin hypercube."""
        count = self.scoring_points or (25 if len(self.problem.bounds) == 1 else 50)
        return self._spread((np.arange(count) + 0.5) / count) if self.log_inputs else count

    def _spread(self, levels: Array) -> Array:
        """One fixed Latin hypercube with these levels of [0, 1], each on its input's own scale.

        The fresh hypercubes of `gpsim.coverage` are even on the linear scale only.
        """
        bounds = self.problem.bounds
        ranks = qmc.Halton(len(bounds), scramble=False).random(len(levels)).argsort(0).argsort(0)
        columns = [
            low * (high / low) ** unit if name in self.log_inputs else low + (high - low) * unit
            for (name, (low, high)), unit in zip(bounds.items(), levels[ranks].T, strict=True)
        ]
        return np.column_stack(columns)
