"""The shapes that a run's distribution may have, each with a given mean.

A shape is a distribution function of a continuous variable, which `Outcomes` cuts and rounds. Its
parameters θ have standard normal priors, and all arguments broadcast together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import betainc, expit, gammainc, ndtr

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.outcomes import Outcomes

_TINY = 1e-100


@dataclass(frozen=True)
class Candidate:
    """A `cdf` of the level, the mean, the sd and that many `parameters`, with its prior weight.

    A `sharp` one has an edge or humps that move with the mean, and so tell where it is.
    A `local` one ignores the sd, and takes a last parameter that differs from site to site.
    """

    cdf: Callable[..., Array]
    parameters: int
    prior: float
    sharp: bool = False
    local: bool = False


@dataclass(frozen=True)
class _Runs:
    """All the runs together: their distinct values, each one's mid-rank as a share, mean and sd."""

    values: Array
    shares: Array
    mean: float
    sd: float

    @classmethod
    def of(cls, results: Array) -> "_Runs":
        values, ties = np.unique(results, return_counts=True)
        return cls(values, (ties.cumsum() - ties / 2) / len(results), results.mean(), results.std())


def candidates(outcomes: Outcomes, results: Array | None) -> list[Candidate]:
    """Those that suit the outcomes, the simplest first. Humps can only be seen in single runs."""
    edges = len(outcomes.edges)
    if outcomes.binary:
        return [Candidate(partial(bernoulli, outcomes), 0, 1)]
    found = [NORMAL]
    if edges and outcomes.grid:
        found.append(Candidate(partial(counts, outcomes), 0, 6))
    if edges and not outcomes.grid and not any(outcomes.atoms):
        found.append(Candidate(partial(gamma_or_beta, outcomes), 0, 1))
    if edges == 1:
        found.append(Candidate(partial(lognormal, outcomes), 0, 0.5))
    if any(outcomes.atoms):
        found.append(Candidate(partial(hurdle, outcomes), 2 * sum(outcomes.atoms), 2))
    found.append(Candidate(pearson_3, 1, 0.5, sharp=True))
    if results is not None and np.ptp(results) > 0:
        found.append(Candidate(two_humps, 4, 0.3, sharp=True))
        side = -1 if edges == 1 and np.isfinite(outcomes.high) else 1
        found.append(
            Candidate(partial(fixed_hump, side, _Runs.of(side * results)), 9, 0.3, local=True)
        )
        if edges == 1:
            found.append(Candidate(partial(edge_hump, outcomes, results.std()), 4, 0.3))
    return found


def normal(level: Array, mean: Array, sd: Array) -> Array:
    return ndtr((level - mean) / sd)


NORMAL = Candidate(normal, 0, 3)


def bernoulli(outcomes: Outcomes, level: Array, mean: Array, sd: Array) -> Array:
    """Runs on one edge or the other, whose mean fixes all."""
    return (outcomes.high - mean) / (outcomes.high - outcomes.low) + 0 * level


def counts(outcomes: Outcomes, level: Array, mean: Array, sd: Array) -> Array:
    """Binomial, Poisson or negative binomial, as the variance is under, at or over the mean.

    It counts the steps from the edge that is nearer to the mean.
    """
    up = mean - outcomes.low <= outcomes.high - mean
    level, mean = (
        np.where(up, each - outcomes.low, outcomes.high - each) * outcomes.grid
        for each in (level, mean)
    )
    mean, beyond = mean.clip(min=1e-12), (level + 0.5).clip(min=_TINY)
    ratio = (sd * outcomes.grid) ** 2 / mean
    trials = np.maximum(mean / (1 - ratio).clip(min=1e-6), np.ceil(mean))
    over = ratio > 1 + 1e-6
    size = np.where(over, mean / (ratio - 1).clip(min=1e-6), (trials - beyond + 1).clip(min=_TINY))
    below = betainc(size, beyond, np.where(over, 1 / ratio.clip(min=1), 1 - mean / trials))
    below = np.where(over | (size > _TINY), below, 1)
    return np.where(up, below, 1 - below)


def gamma_or_beta(outcomes: Outcomes, level: Array, mean: Array, sd: Array) -> Array:
    """Gamma from one edge, and beta between two."""
    level, mean = outcomes.distance(level).clip(min=0), outcomes.distance(mean).clip(min=_TINY)
    if len(outcomes.edges) == 1:
        shape = ((mean / sd) ** 2).clip(min=_TINY)
        return _from_edge(outcomes, gammainc(shape, shape * level / mean))
    span = outcomes.high - outcomes.low
    rest = (span - mean).clip(min=_TINY)
    size = (mean * rest / sd**2 - 1).clip(min=1e-3) / span
    return betainc(mean * size, rest * size, (level / span).clip(max=1))


def lognormal(outcomes: Outcomes, level: Array, mean: Array, sd: Array) -> Array:
    level, mean = (outcomes.distance(each).clip(min=_TINY) for each in (level, mean))
    width = np.sqrt(np.log1p((sd / mean) ** 2)).clip(min=_TINY)
    return _from_edge(outcomes, ndtr((np.log(level) - np.log(mean)) / width + width / 2))


def hurdle(outcomes: Outcomes, level: Array, mean: Array, sd: Array, *theta: Array) -> Array:
    """An atom on each edge that has runs, and `gamma_or_beta` for the rest."""
    below, rest, variance, pairs = np.zeros(()), np.ones(()), sd**2, iter(theta)
    for edge, has_atom in zip((outcomes.low, outcomes.high), outcomes.atoms, strict=True):
        if has_atom:
            atom, mean, variance = _peeled(edge, mean, variance, next(pairs), next(pairs))
            below, rest = below + rest * atom * (edge == outcomes.low), rest * (1 - atom)
            mean = mean.clip(outcomes.low, outcomes.high)
    return below + rest * gamma_or_beta(outcomes, level, mean, np.sqrt(variance))


def pearson_3(level: Array, mean: Array, sd: Array, skew: Array) -> Array:
    """A gamma distribution that starts anywhere and leans either way."""
    side, root = np.where(skew < 0, -1, 1), 2 / (1.5 * abs(skew)).clip(min=0.05)
    below = gammainc(root**2, (root * (root + side * (level - mean) / sd)).clip(min=0))
    return np.where(side > 0, below, 1 - below)


def two_humps(
    level: Array, mean: Array, sd: Array, weight: Array, apart: Array, ratio: Array, tied: Array
) -> Array:
    """Two normal humps that move with the mean and widen with the sd.

    Far apart they are two modes, or rare large runs. Close together they give long or short tails.
    """
    upper, between = expit(1.5 * weight), expit(1 + 2.5 * apart)  # The latter, of the variance.
    gap = np.sqrt(between / (upper * (1 - upper)))
    wider = np.exp(ratio * np.where(tied > 0, 1.2, 0.2))
    width = np.sqrt((1 - between) / (1 - upper + upper * wider**2))
    score = (level - mean) / sd + upper * gap
    return (1 - upper) * ndtr(score / width) + upper * ndtr((score - gap) / (width * wider))


def fixed_hump(
    side: int, seen: _Runs, level: Array, mean: Array, sd: Array, *theta: Array
) -> Array:
    """A hump that stays, or nearly, while the other's weight and place make up the mean.

    So an outbreak dies out or takes off. The humps' own widths replace the sd. The priors are
    scaled to the runs `seen`, in which the fixed hump is the lower one. The mean need
    not tell all about where the humps are, so each site's stray by a `local` amount.
    """
    place, drift, apart, growth, low_width, high_width, widening, straying, together, local = theta
    level, mean, centre, scale = side * level, side * mean, seen.mean, seen.sd
    start = np.interp(ndtr(place) / 2, seen.shares, seen.values)
    typical = np.maximum(centre - start, 1e-3 * scale)
    low = start + (0.4 * drift).clip(0, 0.9) * (mean - centre)
    stray = local * scale * np.exp(-2.3 + straying)
    low = low + stray * (0.3 + together).clip(0, 1)
    excess = (mean - low).clip(min=1e-9 * scale)
    power = (0.3 + 0.5 * growth).clip(0, 1)
    size = (excess / typical) ** power
    gap = (typical + scale**2 / typical) * np.exp(0.4 * apart - 0.2) * size
    gap = np.maximum(gap + stray * (0.7 - together).clip(0, 1) * size.clip(max=1), excess)
    upper = excess / gap
    low_sd = scale * np.exp(-2.5 + 1.8 * low_width)
    high_sd = scale * np.exp(-1.5 + high_width) * size.clip(0.1, 10) ** (0.3 + 0.7 * widening)
    score = level - (mean - excess)
    below = (1 - upper) * ndtr(score / low_sd) + upper * ndtr((score - gap) / high_sd)
    return below if side > 0 else 1 - below


def edge_hump(
    outcomes: Outcomes, scale: float, level: Array, mean: Array, sd: Array, *theta: Array
) -> Array:
    """An exponential hump on the edge, of a weight that the sd implies, beside a `pearson_3`."""
    width, share, trend, skew = theta
    level, mean = outcomes.distance(level), outcomes.distance(mean)
    width = np.minimum(scale * np.exp(-4 + 2 * width), mean / 2).clip(min=_TINY)
    weight, mean, variance = _peeled(width, mean, sd**2, share, trend)
    near, far = (
        -np.expm1(-level.clip(min=0) / width),
        pearson_3(level, mean, np.sqrt(variance), skew / 2),
    )
    return _from_edge(outcomes, weight * near + (1 - weight) * far)


def _peeled(
    place: float | Array, mean: Array, variance: Array, share: Array, trend: Array
) -> tuple[Array, Array, Array]:
    """The weight of an atom at a place, and the mean and variance that it leaves to the rest.

    It has a share of the most that the two moments allow it, and that share follows them.
    """
    squared = ((mean - place) ** 2).clip(min=_TINY)
    logit = 0.5 + 2 * share + (0.5 + 0.7 * trend) * np.log(variance / squared).clip(-8, 8)
    rest = (1 - expit(logit) * variance / (variance + squared)).clip(min=1e-9)
    left = np.maximum((variance - squared * (1 - rest) / rest) / rest, 1e-6 * variance)
    return 1 - rest, place + (mean - place) / rest, left


def _from_edge(outcomes: Outcomes, nearer: Array) -> Array:
    """The distribution function, from that of `Outcomes.distance`."""
    return nearer if np.isfinite(outcomes.low) else 1 - nearer
