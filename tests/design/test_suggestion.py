import numpy as np
import pandas as pd
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
GOALS = [{"goal": goal} for goal in ("accuracy", "minimize", "maximize")]
GOALS.append({"goal": "contour", "level": 5})


def centre(plan):
    return np.average(plan["x"], weights=plan["replications"])


@pytest.fixture(scope="module")
def fit(runs):
    return gpsim.StochasticKriging().fit(runs)


@pytest.fixture(scope="module")
def mixed():
    """Runs over a real, an integer, a categorical and a constant input."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"load": rng.random(18), "servers": np.arange(18) % 6 + 1, "rule": list("abc") * 6}
    )
    frame["rule"] = rng.permutation(frame["rule"].to_numpy())
    frame = pd.concat([frame.assign(days=30)] * 3, ignore_index=True)
    frame["cost"] = 9 * frame.load + (frame.servers - 3) ** 2 + 2 * (frame.rule == "b")
    frame["cost"] += rng.normal(0, 0.5, len(frame))
    return gpsim.Runs.from_frame(frame, inputs=list(frame)[:4], output="cost")


@pytest.mark.parametrize(
    "model", ["Kriging", "StochasticKriging", "BayesianKriging", "VariogramKriging", "Polynomial"]
)
def test_every_model_serves_every_goal(runs, model):
    fit = getattr(gpsim, model)().fit(runs, rng=0)
    plans = [gpsim.suggest(fit, 37, **goal, rng=0) for goal in GOALS]
    for plan in plans:
        assert list(plan) == ["x", "replications"]
        assert plan.replications.sum() == 37 and plan.replications.min() > 0
        assert plan.x.between(0, 5).all() and plan.x.is_unique
        assert (~plan.x.isin(runs.sites.x)).sum() <= 6
    _, low, high, crossing = map(centre, plans)
    assert low < 2 and high > 4.5 and 3.3 < crossing < 4.3


@pytest.mark.parametrize("budget", [1, 2, 3, 10**6])
@pytest.mark.parametrize("goal", GOALS)
def test_any_budget_is_spent(fit, budget, goal):
    assert gpsim.suggest(fit, budget, **goal, rng=0).replications.sum() == budget


def test_a_gap_gets_a_new_site_and_noise_gets_replications():
    rng = np.random.default_rng(1)
    x = np.r_[np.linspace(0, 0.3, 6), np.linspace(0.7, 1, 6)]
    quiet = np.sin(12 * x)[:, None] + rng.normal(0, 0.02, (12, 5))
    plan = gpsim.suggest(
        gpsim.StochasticKriging("matern52").fit(gpsim.Runs.from_arrays(x, quiet)), 12, rng=0
    )
    assert plan.replications[plan.x.between(0.33, 0.67)].sum() >= 9

    x = np.linspace(0, 1, 15)
    loud = np.sin(4 * x)[:, None] + rng.normal(0, 1, (15, 8)) * (0.02 + x**4)[:, None]
    plan = gpsim.suggest(gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(x, loud)), 100, rng=0)
    assert plan.replications[plan.x.isin(x)].sum() > 70 and centre(plan) > 0.7


@pytest.mark.parametrize("goal", GOALS)
def test_bounds_and_kinds_are_respected(mixed, goal):
    bounds = {"load": (0, 1), "servers": (2, 4), "rule": ["a", "c"]}
    plan = gpsim.suggest(gpsim.StochasticKriging().fit(mixed), 40, **goal, bounds=bounds, rng=0)
    assert plan.load.dtype == float and plan.load.between(0, 1).all()
    assert plan.servers.dtype == np.int64 and plan.servers.between(2, 4).all()
    assert set(plan.rule) <= {"a", "c"} and set(plan.days) == {30}
    assert mixed.extend(plan.assign(cost=1.0)).count.sum() == 54 + len(plan)


@pytest.mark.parametrize(
    ("given", "allowed"),
    [(range(1, 6, 2), {1, 3, 5}), ([0.5, 1.5, 4], {0.5, 1.5, 4}), ({2, 3}, {2, 3}), (2.5, {2.5})],
)
@pytest.mark.parametrize("goal", GOALS)
def test_listed_values(fit, given, allowed, goal):
    plan = gpsim.suggest(fit, 30, **goal, bounds={"x": given}, rng=0)
    assert set(plan.x) <= allowed and plan.replications.sum() == 30


def test_bounds_may_reach_past_the_sites(fit):
    assert gpsim.suggest(fit, 20, goal="maximize", bounds={"x": (0, 7)}, rng=0).x.max() > 5.5


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("model", [gpsim.Kriging(), gpsim.StochasticKriging()])
@pytest.mark.parametrize("goal", GOALS)
def test_deterministic_runs_get_no_repeats(model, goal, repeats):
    x = np.linspace(0, 1, 7).repeat(repeats)
    fit = model.fit(gpsim.Runs.from_arrays(x, (6 * x - 2) ** 2 * np.sin(12 * x - 4)))
    plan = gpsim.suggest(fit, 12, **goal, rng=0)
    assert list(plan.replications) == [1] * 12
    assert np.diff(np.sort(np.r_[np.unique(x), plan.x])).min() > 1e-4


def test_a_large_batch_without_noise_fills_the_gaps():
    fit = gpsim.Kriging().fit(gpsim.Runs.from_arrays([0.0, 0.4, 1], [1, 0, 2]))
    gaps = np.diff(np.sort(np.r_[0, 0.4, 1, gpsim.suggest(fit, 2000, rng=0).x]))
    assert len(gaps) == 2002 and 0 < gaps.min() < gaps.max() < 2.5 / 2000


def test_a_finite_region_runs_out():
    fit = gpsim.Kriging().fit(gpsim.Runs.from_arrays([0, 2, 3, 6], [1.0, 2, 4, 3]))
    assert list(gpsim.suggest(fit, 3, goal="minimize", rng=0).x) == [1, 4, 5]
    with pytest.raises(gpsim.DataError, match="at most 3"):
        gpsim.suggest(fit, 4)


def test_single_noisy_runs_are_replicated_on_request():
    x = np.linspace(0, 1, 20)
    runs = gpsim.Runs.from_arrays(x, x + np.random.default_rng(0).normal(0, 0.3, 20))
    fit = gpsim.StochasticKriging().fit(runs)
    with pytest.warns(gpsim.FitWarning, match="noisy=True"):
        assert len(gpsim.suggest(fit, 150, rng=0)) == 150
    assert len(gpsim.suggest(fit, 150, noisy=True, rng=0)) <= 32


@pytest.mark.parametrize("goal", ["accuracy", "minimize", "contour"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(base, fit, goal, unit):
    other = gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(base[0] * 1e6, base[1] * unit))
    plans = [
        gpsim.suggest(each, 40, goal=goal, level=level if goal == "contour" else None, rng=3)
        for each, level in [(fit, 5), (other, 5 * unit)]
    ]
    assert list(plans[0].replications) == list(plans[1].replications)
    assert plans[1].x.to_numpy() / 1e6 == pytest.approx(plans[0].x, abs=0.01)


@pytest.mark.parametrize("goal", GOALS)
def test_a_flat_response_still_gets_a_plan(base, goal):
    fit = gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(base[0], np.full((6, 3), 7.0)))
    assert gpsim.suggest(fit, 5, **goal, rng=0).replications.sum() == 5


def test_a_level_out_of_reach_warns(fit):
    with pytest.warns(gpsim.FitWarning, match="never crosses"):
        assert centre(gpsim.suggest(fit, 20, goal="contour", level=12, rng=0)) > 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget"),
        ({"goal": "best"}, "goal must be"),
        ({"goal": "contour"}, "needs the level"),
        ({"level": 5}, "level goes with"),
        ({"noisy": "yes"}, "noisy must be"),
        ({"bounds": [(0, 1)]}, "must map names"),
        ({"bounds": {"lode": (0, 1)}}, "Did you mean 'load'"),
        ({"bounds": {"load": (1, 0)}}, "in that order"),
        ({"bounds": {"load": (0, np.inf)}}, "finite"),
        ({"bounds": {"load": (0, None)}}, "must be a pair"),
        ({"bounds": {"load": ["low", "high"]}}, "must hold numbers"),
        ({"bounds": {"servers": (1.2, 1.8)}}, "whole numbers"),
        ({"bounds": {"servers": range(0)}}, "must be a pair"),
        ({"bounds": {"rule": ["a", "z"]}}, "never run at 'z'"),
        ({"bounds": {"days": (10, 50)}}, "only run at 30"),
    ],
)
def test_bad_arguments_are_named(mixed, options, message):
    with pytest.raises(gpsim.DataError, match=message):
        gpsim.suggest(gpsim.Kriging().fit(mixed), **{"budget": 10} | options)


def test_labels_that_look_like_numbers_reach_the_simulator_as_labels():
    def simulator(inputs, rng):
        return {"007": 0, "1.10": 1}[inputs["c"]] + inputs["x"] + rng.normal(0, 0.1)

    first = gpsim.first_design({"x": (0, 1), "c": ["007", "1.10"]}, 8, rng=0)
    runs = gpsim.simulate(simulator, first, rng=0)
    fit = gpsim.StochasticKriging().fit(runs)
    for plan in gpsim.suggest(fit, 10, rng=0), gpsim.allocate(fit, 10):
        assert gpsim.simulate(simulator, plan, rng=1).count.sum() == 10
    more = gpsim.simulate(simulator, runs.sites, replications=1, extend=runs, rng=1)
    assert more.count.tolist() == [4] * 8
