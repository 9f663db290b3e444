import numpy as np
import pytest
from scipy.special import ndtr

from gpsim.models.bayesian.links import BOX_COX, LEAST_POWER, LINKS
from gpsim.models.bayesian.mixture import quantile, squared_error
from gpsim.models.bayesian.scale import Scale

POWERS = np.array([[LEAST_POWER], [0.01], [0.3], [0.8], [1]])


@pytest.mark.parametrize("link", range(len(LINKS)))
def test_a_link_has_its_inverse_and_its_slope(link):
    scale, u = Scale(link, 0.1, POWERS, 0.2, 1.5), np.array([1e-6, 0.03, 0.4, 0.9, 0.9999])
    np.testing.assert_allclose(scale.back(scale.forward(u)) / u, 1, rtol=1e-8)
    step = 1e-4 * np.minimum(u, 1 - u)
    slopes = (scale.forward(u + step) - scale.forward(u - step)) / (2 * step)
    np.testing.assert_allclose(scale.slope(u), slopes, rtol=1e-5)


@pytest.mark.parametrize("link", range(len(LINKS)))
@pytest.mark.parametrize("prob", [0.001, 0.05, 0.5, 0.95])
def test_a_quantile_has_that_share_of_the_mixture_below_it(link, prob):
    scale, rng = Scale(link, 0.1, POWERS, 0.2, 1.5), np.random.default_rng(0)
    mean = scale.forward(np.array([0.01, 0.3, 0.95]) * rng.uniform(0.9, 1, (5, 3)))
    sd = rng.uniform(0.05, 1, (5, 3))
    below = ndtr((scale.forward(quantile(scale, mean, sd, prob)) - mean) / sd).mean(axis=0)
    np.testing.assert_allclose(below, prob, rtol=1e-3)


def test_squared_error_is_that_of_a_lognormal():
    scale, one = Scale(BOX_COX, 0, np.array([[LEAST_POWER]]), 0, 1), np.ones((1, 1))
    found = squared_error(scale, 0 * one, 0.3 * one, np.exp(0.045))
    assert found.item() == pytest.approx(np.expm1(0.09) * np.exp(0.09), rel=1e-4)
