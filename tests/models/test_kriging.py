import numpy as np
import pytest

import gpsim
from gpsim.models import limits

RNG = np.random.default_rng(0)
X, POINTS = RNG.random((18, 2)) * [4, 50], RNG.uniform(0.3, 0.7, (7, 2)) * [4, 50]
Y = np.sin(2 * X[:, :1]) + np.cos(X[:, 1:] / 9) + RNG.normal(0, 0.3, (18, 4))
RUNS = gpsim.Runs.from_arrays(X, Y)
MODELS = [gpsim.Kriging, gpsim.StochasticKriging]
WIDE = 1e6  # A prior this wide on the mean stands in for estimating it.


def noise_of(fit):
    noisy = isinstance(fit.model, gpsim.StochasticKriging)
    return noisy * fit.noise(RUNS.sites).to_numpy() / RUNS.count + fit.parameters.jitter.item()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("kernel", "nu"),
    [("gaussian", np.inf), ("matern52", 2.5), ("matern32", 1.5), ("exponential", 0.5)],
)
def test_it_agrees_with_scikit_learn_at_the_same_parameters(model, kernel, nu):
    peer = pytest.importorskip("sklearn.gaussian_process")
    fit = model(kernel).fit(RUNS)
    found, x = fit.parameters, RUNS.sites.to_numpy()
    own = found.process_variance.item() * peer.kernels.Matern(found.length_scale.to_numpy(), nu=nu)
    settings = {"alpha": noise_of(fit), "optimizer": None}
    centred = peer.GaussianProcessRegressor(own, **settings).fit(x, RUNS.mean - found.trend.item())
    assert found.log_likelihood.item() == pytest.approx(centred.log_marginal_likelihood_value_)
    expected = peer.GaussianProcessRegressor(own + WIDE, **settings).fit(x, RUNS.mean)
    predicted = fit.predict(POINTS)
    np.testing.assert_allclose(
        [predicted.estimate, predicted.sd], expected.predict(POINTS, True), atol=1e-5
    )


def test_it_agrees_with_pymc_at_the_same_parameters():
    import pymc as pm
    import pytensor

    fit = gpsim.StochasticKriging("matern52").fit(RUNS)
    found, x, sd = fit.parameters, RUNS.sites.to_numpy(), np.sqrt(noise_of(fit))
    with pytensor.config.change_flags(mode="FAST_COMPILE"), pm.Model():
        own = found.process_variance.item() * pm.gp.cov.Matern52(2, found.length_scale.to_numpy())
        centred = pm.gp.Marginal(mean_func=pm.gp.mean.Constant(found.trend.item()), cov_func=own)
        observed = centred.marginal_likelihood("centred", x, RUNS.mean, sigma=sd, jitter=0)
        density = pm.logp(observed, RUNS.mean).eval()
        process = pm.gp.Marginal(cov_func=own + pm.gp.cov.Constant(WIDE))
        process.marginal_likelihood("y", x, RUNS.mean, sigma=sd, jitter=0)
        expected = process.predict(POINTS, diag=True, jitter=0)
    predicted = fit.predict(POINTS)
    np.testing.assert_allclose([predicted.estimate, predicted.sd**2], expected, atol=1e-5)
    assert found.log_likelihood.item() == pytest.approx(density)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("x_unit", "y_unit", "shift"), [(1e6, 1, 0), (1, 1e-9, 0), (1e-6, 1, 1e6)])
def test_fits_and_refits_do_not_depend_on_units(model, x_unit, y_unit, shift):
    def results(x_unit, y_unit, shift):
        fit = model().fit(gpsim.Runs.from_arrays(X * x_unit, Y * y_unit + shift))
        found, draws = (
            fit.predict(POINTS * x_unit),
            gpsim.bootstrap(fit, POINTS * x_unit, draws=30, rng=0),
        )
        return np.vstack([found.estimate - shift, found.sd, draws.response[0] - shift]) / y_unit

    np.testing.assert_allclose(results(x_unit, y_unit, shift), results(1, 1, 0), atol=1e-6)


@pytest.mark.parametrize("trend", ["quadratic", lambda x: np.c_[x[:, 0] ** 2, x[:, 1]]])
def test_a_response_within_the_trend_is_recovered(trend):
    fit = gpsim.Kriging(trend=trend, length_scale_bounds=(0.3, 0.3)).fit(
        gpsim.Runs.from_arrays(X, 3 + X[:, 0] ** 2 - X[:, 1])
    )
    np.testing.assert_allclose(fit.parameters.length_scale, 0.3 * np.ptp(X, axis=0))
    np.testing.assert_allclose(fit.predict(POINTS).estimate, 3 + POINTS[:, 0] ** 2 - POINTS[:, 1])
    np.testing.assert_allclose(fit.gradient(POINTS), np.c_[2 * POINTS[:, 0], [-1] * 7], rtol=1e-6)


@pytest.mark.parametrize("approximate", [False, True])
def test_rounding_leaves_intervals_their_width_in_a_dense_design(approximate):
    x = np.random.default_rng(0).random((900, 2))
    y = np.sin(5 * x[:, 0]) + np.cos(4 * x[:, 1] ** 2)
    fit = gpsim.Kriging(approximate=approximate).fit(gpsim.Runs.from_arrays(x[:800], y[:800]))
    found = fit.predict(x[800:].clip(0.05, 0.95))
    assert (found.sd**2 > 0.9 * fit.parameters.jitter).all()
    np.testing.assert_allclose(fit.predict(x[:800]).estimate, y[:800], atol=1e-6)


def test_interpolating_dense_noise_warns_that_the_jitter_took_it():
    x = np.linspace(0, 1, 100)
    runs = gpsim.Runs.from_arrays(x, x + np.random.default_rng(0).normal(0, 0.02, 100))
    with pytest.warns(gpsim.FitWarning, match="jitter is standing in for noise"):
        gpsim.Kriging().fit(runs)


def test_length_scales_are_those_of_fresh_fits():
    fit, other = gpsim.Kriging().fit(RUNS), gpsim.Kriging().fit(gpsim.Runs.from_arrays(X, Y[:, :2]))
    expected = [fit.parameters.length_scale, other.parameters.length_scale]
    np.testing.assert_allclose(fit.length_scales([RUNS.mean, other.runs.mean]), expected, rtol=5e-3)
    for bad in ([1, 2], np.full(18, np.nan), "text", np.empty((0, 18))):
        with pytest.raises(gpsim.DataError, match=r"means must be .*\(draws, 18\)"):
            fit.length_scales(bad)


def test_an_approximate_fit_says_so_stays_close_and_refuses_refits():
    rng = np.random.default_rng(0)
    x = rng.random((600, 2))
    runs = gpsim.Runs.from_arrays(x, np.sin(9 * x[:, 0]) * x[:, 1] + rng.normal(0, 0.1, 600))
    exact, near = (gpsim.StochasticKriging(approximate=a).fit(runs) for a in (False, True))
    assert "Vecchia" in repr(near) and "Vecchia" not in repr(exact)
    found, expected = near.predict(x[:50]), exact.predict(x[:50])
    assert (abs(found.estimate - expected.estimate) < 0.5 * expected.sd).all()
    np.testing.assert_allclose(found.sd, expected.sd, rtol=0.1)
    assert near.loo().residual.std() == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(near.sample(x[:50], rng=0).response.std("draw")[0], found.sd, 0.15)
    with pytest.raises(gpsim.DataError, match="Refits need an exact fit"):
        gpsim.conditional_simulation(near, x[:3])


@pytest.mark.parametrize("limit", ["_MOST_SITES", "_MOST_COLUMNS", "_MOST_TERMS"])
def test_sizes_past_a_limit_are_refused(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(gpsim.DataError, match="Kriging is limited to 1 "):
        gpsim.StochasticKriging(trend="linear").fit(RUNS)
