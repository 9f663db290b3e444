"""A plain NumPy kriging, written from the equations, for the tuned code to agree with."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from gpsim.core.kernels.catalogue import JITTER, KERNELS


class Reference:
    @staticmethod
    def correlation(name, a, b, length_scale):
        r = cdist(a / length_scale, b / length_scale)
        return JITTER * (r == 0) + KERNELS[name].formula(r, 1.9)

    @staticmethod
    def kriging(total, cross, prior, basis, basis_at, outputs, precision=0.0):
        """The mean and the errors' covariance, from the bordered kriging system."""
        system = np.block([[total, basis], [basis.T, -precision * np.eye(basis.shape[1])]])
        right = np.vstack([cross, basis_at.T])
        weights = np.linalg.solve(system, right)
        return outputs @ weights[: len(outputs)], prior - right.T @ weights

    @classmethod
    def log_likelihood(cls, setup, outputs, logs):
        sites, basis, noise = setup.sites, setup.basis, setup.noise
        total = cls.correlation(setup.kernel.name, sites, sites, np.exp(logs[: sites.shape[1]]))
        if noise is not None:
            total += np.exp(logs[-1]) * (np.diag(noise) if noise.ndim == 1 else noise)
        inverse = np.linalg.inv(total)
        trend = basis @ np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse @ outputs)
        best = (outputs - trend) @ inverse @ (outputs - trend) / len(outputs)
        variance = best if setup.free_scale else np.exp(-logs[-1])
        return multivariate_normal.logpdf(outputs, trend, variance * total)

    @staticmethod
    def differences(function, at, step=1e-5):
        shifts = step * np.eye(at.shape[-1])
        return np.stack([function(at + s) - function(at - s) for s in shifts], -1) / (2 * step)


@pytest.fixture(scope="session")
def reference():
    return Reference
