import numpy as np
import pytest

import gpsim

X = np.array([0.5, 2.0, 3.3, 4.6, 0.5])


@pytest.mark.parametrize("method", [gpsim.conditional_simulation, gpsim.parametric_bootstrap])
def test_classic_draws_return_the_data_at_the_sites(runs, method):
    draws = method(gpsim.Kriging().fit(runs), [0, 1, 2, 3, 4, 5, 2.5, 2.5], draws=20, rng=0)
    values = draws.response.values[0]
    assert (values[:, :6] == runs.mean).all()
    assert (values[:, 6] == values[:, 7]).all()
    assert values[:, 6].std() > 0


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_with_a_known_length_scale_the_errors_are_classic_krigings(runs, trend):
    fit = gpsim.Kriging("matern52", trend, length_scale_bounds=(0.4, 0.4)).fit(runs)
    classic = fit.predict(X)
    bootstrapped = gpsim.parametric_bootstrap(fit, X, draws=2000, rng=0)
    np.testing.assert_allclose(bootstrapped.mspe, classic.sd**2, rtol=0.12, atol=1e-9)
    for draws in bootstrapped, gpsim.conditional_simulation(fit, X, draws=2000, rng=1):
        found = gpsim.intervals(draws)
        for end in "lower", "upper":
            assert (abs(found[end] - classic[end]) <= 0.2 * classic.sd + 1e-5).all()


def test_noisy_sites_stay_uncertain_and_refitting_adds_error(runs):
    fit = gpsim.StochasticKriging().fit(runs)
    draws = gpsim.parametric_bootstrap(fit, X, draws=1000, rng=0)
    ratio = draws.mspe / fit.predict(X).sd ** 2
    assert 1 < ratio.mean() < ratio.max() < 2
    errors = draws.response - fit.predict(X).estimate
    np.testing.assert_allclose((errors**2).mean(["chain", "draw"]), draws.mspe, rtol=1e-6)


def test_other_models_are_told_what_to_use(runs):
    with pytest.raises(gpsim.DataError, match="Kriging or StochasticKriging.*fit.sample"):
        gpsim.conditional_simulation(gpsim.Polynomial().fit(runs), X)
