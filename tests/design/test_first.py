import numpy as np
import pytest
from scipy.stats import qmc

import gpsim
from gpsim import DataError, FitWarning, Log, first_design

MIXED = {"x": (2, 4), "r": Log(1e-6, 1), "n": range(1, 5), "rule": ["a", "b", "c"], "k": 7}


def test_every_kind_of_input_is_spread_evenly():
    plan = first_design(MIXED, 12, replications=2, rng=0)
    assert list(plan) == [*MIXED, "replications"] and set(plan["replications"]) == {2}
    for share in (plan["x"] - 2) / 2, np.log10(plan["r"]) / 6 + 1:
        assert abs(np.sort(share) * 12 - np.arange(12) - 0.5).max() < 0.51
    assert plan["n"].dtype.kind == "i" and plan["n"].value_counts().tolist() == [3] * 4
    assert plan["rule"].value_counts().tolist() == [4] * 3 and set(plan["k"]) == {7}
    assert plan.equals(first_design(MIXED, 12, replications=2, rng=0))
    assert not plan.equals(first_design(MIXED, 12, replications=2, rng=1))


def test_it_fills_space_better_than_plain_hypercubes():
    plan = first_design(dict.fromkeys("abc", (0, 1)), rng=0)[["a", "b", "c"]]
    plain = [qmc.discrepancy(qmc.LatinHypercube(3, rng=seed).random(30)) for seed in range(20)]
    assert len(plan) == 30 and qmc.discrepancy(plan) < min(plain)


@pytest.mark.parametrize("sites", [7, 12, 20, 23])
def test_discrete_settings_differ_and_stay_balanced(sites):
    bounds = {"a": ["x", "y"], "b": ["p", "q", "r"], "n": range(4)}
    for seed in range(3):
        plan = first_design(bounds, sites, rng=seed)
        assert len(plan.drop_duplicates()) == len(plan) == sites
        assert all(np.ptp(plan[name].value_counts()) <= 1 for name in bounds)


def test_a_small_region_is_taken_whole():
    with pytest.warns(FitWarning, match="only 3 settings"):
        assert first_design({"n": range(3)}, 5)["n"].tolist() == [0, 1, 2]


def test_a_grid_reaches_the_ends():
    plan = first_design(MIXED | {"n": range(0, 101), "k": {1, 2, 4, 8}}, grid=3)
    values = {name: sorted(set(plan[name])) for name in MIXED}
    assert len(plan) == 3**4 * 4 and values["x"] == [2, 3, 4] and values["n"] == [0, 50, 100]
    assert values["r"] == [1e-6, 1e-3, 1] and values["k"] == [1, 2, 4, 8]


def test_a_rule_is_kept_and_a_narrow_range_survives_rounding():
    bounds = {"a": (0, 1), "b": (1e9, 1e9 + 1e-3)}
    plan = first_design(bounds, 20, where=lambda x: x["a"] < 0.3, rng=0)
    assert len(plan) == 20 and plan["a"].max() < 0.3 and plan["b"].nunique() > 15
    assert set(first_design(bounds, grid=3, where=lambda x: x["a"] < 0.6)["a"]) == {0, 0.5}


def test_simulate_takes_it_with_labels_as_typed():
    plan = first_design({"code": ["007", "1e3"], "replications": (0, 1)}, 4, rng=0)
    runs = gpsim.simulate(lambda x, rng: len(x["code"]), plan)
    assert set(runs.sites["code"]) == {"007", "1e3"} and runs.count.tolist() == [3] * 4


@pytest.mark.parametrize(
    ("bounds", "options", "cause"),
    [
        ({}, {}, "at least one input"),
        (MIXED, {"sites": 2}, "one for each label"),
        (MIXED, {"sites": 10**6}, "10,000"),
        (MIXED, {"sites": 5, "grid": 3}, "not both"),
        (MIXED, {"grid": 10**9}, "over 100,000"),
        (MIXED, {"replications": 0}, "replications"),
    ],
)
def test_refusals(bounds, options, cause):
    with pytest.raises(DataError, match=cause):
        first_design(bounds, **options)
