"""The family of an output: its support, its link, and the least noise that they imply.

The model works in *relative* units, u = (output − origin) / unit, in which the link's edges are 0
and 1. With one edge or none, the site means have a geometric mean of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.links import BOX_COX, LINKS, SOFT_BOX_COX, SOFT_LOGIT
from gpsim.models.bayesian.support import ON_EDGE, jump, unseen_mean
from gpsim.models.support import LEAST_MAGNITUDE, Support
from gpsim.runs import Runs
from gpsim.runs.grouping import pool

ROUNDING = 1e-14  # Means whose relative difference is less than this are equal but for rounding.
_UNRESOLVED = 0.05  # Of the knee.
_ABRUPT = 10.0  # How much nearer to an edge the gap and the knee are where a response collapses.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Family:
    """How one output is modelled.

    Attributes
    ----------
    link
        Its position in `LINKS`.
    knee
        A distance from an edge that is small beside those of the site means.
    gaps : (2,)
        How far runs jump from the edges at 0 and 1, if some runs lie there; see `support.jump`.
    unresolved
        The link never reaches an edge, but where runs lie on one, their mean may too. So a bound
        that is nearer than this to such an edge is moved onto it.
    unseen : (2,)
        For each edge that runs leave by chance, how far one more run that left it would move the
        mean of those on it. No interval rules out a few times that, as by the rule of three.
    """

    support: Support
    link: int
    origin: float
    unit: float
    knee: float
    gaps: Array
    unresolved: float = 0.0
    unseen: Array = field(default_factory=lambda: np.zeros(2))

    @classmethod
    def of(cls, runs: Runs, support: Support) -> "Family":
        edges = [each for each in (support.low, support.high) if np.isfinite(each)]
        distance = np.abs(runs.mean[:, None] - edges).min(axis=1, initial=np.inf)
        on_edge, size = _negligible(distance, runs.mean), np.abs(runs.mean).max() or 1.0
        scaled = in_units_of(runs, size)
        flat = np.ptp(runs.mean) < max(ROUNDING * size, np.finfo(float).tiny)
        if not edges or flat or _only_touches(scaled, support, on_edge):
            error = size * np.sqrt(np.nan_to_num(scaled.variance) / runs.count)
            return cls(support, BOX_COX, *_positive_frame(runs.mean, error), 0.0, np.zeros(2))
        gaps, unseen = np.zeros((2, 2))
        gaps[: len(edges)] = [jump(runs, support, edge) for edge in edges]
        if on_edge.all():  # Each site is on one edge or the other.
            knee = (edges[1] - edges[0]) / 2
        else:
            inside = distance[~on_edge]
            knee = np.quantile(inside, 0.1) if on_edge.any() else inside.min() / 10
        unresolved = _UNRESOLVED * knee
        if not _collapses(runs, edges):
            unseen[: len(edges)] = [unseen_mean(runs, e, gaps[i]) for i, e in enumerate(edges)]
        elif not on_edge.all():
            gaps = np.maximum(gaps / _ABRUPT, np.minimum(gaps, 1.0 * support.integer))
            knee /= _ABRUPT
        if len(edges) == 2:
            link, unit, sign = SOFT_LOGIT, edges[1] - edges[0], 1
        else:
            unit = np.exp(np.log(np.where(on_edge, knee / 2, distance)).mean())
            link, sign = SOFT_BOX_COX, 1 if np.isfinite(support.low) else -1
        distances = (rounded(each / unit) for each in (knee, gaps, unresolved, unseen))
        return cls(support, link, edges[0], sign * unit, *distances)

    @classmethod
    def as_given(cls, runs: Runs, support: Support) -> "Family":
        """For an output that keeps its own units."""
        return cls(support, BOX_COX, runs.mean.min() - 1, 1.0, 0.0, np.zeros(2))

    @property
    def binary(self) -> bool:
        """Whether every run is on one edge or the other, so that the mean fixes the variance."""
        return bool(self.gaps.min() == 1 and self.link == SOFT_LOGIT)

    def relative(self, output: Array) -> Array:
        return (output - self.origin) / self.unit

    def output(self, u: Array) -> Array:
        """In the user's units, and within the support."""
        return (self.origin + self.unit * u).clip(self.support.low, self.support.high)

    def distance(self, u: Array) -> Array:
        """To the link's nearest edge."""
        return np.minimum(u, 1 - u) if self.link == SOFT_LOGIT else u

    def on_edge(self, u: Array) -> Array:
        """Which site means lie on an edge of the link, or too near to be told from it."""
        return (self.link != BOX_COX) & _negligible(self.distance(u), u)

    def anchors(self, u: Array) -> Array:
        """The site means, with any on an edge moved just inside, where the link is finite."""
        return np.where(self.on_edge(u), np.where(u < 0.5, self.knee / 2, 1 - self.knee / 2), u)

    def allowing_unseen(self, lower: Array, upper: Array, prob: float) -> list[Array]:
        """Bounds on a mean that allow for runs too rare to have left an edge yet."""
        low, high = -np.log((1 - prob) / 2) * self.unseen
        return [
            1 - np.hypot(1 - lower, high) if high else lower,
            np.hypot(upper, low) if low else upper,
        ]

    def log_base(self, u: Any, anchors: Array, xp: Any = np) -> Any:
        """The logarithm of what the variance is a power of. It is level far beyond the sites."""
        seen = LINKS[self.link].base(anchors)
        centre = np.log(seen).mean() if self.link == SOFT_LOGIT else 0.0
        least = seen.min() / (200 if self.gaps.any() else 2)  # Noise vanishes at an edge with runs.
        return xp.log(xp.clip(LINKS[self.link].base(u), least, seen.max() * 2)) - centre

    def least_variance(self, u: Any, xp: Any = np) -> Any:
        """That of runs which lie on an edge or a gap away, as 0/1 outcomes and rare counts do."""
        low, high = (xp.clip(d, 0, g) for d, g in zip((u, 1 - u), self.gaps, strict=True))
        return xp.maximum(low * (self.gaps[0] - low), high * (self.gaps[1] - high))

    def variance(self, log_noise: Any, u: Any, xp: Any = np) -> Any:
        """The variance of one run: a smooth maximum of exp(`log_noise`) and the least possible."""
        if self.binary:
            return 0 * log_noise + self.least_variance(u, xp) + 1e-30
        if not self.gaps.any():
            return xp.exp(log_noise)
        return (xp.exp(4 * log_noise) + self.least_variance(u, xp) ** 4) ** 0.25

    def moved_share(self, log_noise: Array, u: Array) -> Array:
        """The derivative of the log of `variance` by `log_noise`, kept clear of zero."""
        if self.binary:
            return np.full(len(u), 1e-2)
        return ((np.exp(log_noise) / self.variance(log_noise, u)) ** 4).clip(min=1e-2)


def in_units_of(runs: Runs, unit: float) -> Runs:
    """The runs divided by a positive unit. The variances of tiny ones, which underflow, return."""
    results = None if runs.results is None else runs.results / unit
    variance = runs.variance / unit / unit
    if results is not None and unit < LEAST_MAGNITUDE:
        variance = pool(runs.site_of_run, results, 0 * results, np.ones(len(results)))[1]
    return replace(runs, mean=runs.mean / unit, variance=variance, results=results)


def quasi_deviance(observed: Any, mean: Any, base: Any, variance: Callable[[Any], Any]) -> Any:
    """2 ∫ (y − t) / V(t) dt from the mean to the base, by Gauss-Legendre quadrature.

    That is the deviance of the observed y at the mean, less that at the base. The `variance`
    function V is given the nodes along a new first axis.
    """
    shape = (-1, *(1,) * mean.ndim)
    nodes = base + (_NODES.reshape(shape) + 1) / 2 * (mean - base)
    terms = _WEIGHTS.reshape(shape) * (observed - nodes) / variance(nodes)
    return (base - mean) * terms.sum(axis=0)


def rounded(values: Any, magnitude: Any = None) -> Any:
    """The values to 28 bits of a magnitude, so that a change of units leaves them identical.

    A sampler is chaotic: it would turn the last bit into a different set of draws.
    """
    exponent = np.frexp(values if magnitude is None else magnitude)[1]
    step = np.ldexp(1.0, exponent - 28).clip(min=np.finfo(float).smallest_subnormal)
    return np.round(values / step) * step + 0.0


def _collapses(runs: Runs, edges: list[float]) -> bool:
    """Whether some replicated site has all its runs on an edge, and no site has only some there.

    Then the response itself falls to the edge. Were its runs taken to reach it by chance, as rare
    counts do, a mean half way to the other sites' would explain them well enough.
    """
    if runs.results is None:
        distance = np.abs(runs.mean[:, None] - edges).min(axis=1)
        there = runs.count * _negligible(distance, runs.mean)
        # A site with a run on the edge scatters at least this much.
        mixed = (there == 0) & (np.nan_to_num(runs.variance) * runs.count >= 0.9 * distance**2)
    else:
        distances = np.abs(runs.results - np.array(edges)[:, None])
        on_edges = _negligible(distances, runs.mean)
        there = np.array([np.bincount(runs.site_of_run, each) for each in on_edges])
        mixed = (there > 0) & (there < runs.count)
    return bool((there > 1).any() and not mixed.any())


def _negligible(distance: Array, means: Array) -> Array:
    return distance <= ON_EDGE * max(distance.max(), np.ptp(means))


def _only_touches(runs: Runs, support: Support, on_edge: Array) -> bool:
    """Whether a response without scatter meets an edge, as x² does, rather than lying along it.

    A link that is infinite at the edge could not follow it there.
    """
    scattered = (runs.variance > 0).any() or (support.integer and runs.count.max() == 1)
    return bool(on_edge.any() and not scattered and on_edge.mean() < 0.5)


def _positive_frame(mean: Array, error: Array) -> tuple[float, float]:
    """(origin, unit) that make (mean − origin) / unit positive, with a geometric mean of 1.

    Mostly negative outputs are mirrored. The origin is zero, or as much further as leaves every
    mean clear of it by two standard errors, `error`. The further the means cross zero, the less
    it is a boundary, and the further the origin moves: every power is then nearly straight.
    """
    sign = -1.0 if -mean.min() > mean.max() else 1.0
    signed = sign * mean
    origin = min(0.0, (signed - 2 * error).min()) + 3 * min(0.0, signed.min())
    # A mean with no error to stand clear by keeps half its distance to the next one up.
    least = 1e-3 * np.abs(signed).max()
    if ((signed - origin <= least) & (error <= 1e-6 * least)).any():
        gaps = signed[signed - signed.min() > least] - signed.min()
        origin = min(origin, signed.min() - (gaps.min() / 2 if gaps.size else 1.0))
    return sign * origin, sign * float(np.exp(np.log(signed - origin).mean()))
