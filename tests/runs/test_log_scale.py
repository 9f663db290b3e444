import pickle

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.runs.log_scale import log_inputs
from gpsim.runs.space import Space
from gpsim.runs.spacing import log_spaced


def at(log_inputs=(), **columns):
    x = pd.DataFrame(columns)
    return gpsim.Runs.from_arrays(x, np.arange(len(x)), log_inputs=log_inputs)


def hypercube(rng, n):
    return (np.arange(n) + rng.random(n)) / n


@pytest.mark.parametrize(
    ("values", "points"),
    [([1e-3, 1e-2, 10], [0, 0.25, 1]), ([0, 0.5, 1.5, 7.5], [0, 0.25, 0.5, 1])],
)
def test_points_are_linear_in_the_logarithm(values, points):
    runs = at(r=values)
    space = Space.of(runs, log=np.array([True]))
    np.testing.assert_allclose(space.points(runs.settings).ravel(), points)
    assert space.settings_at(np.array([[0.0], [1]])).ravel().tolist() == [values[0], values[-1]]
    beyond = np.array([[-1e6], [-1], [-1e-9], [1e-12], [1e-7], [0.3], [1e9]])
    assert (np.diff(space.points(beyond).ravel()) > 0).all()
    np.testing.assert_allclose(space.settings_at(space.points(beyond)), beyond, 1e-9, 1e-15)


def test_leaving_the_lowest_decade_warns():
    space = Space.of(at("r", r=[1e-8, 1e-4, 1]))
    space.warn_outside(np.array([[1e-8 * (1 - 1e-9)], [1 + 1e-9]]))
    with pytest.warns(gpsim.ExtrapolationWarning, match="3 of 3"):
        space.warn_outside(np.array([[0.9e-8], [0], [-1]]))


@pytest.mark.parametrize("unit", [1e-7, 1, 3.7e5])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (2 ** np.arange(7), True),
        ([1, 10, 100], True),
        ([1, 2, 5, 10, 20, 50, 100], True),
        ([0, 0.001, 0.01, 0.1], True),
        ([1, 2, 4, 8], False),
        ([1, 1000], False),
        ([1, 10, 25, 50, 75, 100], False),
        (np.arange(101), False),
        ([-1, 1, 10, 100, 1000], False),
    ],
)
def test_auto_follows_the_spacing_in_any_unit(values, expected, unit):
    assert log_inputs(at(r=unit * np.array(values)), "auto").tolist() == [expected]


@pytest.mark.parametrize(
    ("design", "least", "most"),
    [
        (lambda rng: hypercube(rng, rng.integers(3, 60)), 0, 0),
        (lambda rng: np.r_[hypercube(rng, 10), rng.uniform(0, 0.05, 30)], 0, 0.03),
        (lambda rng: 1e-6 ** hypercube(rng, 10), 0.98, 1),
        (lambda rng: 1e-4 ** rng.random(40), 0.85, 1),
    ],
)
def test_auto_on_random_designs(design, least, most):
    rng = np.random.default_rng(0)
    assert least <= np.mean([log_spaced(design(rng)) for _ in range(200)]) <= most


def test_names_are_checked():
    runs = at("b", a=[1, 10, 100], b=[1, 2, 3], c=[-1, 0, 1], d=list("xyz"))
    assert log_inputs(runs, "auto").tolist() == [True, True, False, False]
    assert log_inputs(runs, "a").tolist() == [True, False, False, False]
    assert not log_inputs(runs, []).any()
    for choice, message in [("e", "no input"), (["c"], "negative"), ("d", "labels"), (1, "list")]:
        with pytest.raises(gpsim.DataError, match=message):
            log_inputs(runs, choice)


def test_the_mark_survives_extending():
    runs = at("r", r=[1.0, 2, 3])
    summary = gpsim.Runs.from_summary({"r": [5.0]}, mean=1, variance=1, count=2)
    for more in pd.DataFrame({"r": [0.0], "y": [7]}), summary:
        assert Space.of(runs.extend(more)).log.all()
    assert Space.of(summary.extend(runs)).log.all()
    assert not Space.of(runs.extend(pd.DataFrame({"r": [-1.0], "y": [7]}))).log.any()


def test_tiny_settings_stay_apart():
    assert len(at("r", r=[1e-20, 1e-19, 0.5, 0.7, 1]).count) == 5
    unmarked = at(r=np.logspace(-12, 0, 13))
    assert len(unmarked.count) == 13 and Space.of(unmarked).log.all()


def test_log_bounds_are_a_frozen_pair():
    bounds = pickle.loads(pickle.dumps(gpsim.Log(1, 10)))
    assert isinstance(bounds, gpsim.Log) and (*bounds, bounds.low, bounds.high) == (1, 10, 1, 10)
    with pytest.raises(AttributeError):
        bounds.low = 2


@pytest.mark.parametrize("ends", [(0, 1), (-1, 1), (2, 1), (1, 1), (1, np.inf), ("1", 2)])
def test_log_bounds_are_checked(ends):
    with pytest.raises(gpsim.DataError, match="0 < low < high"):
        gpsim.Log(*ends)
