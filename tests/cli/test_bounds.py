"""Ranges with steps or whole numbers on a log scale, and rules that leave little of the bounds."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

TEN = [f"x{i}" for i in range(10)]
BOX, SUM = " ".join(f"--bounds {name}=0:1" for name in TEN), "+".join(TEN)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:20:5", "0 5 10 15 20"),
        ("0:22:5:int", "0 5 10 15 20"),
        ("0:1:0.25", "0 0.25 0.5 0.75 1"),
        ("-0.3:0.3:0.1", "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
        ("0.5:3:1", "0.5 1.5 2.5"),
        ("0.1:0.2:0.1", "0.1 0.2"),
    ],
)
def test_a_step_gives_its_decimal_values(command, text, values):
    rows = command(f"design --bounds a={text}").out.splitlines()[1:]
    assert [float(row.split(",")[0]) for row in rows] == list(map(float, values.split()))


@pytest.mark.parametrize(
    ("text", "values"),
    [("0:100:5", [0, 50, 100]), ("0:1:0.05", [0, 0.5, 1]), ("1:100:int:log", [1, 10, 100])],
)
def test_a_grid_takes_a_few_of_the_values(command, text, values):
    assert command(f"design --grid 3 --bounds a={text}").table.a.tolist() == values


@pytest.mark.parametrize("words", ["int:log", "log:int"])
def test_whole_numbers_fill_each_decade(command, words):
    values = command(f"design --sites 15 --bounds a=1:1000:{words} --bounds b=0:1").table.a
    assert values.dtype == np.int64
    assert np.histogram(values, [1, 10, 100, 1000])[0].tolist() == [5, 5, 5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1:1e30:int", "too wide"),
        ("1:1e30:int:log", "too wide"),
        (f"1:{10**30}:7", "too wide"),
        ("-1e308:1e308", "too wide"),
        ("1e-320:1:log", "300 decades"),
        ("0:1:1e-30", "100,000 steps"),
        ("1e15:1000000000000001:0.001", "too small"),
        ("0:1:0", "positive"),
        ("0:1:-0.1", "positive"),
        ("0:5:100", "LOW:HIGH:STEP"),
        ("0:1:0.5:int", "fractions"),
        ("1:100:5:log", "LOW:HIGH:int:log"),
        ("1:100:5:5", "LOW:HIGH:STEP"),
        ("0:100:int:log", "0 < low"),
        ("1.2:1.8:int:log", "no whole number"),
    ],
)
def test_absurd_ranges_get_a_message(command, text, cause):
    assert command(f"design --bounds a={text}").refused(cause)


@pytest.mark.slow
def test_commands_on_a_fit_take_the_same_ranges(command):
    size = np.repeat([1.0, 3, 10, 30, 60, 100], 3)
    cost = np.log(size) + np.tile([-0.1, 0, 0.1], 6)
    pd.DataFrame({"size": size, "cost": cost}).to_csv("sizes.csv", index=False)
    assert command("fit sizes.csv -x size -y cost --model stochastic").status == 0
    for text, allowed in ("2.5:90:2.5", np.arange(1, 37) * 2.5), ("2:90:log:int", range(2, 91)):
        for line in "best results --minimize cost", "suggest results --budget 20":
            assert command(f"{line} --bounds size={text}").table["size"].isin(allowed).all()
        assert command(f"infer results --observed cost=2.3 --bounds size={text}").status == 0
    for line in "best results --minimize cost", "infer results --observed cost=2":
        assert command(f"{line} --bounds size=1:1e30:int").refused("too wide")


@pytest.mark.slow
def test_a_loop_keeps_its_steps_and_a_tight_rule(command, tmp_path):
    (tmp_path / "model.py").write_text("import sys\nprint(sum(map(float, sys.argv[1:])))")
    bounds = f"{BOX} --bounds a=0:1:0.25 --bounds n=1:1000:int:log --where {SUM}<=1"
    program = [sys.executable, "model.py", *(f"{{{name}}}" for name in [*TEN, "a", "n"])]
    line = f"loop {bounds} --goal minimize --no-noisy --budget 20 --batch 6 --runs made.csv --"
    assert command(line, *program).status == 0
    made = pd.read_csv("made.csv")
    assert len(made) == 20 and (made[TEN].sum(axis=1) <= 1 + 1e-12).all()
    assert made.a.isin([0, 0.25, 0.5, 0.75, 1]).all() and made.n.dtype == np.int64


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [
        f"{SUM}<=1",
        "+".join(f"({name}-{0.2 + i % 4 / 5:.1f})**2" for i, name in enumerate(TEN)) + "<0.01",
        " and ".join(f"0.{i % 7}1<{name}<0.{i % 7}9" for i, name in enumerate(TEN)),
    ],
    ids=["simplex", "ball", "box"],
)
def test_a_formula_leads_to_the_little_that_it_allows(command, rule):
    plan = command(f"design {BOX} --sites 30 --where", rule).table[TEN]
    assert len(plan) == 30 and all(eval(rule, row) for row in plan.to_dict("records"))
    assert pdist(plan).min() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("rule", [f"{SUM}<=1 and x0+x1>1.1", "x0+0.7*x1+x2==1.2345"])
def test_a_contradiction_or_an_equation_of_real_inputs_is_refused(command, rule):
    assert command(f"design {BOX} --where", rule).refused("contradict")


@pytest.mark.slow
def test_whole_numbers_on_a_log_scale_stay_whole_for_a_log_input(command):
    size = np.repeat([1.5, 3, 10, 30, 60, 100], 3)
    cost = np.log(size) + np.tile([-0.1, 0, 0.1], 6)
    pd.DataFrame({"size": size, "cost": cost}).to_csv("sizes.csv", index=False)
    command("fit sizes.csv -x size -y cost --log size --model stochastic")
    found = command("infer results --observed cost=2.3 --bounds size=2:90:int:log").table
    assert found[["estimate", "lower", "upper"]].isin(range(2, 91)).all(axis=None)
