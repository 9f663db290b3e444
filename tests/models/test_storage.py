import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")

QUICK = {"engine": "laplace", "chains": 2, "draws": 20}
MODELS = [
    gpsim.Kriging("matern32", length_scale_bounds=(0.1, 5)),
    gpsim.StochasticKriging(trend="linear"),
    gpsim.BayesianKriging(priors={"power": 0.5, "amplitude": (0, 2)}, **QUICK),
    gpsim.VariogramKriging("exponential", 1),
    gpsim.Polynomial(1),
]
SAVED = sorted((Path(__file__).parent / "saved").glob("version-*/*.nc"))


@pytest.fixture(scope="module")
def awkward():
    """Every kind of input, under names that netCDF or the results would not take."""
    levels = [[0.5, 1.5, 2.5], [1, 3], ["a/b", "é\0"], [True, False], [7.5], ["s1", "s2", "s3"]]
    names = ["rate [1/h] %", "point", "", "draw", "sites", "=seed?"]
    frame = pd.MultiIndex.from_product(levels).to_frame(index=False, name=names)
    frame["mean"] = frame[names[0]] ** 2 + np.random.default_rng(0).random(len(frame))
    runs = gpsim.Runs.from_frame(frame, inputs=names[:-1], output="mean", replication=names[-1])
    return replace(runs, notes=("A note\non two lines.",))


@pytest.fixture
def path(tmp_path, runs):
    gpsim.Polynomial().fit(runs).save(tmp_path / "model.nc")
    return tmp_path / "model.nc"


def assert_same(loaded, fit):
    assert (type(loaded), loaded.model, repr(loaded)) == (type(fit), fit.model, repr(fit))
    assert repr(loaded.runs) == repr(fit.runs)
    x = fit.runs.sites
    pd.testing.assert_frame_equal(loaded.runs.sites, x)
    x.iloc[:, 0] = x.iloc[:, 0] * 0.9 + 0.1
    for call in (
        lambda each: each.predict(x),
        lambda each: each.predict(x, of="run"),
        lambda each: each.sample(x, draws=4, rng=0),
        lambda each: each.loo(),
    ):
        xr.testing.assert_identical(call(loaded), call(fit))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_loaded_fit_is_the_same_fit(model, awkward, path):
    fit = model.fit(awkward, rng=0)
    fit.save(path)
    loaded = gpsim.load(str(path))
    assert_same(loaded, fit)
    pd.testing.assert_frame_equal(loaded.runs.to_frame(), awkward.to_frame())


@pytest.mark.parametrize("model", [*MODELS, gpsim.StochasticKriging(noise=[1, 2, 3, 4])], ids=repr)
def test_a_summary_is_saved_too(model, path):
    runs = gpsim.Runs.from_summary(
        [0.0, 1, 2, 3], mean=[1, 2, 4, 9], variance=[np.nan, 1, 1, 2], count=[1, 5, 5, 5]
    )
    fit = model.fit(runs, rng=0)
    fit.save(path)
    assert_same(gpsim.load(path), fit)


def test_a_trace_survives(runs, path):
    fit = gpsim.BayesianKriging(chains=2, draws=20, tune=20).fit(runs, rng=0)
    fit.save(path)
    xr.testing.assert_identical(gpsim.load(path).trace, fit.trace)
    assert xr.load_dataset(path)["estimate_amplitude"].dims == ("chain", "draw")


@pytest.mark.parametrize(
    "levels", [[3, 1, 2], [0.5, 1.5, 2.0], ["1", "b", "c"], pd.date_range("2020", periods=3)]
)
def test_levels_of_any_type_are_found_again(levels, path):
    x = {"level": pd.Categorical(levels)}
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, [[1, 2], [3, 5], [8, 9]]))
    fit.save(path)
    np.testing.assert_array_equal(gpsim.load(path).predict(x).estimate, fit.predict(x).estimate)


def test_xarray_opens_the_file_and_can_copy_it(path, runs, tmp_path):
    dataset = xr.load_dataset(path)
    assert dataset.attrs["format_version"] == 3
    assert json.loads(dataset.attrs["model"])["name"] == "Polynomial"
    np.testing.assert_array_equal(dataset["mean"], runs.mean)
    dataset.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert_same(gpsim.load(tmp_path / "copy.nc"), gpsim.load(path))


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (gpsim.Kriging, "trend"),
        (gpsim.StochasticKriging, "noise"),
        (gpsim.VariogramKriging, "detrend"),
    ],
)
def test_a_function_is_given_again(kind, name, runs, path):
    fit = kind(**{name: np.exp}).fit(runs)
    fit.save(path)
    assert_same(gpsim.load(path, **{name: np.exp}), fit)
    with pytest.raises(gpsim.DataError, match=rf"\(exp\).*load\(path, {name}=\.\.\.\)"):
        gpsim.load(path)
    with pytest.raises(gpsim.DataError, match="not the function"):
        gpsim.load(path, **{name: np.cosh})
    with pytest.raises(gpsim.DataError, match="no function for 'kernel'"):
        gpsim.load(path, kernel=np.exp, **{name: np.exp})


def test_a_fit_loads_without_its_pymc_prior(runs, path):
    import pymc as pm

    fit = gpsim.BayesianKriging(**QUICK).fit(runs, rng=0)
    priors = {"amplitude": pm.Gamma.dist(2, 4), "warp": (0, 2)}
    replace(fit, metamodel=replace(fit.metamodel, model=replace(fit.model, priors=priors))).save(
        path
    )
    loaded = gpsim.load(path)
    assert loaded.model.priors == {"warp": (0, 2)}
    assert "prior of 'amplitude'" in loaded.notes[-1]
    xr.testing.assert_identical(loaded.predict([2.5]), fit.predict([2.5]))


def test_a_failed_write_leaves_the_old_file(path, runs, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space.*model.nc"):
        gpsim.Polynomial(1).fit(runs).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_folder_is_no_place_for_a_fit(path):
    with pytest.raises(gpsim.DataError, match="is a folder"):
        gpsim.load(path).save(path.parent)


def test_damage_is_found(path, runs):
    whole = path.read_bytes()
    changed = whole.replace(runs.mean.tobytes(), runs.mean[::-1].tobytes())
    for content in (b"", whole[:100], whole[:-100], changed, whole.replace(b": 2}", b": 1}")):
        path.write_bytes(content)
        with pytest.raises(gpsim.DataError, match="damaged"):
            gpsim.load(path)


ZEROED = """
import sys, pathlib, gpsim
whole, copy = pathlib.Path(sys.argv[1]).read_bytes(), pathlib.Path(sys.argv[2])
expected = repr(gpsim.load(sys.argv[1]))
for at in range(0, len(whole), 512):
    copy.write_bytes(whole[:at] + bytes(512) + whole[at + 512 :])
    try:
        assert repr(gpsim.load(copy)) == expected  # The sector was not in use.
    except gpsim.DataError as error:
        assert "damaged" in str(error)
"""


def test_a_zeroed_sector_is_found(path):
    """In another process, since HDF5 could hang beyond the reach of Ctrl-C."""
    saved = Path(__file__).parent / "saved" / "version-1" / "Polynomial.nc"
    subprocess.run([sys.executable, "-c", ZEROED, saved, path], check=True, timeout=300)


def test_a_newer_file_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(gpsim.DataError, match="version 4, from a newer gpsim"):
        gpsim.load(path)


def test_other_files_are_refused(path):
    gpsim.load(path).sample([1.0], draws=2, rng=0).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(gpsim.DataError, match="not a saved gpsim model"):
        gpsim.load(path)
    with pytest.raises(gpsim.DataError, match="not a saved gpsim model"):
        gpsim.load(__file__)
    with pytest.raises(gpsim.DataError, match="No such file"):
        gpsim.load(path.with_name("absent.nc"))


def test_every_model_has_a_saved_file():
    assert {path.stem for path in SAVED} == {type(model).__name__ for model in MODELS}


@pytest.mark.parametrize("saved", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_earlier_releases_predict_as_they_did(saved):
    record, fit = json.loads(saved.with_suffix(".json").read_text()), gpsim.load(saved)
    for of, expected in record["expected"].items():
        np.testing.assert_allclose(fit.predict(record["x"], of=of).to_dataarray(), expected, 1e-6)


def test_a_sampled_fit_of_version_1_keeps_its_answers_and_its_trace(path):
    """These are counts, and its bounds for a run go below zero, as they did then."""
    saved = Path(__file__).parent / "saved" / "version-1" / "sampled" / "counts.nc"
    record = json.loads(saved.with_suffix(".json").read_text())
    gpsim.load(saved).save(path)
    for fit in map(gpsim.load, (saved, path)):
        for of, expected in record["expected"].items():
            found = fit.predict(record["x"], of=of).to_dataarray()
            np.testing.assert_allclose(found, expected, 1e-6)
        np.testing.assert_allclose(fit.noise(record["x"]), record["noise"], 1e-6)
        means = {name: float(fit.trace["posterior"][name].mean()) for name in record["trace"]}
        assert means == pytest.approx(record["trace"])
