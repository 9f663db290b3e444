"""Fisher scoring of the response and the noise, at fixed parameters.

A site mean ȳ with quasi-likelihood variance V(μ) / m acts, near the fitted mean μ, like a normal
*working value* g(μ) + (ȳ − μ) g′(μ) on the scale of the link g, with variance V(μ) g′(μ)² / m. A
sample variance does the same for the log noise. Kriging the working values gives new fitted values,
and so on. No mean is transformed, and a site's weight follows from what is fitted there.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from gpsim.core.numerics.arrays import Array
from gpsim.core.prediction.conditioning import Conditioned
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.links import BOX_COX, SOFT_LOGIT
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import SITE_SD

_DAMPING, _LONGEST_STEP = 0.85, 1.5  # Whole steps diverge where counts fall to nearly zero.
_FAINTEST = 1e-6  # Of the least possible variance.


def step(posterior: Posterior, found: BayesianEstimates) -> tuple[BayesianEstimates, Array]:
    """The next estimates, and each site's move (2, n): in the response's sds, and in log noise."""
    batch, family = posterior.batch(found), found.family
    value, error, score, rest = at_sites(batch.kriged_working_values, batch.working_noise[0])
    fitted = _damped(found, batch.scale.back(value)[0])
    log_noise = (
        found.log_noise[0, 0] + (batch.noise_trend(fitted) - batch.noise_trend(found.fitted))[0]
    )
    level = found.noise_level.item()
    variance = family.variance(log_noise + level, fitted)

    # Replicated runs show their own noise, so a site that the response misses cannot be dismissed
    # as noisy. A single run has only its leave-one-out residual to show. That holds misfit too,
    # which neighbours share, so it counts half.
    count = posterior.runs.count
    share = family.moved_share(log_noise + level, fitted)
    surprise = np.where(count > 1, posterior.variance / variance - 1, (score**2 - 1) / rest)
    surprise *= (not family.binary) / share
    spread = np.where(count > 1, share, share * rest) ** -2
    normal = np.where(count > 1, 2 / np.maximum(count - 1, 1), 4) + SITE_SD**2
    variances = normal * spread / (1 - posterior.certain(fitted)).clip(min=1e-3)
    weights = 1 / (variances + found.kurtosis.item() * spread / count)
    mean = surprise @ weights / weights.sum()
    offsets = (surprise - mean) / max(1 + mean, 1)  # The level is left to the density.
    moved = replace(
        found,
        fitted=fitted,
        observed=posterior.mean + _skew(batch, fitted, log_noise + level, error),
        weight=np.ones(len(count)),
        noise_values=(log_noise + offsets)[None, None],
        noise_variances=variances,
        by_kurtosis=spread / count,
    )
    moved = _smoothed(posterior, moved, log_noise)
    change = moved.log_noise[0, 0] + moved.noise_level.item() - log_noise - level
    shift = np.abs(fitted - found.fitted) * batch.gain[0] / np.sqrt(error + 1e-4)
    return moved, np.stack([shift, np.abs(change * share)])


def _smoothed(posterior: Posterior, found: BayesianEstimates, before: Array) -> BayesianEstimates:
    """The estimates with the noise kriged from its working values, and its level split off."""
    batch = posterior.batch(found)
    trend = batch.noise_trend(found.fitted)[0]
    log_noise = trend + at_sites(batch.noise_surface)[0]
    # A working value overshoots upwards, by the exponential of its error.
    excess = (log_noise - before - _LONGEST_STEP).clip(min=0)
    log_noise -= excess - np.log1p(excess)
    # Noise far under the least possible changes nothing, so nothing else would stop its fall.
    least = found.family.least_variance(found.fitted) * _FAINTEST
    log_noise = log_noise.clip(min=np.log(least.clip(min=1e-300)) - found.noise_level.item())
    level = (log_noise - trend).mean()
    return replace(
        found,
        log_noise=(log_noise - level)[None, None],
        noise_values=found.noise_values - level,
        noise_level=found.noise_level + level * (posterior.priors["noise_level"].sd > 0),
    )


def at_sites(process: Conditioned, own: Array | None = None) -> tuple[Array, Array, Array, Array]:
    """At each site (n,): the posterior mean and variance, the leave-one-out normal score, and the
    share of that residual's variance that is the site's own noise.

    If the sites share some noise, `own` is the rest, and the mean includes the shared error.
    """
    (mean,), (variance,), (outputs,) = *process.leave_one_out(), process.outputs
    noise, weights = process.noise[0] if own is None else own, (outputs - mean) / variance
    fitted = outputs - noise * weights
    rest = (noise / variance).clip(max=1)
    return fitted, noise * (1 - rest), weights * np.sqrt(variance), rest.clip(min=1e-2)


def in_range(found: BayesianEstimates, u: Array) -> Array:
    """Means u, kept clear of the link's edges and near the range of the sites' own."""
    family = found.family
    least = found.anchors.min() / 4 if family.link == BOX_COX else 1e-4 * family.knee
    most = 1 - max(least, 1e-15) if family.link == SOFT_LOGIT else 2 * found.anchors.max()
    return u.clip(least, most)


def _damped(found: BayesianEstimates, target: Array) -> Array:
    """Part of the way from the fitted means to the target, measured by ratios to the edges."""
    forward, back = (logit, expit) if found.family.link == SOFT_LOGIT else (np.log, np.exp)
    now, target = forward(found.fitted), forward(in_range(found, target))
    return back(now + _DAMPING * (target - now).clip(-_LONGEST_STEP, _LONGEST_STEP))


def _skew(batch: Batch, fitted: Array, log_noise: Array, error: Array) -> Array:
    """What to add to the site means, to centre the response on its posterior mean and not its mode.

    It is the third-order term of Laplace's method: Var(μ) (3 g″ / g′ + 2 V′ / V) / 2.
    """
    family, rest = batch.estimates.family, log_noise - batch.noise_trend(fitted)
    distance = family.distance(fitted)
    up, down = (
        3 * np.log(batch.scale.slope(u))
        + 2 * np.log(family.variance(rest + batch.noise_trend(u), u))
        for u in (fitted + 1e-4 * distance, fitted - 1e-4 * distance)
    )
    shift = error / batch.scale.slope(fitted) ** 2 * (up - down) / (4e-4 * distance)
    return shift[0].clip(-distance, distance)
