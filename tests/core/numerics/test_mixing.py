import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from gpsim.core.numerics.mixing import r_hat_and_ess


@pytest.mark.parametrize("draws", [400, 401])
@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.7, 0.95])
def test_the_measures_are_those_of_arviz(memory, draws):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(6, 4, draws)))
    series[1, 0] += 1  # One chain apart, one wider, and a long tail.
    series[2, 0] *= 3
    series[3] = np.exp(series[3])
    r_hat, ess = r_hat_and_ess(series)
    np.testing.assert_allclose(r_hat, array_stats.rhat(series), atol=1e-3)
    np.testing.assert_allclose(ess, array_stats.ess(series), rtol=0.05)
