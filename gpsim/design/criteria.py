"""What runs are worth, in closed form, when the response is normal.

A `shift` (candidates, points) is how far the estimate at each point moves for each standard
deviation of surprise in the runs planned at a candidate.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from gpsim.core.numerics.arrays import Array

_SURPRISES = np.sinh(np.linspace(-3.6, 3.6, 21))
TINY = np.finfo(float).tiny ** 0.25


def improvement(gap: Array, sd: Array) -> Array:
    """E max(gap + sd Z, 0): equation (15) of Jones, Schonlau and Welch (1998)."""
    z = (gap / sd.clip(min=TINY)).clip(-40, 40)
    return (gap * ndtr(z) + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).clip(min=0)


def knowledge_gradient(mean: Array, shift: Array) -> Array:
    """How far the least estimate is expected to fall: min(mean) − E min(mean + shift Z).

    Each point's estimate is a line in Z, and each corner of their lower envelope adds a term
    (Frazier, Powell and Dayanik, 2009). The envelope is that of the lines which are lowest at
    some Z of a grid, so the result is a close lower bound.
    """
    lowest = np.stack([(mean + shift * z).argmin(axis=1) for z in _SURPRISES], axis=1)
    rise, turn = np.diff(mean[lowest]), np.diff(np.take_along_axis(shift, lowest, axis=1))
    return improvement(-abs(rise), abs(turn)).sum(axis=1)


def side_variance(score: Array, explained: Array) -> Array:
    """E p(1 − p), where p is the chance of lying above a level once more is known.

    `score` is the estimate's distance from the level in standard deviations, and `explained` the
    share of its variance that the runs will remove.
    """
    return 2 * owens_t(score, np.sqrt((1 - explained).clip(min=0) / (1 + explained)))
