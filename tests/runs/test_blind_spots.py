"""What each common design cannot show, and where that is said."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from scipy.stats import qmc

import gpsim

QUICK = gpsim.BayesianKriging(engine="laplace", chains=1, draws=100)


def grid(*levels):
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def one_at_a_time():
    return np.unique([[v, 0.5][::side] for v in np.linspace(0, 1, 7) for side in (1, -1)], axis=0)


def half_fraction_with_centre():
    corners = grid(2, 2, 2)
    return np.vstack([corners[corners.sum(axis=1) % 2 == 0], [0.5] * 3])


def correlated():
    a, b = np.random.default_rng(0).standard_normal((2, 40))
    return ndtr(np.column_stack([a, 0.97 * a + 0.24 * b]))


def runs_at(sites):
    frame = pd.DataFrame(sites.repeat(3, axis=0), columns=list("abcdef")[: sites.shape[1]])
    y = 2 + frame.sum(axis=1) + np.random.default_rng(0).normal(0, 0.05, len(frame))
    return gpsim.Runs.from_frame(frame.assign(y=y), inputs=list(frame), output="y")


def doubts(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [each.message for each in caught if each.category is gpsim.DesignWarning]


def gaps_of(sites):
    return gpsim.Polynomial(0).fit(runs_at(sites)).metamodel.space.blind_spots.over()


@pytest.mark.parametrize(
    ("sites", "point", "cause"),
    [
        (grid(2, 2, 2), [0.5, 0.5, 0.5], "any curvature is unseen"),
        (one_at_a_time(), [0.0, 0.0], "how those inputs act together"),
        (half_fraction_with_centre(), [1.0, 1.0, 1.0], "half of the corners"),
        (correlated(), [0.9, 0.1], "how those inputs act together"),
    ],
)
def test_a_point_in_a_gap_warns_and_the_planned_runs_close_the_gaps(sites, point, cause):
    fit = QUICK.fit(runs_at(sites), rng=0)
    (warning,) = doubts(lambda: fit.predict(np.array([point, sites[0]])))
    assert cause in str(warning)
    assert warning.unchecked == 1
    assert warning.plan.to_numpy().tolist() == [point]
    assert not doubts(lambda: fit.predict(sites))
    plan = gaps_of(sites).plan
    assert len(plan) <= 2 * sites.shape[1] + 2
    assert gaps_of(np.vstack([sites, plan])) is None


def test_a_factorial_is_completed_to_a_central_composite_design():
    axial = 0.5 + np.vstack([np.zeros(5), np.eye(5) / 2, -np.eye(5) / 2])
    assert sorted(gaps_of(grid(*[2] * 5)).plan.to_numpy().tolist()) == sorted(axial.tolist())


def test_every_answer_about_the_region_says_so(tmp_path):
    fit = QUICK.fit(runs_at(one_at_a_time()), rng=0)
    for ask in (
        lambda: gpsim.best(fit, rng=0),
        lambda: gpsim.sensitivity(fit, rng=0),
        lambda: gpsim.compare(fit, {"a": [0.0, 0.5], "b": [0.0, 0.5]}, rng=0),
    ):
        (warning,) = doubts(ask)
        assert "To check, run a = " in str(warning)
    found = gpsim.verdict(fit)
    assert found.grade == "care"
    assert "design cannot show" in " ".join(found.reasons)
    assert "probably hold" not in " ".join(found.reasons)
    assert not doubts(lambda: gpsim.write_report(fit, tmp_path / "report.html"))
    assert "design cannot show" in (tmp_path / "report.html").read_text("utf-8")
    assert not doubts(lambda: gpsim.allocate(fit, 10, candidates={"a": [0.0], "b": [0.0]}))


def test_a_label_that_was_run_over_part_of_the_range_warns_beyond_it():
    rows = [(r, x) for r in ("fifo", "edd") for x in np.linspace(0.1, 0.9, 9)]
    frame = pd.DataFrame(rows * 2, columns=["rule", "x"]).query("rule == 'fifo' or x < 0.45")
    frame["y"] = frame.x + np.random.default_rng(0).normal(5, 0.05, len(frame))
    fit = QUICK.fit(gpsim.Runs.from_frame(frame, inputs=["rule", "x"], output="y"), rng=0)
    assert not doubts(lambda: fit.predict({"rule": ["fifo", "edd"], "x": [0.85, 0.25]}))
    (warning,) = doubts(lambda: fit.predict({"rule": ["edd"], "x": [0.9]}))
    assert "rule = edd, x = 0.9" in str(warning)


def test_an_input_with_no_value_between_its_two_levels_has_no_gap():
    frame = pd.DataFrame(product([1, 2], [0.0, 0.5, 1.0], range(2)), columns=["servers", "x", "y"])
    frame["y"] += frame.x
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_frame(frame, inputs=["servers", "x"], output="y"))
    assert fit.metamodel.space.blind_spots.over() is None


def test_adequate_designs_seldom_warn():
    assert all(gaps_of(grid(*levels)) is None for levels in [(3,), (9,), (3, 3), (5, 4, 3)])
    cubes = [
        qmc.LatinHypercube(d, rng=seed).random(10 * d) for d in (2, 3, 6) for seed in range(20)
    ]
    assert np.mean([gaps_of(each) is not None for each in cubes]) <= 0.05
