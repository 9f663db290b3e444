"""Normal approximations at the posterior's modes, among which the default sampler jumps.

Detail in the runs may be signal or noise. Each reading is a mode, and no trajectory crosses the
valley between them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.quasi_newton import ascend
from gpsim.models.bayesian import laplace
from gpsim.models.bayesian.exactness import hidden_misfit
from gpsim.models.bayesian.target import Target

_APART = 4.0  # In sds of a known mode. The chains reach whatever is nearer.
_LEAST_SHARE = 0.005  # Of the first mode's mass, by Laplace's estimate.
_MOST_FALL = 25.0  # In log density. No mode that is lower can be wide enough to hold that share.
_MOST_HIDDEN_MISFIT = 4.0  # In chi-square.


class Frame(NamedTuple):
    """A normal distribution, by which position = centre + standard scores @ axes."""

    centre: Array
    axes: Array

    def scores(self, positions: Array) -> Array:
        return np.linalg.solve(self.axes.T, (positions - self.centre).T).T


def laplace_frame(target: Target, top: Array) -> Frame:
    return Frame(top, laplace.axes(target.density(), top, target.prior_sd))


def with_other_modes(target: Target, first: Frame) -> list[Frame]:
    """That frame, and one for each mode that lies apart and holds a share of the posterior."""
    density, frames = target.density(), [first]
    inverse = laplace.first_inverse(target.posterior, target.prior_sd)

    def log_mass(frame: Frame) -> float:
        return density(frame.centre)[0] + np.linalg.slogdet(frame.axes)[1]

    for start in _starts(target):
        top = ascend(density, start, inverse, steps=60, tolerance=0.05)[0]
        if density(top)[0] > density(first.centre)[0] - _MOST_FALL and all(
            np.linalg.norm(each.scores(top)) > _APART for each in frames
        ):
            frame = laplace_frame(target, top)
            if log_mass(frame) > log_mass(first) + np.log(_LEAST_SHARE) and _genuine(target, top):
                frames.append(frame)
    return frames


def _genuine(target: Target, top: Array) -> bool:
    """Whether the runs suit this mode as well as their working values do.

    Those keep each site's noise as it is at the first mode. So a mode that passes far under a lone
    high site looks likely, though at its low response the noise would be too small to explain it.
    """
    batch = target.posterior.batch(target.parameters(top[None, None]))
    return bool(hidden_misfit(target.posterior, batch)[0].sum() <= _MOST_HIDDEN_MISFIT)


def _starts(target: Target) -> list[Array]:
    """A smooth response under much noise, a rough one under little, and the priors' centre."""
    posterior, mode = target.posterior, target.mode
    centre = replace(mode, **posterior.vector.named(posterior.vector.free_mean[None, None]))
    centre = replace(centre, direction=posterior.start.direction)
    noisy = np.log(np.mean(posterior.runs.count) * posterior.mean.var() + mode.floor)
    smooth = replace(centre, length_scale=2 * centre.length_scale, noise_level=np.array(noisy))
    rough = replace(centre, length_scale=centre.length_scale / 4, noise_level=mode.noise_level - 4)
    return [target.position(each) for each in (smooth, rough, centre)]
