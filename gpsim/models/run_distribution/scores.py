"""The fixed, weighted draws that stand for a fit's doubt, so that answers repeat exactly."""

import numpy as np
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array, spread_points

DRAWS = 200
_WIDENING = 1.3  # The scores of the mean reach further than normal ones, and are weighted back.

_ranks = spread_points(DRAWS, 4).argsort(axis=0).argsort(axis=0)
_shares = (_ranks + 0.5) / DRAWS

MEAN_SCORES = _WIDENING * ndtri(_shares[:, :1])
"""How many sd each draw's mean is from its estimate (DRAWS, 1)."""

NOISE_SCORES = ndtri(_shares[:, 1:2])
"""The same for the logarithm of its variance."""

SHAPE_SHARES = _shares[:, 2]
"""Where each draw lies along the cumulative weights of the shapes (DRAWS,)."""

LOCAL_SCORES = ndtri(_shares[:, 3])
"""How far each draw's shape strays at the point in question (DRAWS,)."""

_others = (np.arange(DRAWS) * np.sqrt(2) % 1).argsort().argsort()
OBSERVATION_SCORES = ndtri((_others[:, None] + 0.5) / DRAWS)
"""How many sd an observation of each draw's run is from that run (DRAWS, 1)."""

WEIGHTS = np.exp(MEAN_SCORES[:, 0] ** 2 * (_WIDENING**-2 - 1) / 2)
WEIGHTS /= WEIGHTS.sum()


def nearest_draws(scores: Array) -> Array:
    """The rows whose `MEAN_SCORES` are nearest to these."""
    order = MEAN_SCORES[:, 0].argsort()
    ordered = MEAN_SCORES[order, 0]
    return order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, scores)]


def quantile_of_draws(values: Array, q: float) -> Array:
    """The weighted q-quantile (P,) of draws (DRAWS, P)."""
    order = values.argsort(axis=0)
    position = (WEIGHTS[order].cumsum(axis=0) < q).sum(axis=0).clip(max=DRAWS - 1)
    columns = np.arange(values.shape[1])
    return values[order[position, columns], columns]
