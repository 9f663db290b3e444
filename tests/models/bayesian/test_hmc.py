from dataclasses import replace

import numpy as np
import pytest
from numba import config
from scipy.stats import norm

import gpsim
from gpsim.models.bayesian import convergence, hmc, laplace, nuts
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS
from gpsim.models.bayesian.target import STATISTICS, Target


@pytest.fixture(scope="module")
def runs():
    x = np.linspace(0, 1, 9)
    noise = np.random.default_rng(0).normal(0, 0.15, (9, 4))
    return gpsim.Runs.from_arrays(x, np.exp(np.sin(5 * x)[:, None] + noise))


def target_of(runs, **settings):
    model = gpsim.BayesianKriging(**settings)
    posterior = model._posterior(runs, model._space(runs))
    return Target(posterior, laplace.mode(posterior))


def distance_from_quadrature(runs, ranges, **fixed):
    """Kolmogorov's distance, with two parameters free and the rest `fixed` or at the mode."""
    mode = target_of(runs).mode
    at_mode = {n: getattr(mode, n).item() for n in (*SCALARS, *PER_INPUT) if n not in ranges}
    target = target_of(runs, priors=at_mode | fixed)
    density = laplace._density(target.posterior, target.mode)
    grids = [np.linspace(*ends, 240) for ends in ranges.values()]
    height = np.array([[density(np.array([a, b]))[0] for b in grids[1]] for a in grids[0]])
    height, gaps = np.exp(height - height.max()), []
    found = hmc.sample(target, 4, 10_000, 150, 0.85, np.random.default_rng(0))
    for axis, (name, grid) in enumerate(zip(ranges, grids, strict=True)):
        drawn = target.posterior.priors[name].unconstrained(getattr(found, name)).ravel()
        exact = height.sum(axis=1 - axis).cumsum() / height.sum()
        below = np.searchsorted(np.sort(drawn), grid + (grid[1] - grid[0]) / 2) / drawn.size
        gaps.append(np.abs(below - exact).max())
    return max(gaps)


def test_the_draws_follow_the_posterior_found_by_quadrature(runs):
    assert distance_from_quadrature(runs, {"power": (-12, 12), "length_scale": (-4, 2)}) < 0.015


def test_a_wave_that_may_be_noise_is_read_both_ways_in_their_right_shares(monkeypatch):
    x = np.linspace(0, 1, 17)
    y = np.sin(26.35 * x) + 2 * x + np.random.default_rng(7).normal(0, 0.05, 17)
    case = gpsim.Runs.from_arrays(x, y), {"noise_level": (-20, 2), "length_scale": (-4, 2)}
    fixed = {"amplitude": 1.0, "roughness": 0.0, "length_scale": (-1.0, 0.65)}  # Admits both.
    assert distance_from_quadrature(*case, **fixed) < 0.03
    monkeypatch.setattr(hmc, "with_other_modes", lambda target, first: [first])
    assert distance_from_quadrature(*case, **fixed) > 0.1


def test_a_parameter_that_the_runs_say_nothing_of_keeps_its_prior():
    x = np.linspace(0, 1, 12)
    trials = np.random.default_rng(0).binomial(1, 0.2 + 0.6 * x[:, None], (12, 6))
    target = target_of(gpsim.Runs.from_arrays(x, trials))  # The mean fixes their noise.
    found = hmc.sample(target, 4, 5000, 150, 0.85, np.random.default_rng(0))
    prior = target.posterior.priors["noise_level"]
    chances = norm.cdf(np.quantile(found.noise_level, [0.05, 0.5, 0.95]), prior.mean, prior.sd)
    np.testing.assert_allclose(chances, [0.05, 0.5, 0.95], atol=0.015)


def test_the_number_of_threads_changes_no_draw(runs, monkeypatch):
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(config, "NUMBA_NUM_THREADS", threads)
        found.append(hmc.sample(target_of(runs), 4, 4000, 150, 0.85, np.random.default_rng(0)))
    for name in ("amplitude", "log_noise"):
        np.testing.assert_array_equal(*(getattr(each, name) for each in found))


def test_the_draws_of_a_short_run_are_nearly_independent(runs):
    found = hmc.sample(target_of(runs), 1, 400, 100, 0.85, np.random.default_rng(0))
    assert found.amplitude.shape == found.stat["energy"].shape == (1, 400)
    assert np.median(convergence._mixing(found)[2]) > 300


def test_the_trace_has_a_hamiltonian_samplers_statistics(runs):
    stats = gpsim.fit(runs, rng=0).trace["sample_stats"]
    assert set(stats) == set(STATISTICS)
    assert stats.diverging.dtype == bool
    assert stats.n_steps.dtype == np.uint64
    assert dict(stats.sizes) == {"chain": 4, "draw": 400}
    kinetic = stats.energy + stats.logp  # Half a chi-square, with a degree for each parameter.
    assert kinetic.mean() == pytest.approx(14 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("failures", "expected"), [(0, ["hmc"]), (1, ["hmc"] * 2), (3, ["hmc"] * 3 + ["nuts"])]
)
def test_chains_that_disagree_get_longer_tries_and_then_nuts(runs, monkeypatch, failures, expected):
    tried, sample = [], hmc.sample

    def spoiled(name):
        def sampler(*arguments):
            tried.append(name)
            found = sample(*arguments)
            apart = np.reshape([1, 1, 1, 0.02 if len(tried) <= failures else 1], (4, 1, 1))
            return replace(found, length_scale=found.length_scale * apart)

        return sampler

    monkeypatch.setattr(hmc, "sample", spoiled("hmc"))
    monkeypatch.setattr(nuts, "sample", spoiled("nuts"))
    fit = gpsim.fit(runs, rng=0)
    assert tried == expected
    assert not fit.warnings
    assert fit.metamodel.estimates.amplitude.shape == (4, 400)
