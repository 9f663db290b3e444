import numpy as np
import pytest
from scipy.stats import norm

import gpsim

SITES = np.linspace(0, 1, 7)
OUTPUTS = np.sin(7 * SITES) + SITES
GRID = np.linspace(0.55, 0.8, 6)


@pytest.fixture(scope="module")
def fit():
    return gpsim.Kriging("matern52").fit(gpsim.Runs.from_arrays(SITES, OUTPUTS))


@pytest.mark.parametrize("variance", ["classic", "bootstrap", "conditional"])
def test_it_is_the_closed_form_with_the_chosen_variance(fit, variance):
    predicted = fit.predict(GRID)
    paths = gpsim.conditional_simulation(fit, GRID, draws=20, rng=0).response
    sd = {
        "classic": predicted.sd,
        "bootstrap": gpsim.parametric_bootstrap(fit, GRID, draws=20, rng=0).mspe ** 0.5,
        "conditional": paths.std(("chain", "draw"), ddof=1),
    }[variance].to_numpy()
    gap = OUTPUTS.min() - predicted.estimate.to_numpy()
    found = gpsim.expected_improvement(fit, GRID, variance=variance, draws=20, rng=0)
    expected = gap * norm.cdf(gap / sd) + sd * norm.pdf(gap / sd)
    assert found.to_numpy() == pytest.approx(expected, abs=1e-6)
    assert found.max() > 1e-3 and list(found.x) == list(GRID)


def test_sites_promise_nothing(fit):
    assert gpsim.expected_improvement(fit, SITES).max() < 1e-4


def test_maximizing_mirrors_minimizing(fit):
    mirror = gpsim.Kriging("matern52").fit(gpsim.Runs.from_arrays(SITES, -OUTPUTS))
    found = gpsim.expected_improvement(mirror, GRID, goal="maximize")
    assert found.to_numpy() == pytest.approx(gpsim.expected_improvement(fit, GRID), abs=1e-6)


@pytest.mark.parametrize("options", [{"variance": "exact"}, {"goal": "contour"}, {"draws": 1}])
def test_bad_arguments_are_named(fit, options):
    with pytest.raises(gpsim.DataError, match=next(iter(options))):
        gpsim.expected_improvement(fit, GRID, **options)
