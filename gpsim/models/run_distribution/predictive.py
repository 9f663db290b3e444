"""Chances and quantiles of one new run, from draws of its mean, its variance and its shape."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.fitted import Fitted
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.run_distribution.roots import Rising, bracketed_roots, guided_roots
from gpsim.models.run_distribution.scores import DRAWS, WEIGHTS, quantile_of_draws
from gpsim.models.run_distribution.shape import RunShape

_REACH = 20  # On the scale of arcsinh: 2 · 10⁸ standard deviations.
_FEW_DRAWS = 16  # The first draws are spread as evenly as all, and show where to look.


@dataclass(frozen=True)
class RunDistribution:
    """At P points. Each draw (DRAWS, P) is a distribution that the runs there may truly have."""

    shape: RunShape
    mean: Array
    variance: Array

    @classmethod
    def of(cls, fit: Fitted, shape: RunShape, points: Array) -> "RunDistribution":
        means, variances = fit._moment_draws(points)
        if sharp := [(part, part.sharpening) for part in shape.parts if part.sharpening]:
            (estimate, error), covariance = fit.moments(points), fit.covariance(points, shape.sites)
            stated = variances.copy()
            for part, sharpening in sharp:
                means[part.rows] = sharpening.moved(means[part.rows], estimate, error, covariance)
                variances[part.rows] = part.steadied(stated)
        return cls(shape, means, variances)

    def chance_between(self, low: float, high: float, prob: float) -> Array:
        """Estimate, lower and upper (3, P) of the chance that low < run < high."""
        outcomes = self._outcomes
        chances = self._between(outcomes.at_most(np.array([low])), outcomes.under(np.array([high])))
        ends = [quantile_of_draws(chances, (1 + side * prob) / 2) for side in (-1, 1)]
        # The weights sum to 1 only within rounding, and a certain event must have exactly 1.
        estimate = (WEIGHTS @ chances).clip(chances.min(axis=0), chances.max(axis=0))
        return _holding(estimate, *ends)

    def quantile(self, q: float) -> Array:
        """The least value (P,) that a run is at most, with chance q over all the draws."""
        exact, rough = (
            self._excess(q, partial(np.matmul, weights / weights.sum()), len(weights))
            for weights in (WEIGHTS, WEIGHTS[:_FEW_DRAWS])
        )
        return self._run_at(guided_roots(exact, rough, self._ends))

    def quantile_with_interval(self, q: float, prob: float) -> Array:
        """That, and the lower and upper quantiles of the draws' own q-quantiles (3, P)."""
        shares, at = ((1 + prob) / 2, (1 - prob) / 2), np.arange(self.mean.shape[1])
        excesses = (self._excess(q, partial(quantile_of_draws, q=share)) for share in shares)
        ends = (self._run_at(bracketed_roots(each, self._ends, at)) for each in excesses)
        return _holding(self.quantile(q), *ends)

    def drawn(self, rows: Array, scores: Array) -> Array:
        """A run (P,) from the draw in each of the `rows` (P,), at these normal scores (P,)."""
        (centre, scale), columns = self._frame, np.arange(len(rows))
        mean, variance = self.mean[rows, columns], self.variance[rows, columns]

        def excess(t: Array, at: Array) -> Array:
            threshold = centre[at] + scale[at] * np.sinh(t)
            below = self.shape.own_cdf(rows[at], threshold, mean[at], variance[at])
            return _score(below) - scores[at]

        return self._run_at(bracketed_roots(excess, self._ends, columns))

    def _between(self, low: Array, high: Array) -> Array:
        low, high = (self.shape.cdf(each, self.mean, self.variance) for each in (low, high))
        return (high - low).clip(0, 1)

    def _excess(self, q: float, combined: Callable[[Array], Array], draws: int = DRAWS) -> Rising:
        """How far the first draws' distribution functions, combined, are above q at t.

        t is the arcsinh of a threshold in the `_frame`.
        """
        centre, scale = self._frame

        def excess(t: Array, at: Array) -> Array:
            threshold = centre[at] + scale[at] * np.sinh(t)
            below = self.shape.cdf(threshold, self.mean[:draws, at], self.variance[:draws, at])
            return _score(combined(below)) - ndtri(q)

        return excess

    def _run_at(self, t: Array) -> Array:
        centre, scale = self._frame
        return self._outcomes.nearest(centre + scale * np.sinh(t))

    @cached_property
    def _ends(self) -> Array:
        """The t (2, P) beyond which a run is on an edge."""
        outcomes, (centre, scale) = self._outcomes, self._frame
        inset = 0.5 / outcomes.grid if outcomes.grid else 0
        edges = np.array([[outcomes.low + inset], [outcomes.high - inset]])
        return np.arcsinh((edges - centre) / scale).clip(-_REACH, _REACH)

    @property
    def _outcomes(self) -> Outcomes:
        return self.shape.spread.outcomes

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        """The centre and the scale (P,) of a run."""
        low, centre, high = (quantile_of_draws(self.mean, q) for q in (0.16, 0.5, 0.84))
        sd = np.sqrt(quantile_of_draws(self.variance, 0.5) + (high - low) ** 2 / 4)
        return centre, sd + self.shape.spread.least


def _score(chance: Array) -> Array:
    """Normal scores are nearly straight in t, so that a root takes few steps."""
    return ndtri(chance.clip(1e-300, 1 - 1e-16))


def _holding(estimate: Array, lower: Array, upper: Array) -> Array:
    """The three (3, P), with the interval stretched to hold the estimate if need be."""
    return np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])
