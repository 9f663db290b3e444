"""A plain NumPy kriging, written from the equations, for the tuned code to agree with."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from gpsim.core.kernels.catalogue import JITTER


class Reference:
    @staticmethod
    def correlation(name, a, b, length_scale):
        r = cdist(a / length_scale, b / length_scale)
        return (
            JITTER * (r == 0)
            + {
                "gaussian": np.exp(-(r**2) / 2),
                "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
                "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
                "exponential": np.exp(-r),
                "power_exponential": np.exp(-(r**1.9)),
            }[name]
        )

    @staticmethod
    def kriging(total, cross, prior, basis, basis_at, outputs, precision=0.0):
        """The mean and the errors' covariance, from the bordered kriging system."""
        system = np.block([[total, basis], [basis.T, -precision * np.eye(basis.shape[1])]])
        right = np.vstack([cross, basis_at.T])
        weights = np.linalg.solve(system, right)
        return outputs @ weights[: len(outputs)], prior - right.T @ weights

    @classmethod
    def log_likelihood(cls, process, outputs, logs):
        sites, basis, noise = process.sites, process.basis, process.noise
        total = cls.correlation(process.kernel.name, sites, sites, np.exp(logs[: sites.shape[1]]))
        if noise is not None:
            total += np.exp(logs[-1]) * (np.diag(noise) if noise.ndim == 1 else noise)
        inverse = np.linalg.inv(total)
        trend = basis @ np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse @ outputs)
        best = (outputs - trend) @ inverse @ (outputs - trend) / len(outputs)
        variance = best if process.free_scale else np.exp(-logs[-1])
        return multivariate_normal.logpdf(outputs, trend, variance * total)

    @staticmethod
    def differences(function, at, step=1e-5):
        shifts = step * np.eye(at.shape[-1])
        return np.stack([function(at + s) - function(at - s) for s in shifts], -1) / (2 * step)


@pytest.fixture(scope="session")
def reference():
    return Reference
