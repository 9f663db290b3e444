import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import gpsim
from gpsim.models.bayesian import laplace
from gpsim.models.bayesian.target import Target


def runs_of(kind):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((15, 2)).repeat(3, axis=0), columns=["a", "b"])
    frame = frame.assign(seed=np.tile(range(3), 15), rule=np.resize(list("xxxyyyzzz"), 45))
    shared = rng.normal(0, 0.1, 3)[frame.seed]
    frame["y"] = {
        "paired": np.exp(frame.a + shared + rng.normal(0, 0.1, 45)),
        "real": frame.a - 0.5 + rng.normal(0, 0.1, 45),
        "count": rng.poisson(np.exp(4 * frame.a - 3)),
        "share": rng.binomial(4, frame.a) / 4,
        "binary": rng.binomial(1, frame.a),
    }[kind]
    paired = "seed" if kind == "paired" else None
    inputs = ["a", "b", "rule"]
    return gpsim.Runs.from_frame(frame[2:], inputs=inputs, output="y", replication=paired)


def at_mode(kind, kernel="blend"):
    model, runs = gpsim.BayesianKriging(kernel), runs_of(kind)
    posterior = model._posterior(runs, model._space(runs))
    return posterior, laplace.mode(posterior)


def assert_gradient_is_right(target):
    density, free = target.density(), np.random.default_rng(1).normal(target.start, 0.3)
    steps = 1e-5 * np.eye(len(free))
    expected = [(density(free + step)[0] - density(free - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(free)[1], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "kernel"),
    [(kind, "blend") for kind in ("paired", "real", "count", "share", "binary")]
    + [("real", "gaussian"), ("real", "exponential")],
)
def test_gradient_matches_finite_differences(kind, kernel):
    assert_gradient_is_right(Target(*at_mode(kind, kernel)))


@pytest.mark.parametrize("kind", ["paired", "real", "count", "share"])
def test_the_density_is_that_of_the_processes_which_predict(kind):
    """Between two values of the parameters, with the level of the noise left as it is."""
    posterior, mode = at_mode(kind)
    density, prior, ours, theirs = laplace._density(posterior, mode), posterior.vector, [], []
    for free in np.random.default_rng(1).normal(
        posterior.vector.free(mode), 0.5, (2, len(posterior.vector.free_sd))
    ):
        named = posterior.vector.named(free[None, None]) | {"noise_level": mode.noise_level}
        found = type(mode)(**vars(mode) | named)
        batch, total = posterior.batch(found), 0
        for process in (batch.kriged_working_values, batch.noise_surface):
            basis = process.trend(process.sites)
            trend = basis / np.ravel(process.trend_precision) @ basis.T
            covariance = process.covariance.with_noise(process.sites, process.noise)[0] + trend
            root = np.linalg.cholesky(covariance)
            white = np.linalg.solve(root, process.outputs[0])
            total += multivariate_normal.logpdf(white, np.zeros(15)) - np.log(root.diagonal()).sum()
        theirs.append(total + np.log(batch.gain).sum())
        free = prior.free(found)
        ours.append(density(free)[0] + (((free - prior.free_mean) / prior.free_sd) ** 2).sum() / 2)
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=1e-4)


@pytest.mark.parametrize("sites", [2, 7, 8, 9, 16])
def test_the_gradient_is_right_however_the_sites_fill_their_panels(sites):
    rng, model = np.random.default_rng(0), gpsim.BayesianKriging()
    runs = gpsim.Runs.from_arrays(rng.random((sites, 2)), rng.normal(size=(sites, 3)))
    posterior = model._posterior(runs, model._space(runs))
    assert_gradient_is_right(Target(posterior, laplace.mode(posterior)))


@pytest.mark.parametrize("kind", ["real", "count"])
def test_the_noise_is_drawn_from_its_kriging_distribution(kind):
    posterior, mode = at_mode(kind)
    target, batch = Target(posterior, mode), posterior.batch(mode)
    positions = np.tile(target.start, (1, 8000, 1))
    drawn = target.estimates(positions, {}, np.random.default_rng(0)).log_noise[0]
    sites, surface = posterior.sites, batch.noise_surface
    contrasts = np.eye(15)[1:] - np.eye(15)[0]  # The level has draws of its own.
    mean = contrasts @ (surface.mean(sites) + batch.noise_trend(mode.fitted))[0]
    covariance = contrasts @ surface.error_covariance(sites, sites)[0] @ contrasts.T
    sd, drawn = np.sqrt(covariance.diagonal()), drawn @ contrasts.T
    assert np.abs((drawn.mean(axis=0) - mean) / sd).max() < 0.05
    assert np.abs((np.cov(drawn.T) - covariance) / np.outer(sd, sd)).max() < 0.07
