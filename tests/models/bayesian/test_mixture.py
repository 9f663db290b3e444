import numpy as np
import pytest
from scipy.stats import lognorm, norm

from gpsim.models.bayesian.mixture import quantile, squared_error
from gpsim.models.bayesian.scale import Scale, positive_frame

SIZES = np.array([0.2, 1.0, 5.0])


@pytest.mark.parametrize("prob", [0.001, 0.05, 0.5, 0.95])
def test_quantile_inverts_the_mixture(prob):
    rng = np.random.default_rng(0)
    scale = Scale.of(SIZES, np.r_[0, 1, rng.random(30)], 0.0)
    mean, sd = rng.normal(size=(32, 50)), np.exp(rng.normal(-1, 1, (32, 50)))
    found = quantile(scale, mean, sd, prob)
    # Where the mixture piles up against zero, rounding decides its distribution function.
    clear = np.abs(found) > 1e-6
    assert clear.sum() > 25
    below = norm.cdf(scale.forward(found), mean, sd).mean(axis=0)
    np.testing.assert_allclose(below[clear], prob, rtol=1e-3)


def test_power_zero_is_lognormal():
    scale = Scale(np.array([[1e-6]]), np.zeros((1, 1)), np.ones((1, 1)))
    mean, sd, exact = np.array([[0.3]]), np.array([[0.4]]), lognorm(0.4, scale=np.exp(0.3))
    assert quantile(scale, mean, sd, 0.9) == pytest.approx(exact.ppf(0.9), rel=1e-5)
    assert squared_error(scale, mean, sd, exact.mean()) == pytest.approx(exact.var(), rel=1e-3)


def test_scale_round_trips_through_zero():
    scale, sizes = Scale.of(SIZES, np.array([0.3, 1.0]), 0.0), np.array([-2, -0.1, 0.1, 7])
    np.testing.assert_allclose(scale.back(scale.forward(sizes)), [sizes, sizes])


@pytest.mark.parametrize("mean", [[1, 2, 9], [0, 0, 4], [-3, 1, 9], [-9, -2, -1], [0, 0, 0]])
def test_sizes_are_positive_with_a_geometric_mean_of_one(mean):
    origin, unit = positive_frame(np.array(mean, float), np.zeros(3))
    assert np.log((np.array(mean) - origin) / unit).sum() == pytest.approx(0, abs=1e-12)
