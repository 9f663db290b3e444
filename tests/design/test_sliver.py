"""Rules that leave a tiny share of the bounds."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import gpsim
from gpsim.design.region import Region
from gpsim.design.sliver import spread_from

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")

TEN = [f"x{i}" for i in range(10)]
BOX = dict.fromkeys(TEN, (0, 1))


def simplex(inputs):
    return sum(inputs.values()) <= 1


def test_chains_from_one_corner_become_uniform():
    """In the simplex, each of the ten inputs and what is left of 1 is Beta(1, 10)."""
    region = Region.stated(BOX).limited(lambda settings: settings.sum(axis=1) <= 1)
    settings = spread_from(np.zeros((1, 10)), region, 2000, np.random.default_rng(0))
    for column in *settings.T, 1 - settings.sum(axis=1):
        assert stats.kstest(column, stats.beta(1, 10).cdf).statistic < 0.06


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bound", "holds", "least_gap"),
    [
        ((0, 1), lambda x: sum(x) <= 1, 0.2),
        ((0, 1), lambda x: sum(x) <= 1e-5, 2e-6),
        ((0, 1), lambda x: sum(x) >= 9.5, 0.1),
        ((0, 1), lambda x: 0.99 <= sum(x) <= 1, 0.2),
        ((0, 1), lambda x: sum(x[::2]) - sum(x[1::2]) > 4.5, 0.1),
        ((0, 1), lambda x: x == sorted(x), 0.2),
        ((-1, 3), lambda x: sum(map(abs, x)) < 0.5, 0.1),
        (range(101), lambda x: sum(x) == 50, 10),
    ],
)
def test_a_first_design_fills_a_sliver(bound, holds, least_gap):
    plan = gpsim.first_design(
        dict.fromkeys(TEN, bound), 40, where=lambda x: holds(list(x.values())), rng=0
    )
    settings = plan[TEN].to_numpy()
    assert len(plan) == 40 and all(map(holds, settings.tolist()))
    assert pdist(settings).min() > least_gap


def test_a_tight_rule_does_not_limit_the_number_of_sites():
    plan = gpsim.first_design(dict.fromkeys("abcde", (0, 1)), 400, where=simplex, rng=0)
    assert len(plan.drop_duplicates()) == 400


def test_a_contradiction_is_still_refused():
    with pytest.raises(gpsim.DataError, match="contradict"):
        gpsim.first_design(BOX, where=lambda x: simplex(x) and x["x0"] + x["x1"] > 1.5)


def cost(inputs, rng):
    return sum((value - 0.05) ** 2 for value in inputs.values())


@pytest.mark.slow
def test_best_and_suggest_find_a_sliver_that_has_no_runs():
    plan = gpsim.first_design(BOX, 40, replications=1, rng=0)
    fit = gpsim.Kriging().fit(gpsim.simulate(cost, plan, rng=0))
    assert simplex(gpsim.best(fit, bounds=BOX, where=simplex, rng=0).setting)
    plan = gpsim.suggest(fit, 5, bounds=BOX, where=simplex, rng=0)[TEN]
    assert len(plan) == 5 and all(map(simplex, plan.to_dict("records")))


@pytest.mark.slow
@pytest.mark.parametrize(("noisy", "budget"), [(False, 60), (True, 150)])
def test_a_search_finds_the_optimum_in_a_sliver(noisy, budget):
    found = gpsim.minimize(cost, BOX, budget=budget, batch=20, where=simplex, noisy=noisy, rng=0)
    assert all(map(simplex, found.history[TEN].to_dict("records")))
    assert cost(found.setting, None) < 0.02  # A setting drawn from the simplex averages 0.086.
