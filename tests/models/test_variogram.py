import numpy as np
import pytest
from scipy.optimize import nnls

import gpsim
from gpsim.core.semivariance import Lags, Variogram

X = np.linspace(0, 10, 21)
Y = np.sin(X / 3) * 3 + np.random.default_rng(0).normal(size=21) * 1.5
MODELS = [gpsim.VariogramKriging(), gpsim.VariogramKriging("exponential", 1)]


def fitted(model=MODELS[0], x=X, y=Y):
    return model.fit(gpsim.Runs.from_arrays(x, y))


def test_the_empirical_variogram_is_equation_8():
    seen = fitted().variogram
    np.testing.assert_allclose(seen.lag, X[1:])
    np.testing.assert_array_equal(seen.pairs, np.arange(20, 0, -1))
    expected = [np.mean((Y[k:] - Y[:-k]) ** 2) / 2 for k in range(1, 21)]
    np.testing.assert_allclose(seen.semivariance, expected)


def test_an_irregular_design_is_binned():
    x = np.random.default_rng(0).random((40, 2))
    seen = fitted(gpsim.VariogramKriging(bins=6), x, x.sum(axis=1)).variogram
    assert (seen.sizes["lag"], seen.pairs.sum()) == (6, 40 * 39 / 2)


def test_the_line_is_nonnegative_least_squares():
    lags = Lags.of(X[:, None] / 10)
    rng = np.random.default_rng(0)
    values = np.abs(rng.normal(size=(60, 1)) + rng.normal(size=(60, 1)) * 4 * lags.lag**2)
    found, root = Variogram.fitted(lags, values, "linear", None), np.sqrt(lags.pairs)
    expected = np.array([nnls(np.c_[root, root * lags.lag], root * row)[0] for row in values])
    assert (expected == 0).any(axis=0).all()
    np.testing.assert_allclose(np.c_[found.nugget, found.slope], expected, atol=1e-9)


def test_an_exponential_variogram_is_recovered():
    lags = Lags.of(X[:, None] / 10)
    values = 2 + 5 * (1 - np.exp(-lags.lag[None] / 0.3))
    found = Variogram.fitted(lags, values, "exponential", None)
    parameters = np.r_[found.nugget, found.slope * found.range, found.range]
    np.testing.assert_allclose(parameters, [2, 5, 0.3], rtol=0.02)


def test_weights_and_variance_are_equations_6_and_7():
    fit, one = fitted(), np.ones(21)
    nugget, slope = fit.parameters.nugget.item(), fit.parameters.slope.item()
    assert nugget > 0 and slope > 0
    inverse = np.linalg.inv(nugget * (1 - np.eye(21)) + slope * abs(X[:, None] - X))
    gamma = nugget + slope * abs(X - 3.3)
    gap, total = 1 - one @ inverse @ gamma, one @ inverse @ one
    weights, variance = (gamma + gap / total) @ inverse, gamma @ inverse @ gamma - gap**2 / total
    np.testing.assert_allclose(fit.weights([3.3])[0], weights, atol=1e-9)
    assert fit.predict([3.3]).estimate.item() == pytest.approx(weights @ Y)
    assert fit.kriging_variance([3.3]).item() == pytest.approx(variance)
    assert fit.predict([3.3], of="run").sd.item() ** 2 == pytest.approx(variance)
    assert fit.predict([3.3]).sd.item() ** 2 == pytest.approx(variance - nugget)


def test_site_means_are_interpolated_and_keep_their_noise(runs):
    fit = gpsim.VariogramKriging().fit(runs)
    found = fit.predict(runs.sites)
    np.testing.assert_allclose(found.estimate, runs.mean)
    np.testing.assert_allclose(found.sd**2, fit.noise(runs.sites) / 3, rtol=1e-6)


def test_detrending_kriges_the_residuals():
    trend, x = np.polyfit(X, Y, 1), np.array([1.1, 7.7])
    plain = fitted(gpsim.VariogramKriging(nugget=1), y=Y - np.polyval(trend, X))
    for detrend in 1, "linear", lambda x: x:
        found = fitted(gpsim.VariogramKriging(detrend=detrend, nugget=1)).predict(x).estimate
        np.testing.assert_allclose(found, plain.predict(x).estimate + np.polyval(trend, x))


@pytest.mark.parametrize("model", MODELS)
def test_loo_leaks_nothing(model):
    fit, errors = fitted(model), []
    for site in 1, 7:
        rest = fitted(model, np.delete(X, site), np.delete(Y, site))
        expected = rest.predict([X[site]], of="run")
        for name in "estimate", "sd":
            assert fit.loo()[name][site].item() == pytest.approx(expected[name].item())
        errors.append(expected.estimate.item() - Y[site])
    norms = fit.cross_validate([1, 7])
    expected = [np.linalg.norm(errors, order) for order in (1, 2, np.inf)]
    np.testing.assert_allclose([norms.l1, norms.l2, norms.linf], expected)


@pytest.mark.parametrize("model", MODELS)
def test_refits_slopes_and_covariance_agree_with_predictions(model):
    fit, x, other = fitted(model), np.array([0.5, 1.1, 7.7]), Y + X**2 / 9
    expected = [fitted(model, y=y).predict(x).estimate for y in (Y, other)]
    np.testing.assert_allclose(fit.metamodel.refit(np.stack([Y, other]))(x[:, None] / 10), expected)
    covariance = fit.metamodel.covariance(x[:, None] / 10, x[:, None] / 10)
    np.testing.assert_allclose(covariance.diagonal(), fit.predict(x).sd ** 2)
    np.testing.assert_allclose(covariance, covariance.T, atol=1e-9)
    rise = np.diff(fit.predict([1.0999, 1.1001]).estimate)[0]
    assert fit.gradient([1.1]).item() == pytest.approx(rise / 2e-4, rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("stretch", "unit"), [(1e6, 1e-9), (1e-6, 1e9)])
def test_units_do_not_matter(model, stretch, unit):
    found = fitted(model, X * stretch, Y * unit).predict([3.3 * stretch]).to_dataarray() / unit
    np.testing.assert_allclose(found, fitted(model).predict([3.3]).to_dataarray())


@pytest.mark.parametrize("name", ["linear", "exponential"])
def test_unrelated_neighbours_warn(name):
    with pytest.warns(gpsim.FitWarning, match="flat along 'x'"):
        fitted(gpsim.VariogramKriging(name), np.arange(4), [1, -1, 1, -1])


def test_refusals():
    with pytest.raises(gpsim.DataError, match="at most 2,000 sites"):
        fitted(x=np.arange(2001), y=np.arange(2001))
    with pytest.raises(gpsim.DataError, match="can leave out"):
        fitted(x=np.arange(501), y=np.arange(501)).loo()
    with pytest.raises(gpsim.DataError, match="row numbers from 0 to 20"):
        fitted().cross_validate([21])
    for wrong in {"variogram": "cubic"}, {"detrend": -1}, {"nugget": -1}, {"bins": 1}:
        with pytest.raises(gpsim.DataError, match=next(iter(wrong))):
            gpsim.VariogramKriging(**wrong)


def test_loo_allows_for_noise_that_the_nugget_misses(base):
    fit = fitted(x=[0, 1e-9, 1, 2, 3, 5], y=base[1])
    assert fit.parameters.nugget == 0
    assert abs(fit.loo().residual).max() < 6
