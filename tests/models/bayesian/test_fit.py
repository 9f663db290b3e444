from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.models.bayesian import convergence

GRID = np.array([0.3, 2.5, 4.6])


@pytest.fixture(scope="module")
def fit(runs):
    return gpsim.fit(runs, rng=0)


def test_default_converges_and_arviz_reads_its_trace(fit):
    assert not fit.warnings
    summary = az.summary(fit.trace, round_to="none")
    assert {"length_scale[x]", "power", "log_noise[0]"} <= set(summary.index)
    assert summary.ess_bulk.min() > 200
    assert az.plot_trace(fit.trace, var_names=["power"]).viz["figure"].item().axes


def test_intervals_agree_with_paths(fit):
    paths = fit.sample(GRID, draws=20_000, rng=0).response.to_numpy()[0]
    found = fit.predict(GRID, prob=0.8)
    for name, share in {"lower": 0.1, "upper": 0.9}.items():
        np.testing.assert_allclose((paths < found[name].to_numpy()).mean(axis=0), share, atol=0.02)
    np.testing.assert_allclose(paths.std(axis=0), found.sd, rtol=0.2)  # It has heavy tails.
    points = GRID[:, None] / 5
    np.testing.assert_allclose(
        fit.metamodel.covariance(points, points).diagonal(), found.sd**2, rtol=0.05
    )


def test_a_run_adds_its_noise(fit):
    added = fit.predict(GRID, of="run").sd ** 2 - fit.predict(GRID).sd ** 2
    assert ((fit.noise(GRID) < added) & (added < 2 * fit.noise(GRID))).all()
    assert fit.noise([5]).item() > 10 * fit.noise([0]).item()


def test_gradient_is_the_estimates_slope(fit):
    step = (fit.predict(GRID + 1e-5).estimate - fit.predict(GRID - 1e-5).estimate.values) / 2e-5
    np.testing.assert_allclose(fit.gradient(GRID)[:, 0], step, rtol=1e-5)


def test_power_is_learned():
    x, rng = np.linspace(0, 1, 12), np.random.default_rng(0)
    wave, errors = np.sin(6 * x)[:, None], rng.normal(0, 0.1, (12, 5))
    multiplied = gpsim.fit(gpsim.Runs.from_arrays(x, np.exp(2 * wave + errors)), rng=0)
    added = gpsim.fit(gpsim.Runs.from_arrays(x, 1.3 + wave + errors / 3), rng=0)
    assert multiplied.parameters.power < 0.2
    assert added.parameters.power > 0.8


def test_negative_outputs_are_mirrored(base, fit):
    mirrored = gpsim.fit(gpsim.Runs.from_arrays(base[0], -base[1]), rng=0)
    ours, theirs = fit.predict(GRID), mirrored.predict(GRID)
    assert (abs(theirs.lower + ours.upper) < 0.3 * ours.sd).all()
    np.testing.assert_allclose(mirrored.loo().residual, -fit.loo().residual, atol=0.2, rtol=0.2)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
@pytest.mark.parametrize(
    "y",
    [
        [[0, 0, 0], [0, 1, 1], [2, 3, 2], [4, 5, 6], [8, 7, 9], [12, 14, 13]],
        np.sin(np.linspace(0, np.pi, 9)),
        np.arange(-1, 1.01, 0.2) ** 2,
        np.exp(-100 * (np.linspace(0, 1, 15) - 0.4) ** 2),
    ],
)
def test_means_that_are_zero_but_for_rounding(y):
    runs = gpsim.Runs.from_arrays(np.linspace(0, 1, len(y)), y)
    found = gpsim.BayesianKriging(draws=100).fit(runs, rng=0).predict(runs.sites)
    np.testing.assert_allclose(found.estimate, runs.mean, atol=0.07 * runs.mean.max())


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_tied_sites_do_not_flatten_the_response():
    y = np.zeros((8, 10))
    y[-1, :8] = 1
    found = gpsim.fit(gpsim.Runs.from_arrays(np.linspace(0, 1, 8), y), rng=0).predict([0.3, 1])
    np.testing.assert_allclose(found.estimate, [0, 0.8], atol=0.2)


def test_few_common_random_numbers_still_cover():
    x, covered = np.linspace(0, 1, 70), []
    frame = pd.DataFrame({"x": x.repeat(3), "seed": np.tile(range(3), 70)})
    for rng in np.random.default_rng(0).spawn(100):
        errors = 0.47 * rng.normal(size=3)[frame.seed] + 0.16 * rng.normal(size=210)
        frame["y"] = 10 + 3 * np.sin(4 * frame.x) + errors
        runs = gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication="seed")
        found = gpsim.BayesianKriging(draws=10).fit(runs, rng=rng).predict(x)
        covered.append(abs(found.estimate - 10 - 3 * np.sin(4 * x)) < 1.645 * found.sd)
    assert 0.8 < np.mean(covered) < 0.97


def test_leave_one_out_exposes_an_outlier():
    x, rng = np.linspace(0, 1, 20), np.random.default_rng(0)
    y = x[:, None] + rng.normal(0, 0.02, (20, 4))
    y[7] += 0.06
    residual = gpsim.fit(gpsim.Runs.from_arrays(x, y), rng=0).loo().residual
    assert residual.argmax("site") == 7
    assert residual[7] > 2.5


def test_queue_intervals_cover_where_classic_kriging_fails():
    queue, x = gpsim.simulators.mm1_wait(), np.linspace(0.12, 0.88, 25)
    truth, covered = np.asarray(queue.truth(x)), []
    for seed in range(20):
        runs = queue.runs(np.linspace(0.1, 0.9, 10), replications=5, rng=seed)
        found = [gpsim.fit(runs, rng=seed).predict(x), gpsim.Kriging().fit(runs).predict(x)]
        covered.append([((p.lower <= truth) & (truth <= p.upper)).mean() for p in found])
    default, classic = np.mean(covered, axis=0)
    assert 0.8 < default < 0.97
    assert classic < 0.7


def test_many_sites_use_the_approximation_and_say_so():
    rng = np.random.default_rng(0)
    x, points = rng.random((600, 2)), rng.uniform(0.05, 0.95, (300, 2))
    y = np.sin(5 * x[:, :1]) + x[:, 1:] + (0.05 + 0.3 * x[:, 1:]) * rng.normal(size=(600, 2))
    fit = gpsim.fit(gpsim.Runs.from_arrays(x, y), rng=0)
    assert "Laplace" in repr(fit)
    assert not fit.warnings
    found = fit.predict(points)
    score = (found.estimate - np.sin(5 * points[:, 0]) - points[:, 1]) / found.sd
    assert 0.4 < np.sqrt((score**2).mean()) < 1.8
    np.testing.assert_allclose(fit.noise(points) ** 0.5, 0.05 + 0.3 * points[:, 1], rtol=0.3)


def test_bootstrap_refits_at_the_mode(fit):
    found = gpsim.intervals(gpsim.bootstrap(fit, GRID, draws=30, rng=0))
    expected = fit.predict(GRID)
    assert (abs(found.estimate - expected.estimate) < expected.sd).all()
    assert (found.sd > 0.2 * expected.sd).all()


def test_short_chains_warn_in_plain_words(runs):
    with pytest.warns(gpsim.FitWarning, match="low ESS|R-hat") as caught:
        fit = gpsim.BayesianKriging(draws=20, tune=20).fit(runs, rng=0)
    assert any("low ESS" in str(each.message) for each in caught)
    assert "Warning" in repr(fit)


def test_disagreeing_chains_and_divergences_are_named(fit):
    draws = fit.metamodel.estimates
    amplitude = draws.amplitude * np.array([[1], [1], [1], [20]])
    stat = {"diverging": np.arange(1600).reshape(4, 400) < 40}
    text = " ".join(convergence.warnings(replace(draws, amplitude=amplitude, stat=stat)))
    assert "disagree about amplitude (R-hat" in text
    assert "diverged in 40 of 1600" in text


def test_chains_that_predict_differently_have_not_mixed(fit):
    found, rng = fit.metamodel.estimates, np.random.default_rng(0)
    posterior = fit.model._posterior(fit.runs, fit.metamodel.space)
    assert convergence.response_mixed(posterior, found, rng)
    apart = replace(found, length_scale=found.length_scale * np.reshape([1, 1, 1, 0.02], (4, 1, 1)))
    assert not convergence.response_mixed(posterior, apart, rng)


def test_priors_can_be_moved_or_fixed(runs):
    priors = {"length_scale": (np.log(3), 0.01), "power": 0.25}
    fit = gpsim.BayesianKriging(priors=priors).fit(runs, rng=0)
    assert fit.parameters.length_scale.item() == pytest.approx(3 * 5, rel=0.02)
    assert fit.parameters.power == pytest.approx(0.25)
    assert "power" not in fit.trace["posterior"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"lengthscale": 1}}, "Did you mean 'length_scale'"),
        ({"priors": {"amplitude": -1}}, "above 0"),
        ({"priors": {"power": (0, -1)}}, "pair"),
        ({"priors": {"power": 0.5}, "transform": "log"}, "fixes 'power'"),
        ({"engine": "stan"}, "engine must be one of"),
        ({"standardize": False}, "needs transform"),
    ],
)
def test_bad_settings_are_named(runs, settings, message):
    with pytest.raises(gpsim.DataError, match=message):
        gpsim.BayesianKriging(**settings).fit(runs)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_two_levels_leave_the_middle_in_more_doubt_than_the_corners():
    """A saturating response, which is a third higher at the centre than its corners suggest."""
    corners = np.array(np.meshgrid(*[[0.0, 1.0]] * 3)).reshape(3, -1).T
    mean = 1 + (corners * (2 - corners)).sum(axis=1)
    results = mean[:, None] + np.random.default_rng(0).normal(0, 0.01, (8, 10))
    found = gpsim.fit(gpsim.Runs.from_arrays(corners, results), rng=0).predict(
        np.array([[0.5] * 3, [1.0] * 3]), prob=0.99
    )
    middle, corner = (found.upper - found.lower).values
    assert middle > 20 * corner
    assert found.lower[0] < 3.25 < found.upper[0]
