import numpy as np
import pytest
import xarray as xr

import gpsim
from gpsim.analysis.checks.left_out import bias

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


def noisy(response, sites, seed=0):
    x = np.linspace(0, 1, sites)
    noise = np.random.default_rng(seed).normal(0, 0.2, (sites, 5))
    return gpsim.Runs.from_arrays(x, response(x)[:, None] + noise)


def wave(x):
    return np.sin(6 * x)


def test_a_right_model_is_seldom_doubted():
    model = gpsim.StochasticKriging(noise=0.04)
    grades = [gpsim.verdict(model.fit(noisy(wave, 20, seed))).grade for seed in range(20)]
    assert grades.count("good") >= 16
    assert "bad" not in grades


@pytest.mark.parametrize("sites", [6, 30])
def test_intervals_that_are_far_too_narrow_are_not_trusted(sites):
    model = gpsim.StochasticKriging(noise=1e-4, length_scale_bounds=(5, 5))
    verdict = gpsim.verdict(model.fit(noisy(wave, sites)))
    assert verdict.headline == "Do not trust this fit"


def test_few_sites_never_pass():
    verdict = gpsim.verdict(gpsim.StochasticKriging().fit(noisy(lambda x: 5 * x, 5)))
    assert verdict.grade == "unknown"
    assert "of 5 sites" in verdict.reasons[0]


def test_a_fit_no_better_than_the_average_is_doubted():
    verdict = gpsim.verdict(gpsim.Polynomial(1).fit(noisy(np.zeros_like, 30)))
    assert verdict.grade == "care"
    assert "overall average" in " ".join(verdict.reasons)


def test_classic_kriging_of_noisy_runs_never_passes():
    verdict = gpsim.verdict(gpsim.Kriging("exponential").fit(noisy(wave, 20)))
    assert verdict.grade == "care"
    assert "noisy" in " ".join(verdict.reasons)


def events(kind, seed=0, sites=100):
    x, rng = np.linspace(0, 1, sites), np.random.default_rng(seed)
    if kind == "0/1":
        return gpsim.Runs.from_arrays(x, rng.binomial(1, 1 / (1 + np.exp(4 - 8 * x))))
    return gpsim.Runs.from_arrays(x, rng.poisson(0.1 * np.exp(3 * x)))


@pytest.mark.parametrize("kind", ["0/1", "counts"])
def test_the_default_passes_on_whole_numbers_and_impossible_bounds_do_not(kind):
    found = gpsim.verdict(gpsim.BayesianKriging(engine="laplace").fit(events(kind), rng=0))
    assert found.grade == "good"
    assert "whole numbers" in found.reasons[0]
    line = gpsim.verdict(gpsim.Polynomial(1).fit(events(kind)))
    assert line.grade in ("care", "bad")
    assert "what is possible" in " ".join(line.reasons)


def test_bias_is_seen_though_the_intervals_hold():
    x = np.linspace(0, 1, 100)
    runs = gpsim.Runs.from_arrays(x, wave(x) + np.random.default_rng(0).normal(0, 0.1, 100))
    fit = gpsim.Polynomial(1).fit(runs)
    assert (abs(fit.loo().residual) < 1.645).mean() > 0.85
    assert gpsim.verdict(fit).grade == "bad"


def test_rare_events_show_bias_only_where_the_chances_are_wrong():
    x, rng = np.linspace(0, 1, 200)[:, None], np.random.default_rng(0)
    chance = 0.002 + 0.4 * x[:, 0] ** 4

    def flagged(truth):
        columns = {"estimate": chance, "sd": np.sqrt(chance * (1 - chance))}
        columns["observed"] = rng.binomial(1, truth)
        return any(bias(xr.Dataset({name: ("site", v) for name, v in columns.items()}), x))

    assert sum(flagged(chance) for _ in range(100)) <= 5
    assert sum(flagged(chance + 0.15) for _ in range(100)) >= 90


def test_a_fit_that_dismisses_a_site_is_not_trusted():
    runs = noisy(lambda x: 5 * x + 2 * (x == x[20]), 40)
    found = gpsim.verdict(gpsim.Polynomial(1).fit(runs))
    assert found.grade == "bad"
    assert f"5 runs average {runs.mean[20]:.6g}" in " ".join(found.reasons)


def test_noise_far_below_the_scatter_is_not_trusted():
    found = gpsim.verdict(gpsim.StochasticKriging(noise=1e-4).fit(noisy(wave, 8)))
    assert found.grade == "bad"
    assert "8 of the 8 replicated" in " ".join(found.reasons)


@pytest.mark.parametrize(("sd", "noisy_runs"), [(0, False), (0.2, True)])
def test_classic_kriging_of_single_runs_is_doubted_if_they_are_noisy(sd, noisy_runs):
    x = np.linspace(0, 1, 30)
    runs = gpsim.Runs.from_arrays(x, wave(x) + np.random.default_rng(0).normal(0, sd, 30))
    reasons = gpsim.verdict(gpsim.Kriging("matern52").fit(runs)).reasons
    assert ("look noisy" in " ".join(reasons)) == noisy_runs


def test_a_long_tail_calls_for_care():
    runs = noisy(lambda x: 20 * x, 20).to_frame()
    runs.loc[[12, 51, 83], "y"] += 5
    runs = gpsim.Runs.from_frame(runs, inputs=["x"], output="y")
    found = gpsim.verdict(gpsim.Polynomial(1).fit(runs))
    assert found.grade == "care"
    assert "so long a tail" in " ".join(found.reasons)


def test_an_exact_fit_of_exact_runs_shows_no_bias_or_tail():
    x = np.linspace(0, 1, 30)
    found = gpsim.verdict(gpsim.Polynomial(2).fit(gpsim.Runs.from_arrays(x, x**2)))
    assert not any(word in " ".join(found.reasons) for word in ("same side", "tail"))


def test_left_out_shares_scatter_no_more_than_is_possible():
    x, rng = np.linspace(0, 1, 60), np.random.default_rng(0)
    runs = gpsim.Runs.from_arrays(x, np.minimum(200, rng.exponential(100 * np.exp(5 * x))).round())
    assert gpsim.BayesianKriging(engine="laplace").fit(runs, rng=0).loo().sd.max() <= 100


def test_only_a_fit_has_a_verdict():
    with pytest.raises(gpsim.DataError, match="fit"):
        gpsim.verdict(gpsim.Kriging())
