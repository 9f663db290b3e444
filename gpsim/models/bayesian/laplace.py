"""The posterior's mode, where every engine starts, and a skewed normal distribution around it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle

import numpy as np

from gpsim.core.blocks import sampled_blocks
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.quasi_newton import ascend
from gpsim.models.bayesian import exactness, pilot, scoring
from gpsim.models.bayesian.density import Workspace, log_posterior
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.working_values import density_data

_MOST_EXACT_SITES, _MOST_DENSITY_SITES = 400, 16_000
_MOST_FACTORISED_SITES = 400_000  # Over all the draws behind a prediction: about 1.3 GB.
_ROUNDS, _SCORING_STEPS, _ASCENT_STEPS = 8, 4, 80
_SETTLED, _UNSETTLED = 0.15, 2.0
# Root mean squares of the two moves of `scoring.step`. New length scales redraw the approximate
# predictor's cells, which alone moves the response by about a quarter of its sd.
_SETTLED_ON_AVERAGE = 0.5, 0.05

type Density = Callable[[Array], tuple[float, Array]]


def mode(posterior: Posterior, near: BayesianEstimates | None = None) -> BayesianEstimates:
    """The mode as a single draw: rounds of an ascent in the parameters, then Fisher scoring.

    `near` is the mode for similar site means.
    """
    if pilot.needed(posterior):
        return _mode_from_pilot(posterior)
    start = posterior.start if near is None else replace(near, observed=posterior.mean)
    found = _scored(posterior, start)[0]
    inverse = first_inverse(posterior)
    for count in range(_ROUNDS):
        found, inverse, there = _ascended(posterior, found, inverse, count == 0 and near is None)
        found, moved = _scored(posterior, found)
        if there and moved < _SETTLED:
            break
    return replace(found, found_mode=bool(moved < _UNSETTLED))


def sample(
    posterior: Posterior, mode: BayesianEstimates, chains: int, draws: int, rng: np.random.Generator
) -> BayesianEstimates:
    """Draws of the parameters. Of the noise, the level is drawn and the rest is at its mean."""
    density, vector = _density(posterior, mode), posterior.vector
    free, sd = vector.free(mode), vector.free_sd
    top, spread = density(free)[0], axes(density, free, sd)
    scores = rng.standard_normal((chains, draws, len(sd)))
    if len(posterior.sites) <= _MOST_EXACT_SITES or pilot.needed(posterior):
        # The length scale of an idle input is bounded below but not above. So each side of each
        # axis gets the sd that matches the density's fall at 1.5 sds. In a large design it is the
        # roughness, bounded above, whose overshoot would swamp the narrow intervals.
        fall = [[top - density(free + side * axis)[0] for axis in spread] for side in (-1.5, 1.5)]
        below, above = 1.5 / np.sqrt(2 * np.nan_to_num(fall, nan=np.inf).clip(0.5, 100))
        upper = rng.random(scores.shape) * (below + above) < above
        scores = np.abs(scores) * np.where(upper, above, -below)
    error = scoring.at_sites(posterior.batch(mode).noise_surface)[1]
    log_noise = mode.log_noise + (error - error.min()).clip(max=2) / 2  # The least is the level's.
    drawn = posterior.vector.named(free + scores @ spread)
    least = min(mode.least_draws, _MOST_FACTORISED_SITES // len(posterior.sites))
    return replace(mode, **drawn, log_noise=log_noise, least_draws=least)


def axes(density: Density, top: Array, prior_sd: Array) -> Array:
    """Rows A such that Aᵀ A is the covariance of the normal distribution that fits at the top."""
    gradient = density(top)[1]
    change = [gradient - density(top + nudge)[1] for nudge in np.diag(1e-3 * prior_sd)]
    # In units of the priors' sds, where no direction may be flatter than the prior is.
    curvature = np.reshape(change, (len(top), len(top))) * prior_sd / 1e-3
    curvature[~np.isfinite(curvature)] = 0  # A nudge can leave a covariance singular by rounding.
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(values.clip(min=1)) @ vectors.T * prior_sd


def without_idle_ridge(
    posterior: Posterior, found: BayesianEstimates
) -> tuple[Posterior, BayesianEstimates]:
    """The model and its mode with no ridge, unless Akaike's criterion favours one.

    A direction in many inputs can be turned to fit the noise. A sampler averages over such
    directions, but a normal distribution about one of them would take it as known.
    """
    if len(posterior.sites) > _MOST_EXACT_SITES or {"ridge", "direction"} & posterior.given.keys():
        return posterior, found
    density, vector = _density(posterior, found), posterior.vector
    kept = {name: getattr(found, name) for name in ("power", "noise_level", "noise_exponent")}
    # At zero the direction has no gradient, so this ascent leaves it there.
    start = vector.free(replace(posterior.start, **kept, direction=0 * found.direction))
    top = ascend(density, start, first_inverse(posterior), steps=_ASCENT_STEPS, tolerance=0.02)[0]
    if density(vector.free(found))[0] - density(top)[0] > posterior.space.numeric_columns.sum():
        return posterior, found
    plain = replace(posterior, given={**posterior.given, "ridge": 0.0, "direction": 0.0})
    near = vector.named(top[None, None])
    near["length_scale"] /= np.sqrt(1 - near["ridge"])
    return plain, mode(plain, replace(found, **near | {"ridge": 0 * near["ridge"]}))


def _mode_from_pilot(posterior: Posterior) -> BayesianEstimates:
    """The same rounds for a large design, where scoring is dear: from nearby, with one step each.

    Among so many sites some always move, so it is their average move that has to be small. There
    are two rounds at least: after one, the intervals for 0/1 runs are still too narrow.
    """
    small = pilot.of(posterior)
    found = scoring.step(posterior, pilot.extended(small, mode(small), posterior))[0]
    inverse = first_inverse(posterior)
    for count in range(_ROUNDS):
        found, inverse, there = _ascended(posterior, found, inverse, count == 0)
        found, moves = scoring.step(posterior, found)
        moved = np.sqrt(np.mean(moves**2, axis=1))
        if count and there and (moved < _SETTLED_ON_AVERAGE).all():
            break
    return replace(found, found_mode=bool(moved.max() < _UNSETTLED))


def _ascended(
    posterior: Posterior, found: BayesianEstimates, inverse: Array, twice: bool
) -> tuple[BayesianEstimates, Array, bool]:
    """As `ascend`, for the parameters of these estimates. `twice` also tries a `_finer` start.

    The ascent may not go where the working values misrepresent the runs.
    """
    after, there = inverse, False

    def climb(start: BayesianEstimates) -> BayesianEstimates:
        nonlocal after, there
        density, free = _density(posterior, start), posterior.vector.free(start)
        free, after, there = ascend(density, free, inverse, steps=_ASCENT_STEPS, tolerance=0.02)
        if twice:
            other = _finer(posterior, density, free)
            if density(other)[0] > density(free)[0]:
                free, after, there = other, first_inverse(posterior), False
        return replace(start, **posterior.vector.named(free[None, None]))

    found = climb(found) if pilot.needed(posterior) else exactness.checked(posterior, found, climb)
    return found, after, there


def first_inverse(posterior: Posterior, prior_sd: Array | None = None) -> Array:
    """A guess at the posterior's covariance, from which BFGS starts.

    `prior_sd` is for other coordinates than the free parameters.
    """
    sd = posterior.vector.free_sd if prior_sd is None else prior_sd
    return np.diag(sd**2 / (1 + min(len(posterior.sites), _MOST_DENSITY_SITES) / 20))


def _finer(posterior: Posterior, density: Density, free: Array) -> Array:
    """The end of a short ascent from shorter length scales and less noise than those of `free`.

    Detail that a long length scale cannot follow passes for noise, above all with single runs.
    That is a local maximum, at which the intervals are far too narrow.
    """
    named = posterior.vector.named(free[None, None])
    named |= {
        "length_scale": named["length_scale"] / 4,
        "noise_level": named["noise_level"] - 4,
        "roughness": np.full((1, 1), 0.1),
        "amplitude": posterior.start.amplitude,
    }
    start = posterior.vector.free(replace(posterior.start, **named))
    return ascend(density, start, first_inverse(posterior), steps=30, tolerance=0.2)[0]


def _scored(posterior: Posterior, found: BayesianEstimates) -> tuple[BayesianEstimates, float]:
    """The estimates after a few steps of scoring, and how far the first step moved them."""
    moves: list[float] = []
    while len(moves) < _SCORING_STEPS and (not moves or moves[-1] > _SETTLED):
        found, moved = scoring.step(posterior, found)
        moves.append(moved.max())
    return found, moves[0]


def _density(posterior: Posterior, found: BayesianEstimates) -> Density:
    """The log posterior of the free parameters; for many sites, Vecchia's approximation of it."""
    blocks = [(np.arange(len(posterior.sites)), 0)]
    if len(posterior.sites) > _MOST_EXACT_SITES:
        blocks = sampled_blocks(posterior.sites / found.length_scale[0, 0], _MOST_DENSITY_SITES)
    # The density of a block given its neighbours is that of the two together, over theirs alone.
    (first, _), *later = blocks
    members = [first, *(each for block, given in later for each in (block, block[:given]))]
    (data, *others), prior = density_data(posterior, found, members), posterior.vector.prior
    work = Workspace.for_sites(max(map(len, members)), posterior.sites.shape[1])

    def density(free: Array) -> tuple[float, Array]:
        gradient, slopes = np.empty((2, len(free)))
        total = log_posterior(free, prior, data, 1.0, False, work, gradient)
        for sign, each in zip(cycle((1, -1)), others):
            total += sign * log_posterior(free, prior, each, 0.0, False, work, slopes)
            gradient += sign * slopes
        return total, gradient

    return density
