import numpy as np
import pytest

import gpsim
from gpsim.analysis.verdict import judge

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


def noisy(response, sites, seed=0):
    x = np.linspace(0, 1, sites)
    noise = np.random.default_rng(seed).normal(0, 0.2, (sites, 5))
    return gpsim.Runs.from_arrays(x, response(x)[:, None] + noise)


def wave(x):
    return np.sin(6 * x)


def test_a_right_model_is_seldom_doubted():
    model = gpsim.StochasticKriging(noise=0.04)
    grades = [judge(model.fit(noisy(wave, 20, seed))).grade for seed in range(20)]
    assert grades.count("good") >= 16
    assert "bad" not in grades


@pytest.mark.parametrize("sites", [6, 30])
def test_intervals_that_are_far_too_narrow_are_not_trusted(sites):
    model = gpsim.StochasticKriging(noise=1e-4, length_scale_bounds=(5, 5))
    verdict = judge(model.fit(noisy(wave, sites)))
    assert verdict.headline == "Do not trust this fit"


def test_few_sites_never_pass():
    verdict = judge(gpsim.StochasticKriging().fit(noisy(lambda x: 5 * x, 5)))
    assert verdict.grade == "unknown"
    assert "of 5 sites" in verdict.reasons[0]


def test_a_fit_no_better_than_the_average_is_doubted():
    verdict = judge(gpsim.Polynomial(1).fit(noisy(np.zeros_like, 30)))
    assert verdict.grade == "care"
    assert "overall average" in " ".join(verdict.reasons)


def test_classic_kriging_of_noisy_runs_never_passes():
    verdict = judge(gpsim.Kriging("exponential").fit(noisy(wave, 20)))
    assert verdict.grade == "care"
    assert "noisy" in " ".join(verdict.reasons)
