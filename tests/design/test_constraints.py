"""Objectives, bounds on outputs, rules on inputs and starting points."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
PLUG_IN = gpsim.StochasticKriging("matern52")
TEAMS = {"a": range(1, 11), "b": range(1, 11)}
SERVED = {"served": (0.8, None)}


def served(a, b):
    return (1 - np.exp(-a / 2)) * (1 - np.exp(-b / 3))


def wages(inputs):
    return 3 * inputs["a"] + 2 * inputs["b"]


class Centre:
    """The cheapest staffing that serves 0.8 costs 27 or 28. It keeps the settings that it ran."""

    def __init__(self, sd=0.01):
        self.sd, self.ran = sd, []

    def __call__(self, inputs, rng):
        self.ran.append(inputs)
        share = served(inputs["a"], inputs["b"]) + self.sd * rng.normal()
        return {"served": share, "cost": wages(inputs) + 10 * self.sd * rng.normal()}


CHEAPEST = min(3 * a + 2 * b for a in TEAMS["a"] for b in TEAMS["b"] if served(a, b) >= 0.8)


@pytest.fixture(scope="module")
def fits():
    design = pd.MultiIndex.from_product([[1, 3, 5, 7, 10]] * 2, names=["a", "b"]).to_frame()
    runs = gpsim.simulate(Centre(), design.reset_index(drop=True), replications=4, rng=0)
    return gpsim.fit_all(runs, model=PLUG_IN)


@pytest.mark.parametrize("confidence", [0.2, 0.9, 0.999])
def test_best_is_the_cheapest_setting_that_is_probably_feasible(fits, confidence):
    grid = pd.MultiIndex.from_product(TEAMS.values(), names=list(TEAMS)).to_frame(index=False)
    predicted = fits["served"].predict(grid)
    grid["p"] = norm.sf(0.8, predicted.estimate, predicted.sd)
    grid["cost"] = wages(grid)
    right = grid[grid.p >= confidence].sort_values(["cost", "p"], ascending=[True, False]).iloc[0]
    found = gpsim.best(fits, objective=wages, subject_to=SERVED, confidence=confidence, rng=0)
    assert found.setting == {"a": right.a, "b": right.b} and found.feasible
    assert found.estimate == found.lower == found.upper == right.cost
    assert found.p_feasible == pytest.approx(right.p) and found.fit is fits["served"]
    at = fits["served"].predict(found.setting)
    assert found.constraints.loc["served", "lower"] == pytest.approx(at.lower.item())
    assert "served >= 0.8" in repr(found) and len(found.history) == 100


def test_best_keeps_both_sides_a_rule_and_the_goal(fits):
    question = {"objective": "served", "goal": "maximize", "subject_to": {"cost": (20, 25.5)}}
    assert gpsim.best(fits, **question, rng=0).setting == {"a": 4, "b": 6}
    found = gpsim.best(fits, **question, where=lambda x: x["a"] == x["b"] + 2, rng=0)
    assert found.setting == {"a": 5, "b": 3}
    assert found.lower < served(5, 3) + 0.02 and served(5, 3) - 0.02 < found.upper


def test_real_inputs_reach_the_bound(fits):
    table = fits.runs.to_frame().astype(float)
    runs = gpsim.Runs.from_frame(table, inputs=["a", "b"], output="served")
    found = gpsim.best(PLUG_IN.fit(runs), objective=wages, subject_to=SERVED, rng=0)
    a, b = np.meshgrid(*[np.linspace(1, 10, 500)] * 2)
    assert found.estimate == pytest.approx((3 * a + 2 * b)[served(a, b) >= 0.8].min(), rel=0.03)
    assert 0.9 <= found.p_feasible < 0.93


def test_where_nothing_is_feasible_the_nearest_is_named(fits):
    with pytest.warns(gpsim.FitWarning, match="No setting is feasible.*served >= 1.5"):
        found = gpsim.best(fits, objective=wages, subject_to={"served": (1.5, None)}, rng=0)
    assert not found.feasible and found.p_feasible < 1e-6 and min(found.setting.values()) >= 9
    assert repr(found).startswith("Nothing is probably feasible")


def test_fits_may_differ_in_their_labels_and_the_order_of_their_inputs():
    table = pd.DataFrame({"x": [0.0, 0.5, 1] * 3, "rule": np.repeat(list("abc"), 3)})
    table["cost"] = table.x + table.rule.map({"a": 0, "b": 1, "c": 2})
    table["wait"] = 2 - table.x + table.rule.map({"b": 0, "c": 5})
    cost = gpsim.Runs.from_frame(table, inputs=["x", "rule"], output="cost")
    wait = gpsim.Runs.from_frame(table.dropna(), inputs=["rule", "x"], output="wait")
    fits = {runs.output: gpsim.Polynomial(1).fit(runs) for runs in (cost, wait)}
    found = gpsim.best(fits, objective="cost", subject_to={"wait": (None, 1.25)}, rng=0)
    assert found.setting == {"x": pytest.approx(0.75, abs=0.01), "rule": "b"}


def test_suggested_runs_go_to_the_contenders(fits):
    question = {"goal": "minimize", "objective": wages, "subject_to": SERVED}
    plan = gpsim.suggest(fits, 20, **question, where=lambda x: x["a"] != 4, rng=0)
    assert plan.replications.sum() == 20 and (plan.a != 4).all()
    assert np.average(abs(served(plan.a, plan.b) - 0.8), weights=plan.replications) < 0.03
    assert (wages(plan) <= CHEAPEST + 3).all()


@pytest.mark.parametrize("objective", [wages, "cost"])
def test_a_search_finds_the_cheapest_and_confirms_it(objective):
    question = {"objective": objective, "subject_to": SERVED}
    found = gpsim.minimize(Centre(), TEAMS, budget=80, batch=16, **question, rng=0)
    assert served(**found.setting) >= 0.8 and wages(found.setting) <= CHEAPEST + 2
    assert found.p_feasible >= 0.9 and found.runs.outputs == ("served", "cost")
    assert list(found.history) == ["batch", "a", "b", "served", "cost"] and len(found.history) == 80
    assert found.history[list(TEAMS)].tail(4).to_dict("records") == [found.setting] * 4


def test_a_deterministic_search_answers_with_its_best_feasible_run():
    question = {"objective": "cost", "subject_to": SERVED}
    found = gpsim.minimize(Centre(0), TEAMS, budget=40, batch=4, **question, rng=0)
    assert (found.noisy, found.estimate, found.p_feasible) == (False, CHEAPEST, 1)
    assert found.constraints.loc["served", "upper"] == pytest.approx(served(**found.setting))


def test_noise_in_any_output_counts_and_a_missing_one_costs_no_other():
    def patchy(inputs, rng):
        outputs = Centre()(inputs, rng) | {"cost": wages(inputs)}
        return outputs | {"served": None} if rng.random() < 0.15 else outputs

    question = {"objective": "cost", "subject_to": SERVED, "model": PLUG_IN}
    found = gpsim.minimize(patchy, TEAMS, budget=60, batch=20, **question, rng=0)
    assert found.noisy and found.runs["cost"].count.sum() == 60
    assert found.runs["served"].count.sum() == found.history.served.count() < 60


@pytest.mark.parametrize("noisy", [True, False])
def test_no_run_breaks_the_rule_and_the_start_comes_first(noisy):
    def cost(inputs, rng):
        return sum((value - 3) ** 2 for value in inputs.values()) + noisy * rng.normal(0, 0.1)

    bounds, start = dict.fromkeys("abcdef", range(100)), dict.fromkeys("abcdef", 1)
    options = {"where": lambda x: sum(x.values()) <= 12, "start": start, "noisy": noisy}
    found = gpsim.minimize(cost, bounds, budget=40, batch=10, model=PLUG_IN, **options, rng=0)
    ran = found.history[list(bounds)]
    assert ran.iloc[0].to_dict() == start and (ran.sum(axis=1) <= 12).all()
    assert len(ran.drop_duplicates()) > 10 and sum(found.setting.values()) <= 12


@pytest.mark.parametrize(
    ("options", "cause", "runs"),
    [
        ({"subject_to": {"served": (0.9, 0.8)}}, "contradict", 0),
        ({"subject_to": {"served": 0.8}}, "pair", 0),
        ({"subject_to": {"served": (None, None)}}, "bounds nothing", 0),
        ({"subject_to": "served>=0.8"}, "must map", 0),
        ({"subject_to": None}, "no run can change", 0),
        ({"confidence": 90}, "confidence", 0),
        ({"objective": 3}, "output's name", 0),
        ({"objective": lambda x: x["cost"]}, "just the inputs 'a', 'b'", 0),
        ({"objective": lambda x: np.nan}, "finite", 0),
        ({"where": lambda x: x["a"] > 10}, "contradict", 0),
        ({"where": lambda x: x["a"] * x["b"] == 1}, "allow only", 0),
        ({"where": lambda x: None}, "True or False", 0),
        ({"start": {"a": 11, "b": 1}}, "a = 11", 0),
        ({"start": {"a": 1.5, "b": 1}}, "a = 1.5", 0),
        ({"start": pd.Series({"a": 1})}, "no value for 'b'", 0),
        ({"start": {"a": 1, "b": 1, "c": 1}}, "no input 'c'", 0),
        ({"start": {"a": 1, "b": 1}, "where": lambda x: x["a"] > 1}, "forbids", 0),
        ({"subject_to": {"serve": (0.8, None)}}, "'served', 'cost'", 3),
        ({"objective": None, "subject_to": None}, "several outputs", 8),
    ],
)
def test_a_bad_question_is_refused_early(options, cause, runs):
    question = {"objective": wages, "subject_to": SERVED} | options
    with pytest.raises(gpsim.DataError, match=cause):
        gpsim.minimize(centre := Centre(), TEAMS, budget=40, **question)
    assert len(centre.ran) == runs


def test_fits_refuse_a_bad_question(fits):
    with pytest.raises(gpsim.DataError, match="'served', 'cost'"):
        gpsim.best(fits, objective="wages")
    with pytest.raises(gpsim.DataError, match="several outputs"):
        gpsim.suggest(fits, 10)
    with pytest.raises(gpsim.DataError, match="needs goal='minimize'"):
        gpsim.suggest(fits, 10, objective="cost", subject_to=SERVED)


@pytest.mark.parametrize(
    "options", [{"start": {"k": "f", "u": 0.5}}, {"where": lambda x: x["k"] != "c" or x["u"] < 0.2}]
)
def test_neither_a_start_nor_a_rule_costs_a_label_its_runs(options):
    def cost(inputs, rng):
        return "abcdef".index(inputs["k"]) + inputs["u"]

    bounds = {"k": list("abcdef"), "u": (0, 1)}
    found = gpsim.minimize(cost, bounds, budget=8, noisy=False, **options, rng=2)
    assert set(found.history.k) == set("abcdef")


def test_a_rule_may_leave_just_two_settings():
    options = {"where": lambda x: x["n"] in (2, 5), "noisy": False}
    found = gpsim.maximize(lambda x, rng: x["n"], {"n": range(9)}, budget=9, **options, rng=0)
    assert found.history.n.tolist() == [2, 5] and found.setting == {"n": 5}


@pytest.mark.parametrize(("least", "noisy"), [(0.95, True), (1, False)])
def test_a_bound_on_a_chance_implies_noise_although_repeats_agree(least, noisy):
    question = {"objective": lambda x: x["n"], "subject_to": {"ok": (least, None)}}
    options = {"budget": 16, "batch": 8, "model": PLUG_IN, "rng": 0}
    found = gpsim.minimize(lambda x, _: {"ok": x["n"] > 4}, {"n": range(9)}, **question, **options)
    assert found.noisy == noisy


def test_an_output_without_noise_may_lie_on_its_bound():
    table = pd.DataFrame({"n": np.arange(1, 9).repeat(3)})
    runs = gpsim.Runs.from_frame(table.assign(spent=table.n / 10), inputs="n", output="spent")
    question = {"objective": lambda x: -x["n"], "subject_to": {"spent": (None, 0.4)}}
    found = gpsim.best(PLUG_IN.fit(runs), **question, rng=0)
    assert (found.setting, found.p_feasible) == ({"n": 4}, 1)


def test_best_goes_beyond_the_runs_if_the_bounds_do():
    x = np.arange(5.0)
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, x[:, None] + [-0.1, 0.1]))
    with pytest.warns(gpsim.FitWarning, match="outside the sites' range"):
        found = gpsim.best(fit, goal="maximize", bounds={"x": (0, 20)}, rng=0)
    assert found.setting == {"x": 20} and found.estimate == pytest.approx(20)


def test_a_failure_code_in_the_first_runs_is_no_mistyped_output():
    def centre(inputs, rng):
        outputs = made(inputs, rng)
        return outputs if len(made.ran) > 3 else 9999

    made, question = Centre(0), {"objective": wages, "subject_to": SERVED, "failure_codes": 9999}
    found = gpsim.minimize(centre, TEAMS, budget=12, initial=9, noisy=False, **question, rng=0)
    assert len(found.runs.failed) == 3


def test_where_some_settings_fail_the_answer_is_one_that_worked():
    def unstable(inputs, rng):
        return np.nan if inputs["u"] < 0.4 else rng.normal(inputs["u"], 0.01)

    question = {"objective": lambda x: x["u"], "subject_to": {"y": (None, 0.9)}, "model": PLUG_IN}
    found = gpsim.minimize(unstable, {"u": (0, 1)}, budget=30, batch=10, **question, rng=0)
    assert found.setting["u"] in found.history.dropna().u.tolist()


def test_outputs_that_never_come_together_are_refused():
    def either(inputs, rng):
        return {"cost": None, "served": None, "cost" if inputs["a"] > 5 else "served": inputs["b"]}

    with pytest.raises(gpsim.DataError, match="No setting has given all of 'cost', 'served'"):
        gpsim.minimize(either, TEAMS, budget=40, objective="cost", subject_to=SERVED, rng=0)


def test_best_searches_a_sliver_of_related_inputs():
    table = pd.DataFrame(np.random.default_rng(0).dirichlet([1] * 3, 20), columns=list("abc"))
    runs = gpsim.Runs.from_frame(table.assign(y=table.a), inputs=list("abc"), output="y")
    options = {"where": lambda x: 0.3 < x["c"] < 0.3005, "bounds": dict.fromkeys("ab", (0, 1))}
    found = gpsim.best(PLUG_IN.fit(runs), goal="maximize", **options, rng=0)
    assert found.setting["a"] == pytest.approx(0.7, abs=0.03)
