import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpsim
from gpsim.errors import withheld

QUICK = gpsim.BayesianKriging(engine="laplace", chains=1, draws=50)


@pytest.fixture(scope="module")
def line():
    return gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays([10, 20, 30], [[1, 4], [2, 5], [3, 6]]))


@pytest.fixture(scope="module")
def rules():
    """Four labels with means 0, 0.1, 1 and 9, each known to an sd of 0.5."""
    y = np.add.outer([0, 0.1, 1, 9], [-0.5, 0.5]).ravel()
    frame = pd.DataFrame({"p_best": np.repeat(list("abcd"), 2), "y": y})
    runs = gpsim.Runs.from_frame(frame, inputs=["p_best"], output="y")
    return gpsim.StochasticKriging(noise=0.5).fit(runs)


def test_a_line_gives_the_t_interval_of_its_slope(line):
    found = gpsim.compare(line, [10, 30], prob=0.8, rng=0)
    slope = stats.linregress(np.repeat([10, 20, 30], 2), [1, 4, 2, 5, 3, 6])
    difference = stats.t(4, 20 * slope.slope, 20 * slope.stderr)
    ends = [found.difference_lower, found.difference, found.difference_upper]
    np.testing.assert_allclose(ends, np.c_[[0, 0, 0], difference.ppf([0.1, 0.5, 0.9])], atol=0.2)
    assert found.p_best.values == pytest.approx([difference.sf(0), difference.cdf(0)], abs=0.02)
    assert found.in_best_set.values.tolist() == [True, False]
    predicted = line.predict([10, 30], prob=0.8)
    xr.testing.assert_equal(found[list(predicted)], predicted)


def test_the_best_set_is_the_smallest_that_reaches_the_probability(rules):
    for prob, size in ((0.3, 1), (0.9, 2), (0.999, 3)):
        found = gpsim.compare(rules, list("abcd"), prob=prob, rng=0)
        assert found.in_best_set.values.tolist() == [True] * size + [False] * (4 - size)
        assert found.p_best[: size - 1].sum() < prob <= found.p_best[:size].sum()
    highest = gpsim.compare(rules, list("abcd"), goal="maximize", rng=0)
    assert highest.p_best.values.tolist() == [0, 0, 0, 1]
    assert highest["p_best (input)"].values.tolist() == list("abcd")


def test_repeated_points_share_a_chance_and_change_nothing_else(rules):
    once = gpsim.compare(rules, list("abc"), prob=0.3, rng=0)
    found = gpsim.compare(rules, list("abcaa"), prob=0.3, rng=0)
    np.testing.assert_allclose(found.p_best, once.p_best.values[[0, 1, 2, 0, 0]] / [3, 1, 1, 3, 3])
    assert found.in_best_set.values.tolist() == [True, False, False, True, True]
    assert found.difference_upper[3:].values == pytest.approx([0, 0], abs=1e-12)


def test_one_point_is_its_own_baseline_and_the_best(line):
    found = gpsim.compare(line, 15).squeeze()
    assert (found.difference_upper, found.p_best, found.in_best_set) == (0, 1, True)


@pytest.mark.parametrize("baseline", [2, -2, np.int8(2), "c", {"p_best": "c"}])
def test_the_baseline_is_a_position_a_label_or_a_setting(rules, baseline):
    found = gpsim.compare(rules, list("abcd"), baseline=baseline, rng=0)
    assert found.attrs["baseline"] == 2
    np.testing.assert_allclose(found.difference, found.estimate - found.estimate[2])


@pytest.mark.parametrize(
    "model", [gpsim.Kriging(), gpsim.StochasticKriging(), gpsim.VariogramKriging(), QUICK]
)
def test_equal_results_of_a_deterministic_simulator_tie(model):
    x = np.arange(8.0)
    runs = gpsim.Runs.from_arrays(x, np.tile((x[:, None] - 3.5) ** 2, 2))
    found = gpsim.compare(model.fit(runs, rng=0), x, baseline=3, prob=0.4, rng=0)
    assert found.p_best.values.tolist() == [0, 0, 0, 0.5, 0.5, 0, 0, 0]
    assert np.flatnonzero(found.in_best_set).tolist() == [3, 4]
    assert found.difference_lower[4] == found.difference_upper[4] == 0


@pytest.mark.parametrize("model", [gpsim.Polynomial(2), gpsim.StochasticKriging(noise=9)], ids=repr)
def test_noisy_single_runs_are_not_exact_because_the_response_spans_far_more(model):
    x = np.linspace(0, 1, 30)
    y = np.random.default_rng(0).normal(5000 * (x - x[1:3].mean()) ** 2, 3)
    found = gpsim.compare(model.fit(gpsim.Runs.from_arrays(x, y)), x[1:3], rng=0)
    assert found.difference_lower[1] < found.difference[1] < found.difference_upper[1]
    np.testing.assert_allclose(found.difference, found.estimate - found.estimate[0])


def test_all_points_of_a_flat_fit_tie():
    with withheld(gpsim.FitWarning):
        fit = gpsim.Kriging().fit(gpsim.Runs.from_arrays([0, 1, 2], [5, 5, 5]))
    assert gpsim.compare(fit, [0, 0.5, 1, 1.5], rng=0).p_best.values.tolist() == [0.25] * 4


def test_sites_stuck_on_an_edge_are_in_the_best_set_together():
    x = np.arange(8.0)
    runs = gpsim.Runs.from_arrays(x, np.outer((3 - x).clip(min=0), [0.8, 1.1, 1.3]))
    found = gpsim.compare(QUICK.fit(runs, rng=0), x, prob=0.5, rng=0)
    assert np.flatnonzero(found.in_best_set).tolist() == [3, 4, 5, 6, 7]


def test_it_warns_once_of_extrapolation_and_of_noise_that_the_model_ignores(line, runs):
    with withheld(gpsim.FitWarning) as caught:
        gpsim.compare(line, [10, 40], baseline={"x": 40})
    assert [type(each) for each in caught] == [gpsim.ExtrapolationWarning]
    with pytest.warns(gpsim.FitWarning, match="takes each site's mean as exact"):
        gpsim.compare(gpsim.Kriging().fit(runs), [1, 2])


def test_the_recorded_seed_repeats_a_result_that_netcdf_can_hold(line, tmp_path):
    found = gpsim.compare(line, [10, 25], rng=np.random.default_rng(0))
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")
    again = gpsim.compare(line, [10, 25], rng=found.attrs["seed"])
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "found.nc"), again)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fit": None}, "must be a fitted model"),
        ({"fit": {"y": None}}, "takes the fit of one output"),
        ({"x": []}, "no points"),
        ({"x": np.linspace(10, 30, 2001)}, "Up to 2,000 points"),
        ({"baseline": 20}, "from 0 to 1, or a setting such as {'x': 10}"),
        ({"baseline": 1.0}, "must be a position"),
        ({"baseline": True}, "must be a position"),
        ({"baseline": {"x": 15}}, "not among the points"),
        ({"baseline": {"x": [10, 20]}}, "one setting; got 2"),
        ({"baseline": {"z": 10}}, "no values for input 'x'"),
        ({"goal": "min"}, "goal must be one of"),
        ({"prob": 90}, "prob must lie"),
    ],
)
def test_bad_arguments_are_named(line, arguments, message):
    with pytest.raises(gpsim.DataError, match=message):
        gpsim.compare(**{"fit": line, "x": [10, 20]} | arguments)
