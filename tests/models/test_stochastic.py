import numpy as np
import pandas as pd
import pytest

import gpsim

X = np.linspace(0, 1, 15)
SD = 0.1 * np.exp(2 * X)
Y = np.sin(5 * X)[:, None] + SD[:, None] * np.random.default_rng(0).normal(size=(15, 30))
RUNS = gpsim.Runs.from_arrays(X, Y)


def noise_at(noise, x, runs=RUNS):
    return gpsim.StochasticKriging(noise=noise).fit(runs).noise(x).to_numpy()


@pytest.mark.parametrize("noise", ["sample", "kriged"])
def test_these_options_keep_each_sample_variance(noise):
    np.testing.assert_allclose(noise_at(noise, X), Y.var(axis=1, ddof=1), rtol=1e-5)
    assert (noise_at(noise, np.linspace(0, 1, 200)) > 0).all()


def test_smoothing_is_nearer_the_truth_than_the_sample_variances():
    errors = [np.log(noise_at(noise, X) / SD**2) for noise in ("smoothed", "sample")]
    assert np.mean(errors[0] ** 2) < 0.5 * np.mean(errors[1] ** 2)


def test_constant_noise_pools_the_runs():
    np.testing.assert_allclose(noise_at("constant", [0.1, 0.9]), Y.var(axis=1, ddof=1).mean())


def test_known_variances_mean_the_same_in_every_form():
    forms = [0.04, [0.04] * 15, lambda x: np.full(len(x), 0.04)]
    found = [
        gpsim.StochasticKriging(noise=form).fit(RUNS).predict([0.33], of="run") for form in forms
    ]
    assert found[0].equals(found[1]) and found[0].equals(found[2])
    np.testing.assert_allclose(noise_at(SD**2, X), SD**2)


def test_no_noise_is_classic_kriging():
    fits = [model.fit(RUNS) for model in (gpsim.StochasticKriging(noise=0), gpsim.Kriging())]
    assert fits[0].predict([0.33]).equals(fits[1].predict([0.33]))


def test_a_nugget_is_estimated_without_replications():
    x = np.linspace(0, 1, 200)
    runs = gpsim.Runs.from_arrays(x, np.sin(5 * x) + np.random.default_rng(0).normal(0, 0.2, 200))
    assert noise_at("smoothed", [0.5], runs) == pytest.approx(0.04, rel=0.25)


@pytest.mark.parametrize("noise", ["loud", -1, [1, 2], np.nan, lambda x: -x[:, 0]])
def test_bad_noise_is_refused(noise):
    with pytest.raises(gpsim.DataError, match="noise"):
        gpsim.StochasticKriging(noise=noise).fit(RUNS)


def test_common_random_numbers_sharpen_differences_and_blur_the_level():
    rng = np.random.default_rng(0)
    y = np.sin(5 * X)[:, None] + rng.normal(0, 0.3, 10) + rng.normal(0, 0.05, (15, 10))
    frame = pd.DataFrame({"x": X.repeat(10), "y": y.ravel(), "seed": np.tile(np.arange(10), 15)})
    level, difference = [], []
    for replication in (None, "seed"):
        runs = gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication=replication)
        paths = gpsim.StochasticKriging().fit(runs).sample([0.2, 0.8], rng=0).response[0].to_numpy()
        level.append(paths.mean(axis=1).std())
        difference.append(np.diff(paths).std())
    assert difference[1] < 0.5 * difference[0]
    assert level[1] == pytest.approx(y.mean(axis=0).std(ddof=1) / np.sqrt(10), rel=0.2)
    assert level[0] < 0.6 * level[1]
    with pytest.raises(gpsim.DataError, match="needs independent runs"):
        gpsim.StochasticKriging(approximate=True).fit(runs)
