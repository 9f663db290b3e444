import numpy as np
import pytest
from scipy import stats

import gpsim

X = np.array([0, 0, 0, 1, 2, 2, 3, 4, 4, 4, 4, 5.0])
Y = np.exp(X / 3) + np.random.default_rng(0).normal(size=len(X)) / 4


def fitted(x=X, y=Y, degree=2):
    return gpsim.Polynomial(degree).fit(gpsim.Runs.from_arrays(x, y))


def test_it_is_least_squares_on_the_runs():
    coefficients, covariance = np.polyfit(X, Y, 2, cov=True)
    x = np.array([0.5, 3.3])
    sd = np.sqrt(np.diag(np.vander(x, 3) @ covariance @ np.vander(x, 3).T))
    found = fitted().predict(x)
    np.testing.assert_allclose(found.estimate, np.polyval(coefficients, x))
    np.testing.assert_allclose(found.upper - found.estimate, stats.t.ppf(0.95, 9) * sd)
    np.testing.assert_allclose(fitted().gradient(x)[:, 0], np.polyval(np.polyder(coefficients), x))
    draws = fitted().sample(x, draws=50_000, rng=0).response
    np.testing.assert_allclose(draws.quantile(0.95, "draw")[0], found.upper, atol=0.006)


def test_loo_equals_fitting_without_the_site():
    left_out = fitted().loo()
    for site in range(6):
        rest = fitted(X[site != X], Y[site != X])
        with pytest.warns(gpsim.FitWarning) if site in (0, 5) else np.errstate():
            expected, noise = rest.predict([site]), rest.noise([site])
        variance = expected.sd**2 + noise / (site == X).sum()
        assert left_out.estimate[site].item() == pytest.approx(expected.estimate.item())
        assert left_out.sd[site].item() ** 2 == pytest.approx(variance.item())


def test_each_level_gets_its_own_line():
    x = {"x": np.tile(np.arange(4.0), 3), "rule": np.repeat(["a", "b", "c"], 4)}
    fit = fitted(x, x["x"] * np.repeat([1, -2, 5], 4))
    found = fit.predict({"rule": ["c", "b"], "x": 1.5}).estimate
    np.testing.assert_allclose(found, [7.5, -3])
    assert not fit.warnings


def test_a_site_that_the_fit_needs_cannot_be_left_out():
    with pytest.warns(gpsim.FitWarning, match="without 3 of its 3 sites"):
        assert fitted(X[:6], Y[:6]).loo().estimate.isnull().all()


def test_refusals():
    with pytest.raises(gpsim.DataError, match="at least 4 sites.*have 3"):
        fitted([0, 1, 2], [1, 3, 2])
    with pytest.raises(gpsim.DataError, match="Lower the degree"):
        fitted(degree=10**6)
    with pytest.raises(gpsim.DataError, match="degree must be"):
        gpsim.Polynomial(1.5)
