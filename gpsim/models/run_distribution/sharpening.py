"""What a sharp edge or narrow humps say about the mean, beyond what the site means told the fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from gpsim.core.numerics.arrays import Array

SCORES = np.linspace(-3, 3, 19)[:, None]
_ROUNDS = 8


@dataclass(frozen=True)
class Sharpening:
    """A normal update of the fit's errors, for B draws of one shape.

    Attributes
    ----------
    weights : (B, n)
        A draw's mean moves by these times the errors' covariance with those at the sites.
    gain : (n, n)
        The error's variance falls by the quadratic form of this in that covariance.
    """

    weights: Array
    gain: Array

    @classmethod
    def of(cls, covariance: Array, log_ratio: Array) -> "Sharpening":
        """By expectation propagation, with one precision a site for all the draws.

        `covariance` (n, n) is of the fit's errors at the sites. `log_ratio` (B, K, n) is the runs'
        log likelihood less that which the fit gave them, where a site's error is at `SCORES`.
        """
        sd = np.sqrt(covariance.diagonal().clip(min=1e-200))
        correlation, identity = covariance / np.outer(sd, sd), np.eye(len(sd))
        np.fill_diagonal(correlation, 1)
        precision, pull = np.zeros(len(sd)), np.zeros(log_ratio[:, 0].shape)
        for _ in range(_ROUNDS):
            updated = np.linalg.solve(identity + correlation * precision, correlation)
            cavity = 1 / updated.diagonal() - precision
            cavity_pull = pull @ updated / updated.diagonal() - pull
            tilted = softmax(log_ratio + cavity_pull[:, None] * SCORES - cavity * SCORES**2 / 2, 1)
            mean = (tilted * SCORES).sum(axis=1)
            variance = (tilted * (SCORES - mean[:, None]) ** 2).sum(axis=1).mean(axis=0)
            wanted = (1 / (variance + np.diff(SCORES[:2, 0]) ** 2 / 12) - cavity).clip(min=0)
            precision = (precision + wanted) / 2
            pull = (pull + mean * (wanted + cavity) - cavity_pull) / 2
        inverse = np.linalg.inv(identity + precision[:, None] * correlation)
        return cls(pull @ inverse.T / sd, inverse * precision / np.outer(sd, sd))

    def moved(self, means: Array, estimate: Array, error: Array, covariance: Array) -> Array:
        """Draws (B, P) of the mean, given its estimate and its error's covariance (P, n)."""
        explained = np.vecdot(covariance @ self.gain, covariance) / error.clip(min=1e-200)
        left = np.sqrt((1 - explained).clip(0.05, 1))
        return estimate + self.weights @ covariance.T + left * (means - estimate)
