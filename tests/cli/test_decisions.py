from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpsim

QUESTION = "--minimize", "3*a + 2*`b staff`", "--subject-to", "served >= 0.8"


@pytest.fixture
def results(command):
    """`served` is 0.5 + 0.05 a + 0.02 b, and `cost` is 3 a + 2 b."""
    a, b = (each.ravel().repeat(6) for each in np.meshgrid([1.0, 4, 7], [1, 4, 7]))
    noise = np.random.default_rng(0).normal(0, 0.002, (2, len(a)))
    served, cost = 0.495 + 0.05 * a + 0.02 * b + noise[0], 3 * a + 2 * b + 100 * noise[1]
    table = pd.DataFrame({"a": a, "b staff": b, "served": served, "cost": cost})
    runs = gpsim.Runs.from_frame(table, inputs=["a", "b staff"], outputs=["served", "cost"])
    Path("results").mkdir()
    fits = gpsim.fit_all(runs, model=gpsim.Polynomial(1))
    fits.save("results/model.nc")
    return fits


def test_best_takes_a_cost_or_an_output(command, results):
    (row,) = command("best results --bounds a=1:7:int", *QUESTION).table.to_dict("records")
    assert (row["a"], row["b staff"], row["estimate"]) == (6, 1, 20) and row["p_feasible"] > 0.99
    assert row["served_lower"] < row["served_estimate"] == pytest.approx(0.815, abs=0.002)
    real = command("best results --minimize cost", *QUESTION[2:]).table
    assert real.a.item() == pytest.approx(5.7, abs=0.05) and real.lower.item() < real.upper.item()
    rules = "--where", "a <= 5", "--where", "a % 1 == 0"
    ruled = command("best results --bounds a=1:7:int", *QUESTION, *rules).table
    assert (ruled.a.item(), ruled["b staff"].item()) == (5, 3)
    most = command(
        "best results --maximize served --subject-to 10<=cost<=12.5 --bounds a=1:7:int"
    ).table
    assert (most.a.item(), most["b staff"].item()) == (3, 1)


def test_nothing_feasible_has_its_own_status(command, results):
    done = command("best results --minimize cost --subject-to served>=2")
    assert done.status == 3 and "No setting is feasible" in done.err and "\n7,7," in done.out


def test_suggest_takes_the_same_question(command, results):
    plan = command("suggest results --budget 12", *QUESTION).table
    assert plan.replications.sum() == 12
    assert command("suggest results --budget 12 --goal accuracy", *QUESTION).refused("contradicts")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "Say what is best"),
        (["--minimize", "wages"], "'served', 'cost', 'a'"),
        (["--minimize", "3*a + c"], "no input 'c'"),
        (["--minimize", "a.real"], "cannot read"),
        (["--minimize", "a^2"], "b**2"),
        (["--minimize", "a", "--where", "a > 4 & a < 6"], "cannot read"),
        (["--minimize", "2 * `b staf`"], "Did you mean 'b staff'"),
        (["--minimize", "`cost`", "--where", "a != 'FIFO'"], "no label"),
        (["--minimize", "1 / (a - a)"], "division by zero"),
        (["--minimize", "a", "--maximize", "a"], "not both"),
        (["--minimize", "a", "--subject-to", "served"], "in quotes"),
        (["--minimize", "a", "--subject-to", "wait<=1"], "'served', 'cost'"),
        (["--minimize", "a", "--subject-to", "cost<=1", "--subject-to", "cost>=2"], "contradict"),
        (["--minimize", "cost", "--where", "a + 1"], "True or False"),
    ],
)
def test_best_names_what_is_wrong(command, results, flags, cause):
    assert command("best results", *flags).refused(cause)


def test_compare_prints_and_draws(command, results):
    pd.DataFrame({"a": [1, 4, 7], "b staff": [7, 4, 7]}).to_csv("scenarios.csv", index=False)
    line = "compare results/model.nc -y cost --points scenarios.csv --plot costs.png"
    table = command(line, "--baseline", "a=4", "--baseline", "b staff=4").table
    assert table.difference.tolist() == pytest.approx([-3, 0, 15], abs=0.2)
    assert table.in_best_set.tolist() == [True, False, False] and Path("costs.png").exists()
    sites = command("compare results -y served --goal maximize").table
    assert len(sites) == 9 and sites.p_best.iloc[-1] == 1
    assert command(line, "--baseline", "a=2", "--baseline", "b staff=4").refused("'a': [2]")
    assert command("compare results").refused("Choose one with -y")


def test_probabilities_and_quantiles_are_those_of_python(command, results):
    at, x = ["--at", "a=4", "--at", "b staff=4"], {"a": 4, "b staff": 4}
    chance = command("probability results -y cost --above 20.1", *at).table
    assert chance.upper.item() == pytest.approx(
        results["cost"].probability(x, above=20.1).upper.item()
    )
    table = command("quantile results -q 0.1 -q 0.9", *at).table.set_index(["output", "q"])
    expected = results["cost"].quantile(x, 0.9).estimate.item()
    assert len(table) == 4 and table.estimate["cost", 0.9] == pytest.approx(expected)
