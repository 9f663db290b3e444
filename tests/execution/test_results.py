"""The forms in which a program gives its result, and the warnings when it may be misread."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpsim
from gpsim import DataError, FitWarning, Program
from gpsim.execution.program import ProgramError
from gpsim.execution.returned import is_echo
from tests.programs import lines_of, script


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result_of(printed, encoding="utf-8", **options):
    Path("printed").write_bytes(printed.encode(encoding))
    return Program(["cat", "printed"], **options)({"load": 0.5}, 7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("printed", "options", "result"),
    [
        ("starting\nwait = 4.2\n", {}, {"wait": 4.2}),
        (
            "[results]\nmean wait=4.2\n\n# total\ncost   = 1D2;\n",
            {},
            {"mean wait": 4.2, "cost": 100},
        ),
        ("wait = 4.2, cost=7 late=false", {}, {"wait": 4.2, "cost": 7, "late": False}),
        ("wait = 4.2 min\nbusy = 80%", {}, {"wait (min)": 4.2, "busy (%)": 80}),
        ("log\nwait,cost\r\n4.2,7\r\n", {}, {"wait": 4.2, "cost": 7}),
        ('"","mean, in s"\n"1",4.2', {}, {"mean, in s": 4.2}),
        ("wait;cost\n4,2;7", {}, {"wait": 4.2, "cost": 7}),
        ("wait\tcost\n4.2\t7", {}, {"wait": 4.2, "cost": 7}),
        ("wait\n4.2", {}, 4.2),
        ("load = 0.5\nseed = 7\n4.2", {}, 4.2),
        ('{"level": "info", "time": 3}\n{"wait": 4.2}', {}, {"wait": 4.2}),
        ("4,2", {"decimal": ","}, 4.2),
        ("wait = 1.234,5", {"decimal": ","}, {"wait": 1234.5}),
        ("Wait: 1\nWait: 4.2 s\r\nDone in 3", {"pattern": r"^Wait: (\S+)"}, 4.2),
        (
            "Wait: 4,2\nCost: 7\n3",
            {"pattern": ["Wait: (?P<wait>.*)", "Cost: (?P<cost>.*)"], "decimal": ","},
            {"wait": 4.2, "cost": 7},
        ),
        ('{"wait": 4.2}\n{"level": 30}', {"pattern": '^{"wait.*'}, {"wait": 4.2}),
    ],
)
def test_forms(printed, options, result):
    assert result_of(printed, **options) == result


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-8-sig"])
@pytest.mark.parametrize("printed", ["4\r\n", "log\r\n" * 300_000 + "4"], ids=["short", "long"])
def test_encodings(encoding, printed):
    assert result_of(printed, encoding) == 4


def test_a_pattern_also_looks_in_the_error_output():
    assert Program([script("echo done; echo took 4 >&2")], pattern="took (.*)")({}, 1) == 4


@pytest.mark.parametrize(
    ("printed", "options", "cause"),
    [
        ("4,2", {}, "--decimal ,"),
        ("wait = 1,234", {}, "--decimal ,"),
        ("wait = 4.2ms", {}, "--pattern"),
        ("t,wait\n1,4\n2,3", {}, "just one row"),
        ("wait = 4.2\nbroke off", {}, "does not end with"),
        ("4", {"pattern": "Wait: (.*)"}, "matches the pattern"),
    ],
)
def test_what_could_be_misread_is_a_failure(printed, options, cause):
    with pytest.raises(ProgramError, match=cause):
        result_of(printed, **options)


@pytest.mark.parametrize(
    ("printed", "taken", "passed"),
    [
        ("4.2\nElapsed seconds:\n0.31", "0.31", "4.2"),
        ('{"wait": 4.2}\n{"level": 30, "time": 9}', "level = 30, time = 9", "wait = 4.2"),
        ("wait = 4.2\nElapsed seconds:\n0.31", "0.31", "wait = 4.2"),
        ("4.2\nelapsed = 0.31", "elapsed = 0.31", "4.2"),
    ],
)
def test_the_first_result_is_shown_and_one_passed_over_is_told_once(printed, taken, passed, capsys):
    Path("printed").write_text(printed)
    with pytest.warns(FitWarning, match=f"taken to be {taken},.* gave {passed}. ") as caught:
        gpsim.simulate(Program([script("cat printed"), "{n}"]), {"n": [1]}, replications=3)
    assert len(caught) == 1
    assert capsys.readouterr().err == f"The first run gave {taken}, at n = 1.\n"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("success", "true", "false"), ("status", '"ok"', '"failed"'), ("converged", "1", "0")],
)
def test_a_run_that_says_it_failed(name, good, bad):
    says = f"[ $1 = 2 ] && a='{bad}' || a='{good}'"
    words = [script(f"""{says}; echo '{{"cost": 0, "{name}":' "$a}}" """), "{n}"]
    with pytest.warns(FitWarning) as caught:
        gpsim.simulate(Program(words), {"n": [1, 2]}, replications=1)
    with pytest.warns(FitWarning, match=f"1 of 2 runs failed: It gave {name} = "):
        program = Program(words, **caught[0].message.options)
        runs = gpsim.simulate(program, {"n": [1, 2]}, replications=1)
    assert runs.outputs == ("cost",) and runs.failed == ({"n": 2},)


@given(st.floats(-1e12, 1e12), st.sampled_from(["%g", "%.4f", "%.2f", "%.2e", "%d", "%.0f"]))
def test_an_input_may_come_back_in_any_format(value, form):
    assert is_echo(float(form % value), value)


@pytest.mark.parametrize(("returned", "value"), [(0.5, 0), (0, 1), (10, 14), (0.52, 0.5), (-1, 1)])
def test_another_number_is_not_the_input(returned, value):
    assert not is_echo(returned, value)


@pytest.mark.filterwarnings("error")
def test_inputs_that_are_printed_back_cost_no_run():
    text = """printf '{"x": %.4f, "on": %s, "code": 7, "seed": %g, "y": 1}' "$1" "$2" "$4" """
    program = Program([script(text), "{x}", "{on}", "{code}", "{seed}"])
    design = {"x": [1 / 3, 2e-5, 12345.678912], "on": ["true", "false", "true"], "code": "007"}
    runs = gpsim.simulate(program, design, replications=1)
    assert runs.outputs == ("y",) and runs.count.sum() == 3


def test_a_run_that_gives_another_value_for_an_input_stops_the_job_but_is_kept():
    program = Program([script("""echo '{"x": 9, "y": 4.25}'"""), "{x}"])
    with pytest.raises(DataError, match="ran another setting"):
        gpsim.simulate(program, {"x": [1]}, replications=2, journal="runs.jsonl")
    (line,) = lines_of("runs.jsonl")[1:]
    assert "'y': 4.25" in line and '"output": null' in line
