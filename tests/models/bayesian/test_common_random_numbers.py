import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.models.bayesian.common_random_numbers import split_noise

X = np.linspace(0, 1, 8)
DISTANCE = np.abs(X[:, None] - X)


def paired(table):
    site, seed = np.nonzero(np.isfinite(table))
    frame = pd.DataFrame({"x": X[site], "seed": seed, "y": table[site, seed]})
    return gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication="seed")


def split(runs):
    """The fraction of each mean's variance that is its own, and the covariance of the rest."""
    own, common, shared = split_noise(runs, X[:, None])
    return own, np.outer(common, common) + shared


def of_differences(covariance):
    """The variances of the differences from the first site."""
    return (covariance[0, 0] + covariance.diagonal() - 2 * covariance[0])[1:]


@pytest.mark.parametrize(
    ("correlation", "sd"),
    [
        (0.3 + 0.7 * np.eye(8), np.ones(8)),
        (0.9999 + 0.0001 * np.eye(8), np.ones(8)),
        (np.exp(-DISTANCE), np.ones(8)),
        (0.99 + 0.01 * np.eye(8), np.array([1, 1.5, 1, 2, 0.7, 1.2, 3, 1])),
    ],
    ids=["weak", "nearly perfect", "falling with distance", "unequal variances"],
)
def test_differences_get_about_their_true_variance(correlation, sd):
    truth, found = correlation * np.outer(sd, sd), []
    for rng in np.random.default_rng(0).spawn(30):
        runs = paired(rng.multivariate_normal(np.zeros(8), truth, 12).T)
        own, shared = split(runs)
        found.append(of_differences(12 * shared + np.diag(own * runs.variance)))
    ratio = np.mean(found, axis=0) / of_differences(truth)
    assert ratio.min() > 0.7
    assert ratio.max() < 1.9


def test_runs_that_differ_by_constants_give_exact_differences_and_a_vague_level():
    table = 10 + np.array([0, 1, 0.5])[:, None] + np.random.default_rng(0).normal(size=6)
    fit = gpsim.BayesianKriging(engine="laplace").fit(paired(table), rng=0)
    found = gpsim.compare(fit, X[:3], rng=0)
    for end in (found.difference_lower, found.difference_upper):
        np.testing.assert_allclose(end, [0, 1, 0.5], atol=0.01)
    assert found.sd.min() > 0.8 * table[0].std(ddof=1) / np.sqrt(6)


def test_sites_with_few_replications_in_common_get_a_valid_covariance():
    rng = np.random.default_rng(0)
    for _ in range(20):
        table = rng.normal(size=5) + 0.05 * rng.normal(size=(8, 5))
        table[7] = 0
        table[:, 1:][rng.random((8, 4)) < 0.6] = np.nan
        own, shared = split(paired(table))
        assert own > 0
        assert (np.linalg.eigvalsh(shared) > -1e-8).all()  # It is rounded to 28 bits.


@pytest.mark.parametrize("shared_sd", [0, 1])
def test_single_runs_that_share_seeds_know_the_level_no_better_than_the_seeds_do(shared_sd):
    rng = np.random.default_rng(0)
    x, seed = rng.random(120), np.arange(120) // 10
    y = 5 + x + shared_sd * rng.normal(size=12)[seed] + 0.3 * rng.normal(size=120)
    table = pd.DataFrame({"x": x, "seed": seed, "y": y})
    runs = gpsim.Runs.from_frame(table, inputs=["x"], output="y", replication="seed")
    sd = gpsim.fit(runs, rng=0).predict([0.5]).sd.item()
    assert sd == pytest.approx(np.sqrt(shared_sd**2 / 12 + 0.3**2 / 50), rel=0.5)


def test_an_error_that_all_sites_share_cannot_pass_for_the_response():
    """The sd follows the mean, so one large common error would explain every site as flat."""
    x, held = np.linspace(0, 1, 12), []
    model = gpsim.BayesianKriging(engine="laplace", chains=1, draws=100)
    for seed in range(30):
        rng, mean = np.random.default_rng(seed), 3 + 2 * np.sin(9 * x)
        errors = 0.3 * (0.97 * rng.normal(size=(4, 1)) + 0.24 * rng.normal(size=(4, 12)))
        frame = pd.DataFrame({"x": np.tile(x, 4), "y": (mean * (1 + errors)).ravel()})
        frame["seed"] = np.arange(4).repeat(12)
        runs = gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication="seed")
        found = model.fit(runs, rng=0).predict(x)
        held.append(np.mean((found.lower.values <= mean) & (mean <= found.upper.values)))
    assert np.mean(held) > 0.8
