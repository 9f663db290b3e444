"""The search from a pilot, with every size made small."""

import numpy as np
import pytest
from scipy.special import expit

import gpsim
from gpsim.core.prediction import approximate, conditioning
from gpsim.models.bayesian import laplace, pilot

SITES = 800
POINTS = np.random.default_rng(1).uniform(0.02, 0.98, (400, 2))


def peak(x):
    return np.sin(3 * x[:, 0]) + 2 * np.exp(-40 * ((x - 0.4) ** 2).sum(axis=1))


def normal_runs():
    rng = np.random.default_rng(0)
    x = rng.random((SITES, 2))
    return gpsim.Runs.from_arrays(x, rng.normal(peak(x)[:, None], 0.2, (SITES, 3)))


def shrink(patch):
    patch.setattr(pilot, "SITES", 100)
    patch.setattr(laplace, "_MOST_DENSITY_SITES", 500)
    patch.setattr(laplace, "_MOST_FACTORISED_SITES", 4 * SITES)
    patch.setattr(conditioning, "MOST_EXACT_SITES", 200)
    patch.setattr(approximate, "_INDUCING_SITES", 64)
    patch.setattr(approximate, "_CELL_SITES", 100)


@pytest.fixture(scope="module")
def fit():
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch)
        return gpsim.fit(normal_runs(), rng=0)


def covered(found, truth):
    return ((found.lower <= truth) & (truth <= found.upper)).mean()


def test_it_covers_a_peak_and_finds_the_noise(fit):
    assert not fit.warnings
    assert covered(fit.predict(POINTS), peak(POINTS)) > 0.85
    assert np.sqrt(fit.noise(POINTS)).mean() == pytest.approx(0.2, rel=0.05)


def test_the_number_of_draws_is_saved_and_is_eight_for_files_without_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    found = gpsim.load(tmp_path / "fit.nc").metamodel.estimates
    assert found.least_draws == 4
    assert type(found).least_draws == 8


@pytest.mark.slow
def test_it_predicts_as_the_search_on_all_sites_does(fit):
    near, whole = fit.predict(POINTS), gpsim.fit(fit.runs, rng=0).predict(POINTS)
    assert (np.abs(near.estimate - whole.estimate) / whole.sd).mean() < 0.25
    assert (near.sd / whole.sd).mean() == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_single_yes_or_no_runs(monkeypatch):
    shrink(monkeypatch)
    rng = np.random.default_rng(0)
    x = rng.random((SITES, 2))
    fit = gpsim.fit(gpsim.Runs.from_arrays(x, rng.binomial(1, expit(2 * peak(x) - 2))), rng=0)
    assert not fit.warnings
    assert covered(fit.predict(POINTS), expit(2 * peak(POINTS) - 2)) > 0.75


@pytest.mark.slow
def test_events_that_the_pilot_never_sees(monkeypatch):
    shrink(monkeypatch)
    runs = normal_runs()
    seen = np.isin(np.arange(SITES), pilot.thinned(SITES, pilot.SITES))
    events = (peak(runs.settings) > 2.5) & ~seen
    fit = gpsim.fit(gpsim.Runs.from_arrays(runs.settings, np.outer(events, [3, 5])), rng=0)
    top, far = fit.predict([[0.4, 0.4], [0.9, 0.9]]).estimate
    assert top > 2 and far < 0.1
