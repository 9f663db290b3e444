from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numba import config

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.likelihood import estimation
from gpsim.core.likelihood.estimation import Estimator, default_bounds
from gpsim.core.likelihood.single import Setup
from gpsim.core.trends import Monomials


def case(count=20, noisy=False, draws=40):
    rng = np.random.default_rng(0)
    sites = rng.random((count, 2))
    outputs = 5 + np.sin(6 * sites[:, 0]) + np.cos(4 * sites.prod(axis=1))
    outputs = outputs + rng.normal(0, 0.1, (draws + 1, count))
    noise = np.full(count, 0.01) if noisy else None
    estimator = Estimator(Kernel("gaussian"), sites, Monomials(1), default_bounds(sites), noise)
    return estimator, outputs[0], outputs[1:]


def test_no_point_of_a_grid_is_likelier_than_the_fit(reference):
    estimator, observed, _ = case()
    found = estimator.fit(observed)
    setup = Setup(estimator.kernel, estimator.sites, estimator.trend(estimator.sites))
    own = reference.log_likelihood(setup, observed, np.log(found.length_scale))
    assert found.log_likelihood == pytest.approx(own)
    grid = product(np.linspace(-4, -0.7, 15), repeat=2)
    assert own >= max(reference.log_likelihood(setup, observed, np.array(at)) for at in grid)


@pytest.mark.parametrize("noisy", [False, True])
def test_refits_predict_at_a_maximum_that_is_mostly_the_highest(noisy):
    estimator, observed, rows = case(noisy=noisy)
    mean, scales = estimator.refit(rows, observed, estimator.fit(observed))
    held = [
        replace(estimator, bounds=np.array([scale, scale])).fit(row)
        for scale, row in zip(scales, rows, strict=True)
    ]
    points, variance = np.random.default_rng(1).random((9, 2)), np.array([f.variance for f in held])
    expected = estimator.predictor(rows, scales, variance).mean(points)
    np.testing.assert_allclose(mean(points), expected, atol=1e-3)
    # Some of these likelihoods have a second, narrow peak that only a fit's many starts find.
    best = np.array([estimator.fit(row).log_likelihood for row in rows])
    assert (best - [f.log_likelihood for f in held] < 0.01).mean() >= 0.9


def test_a_refit_depends_on_neither_its_batch_nor_the_threads(monkeypatch):
    estimator, observed, rows = case(noisy=True, draws=300)
    start, points = estimator.fit(observed), np.random.default_rng(1).random((9, 2))
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 3)
    whole = estimator.refit(rows, observed, start)[0](points)
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 1)
    for part in (slice(None), slice(None, None, -7), slice(5, 6)):
        np.testing.assert_array_equal(
            estimator.refit(rows[part], observed, start)[0](points), whole[part]
        )


def test_lapack_and_lanes_find_the_same_fits(monkeypatch):
    estimator, observed, rows = case(150, noisy=True, draws=3)
    results = []
    for most in (256, 100):
        monkeypatch.setattr(estimation, "MOST_BATCHED_SITES", most)
        found = estimator.fit(observed)
        mean = estimator.refit(rows, observed, found)[0](estimator.sites)
        results.append(np.r_[found.log_likelihood, mean.ravel()])
    np.testing.assert_allclose(*results, atol=2e-3)
