"""How well Markov chains have mixed, by the measures of Vehtari and others (2021).

They are ArviZ's, which takes longer to import than twenty small fits take to run.
"""

import numpy as np
from scipy.special import ndtri

from gpsim.core.numerics.arrays import Array


def r_hat_and_ess(series: Array) -> tuple[Array, Array]:
    """The rank-normalised split R-hat and the bulk ESS of each series (·, chains, draws)."""
    half = series.shape[2] // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    (within, total), (within_tails, total_tails) = _variances(bulk), _variances(tails)
    r_hat = np.sqrt(np.maximum(total / within, total_tails / within_tails))

    spectrum = np.abs(np.fft.rfft(bulk - bulk.mean(axis=2, keepdims=True), 2 * half)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=1))[:, : half // 2 * 2] / half
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    # Geyer's initial monotone sequence.
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1).clip(min=0)
    count = split[0].size
    return r_hat, count / (2 * pairs.sum(axis=1) - 1).clip(min=1 / np.log10(count))


def _normal_scores(series: Array) -> Array:
    """Ties, which come of a chain standing still, are ranked in any order."""
    rows = series.reshape(len(series), -1)
    scores, count = np.empty(rows.shape), rows.shape[1]
    quantiles = ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4))
    np.put_along_axis(scores, rows.argsort(axis=1), quantiles, axis=1)
    return scores.reshape(series.shape)


def _variances(series: Array) -> tuple[Array, Array]:
    """Within the chains, and in all."""
    within = series.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / series.shape[2]) + series.mean(axis=2).var(axis=1, ddof=1)
