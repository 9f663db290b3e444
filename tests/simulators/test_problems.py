import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from gpsim import DataError, simulators
from gpsim.simulators import Problem

PUBLISHED_MINIMA = {
    "forrester": -6.02074,
    "camel_back": -1.03163,
    "hartmann3": -3.86278,
    "hartmann6": -3.32237,
}
ALL = [name for name in simulators.__all__ if name != "Problem"]


@pytest.mark.parametrize(
    ("problem", "sites"),
    [
        (simulators.mm1_number(horizon=5), [0.3, 0.6, 0.9]),
        (simulators.mm1_number(), [0.3, 0.6]),
        (simulators.mm1_wait(), [0.1, 0.5]),
        (simulators.inventory(periods=1), [[0, 5], [9, 31], [40, 80]]),
        (simulators.inventory(), [[0, 5], [9, 31], [40, 80]]),
        (simulators.quartic(sd=2), [1, 7]),
    ],
)
def test_runs_average_to_the_truth(problem, sites):
    runs = problem.runs(sites, replications=4000, rng=0)
    assert (abs(runs.mean - problem.truth(sites)) < 4 * np.sqrt(runs.variance / 4000)).all()


@pytest.mark.parametrize("name", ["mm1_wait", "mm1_number", "hyperbola"])
def test_runs_have_the_stated_variance(name):
    problem = getattr(simulators, name)()
    runs = problem.runs([0.3, 0.5], replications=3000, rng=0)
    assert runs.variance == pytest.approx(problem.variance([0.3, 0.5]), rel=0.12)


def test_quantile_of_a_long_run_is_the_steady_state_one():
    problem = simulators.mm1_wait(200_000, quantile=0.9)
    runs = problem.runs([0.05, 0.5], replications=5, rng=0)
    assert problem.truth([0.05, 0.5]) == pytest.approx([0, 2 * np.log(5)])
    assert runs.mean == pytest.approx([0, 2 * np.log(5)], rel=0.03)


def test_first_customer_waits_the_steady_state_mean():
    assert simulators.mm1_wait(1)({"load": 0.8}, 0) == pytest.approx(4)


@pytest.mark.parametrize("name", [name for name in ALL if not name.startswith("mm1")])
def test_no_search_beats_the_stated_minimum(name):
    problem = getattr(simulators, name)()
    sites = problem.design(2000, rng=0).to_numpy()
    found = minimize(
        lambda x: problem.mean(x[None])[0],
        sites[problem.mean(sites).argmin()],
        bounds=list(problem.bounds.values()),
    )
    assert problem.minimum <= found.fun + 1e-8
    assert problem.minimum == pytest.approx(PUBLISHED_MINIMA.get(name, found.fun), abs=1e-5)


@pytest.mark.parametrize("name", ALL)
def test_a_pickled_problem_is_a_simulator(name):
    problem = getattr(simulators, name)()
    site = problem.design(1, rng=0)
    run = pickle.loads(pickle.dumps(problem))(site.iloc[0].to_dict(), np.random.default_rng(1))
    assert run == problem.runs(site, replications=1, rng=1).mean[0]


def test_design_has_a_site_in_every_slice():
    design = simulators.inventory().design(8, rng=0)
    assert sorted(design.reorder_point // 5) == list(range(8))


def test_inputs_are_matched_by_name_and_a_plan_brings_its_counts():
    plan = pd.DataFrame({"x2": [1, 0, 1], "replications": [2, 3, 0], "x1": [0, 1, 1]})
    runs = simulators.camel_back().runs(plan)
    assert runs.count.tolist() == [2, 3]
    assert runs.mean == pytest.approx([0, 4 - 2.1 + 1 / 3])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulators.mm1_wait().truth([1.0]), "below 1"),
        (lambda: simulators.mm1_wait(quantile=90), "quantile"),
        (lambda: simulators.mm1_wait()({"lode": 0.5}), "no input 'load'"),
        (lambda: simulators.quartic(sd=-1), "sd must"),
        (lambda: simulators.inventory().truth([[-1, 5]]), "from 0 up"),
        (lambda: simulators.inventory().variance([[1, 5]]), "not known"),
        (lambda: Problem({"x": (1, 0)}, np.add, np.sum), "low first"),
        (lambda: Problem({"x": (0, 1)}, np.add, np.sum).truth([0, 1]), "one value a row"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DataError, match=message):
        call()
