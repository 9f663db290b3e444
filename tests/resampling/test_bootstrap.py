import tracemalloc

import numpy as np
import pandas as pd
import pytest

import gpsim

SITES = np.arange(6.0)


def resampled(runs, model=None, draws=2000, **options):
    """The draws at the sites. Classic kriging interpolates, so they are the resampled means."""
    fit = (model or gpsim.Kriging(length_scale_bounds=(0.3, 0.3))).fit(runs)
    return gpsim.bootstrap(fit, runs.sites, draws=draws, rng=0, **options).response.values[0]


def paired(dropped=()):
    shared = np.random.default_rng(0).normal(size=8)
    rows = [(x, seed, x + shared[seed]) for x in SITES for seed in range(8)]
    frame = pd.DataFrame(rows, columns=["x", "seed", "y"]).drop(index=list(dropped))
    return gpsim.Runs.from_frame(frame, inputs="x", output="y", replication="seed")


def test_resampled_means_are_averages_of_a_sites_own_runs(runs):
    means = resampled(runs)
    steps = 3 * (means - runs.mean) / np.sqrt(runs.variance)
    np.testing.assert_allclose(steps, steps.round(), atol=1e-5)
    np.testing.assert_allclose(means.var(axis=0), runs.variance * 2 / 9, rtol=0.12)
    assert abs(np.corrcoef(means.T) - np.eye(6)).max() < 0.1


@pytest.mark.parametrize("source", ["asked", "summary", "two runs"])
def test_normal_noise_has_the_variance_of_the_mean(base, runs, source):
    if source == "summary":
        runs = gpsim.Runs.from_summary(SITES, mean=runs.mean, variance=runs.variance, count=3)
    elif source == "two runs":
        runs = gpsim.Runs.from_arrays(SITES, base[1][:, :2])
    means = resampled(runs, resample="normal" if source == "asked" else "auto")
    np.testing.assert_allclose(means.var(axis=0), runs.variance / runs.count, rtol=0.12)


def test_a_summary_has_no_runs_to_resample():
    runs = gpsim.Runs.from_summary(SITES, mean=SITES**2, variance=1, count=5)
    with pytest.raises(gpsim.DataError, match="summary"):
        resampled(runs, resample="runs")


def test_common_random_numbers_stay_common():
    shifts = resampled(paired(), draws=200) - paired().mean
    assert np.ptp(shifts, axis=1).max() < 1e-6 < 0.1 < shifts.std()
    assert np.corrcoef(resampled(paired(), draws=200, resample="normal").T).min() > 0.9


def test_replications_that_some_sites_lack():
    runs = paired(dropped=[0, 1, 2, 3, 4, 11, 22])
    means = resampled(runs)
    expected = runs.variance * (runs.count - 1) / runs.count**2
    np.testing.assert_allclose(means.var(axis=0), expected, rtol=0.12)


def test_a_single_run_borrows_noise_and_warns(base):
    runs = gpsim.Runs.from_arrays(SITES.repeat(3)[:-2], base[1].ravel()[:-2])
    with pytest.warns(gpsim.FitWarning, match="1 of 6 sites have a single run"):
        means = resampled(runs)
    borrowed = gpsim.Kriging().fit(runs).noise([5]).item()
    assert means[:, -1].var() == pytest.approx(borrowed, rel=0.12)


def test_no_replications_need_a_model_with_noise():
    x = np.linspace(0, 1, 25)
    runs = gpsim.Runs.from_arrays(x, 3 * x + np.random.default_rng(0).normal(0, 0.3, 25))
    with pytest.raises(gpsim.DataError, match="nothing to resample"):
        resampled(runs)
    with pytest.warns(gpsim.FitWarning, match="25 of 25 sites"):
        assert resampled(runs, gpsim.StochasticKriging(), 50).std(axis=0).min() > 0.03


def test_tied_runs_warn_that_intervals_have_no_width():
    with pytest.warns(gpsim.FitWarning, match="all equal"):
        resampled(gpsim.Runs.from_arrays(SITES.repeat(3), SITES.repeat(3) ** 2), draws=5)


def test_polynomial_draws_have_the_sandwich_variance(runs):
    basis = np.vander(SITES, 3)
    expected = (basis @ np.linalg.pinv(basis)) ** 2 @ (runs.variance * 2 / 9)
    np.testing.assert_allclose(resampled(runs, gpsim.Polynomial()).var(axis=0), expected, rtol=0.12)


@pytest.mark.parametrize("model", [gpsim.StochasticKriging(), gpsim.VariogramKriging()], ids=repr)
def test_draws_follow_the_units(base, runs, model):
    scaled = gpsim.Runs.from_arrays(SITES * 1e6, base[1] * 1e-9)
    np.testing.assert_allclose(
        resampled(scaled, model, 20) * 1e9, resampled(runs, model, 20), atol=5e-3
    )


def test_the_recorded_seed_gives_the_same_draws(runs):
    fit = gpsim.Kriging().fit(runs)
    first = gpsim.bootstrap(fit, [2.5], draws=10)
    assert first.identical(gpsim.bootstrap(fit, [2.5], draws=10, rng=first.attrs["seed"]))


def test_memory_does_not_grow_with_draws_times_runs():
    y = SITES[:, None] + np.random.default_rng(0).normal(size=(6, 50_000))
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(SITES, y))
    tracemalloc.start()
    gpsim.bootstrap(fit, [1], draws=100, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6  # All the resampled runs at once take 240 MB.


def test_a_model_is_not_a_fit():
    with pytest.raises(gpsim.DataError, match="fitted model"):
        gpsim.bootstrap(gpsim.Kriging(), [1])
