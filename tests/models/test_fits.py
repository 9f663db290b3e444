import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
LINE, AT = gpsim.Polynomial(1), {"x": [0.5, 3.5]}


@pytest.fixture(scope="module")
def table():
    x, rng = np.arange(6.0).repeat(4), np.random.default_rng(0)
    noise = np.tile([-0.3, -0.1, 0.1, 0.3], 6)
    columns = {"x": x, "up": 2 * x + noise, "down": 10 - x + rng.normal(0, 0.1, 24)}
    return pd.DataFrame(columns | {"flat": 3.0, "rare": np.where(x == 0, noise, np.nan)})


def read(table, *outputs, **options):
    return gpsim.Runs.from_frame(table, inputs=["x"], outputs=outputs or ["up", "down"], **options)


def test_predictions_have_a_dimension_for_the_output(table):
    fits = gpsim.fit_all(read(table), model=LINE)
    found = fits.predict(AT, prob=0.8)
    assert found.estimate.dims == ("output", "point") and found.x.values.tolist() == AT["x"]
    np.testing.assert_allclose(found.estimate, [[1, 7], [9.5, 6.5]], atol=0.05)
    alone = fits["down"].predict(AT, prob=0.8)
    xr.testing.assert_equal(found.sel(output="down", drop=True), alone)
    with pytest.warns(gpsim.ExtrapolationWarning) as caught:
        fits.predict([9], simultaneous=True)
    assert [each.message.outside for each in caught] == [1]


def test_an_input_may_be_called_output(table):
    table = table.rename(columns={"x": "output"})
    runs = gpsim.Runs.from_frame(table, inputs=["output"], outputs=["up", "down"])
    assert gpsim.fit_all(runs, model=LINE).predict([2])["output (input)"].item() == 2


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_each_fit_is_as_if_made_alone_whatever_the_workers(table):
    model, runs = gpsim.BayesianKriging(draws=50, tune=100, chains=2), read(table)
    with ThreadPoolExecutor(2) as pool:
        fits = gpsim.fit_all(runs, model=model, rng=3, executor=pool)
    for name, fit in fits.items():
        xr.testing.assert_identical(fit.predict(AT), model.fit(runs[name], rng=3).predict(AT))


def test_it_is_a_read_only_mapping(table):
    fits = pickle.loads(pickle.dumps(gpsim.fit_all(read(table), model=LINE)))
    assert list(fits) == ["up", "down"] and "x" not in fits and fits.get("x") is None
    with pytest.raises(gpsim.DataError, match="^There is no output 'x'; there are 'up', 'down'"):
        fits["x"]
    with pytest.raises(TypeError):
        fits["up"] = fits["down"]


def test_an_awkward_output_is_named_and_costs_the_others_nothing(table, tmp_path):
    runs = read(table, "up", "rare", "flat")
    with pytest.warns(gpsim.FitWarning) as caught:
        fits = gpsim.fit_all(runs, model=gpsim.StochasticKriging())
    said = {each.message.output: str(each.message) for each in caught}
    assert "'flat' averages 3" in said["flat"] and "'rare' is left out" in said["rare"]
    fits.save(tmp_path / "model.nc")
    again = gpsim.load(tmp_path / "model.nc")
    assert list(again) == ["up", "flat"] and "rare: not fitted" in repr(again)
    assert repr(again) == repr(fits) and again.runs.to_frame().equals(runs.to_frame())
    np.testing.assert_allclose(again.predict(AT).estimate, [[1, 7], [3, 3]], atol=0.2)
    with pytest.raises(gpsim.DataError, match="at least"):
        gpsim.fit_all(runs["rare"], model=LINE)


def test_each_output_may_have_its_own_model_and_functions(table, tmp_path):
    models = {"up": gpsim.StochasticKriging(trend=np.exp), "down": LINE}
    runs = read(table.assign(seed=list("abcd") * 6), replication="seed")
    fits = gpsim.fit_all(runs, model=models)
    fits.save(path := tmp_path / "model.nc")
    for trend in (np.exp, {"up": np.exp}):
        xr.testing.assert_identical(gpsim.load(path, trend=trend).predict(AT), fits.predict(AT))
    with pytest.raises(gpsim.DataError, match="For 'up': .* Give it again"):
        gpsim.load(path)
    assert gpsim.Fits(dict(fits)).runs.to_frame().equals(runs.to_frame())


def test_separate_fits_are_joined_by_the_inputs_names(tmp_path):
    x = pd.DataFrame({"a": [0, 1, 0, 1, 2], "b": [0, 0, 1, 1, 2]})
    first = LINE.fit(gpsim.Runs.from_arrays(x, x.a))
    second = LINE.fit(gpsim.Runs.from_arrays(x[["b", "a"]][:4], 5 * x.a[:4]))
    gpsim.Fits({"one": first, "five": second}).save(tmp_path / "model.nc")
    fits = gpsim.load(tmp_path / "model.nc")
    np.testing.assert_allclose(fits.predict([[1, 0]]).estimate, [[1], [5]])
    assert fits.runs.count.tolist() == [1] * 5 and fits.runs["five"].mean.tolist() == [0, 5, 0, 5]
    with pytest.raises(gpsim.DataError, match="not known which results are of one run"):
        fits.runs.to_frame()
    with pytest.raises(gpsim.DataError, match="same inputs"):
        gpsim.Fits({"one": first, "other": LINE.fit(gpsim.Runs.from_arrays(x.b, x.a))})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": {"upp": LINE}}, "no output 'upp'"),
        ({"model": gpsim.Polynomial}, "must be a model"),
        ({"model": LINE, "executor": 2}, "executor must be"),
    ],
)
def test_bad_arguments_are_refused(table, options, message):
    with pytest.raises(gpsim.DataError, match=message):
        gpsim.fit_all(read(table), **options)
