"""Awkward data, for every model."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpsim
from gpsim import Runs

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning", "error::RuntimeWarning")

PLUG_IN = [gpsim.Kriging(), gpsim.StochasticKriging(), gpsim.VariogramKriging(), gpsim.Polynomial()]
GRID = np.array([0.5, 2.5, 4.5])


@pytest.fixture(params=[*PLUG_IN, gpsim.BayesianKriging()], ids=repr)
def model(request):
    return request.param


def fitted(model, x, y):
    return model.fit(Runs.from_arrays(x, y), rng=0)


def table(prediction):
    return prediction[["estimate", "sd", "lower", "upper"]].to_dataarray().to_numpy()


def assert_same(found, expected, share=1e-3):
    assert (np.abs(found - expected) <= share * expected[1]).all()


@pytest.mark.parametrize("pair", [(0.3, 0.1 + 0.2), (0.5, 0.5 + 1e-10), (0.5, 0.5 + 1e-7)])
def test_nearly_equal_sites(model, pair):
    fit = fitted(model, [0, *pair, 0.7, 1], [0, 1.0, 1.1, 1.5, 2])
    assert fit.runs.count.sum() == 5
    assert np.isfinite(table(fit.predict([0.2, *pair]))).all()
    assert fit.predict([pair[0]]).estimate.item() == pytest.approx(1.05, abs=0.3)


def test_types_and_row_order_do_not_matter(model, base):
    x, y = base[0].repeat(3), base[1].ravel()
    expected, order = (
        table(fitted(model, x, y).predict(GRID)),
        np.random.default_rng(0).permutation(18),
    )
    for other in [(x.astype(int), y), (x.tolist(), y.tolist()), (x[order], y[order])]:
        np.testing.assert_array_equal(table(fitted(model, *other).predict(GRID)), expected)
    single = fitted(model, x.astype("float32"), y.astype("float32"))
    # A sampler turns the rounding of the data into Monte Carlo error.
    assert_same(table(single.predict(GRID)), expected, 1e-3 if model in PLUG_IN else 0.3)


@pytest.mark.parametrize(
    ("times", "plus", "y_times"),
    [(1e6, 0, 1), (1e-6, 0, 1), (1, 1e6, 1), (1, 0, 1e9), (1, 0, 1e-9)],
)
def test_units_do_not_matter(model, base, times, plus, y_times):
    x, y = base
    plain, scaled = fitted(model, x, y), fitted(model, x * times + plus, y * y_times)
    found = table(scaled.predict(GRID * times + plus)) / y_times
    assert_same(found, table(plain.predict(GRID)))
    if isinstance(model, gpsim.StochasticKriging | gpsim.BayesianKriging):
        plans = [gpsim.allocate(fit, 60).replications.to_numpy() for fit in (plain, scaled)]
        np.testing.assert_array_equal(*plans)


@given(st.sampled_from(PLUG_IN), st.integers(0, 999), st.floats(-8, 8), st.floats(-8, 8))
def test_units_and_order_never_matter(model, seed, x_power, y_power):
    rng = np.random.default_rng(seed)
    x = rng.random((12, 2)).repeat(3, axis=0)
    y = np.sin(4 * x[:, 0]) + x[:, 1] + rng.normal(0, 0.1, 36)
    order, points, units = rng.permutation(36), x[:9:3] * 0.9 + 0.05, [10**x_power, 1]
    scaled = fitted(model, (x * units)[order], y[order] * 10**y_power)
    expected = table(fitted(model, x, y).predict(points))
    assert_same(table(scaled.predict(points * units)) / 10**y_power, expected)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
@pytest.mark.parametrize("other", [7.5, np.nextafter(7.5, 8)])
def test_means_that_are_equal_but_for_rounding(other):
    results = np.full((10, 4), 7.5)
    results[::3] = other
    found = gpsim.fit(gpsim.Runs.from_arrays(np.arange(10), results), rng=0).predict([3.5])
    np.testing.assert_allclose([found.estimate, found.lower, found.upper], 7.5)


@pytest.mark.parametrize("value", [7, 0])
def test_constant_output(model, base, value):
    with pytest.warns(gpsim.FitWarning, match="at every site"):
        fit = fitted(model, base[0], np.full((6, 3), value))
    found = fit.predict(GRID)
    np.testing.assert_allclose([found.estimate, found.lower, found.upper], value, atol=1e-4)
    assert np.isfinite(fit.sample(GRID, draws=5, rng=0).response).all()


@pytest.mark.parametrize("kept", [slice(0, 16), slice(0, 18, 3)], ids=["one single", "all single"])
def test_single_runs(model, base, kept):
    fit = fitted(model, base[0].repeat(3)[kept], base[1].ravel()[kept])
    found = fit.predict(GRID)
    assert (found.upper > found.lower).all()
    np.testing.assert_allclose(found.estimate, [1.2, 2.8, 7], atol=0.8)
    if isinstance(model, gpsim.StochasticKriging | gpsim.BayesianKriging):
        assert fit.noise([5]).item() > 0


def test_tied_zeros(model, base):
    found = fitted(model, base[0], base[1] * (base[0] > 2)[:, None]).predict([0, 5])
    assert np.isfinite(table(found)).all()
    np.testing.assert_allclose(found.estimate, [0, 9], atol=1.3)


def test_constant_input_is_ignored_with_a_note(model, base):
    fit = fitted(model, {"x": base[0], "servers": 2}, base[1])
    assert "constant: 'servers'" in repr(fit)
    expected = table(fitted(model, *base).predict(GRID))
    for x in ({"x": GRID}, {"x": GRID, "servers": 2}, GRID):
        np.testing.assert_array_equal(table(fit.predict(x)), expected)
    with pytest.warns(gpsim.FitWarning, match="'servers' was run from 2 to 2"):
        fit.predict({"x": 1, "servers": 3})


def test_too_few_sites(model):
    with pytest.raises(gpsim.DataError, match=r"at least \d+ sites.* have 1"):
        fitted(model, [1, 1], [2, 3])


def test_inputs_are_matched_by_name_and_level(model):
    index = pd.MultiIndex.from_product(
        [[0.1, 0.4, 0.6, 0.9], [1, 2, 4], ["fifo", "lifo", "random"]]
    )
    x = index.to_frame(index=False, name=["load", "servers", "rule"])
    mean = x.load + 1 / x.servers + 2 * (x.rule == "lifo")
    fit = fitted(model, x, mean.to_numpy()[:, None] + [-0.01, 0.01])
    found = fit.predict({"rule": ["lifo", "fifo"], "servers": 2, "load": 0.4})
    np.testing.assert_allclose(found.estimate, [2.9, 0.9], atol=0.1)
    np.testing.assert_array_equal(table(fit.predict(x.iloc[:, ::-1])), table(fit.predict(x)))
    with pytest.raises(gpsim.DataError, match="no values for input 'servers'"):
        fit.predict({"load": 0.5, "rule": "fifo"})
    with pytest.raises(gpsim.DataError, match="never run at 'priority'"):
        fit.predict({"load": 0.5, "servers": 1, "rule": "priority"})


@pytest.mark.parametrize("name", ["point", "draw", "sd", "wait [min/job]", "=a%?"])
def test_any_name_is_kept(model, base, name):
    fit = fitted(model, {name: base[0]}, base[1])
    for found in (fit.predict({name: GRID}), gpsim.intervals(fit.sample({name: GRID}, rng=0))):
        (given,) = [c for c in found.coords.values() if c.attrs.get("long_name") == name]
        np.testing.assert_array_equal(given, GRID)
        assert (found.sd < 2).all()


def test_extrapolation_warns(model, runs):
    fit = model.fit(runs, rng=0)
    with pytest.warns(gpsim.FitWarning, match="2 of 3 points lie outside"):
        assert np.isfinite(table(fit.predict([-1, 2, 50]))).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.predict([0, 5])


def test_noiseless_line(model):
    x, points = np.linspace(0, 1, 30), np.linspace(0, 1, 101)
    found = fitted(model, x, 2 * x + 1).predict(points)
    assert (found.sd >= 0).all()
    np.testing.assert_allclose(found.estimate, 2 * points + 1, atol=1e-2)


@pytest.mark.parametrize("model", PLUG_IN[:2], ids=repr)
def test_length_scale_at_its_bound_names_the_input(model):
    with pytest.warns(gpsim.FitWarning, match="length scale of 'load'"):
        fitted(model, {"load": [0, 1, 2, 3]}, [1, -1, 1, -1])


def test_paths_on_many_points_with_sites_and_a_repeat(model, runs):
    x = np.r_[np.linspace(0, 5, 493), np.arange(6), 5 / 492]
    paths = model.fit(runs, rng=0).sample(x, draws=20, rng=0).response.to_numpy()[0]
    assert np.isfinite(paths).all()
    np.testing.assert_allclose(paths[:, 1], paths[:, -1], rtol=1e-9)


def test_prediction_works_in_chunks(model, runs):
    fit, x = model.fit(runs, rng=0), np.linspace(0, 5, 100_000)
    expected = table(fit.predict(x[::9999]))
    tracemalloc.start()
    found = table(fit.predict(x))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    np.testing.assert_allclose(found[:, ::9999], expected, rtol=1e-6, atol=1e-6)


def test_seeds_repeat_and_fits_pickle(model, runs):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = model.fit(runs, rng=3), pickle.loads(pickle.dumps(model.fit(runs, rng=3)))
    assert first.sample(GRID, rng=4).identical(second.sample(GRID, rng=4))
    assert not first.sample(GRID, rng=4).equals(first.sample(GRID, rng=5))
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_a_long_tail_warns(model):
    y = np.random.default_rng(0).lognormal(0, 3, (20, 6))
    with pytest.warns(gpsim.FitWarning, match="strongly skewed.*too low"):
        fitted(model, np.arange(20), y)
