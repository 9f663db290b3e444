import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import gpsim
from gpsim.simulators import Problem

LINE = Problem({"x": (0, 1)}, lambda x, rng: rng.normal(2 * x[:, 0]), lambda x: 2 * x[:, 0])
SMALL = {"design": 6, "replications": 3, "macro_replications": 8, "rng": 0}


def around(centre, **extras):
    parts = {"estimate": centre, "lower": centre - 1, "upper": centre + 1}
    return xr.Dataset({name: ("point", np.asarray(v)) for name, v in parts.items()} | extras)


def moody(runs, x, rng):
    luck = rng.random()
    if luck < 0.3:
        raise ZeroDivisionError("no luck")
    if luck > 0.6:
        warnings.warn("too much luck", stacklevel=1)
    return around(2 * x.x, luck=luck)


@pytest.mark.parametrize("of", ["mean", "run"])
def test_exact_intervals_cover_as_they_claim(of):
    options = SMALL | {"macro_replications": 100, "prob": 0.8, "of": of}
    covered = gpsim.coverage(LINE, {"line": gpsim.Polynomial(1)}, **options).coverage
    assert abs(covered.mean() - 0.8) < 3 * covered.std() / np.sqrt(100)


def test_scores_follow_their_definitions():
    methods = {"off": lambda runs, x, rng: around(2 * x.x + [0, 3])}
    scores = gpsim.coverage(LINE, methods, points=[0.2, 0.6], **SMALL).isel(metamodel=0)
    expected = {"coverage": 0.5, "width": 2, "squared_error": 4.5, "interval_score": 22}
    assert {name: scores[name].mean().item() for name in expected} == pytest.approx(expected)


def test_methods_see_the_same_data_and_fresh_data_each_time():
    def spy(runs, x, rng):
        inside = x.x.between(runs.sites.x.min(), runs.sites.x.max()).all()
        return around(x.x, seen=runs.mean.sum() + x.x.sum(), inside=inside)

    scores = gpsim.coverage(LINE, {"a": spy, "b": spy}, **SMALL)
    assert (scores.seen[0] == scores.seen[1]).all()
    assert len(np.unique(scores.seen)) == 8
    assert scores.inside.all()


def test_failures_and_warnings_are_counted(tmp_path):
    methods = {"moody": moody, "line": gpsim.Polynomial(1)}
    with pytest.warns(gpsim.FitWarning) as caught:
        scores = gpsim.coverage(LINE, methods, **SMALL | {"macro_replications": 20})
    mine = scores.sel(metamodel="moody")
    failed, warned = mine.failure.str.contains("no luck"), mine.warning == "too much luck"
    assert (failed == mine.coverage.isnull()).all() and (warned == (mine.luck > 0.6)).all()
    assert f"NaN scores, in {failed.sum().item()} of 20" in str(caught[0].message)
    assert f"warned in {warned.sum().item()} of 20" in str(caught[0].message)
    assert scores.coverage.sel(metamodel="line").notnull().all()
    scores.to_netcdf(tmp_path / "scores.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "scores.nc").equals(scores)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda runs, x, rng: around(x.x * np.nan), "NaN, infinite"),
        (lambda runs, x, rng: around(x.x[:1]), "must return a Dataset"),
        (lambda runs, x, rng: around(x.x, width=1), "is taken"),
        (lambda runs, x, rng: gpsim.Polynomial(1).fit(runs).predict(x, prob=0.5), "prob=0.5"),
    ],
)
def test_an_unusable_answer_is_a_failure(method, message):
    with pytest.warns(gpsim.FitWarning, match=message):
        assert gpsim.coverage(LINE, {"bad": method}, **SMALL).coverage.isnull().all()


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_executors_change_nothing():
    def scores(methods, executor=None):
        return gpsim.coverage(gpsim.simulators.quartic(), methods, executor=executor, **SMALL)

    with ThreadPoolExecutor(3) as pool:
        assert scores({"moody": moody}, pool).identical(scores({"moody": moody}))
    methods = {"line": gpsim.Polynomial(1)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert scores(methods, pool).identical(scores(methods))


@pytest.mark.parametrize(
    "bad", [{"methods": {"a": gpsim.Kriging}}, {"design": 2.5}, {"of": "median"}, {"executor": 4}]
)
def test_bad_arguments_are_errors(bad):
    with pytest.raises(gpsim.DataError, match="must be"):
        gpsim.coverage(LINE, **SMALL | {"methods": {"a": gpsim.Kriging()}} | bad)
