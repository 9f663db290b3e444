"""Where the likelihood is highest: the choice of starts, and the ascents from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gpsim.core.likelihood import batched
from gpsim.core.likelihood.single import Block, Likelihood, Setup
from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.core.numerics.bfgs import BFGS, advance
from gpsim.core.numerics.simd import WIDTH, interleaved, plain
from gpsim.core.numerics.threads import in_threads


@dataclass(frozen=True)
class Multistart:
    """Ascents within `bounds` (2, q) on the logs. Outputs are of order one, a row a data set."""

    setup: Setup
    bounds: Array

    def starts(self, outputs: Array, regions: int, each: int) -> Array:
        """The best grid point (B, regions, q) of each region, for outputs (B, n).

        The best few of the whole grid would mostly lie near one maximum.
        """
        grid = self._grid(regions, each)
        groups = interleaved(grid.reshape(regions * each, -1))
        values = np.empty((len(outputs), len(groups), WIDTH))

        def screen(part: slice) -> None:
            batched.screen(self._workspace(), groups, plain(outputs[part]), values[part])

        in_threads(screen, len(outputs), len(groups) * outputs.shape[1] ** 2)
        values = values.reshape(len(outputs), -1)[:, : regions * each].reshape(-1, regions, each)
        return grid[np.arange(regions), _first_best(values)]

    def best(self, outputs: Array, starts: Array, tolerance: float) -> Array:
        """The highest maximum (q,) for outputs (n,), from starts (K, q) side by side."""
        logs, values = self.maxima(np.tile(outputs, (len(starts), 1)), starts[:, None], tolerance)
        return logs[_first_best(values)]

    def maxima(
        self, outputs: Array, starts: Array, tolerance: float, curvature: float = 1.0
    ) -> tuple[Array, Array]:
        """The highest maxima (B, q) and their values (B,), from each row's starts (B, K, q).

        They are taken in turn, and an ascent ends early if it nears the row's best so far. Each
        expects that `curvature` at first: the less, the longer its first steps.
        """
        batch, each, size = starts.shape
        outputs, starts = plain(outputs), plain(starts.clip(*self.bounds))
        logs, values = np.empty((batch, size)), np.empty(batch)

        def maximise(groups: slice) -> None:
            part = slice(groups.start * WIDTH, groups.stop * WIDTH)
            rows = outputs[part], starts[part], logs[part], values[part]
            bfgs = BFGS.within(self.bounds, tolerance, WIDTH, curvature)
            batched.maximise(self._workspace(), bfgs, *rows)

        in_threads(maximise, -(-batch // WIDTH), WIDTH * each * size * self._cost)
        return logs, values

    def solve(self, outputs: Array, logs: Array) -> tuple[Array, Array, Array, Array]:
        """Log likelihoods and variances (B,), coefficients (B, p) and weights (B, n)."""
        count, terms = self.setup.basis.shape
        logs, groups = interleaved(logs), interleaved(outputs)
        out = np.empty((len(groups), 2 + terms + count, WIDTH))
        in_threads(
            lambda part: batched.solve(self._workspace(), logs[part], groups[part], out[part]),
            len(groups),
            self._cost,
        )
        found = out.mT.reshape(-1, out.shape[1])[: len(outputs)]
        return found[:, 0], found[:, 1], found[:, 2 : 2 + terms], found[:, 2 + terms :]

    def maximise_large(
        self, outputs: Array, start: Array, blocks: Sequence[Block] | None = None
    ) -> Array:
        """The maximum (q,) above one start, for outputs (n,) at more sites than suit SIMD."""
        # The log likelihood and its curvature grow with the sites, and the ascent expects few.
        scale = 20 / len(outputs)
        bfgs = BFGS.within(self.bounds, 1e-3, 1)
        bfgs.trial[0] = start.clip(*self.bounds)
        while True:
            found = Likelihood(self.setup, outputs, bfgs.trial[0], blocks)
            value, gradient = scale * found.value, scale * found.gradient()
            del found  # Its factors are large.
            if not advance(bfgs, 0, value, gradient):
                return bfgs.position[0]

    def _grid(self, regions: int, each: int) -> Array:
        """Plausible logs (regions, each, q)."""
        (count, dimensions), size = self.setup.sites.shape, self.bounds.shape[1]
        low = np.full(size, np.log(count ** (-1 / dimensions) / 3))
        high = np.full(size, np.log(2.0 + dimensions))
        low[dimensions:], high[dimensions:] = (-9, 2) if self.setup.free_scale else (-4, 3)
        low, high = self.bounds if size == 1 else np.clip([low, high], *self.bounds)
        return low + _regions(regions, each, size) * (high - low)

    @cached_property
    def _workspace(self) -> Callable[[], batched.Workspace]:
        return batched.Workspace.maker(self.setup)

    @property
    def _cost(self) -> float:
        """Operations in one evaluation."""
        count = len(self.setup.sites)
        return count**2 * (count / 2 + 30)


@lru_cache(maxsize=32)
def _regions(regions: int, each: int, size: int) -> Array:
    """Spread points (regions, each, size). A region takes those left nearest its centre."""
    unit = spread_points(regions * each, size)
    taken, groups = np.zeros(len(unit), bool), []
    for centre in 0.1 + 0.8 * unit[:regions][::-1]:
        distance = np.where(taken, np.inf, ((unit - centre) ** 2).sum(axis=1))
        groups.append(np.argsort(distance, kind="stable")[:each])
        taken[groups[-1]] = True
    return unit[np.array(groups[::-1])]


def _first_best(values: Array) -> Array:
    """The first near the greatest along the last axis, so that rounding does not break ties."""
    greatest = np.fmax.reduce(values, axis=-1, keepdims=True)
    return (values >= greatest - batched.TIE).argmax(axis=-1)
