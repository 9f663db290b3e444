"""`gpsim loop`, with real programs."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.analysis.crossings import crossings
from gpsim.design.region import Region
from gpsim.io.runs_file.record import RunsFile
from gpsim.report import page
from tests.programs import lines_of, script

PROGRAM = "-- ./model {x} {seed}"
LOOP = "loop --bounds x=0:1"
NOISY = """echo "$*" >> calls; test $(($2 % 11)) = 0 && exit 1
awk -v x="$1" -v s="$2" 'BEGIN { srand(s); e = (rand() - 0.5) / 10; printf FORMAT }'"""


@pytest.fixture(autouse=True)
def model(command, monkeypatch):
    script(NOISY.replace("FORMAT", r'"%g\n", 4 * (x - 0.3) ^ 2 + e'))
    # Drawing takes most of the time, and the manual's test has a whole report.
    monkeypatch.setattr(page, "render", lambda *given: "<title>y: gpsim report</title>")


def test_a_deterministic_search_ends_with_the_answer(command):
    script("""awk -v x="$1" 'BEGIN { print -(x - 0.3) ^ 2 }'""")
    found = command(f"{LOOP} --budget 12 --goal maximize --batch 2 {PROGRAM}").table
    assert found["x"].item() == pytest.approx(0.3, abs=0.03)
    assert len(pd.read_csv("results/runs.csv")) <= 12
    assert command(f"predict results --at x={found['x'].item()}").table["estimate"].item() == (
        pytest.approx(found["estimate"].item(), abs=1e-4)
    )


@pytest.mark.slow
def test_an_interrupted_loop_ends_as_it_would_have(command, monkeypatch):
    line = f"{LOOP} --budget 40 --minimize y --batch 8"
    whole = command(f"{line} --out whole {PROGRAM}")
    assert whole.table["x"].item() == pytest.approx(0.3, abs=0.08) and "runs failed" in whole.err
    record = RunsFile.record

    def interrupted(file, entry):
        record(file, entry)
        if len(file.entries) == 21:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RunsFile, "record", interrupted)
        assert command(f"{line} {PROGRAM}").status == 130
    for _ in range(2):
        assert command(f"{line} --jobs 2 {PROGRAM}").out == whole.out
    assert sorted(lines_of("results/runs.csv")) == sorted(lines_of("whole/runs.csv"))
    assert len(lines_of("calls")) == 80


@pytest.mark.slow
def test_it_builds_on_earlier_runs_within_its_budget(command):
    Path("plan.csv").write_text("x,replications\n0.0,3\n0.5,3\n1.0,3\n2.0,3\n")
    command(f"run plan.csv --out made.csv {PROGRAM}")
    line = f"{LOOP} --runs made.csv"
    done = command(f"{line} --budget 30 {PROGRAM}")
    assert "The 9 within the bounds" in done.err and len(lines_of("calls")) == 33
    assert abs(done.table["estimate"] - 4 * (done.table["x"] - 0.3) ** 2).max() < 0.1
    contour = f"{line} --budget 50 --level 1 {PROGRAM}"
    (found,) = command(contour).table.itertuples()
    assert found.x_lower < found.x < found.x_upper and found.x == pytest.approx(0.8, abs=0.02)
    assert (abs(pd.read_csv("made.csv")["x"][-10:] - 0.8) < 0.1).mean() > 0.7
    best = command(f"{line} --budget 20 --minimize y {PROGRAM}")
    # With no runs left, the answer is the best setting that was run, to within one run's noise.
    truth = 4 * (pd.read_csv("made.csv")["x"] - 0.3) ** 2
    assert "Raise it" in best.err and 4 * (best.table["x"].item() - 0.3) ** 2 < truth.min() + 0.03
    # Where it cannot retrace its steps, it still keeps to the budget.
    pd.read_csv("made.csv").round({"x": 4})[:-4].to_csv("made.csv", index=False)
    for _ in range(2):
        assert command(contour).status == 0
        assert len(pd.read_csv("made.csv")) == 53 and len(lines_of("calls")) == 57


def test_it_goes_on_from_runs_that_were_added_since(command):
    script('echo "$1" >> calls; echo "$1"')
    line = f"{LOOP} --budget 8 --no-noisy --maximize y --runs made.csv {PROGRAM}"
    command(line)
    Path("made.csv").write_text("\n".join([*lines_of("made.csv")[:4], ""]))
    Path("plan.csv").write_text("x\n0.11\n0.22\n0.33\n0.44\n")
    command(f"run plan.csv --out made.csv {PROGRAM}")
    for _ in range(2):
        assert "from 8 runs" in command(line).err and len(pd.read_csv("made.csv")) == 8


@pytest.mark.slow
def test_constraints_costs_and_rules(command):
    script(NOISY.replace("FORMAT", r'"{\"wait\": %g, \"idle\": %g}\n", 10 / x + e, x + e'))
    line = "loop --bounds x=1:9:int --budget 30 --batch 10 --where x!=4 --minimize 3*x --subject-to"
    found = command(f"{line} wait<=3 {PROGRAM}").table
    assert found[["x", "estimate"]].to_numpy().tolist() == [[5, 15]]
    assert {call.split()[0] for call in lines_of("calls")} <= set("12356789")
    assert "Optimum at x = 5" in Path("results/report.html").read_text("utf-8")
    assert list(gpsim.load("results/model.nc")) == ["wait", "idle"]
    none = command(f"{line} wait<=0.5 {PROGRAM}")
    assert none.status == 3 and pd.read_csv(io.StringIO(none.out))["p_feasible"].item() < 0.1


@pytest.mark.slow
def test_accuracy_and_a_contour_keep_to_constraints(command):
    script(NOISY.replace("FORMAT", r'"{\"y\": %g, \"z\": %g}\n", 4 * (x - 0.5) ^ 2 + e, x + e'))
    line = f"{LOOP} -y y --subject-to"
    found = command(f"{line} z>=0.55 --budget 40 {PROGRAM}").table
    assert found["x"].tolist() == [0.625, 0.75, 0.875, 1]
    assert pd.read_csv("results/runs.csv")["x"][-20:].min() > 0.45
    found = command(f"{line} z>=0.55 --budget 50 --level 0.36 {PROGRAM}").table
    assert found["x"].item() == pytest.approx(0.8, abs=0.02)  # And not 0.2.
    assert "crosses 0.36, where z &gt;= 0.55" in Path("results/report.html").read_text("utf-8")
    none = command(f"{line} z>=5 --budget 54 --level 0.36 {PROGRAM}")
    assert none.status == 3 and not none.out and "No setting was found where z >= 5" in none.err


@pytest.mark.slow
def test_a_level_out_of_reach_is_told_once(command):
    told = command(f"{LOOP} --budget 16 --level 50 {PROGRAM}").err
    assert "No crossing of 50 was found" in told and "level=" not in told


def test_crossings_of_a_known_response():
    bounds = {"rule": ["a", "b"], "x": (-1, 1)}
    x = gpsim.first_design(bounds, grid=9, replications=1).drop(columns="replications")
    runs = gpsim.Runs.from_arrays(x, x["x"] ** 2 + (x["rule"] == "b"))
    fit = gpsim.Kriging().fit(runs)
    found = crossings(fit, Region.stated(bounds), 0.36, 0.9)
    assert found["rule"].tolist() == ["a", "a"] and np.allclose(found["x"], [-0.6, 0.6], atol=0.01)
    assert (found["x_lower"] < found["x"]).all() and (found["x"] < found["x_upper"]).all()
    assert crossings(fit, Region.stated(bounds), 9, 0.9).empty


@pytest.mark.parametrize("values", [(0, 1), range(6)])
def test_a_contour_is_found_whichever_input_moves_the_response(values):
    bounds = {"idle": (0, 1), "x": values}
    x = gpsim.first_design(bounds, grid=6, replications=1).drop(columns="replications")
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, x["x"] + x["idle"] / 100))
    found = crossings(fit, Region.stated(bounds), 0.3, 0.9)
    assert len(found) == 9 and np.allclose(found["x"], 0.3 - found["idle"] / 100)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--budget 3", "at least 5"),
        ("--budget 30 --minimize y --level 2", "different goals"),
        ("--budget 30 --goal contour", "--level"),
        ("--budget 30 --subject-to y<1 --confidence 2", "between 0 and 1"),
        ("--budget 30 --minimize x", "no run can change"),
        ("--budget 30 --where z>1", "no input 'z'"),
        ("--budget 30 --failure-codes x", "takes numbers"),
        ("--budget 30 --out runs.csv", "must be a folder"),
        ("--budget 30 --runs runs.csv", "not a file of runs"),
    ],
)
def test_refusals_come_before_any_run(command, flags, cause):
    assert command(f"{LOOP} {flags} {PROGRAM}").refused(cause)
    assert not lines_of("calls")


def test_a_slip_in_an_outputs_name_costs_three_runs(command):
    assert command(f"{LOOP} --budget 30 --minimize wait {PROGRAM}").refused("no output 'wait'")
    assert len(lines_of("calls")) == 3


def test_a_log_scale_is_proposed_as_a_flag(command):
    script('echo "$1"')
    told = command(f"loop --bounds x=1e-6:1 --budget 6 --no-noisy --minimize y {PROGRAM}").err
    assert "with --bounds 'x=1e-06:1:log'." in told and "Log(" not in told
