"""`gpsim design` and `gpsim run`, with real programs."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st

import gpsim
from gpsim.execution import processes
from gpsim.execution.cells import cell_of, csv_of, value_in
from tests.programs import MODEL, all_ended, eventually, lines_of, script

HERE = Path(__file__).parent
ENV = os.environ | {"PYTHONPATH": str(HERE.parents[1])}
PROGRAM = "-- ./model {n} {seed}"
RUN = "run plan.csv --out made.csv"
LABELS = ["a b", "c;d $e", "007", "1e3", "true", "NA", "=1+1", "-O2", "{n}", 'x,"y"', "l1\nl2"]
LABELS += ["é水", " padded ", "'quoted'", "a\r;=b", "total", "#1", "1,5"]

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


@pytest.fixture(autouse=True)
def model_and_plan(command, monkeypatch):
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 0.1)
    script(MODEL)
    Path("plan.csv").write_text("n,replications\n1,2\n2,2\n3,2\n")


def made(name="made.csv"):
    return pd.read_csv(name)


def rows(name="made.csv"):
    return sorted(lines_of(name))


def test_design_prints_the_plan_of_first_design(command):
    line = (
        "design --bounds x=0:1 --bounds r=1e-3:1:log --bounds n=1:4:int --bounds c=a --bounds c=b"
    )
    found = command(f"{line} --bounds k=1 --bounds k=8 --sites 8 --replications 2 --seed 3").table
    bounds = {"x": (0, 1), "r": gpsim.Log(1e-3, 1), "n": range(1, 5), "c": ["a", "b"], "k": {1, 8}}
    assert found.equals(gpsim.first_design(bounds, 8, replications=2, rng=3).astype({"c": str}))
    grid = command("design --bounds x=0:2 --grid 3 --where x<2")
    assert grid.out == "x,replications\n0.0,3\n1.0,3\n"


def test_design_tells_numbers_from_labels(command):
    assert "gets 1.1 for 1.10" in command("design --bounds v=1.10 --bounds v=1.2").err
    for first in ("v='1.10 --bounds v=1.2", "v=1.10 --bounds v=1.1"):
        assert "\n'1.10,3\n" in command(f"design --bounds {first}").out
    assert "held at the one label 'a,b'" in command("design --bounds v=a,b").err


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ("x", "NAME=LOW:HIGH"),
        ("x=0:abc", "needs a number"),
        ("x=2:1", "in that order"),
        ("x=0:1:log", "log scale"),
        ("x=0.2:0.8:int", "no whole number"),
        ("x=0:1 --bounds x=5", "something more"),
        ("x=0:1 --grid 3 --sites 4", "--sites or --grid"),
    ],
)
def test_bad_bounds(command, bounds, cause):
    assert command(f"design --bounds {bounds}").refused(cause)


@given(st.text("'=;-1.,e \n\"a", min_size=1) | st.floats(allow_nan=False, allow_infinity=False))
def test_any_value_survives_its_cell(value):
    assert value_in(cell_of(value)) == value


def test_labels_reach_the_program_and_the_fit_as_typed(command):
    bounds = [each for label in LABELS for each in ("--bounds", f"the rule={label}")]
    Path("plan.csv").write_bytes(command("design --replications 1", *bounds).out.encode())
    script("""printf '%s\\0' "$1" >> got; echo "$2" """)
    for _ in range(2):
        assert command(f"{RUN} -- ./model", "{the rule}", "{seed}").status == 0
    assert sorted(Path("got").read_bytes().decode().split("\0")[:-1]) == sorted(LABELS)
    assert sorted(gpsim.read_runs("made.csv").sites["the rule"]) == sorted(LABELS)
    assert {"'007", "'1e3", "'=1+1", "'-O2", "a\r;'=b", "a b"} < set(made()["the rule"])


def test_numbers_are_exact_and_keep_their_kind(command):
    Path("plan.csv").write_text("n, x, r\n3, 2.0, 0.1234567890123456789\n4, 3.0, 1e-7\n")
    script('echo "$1 $2 $3" >> calls; echo 0.30000000000000004')
    command(f"{RUN} -- ./model {{n}} {{x}} {{r}}")
    assert sorted(lines_of("calls")) == ["3 2 0.12345678901234568", "4 3 1e-07"]
    runs = gpsim.read_runs("made.csv")
    assert [each.kind for each in runs.sites.dtypes] == ["i", "f", "f"]
    assert runs.sites["r"][0] == 0.1234567890123456789 and runs.mean[0] == 0.1 + 0.2


@pytest.mark.parametrize("labels", [("1.10", "007"), ("'90", "true")])
def test_a_suggestion_has_its_labels_as_typed_and_runs_with_them(command, labels):
    plan = gpsim.first_design({"n": (0, 1), "c": labels}, 6, rng=0)
    Path("plan.csv").write_text(csv_of([list(plan), *plan.itertuples(index=False)]))
    script('echo "$2" >> calls; echo "0.$3"')
    program = "-- ./model {n} {c} {seed}"
    command(f"{RUN} {program}")
    gpsim.StochasticKriging().fit(gpsim.read_runs("made.csv")).save("model.nc")
    Path("plan.csv").write_text(
        command(f"suggest model.nc --budget 8 --bounds n=0 --bounds c={labels[0]}").out
    )
    assert pd.read_csv("plan.csv", dtype=str).to_numpy().tolist() == [["0", labels[0], "8"]]
    assert command(f"{RUN} {program}").status == 0
    assert set(lines_of("calls")) == set(labels) and made()["seed"].nunique() == 26
    assert command("predict model.nc --points plan.csv").status == 0


@pytest.mark.parametrize(
    "plan",
    [
        "n, c, replications\n0.5, a b , 1\n1000, 007, 1\n",
        "\ufeffn,c,,\r\n0.5,a b,,\r\n1000,007,,\r\n,,,\r\n",
        "n;c\n0,5;a b\n1.000;007\n",
    ],
)
def test_a_plan_that_was_typed_or_saved_by_a_spreadsheet_and_piped(command, plan):
    script('echo "$1|$2" >> calls; echo 1')
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(plan.encode())
    with os.fdopen(reading):
        assert command(f"run /dev/fd/{reading} --out made.csv -- ./model {{n}} {{c}}").status == 0
    assert sorted(lines_of("calls")) == ["0.5|a b", "1000|007"]


def test_spaces_that_make_another_label_are_pointed_out(command):
    Path("plan.csv").write_text("n\nfifo\nfifo \n")
    assert "spaces in 'fifo ' count" in command(f"{RUN} -- expr {{seed}}").err


def test_it_repeats_resumes_and_adds(command):
    assert command(f"{RUN} {PROGRAM}").status == 0
    first = made()
    assert list(first) == ["n", "seed", "y", "exit_status", "error", "command", "plan"]
    assert first["y"].tolist() == [float(f"{run.n}.{run.seed}") for run in first.itertuples()]
    command(f"run plan.csv --out other.csv --jobs 3 {PROGRAM}")
    assert rows("other.csv") == rows()
    Path("plan.csv").write_text("replications;n\n2;3\n2;2\n2;1\n")
    assert "No run is added" in command(f"{RUN} --timeout 99 {PROGRAM}").err
    assert len(lines_of("calls")) == 12
    Path("plan.csv").write_text("n,replications\n1,2\n4,1\n")
    assert "Adding its 3 runs to the 6 there" in command(f"{RUN} {PROGRAM}").err
    command(f"{RUN} --seed 1 {PROGRAM}")
    assert made()[:6].equals(first) and made()["seed"].nunique() == len(made()) == 12
    assert gpsim.read_runs("made.csv").count.tolist() == [6, 2, 2, 2]


def test_common_random_numbers(command):
    command(f"{RUN} --common-random-numbers {PROGRAM}")
    assert made()["seed"].value_counts().tolist() == [3, 3]
    assert gpsim.read_runs("made.csv").replication == "seed"
    assert command(f"{RUN} {PROGRAM}").refused("begun with --common-random-numbers")


def test_failures_are_recorded_fitted_and_retried(command):
    Path("plan.csv").write_text("n\n1\n2\n3\n4\n5\n6\n")
    for name in ("fail1", "hang2", "stray3"):
        Path(name).touch()
    done = command(f"{RUN} --jobs 2 --timeout 1 {PROGRAM}")
    assert done.status == 0 and "2 of 6 runs failed" in done.err and all_ended()
    failed = made().set_index("n").loc[[1, 2]]
    assert failed["error"].tolist() == [
        "Exit status 7: first line | no luck at 1",
        "Timed out after 1 s: starting run 17",
    ]
    assert failed["exit_status"][1] == 7 and failed["y"].isna().all()
    runs = gpsim.read_runs("made.csv")
    assert len(runs.failed) == 2 and runs.notes[0].startswith("2 of 6 runs failed")
    for name in ("fail1", "hang2"):
        Path(name).unlink()
    command(f"{RUN} {PROGRAM}")
    assert len(lines_of("calls")) == 6
    command(f"{RUN} --retry {PROGRAM}")
    assert len(set(lines_of("calls"))) == len(made().dropna(subset="y")) == len(made()) == 6
    assert len(lines_of("calls")) == 8


@pytest.mark.parametrize("mended", [PROGRAM, f"{PROGRAM} --fixed"])
def test_it_stops_if_the_first_runs_fail_and_may_be_mended(command, mended):
    Path("plan.csv").write_text("n,replications\n1,6\n2,6\n")
    Path("fail").touch()
    assert command(f"{RUN} {PROGRAM}").refused("no luck at 1\n  {'n': 1}, seed ")
    assert made()["exit_status"].tolist() == [7] * 5
    assert command("fit made.csv").refused("No run in the file succeeded")
    Path("fail").unlink()
    assert command(f"{RUN} {mended}").status == 0
    assert made()["exit_status"].tolist() == [0] * 12


def test_a_guess_at_a_plans_encoding_is_told(command):
    Path("plan.csv").write_bytes("n,rule\n1,café\n".encode("cp1252"))
    assert "Windows-1252" in command(f"{RUN} -- echo {{n}}").err
    assert made().rule.tolist() == ["café"]


def test_a_plan_that_only_failed_leaves_no_trace_in_the_next(command):
    Path("slip.csv").write_text("n\n1-3\n")
    assert command(f"run slip.csv --out made.csv {PROGRAM}").refused("Every run failed")
    command(f"{RUN} {PROGRAM}")
    runs = gpsim.read_runs("made.csv")
    assert runs.sites["n"].tolist() == [1, 2, 3] and not runs.failed


def test_a_plan_that_only_failed_is_no_success_the_second_time(command):
    command(f"{RUN} {PROGRAM}")
    Path("plan.csv").write_text("n\n4\n")
    Path("fail4").touch()
    assert [command(f"{RUN} {PROGRAM}").status for _ in range(2)] == [1, 1]


def test_the_runs_of_an_outage_are_made_again(command):
    command(f"{RUN} {PROGRAM}")
    Path("plan.csv").write_text("n,replications\n1,15\n")
    Path("fail").touch()
    assert command(f"{RUN} {PROGRAM}").refused("as do runs that worked before")
    Path("fail").unlink()
    command(f"{RUN} {PROGRAM}")
    assert made()["exit_status"].tolist() == [0] * 21


def test_what_is_no_result_is_shown_with_its_inputs(command):
    script('case $1 in 1) echo "mean: 4";; 2) echo -nan;; *) echo 1;; esac')
    told = command(f"{RUN} {PROGRAM}").err
    assert "but with 'mean: 4'.\n  {'n': 1}, seed" in told
    assert "Returned {'y': nan}, in which no output is a finite number.\n  {'n': 2}" in told


def test_outputs_may_differ_between_runs_and_have_any_name(command):
    script(
        """case $1 in 1) echo '{"time": 1, "n": 1, "text": "a"}';;
        2) echo '{"error": 2, "step": NaN, "=f": 3}';; *) echo '{"step": 4, "seed": 0.5}';; esac"""
    )
    assert "Left out 'text'" in command(f"{RUN} {PROGRAM}").err
    assert {"error", "error_", "'=f", "seed_"} < set(made())
    runs = gpsim.read_runs("made.csv")
    means = {name: runs[name].mean.item() for name in runs.outputs}
    assert means == {"time": 1, "error": 2, "=f": 3, "step": 4, "seed_": 0.5}
    assert runs.count.tolist() == [2, 2, 2]
    assert command("run plan.csv --out b.csv -- echo", '{"n": 9}').refused("also an input")


def test_a_result_file(command):
    script('echo "$1" > out; echo noise')
    command(f"{RUN} --jobs 2 --result out {PROGRAM}")
    assert (made()["y"] == made()["n"]).all() and not Path("out").exists()


def test_a_file_cut_at_any_byte_of_its_last_row_resumes(command):
    Path("plan.csv").write_text('n\n"é\n1"\n"é\n2"\n', encoding="utf-8")
    line = f"{RUN} -- expr {{seed}}"
    command(line)
    whole = Path("made.csv").read_bytes()
    start = whole.rindex('"é'.encode())
    for end in range(start, len(whole)):
        Path("made.csv").write_bytes(whole[:end])
        if end % 5 == 0 or not start + 6 < end < len(whole) - 3:
            assert gpsim.read_runs("made.csv").count.sum() == 1 + (end == len(whole) - 1)
            assert command(line).status == 0
            assert Path("made.csv").read_bytes().rstrip() == whole.rstrip()


def test_a_retry_that_was_killed_doubles_nothing(command):
    command(f"{RUN} {PROGRAM}")
    header, first, *rest = whole = lines_of("made.csv")
    n, seed, *_, program, name = first.split(",")
    failed = f"{n},{seed},,7,Exit status 7.,{program},{name}"
    Path("made.csv").write_text("\n".join([header, failed, *rest, first, ""]))
    assert not gpsim.read_runs("made.csv").failed
    command(f"{RUN} --retry {PROGRAM}")
    assert lines_of("made.csv") == whole and len(lines_of("calls")) == 6


def test_a_file_that_a_spreadsheet_saved_still_fits(command):
    Path("plan.csv").write_text("n,x,c\n1,0.123456789,'007\n2,0.25,'=a\n3,0.75,'007\n")
    command(f"{RUN} {PROGRAM}")
    first, table = gpsim.read_runs("made.csv").to_frame(), made()
    table.to_csv("semicolons.csv", sep=";", decimal=",", index=False)
    table.to_excel("book.xlsx", index=False)
    for name in ("semicolons.csv", "book.xlsx"):
        assert gpsim.read_runs(name).to_frame().equals(first)
    table[table["n"] < 3].round({"x": 3}).to_csv("made.csv", index=False)
    assert command(f"{RUN} {PROGRAM}").status == 0
    assert sorted(made()["x"]) == [0.123, 0.25, 0.75] and len(lines_of("calls")) == 4
    table[table["n"] < 3].replace({"x": {0.25: 0.5}}).to_csv("made.csv", index=False)
    assert command(f"{RUN} {PROGRAM}").refused("other settings or seeds")


@pytest.mark.parametrize(
    ("plan", "rest", "cause"),
    [
        (None, f"{PROGRAM} -v", "another command: ./model '{n}' '{seed}'"),
        (None, f"--result out {PROGRAM}", "another command"),
        ("n,m\n1,2\n", PROGRAM, "has the inputs 'n', not 'n', 'm'"),
        ("n\na\n", PROGRAM, "has numbers for 'n'"),
        (None, "-- ./absent {n}", "not found"),
        (None, "-- ./model {nn}", "Did you mean 'n'"),
        (None, "--", "Give the program"),
        (None, "./model {n} {seed} --seed 4", "last and after --"),
        (None, f"--job 2 {PROGRAM}", "Unknown option"),
        (None, f"--jobs 0 {PROGRAM}", "--jobs"),
        (None, f"--timeout 0 {PROGRAM}", "--timeout takes"),
        ("", PROGRAM, "a row of names"),
        ("1,2\n3,4\n", PROGRAM, "name the inputs"),
        ("n,replications\n1,2\n3\n", PROGRAM, "empty in row 3"),
        ("n,replications\n,2\n", PROGRAM, "empty in row 2"),
        ("n,replications\n1,1.5\n", PROGRAM, "whole numbers"),
        ("n,replications\n1,two\n", PROGRAM, "whole numbers"),
        ("n\n1\n2\n3x\n", PROGRAM, "'3x' among its numbers, in row 4"),
        ('n\n"1\n', PROGRAM, "cannot be read"),
        ("n\n9007199254740993\n", PROGRAM, "too many digits"),
        ('n\n"0,5"\n"1,5"\n', PROGRAM, "'0,5', '1,5', in rows 2, 3. Save the plan"),
        ("n;replications\n1,500;1\n", PROGRAM, "'1,500', in row 2. Save the plan"),
        ("n;replications\n1.000;1\n", PROGRAM, "'1.000', in row 2. Save the plan"),
        ("replications\n2\n", PROGRAM, "no column for an input"),
        ("n,n\n1,2\n", PROGRAM, "a name of its own"),
        ("n,seed\n1,2\n", PROGRAM, "cannot be called 'seed'"),
    ],
)
def test_refusals_come_before_any_run(command, plan, rest, cause):
    shutil.copy(HERE / "saved/runs-1.csv", "made.csv")
    if plan is not None:
        Path("plan.csv").write_text(plan)
    assert command(f"{RUN} {rest}").refused(cause)
    assert not lines_of("calls") and rows() == rows(HERE / "saved/runs-1.csv")


def test_another_file_or_one_in_use_is_left_alone(command):
    before = lines_of("runs.csv")
    assert command(f"run plan.csv {PROGRAM}").refused("not a file of runs")
    with FileLock(".made.csv.lock"):
        assert command(f"{RUN} {PROGRAM}").refused("in use by another job")
    assert lines_of("runs.csv") == before and not lines_of("calls")


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_of_the_file_is_read_and_resumed(command, version):
    shutil.copy(HERE / f"saved/runs-{version}.csv", "made.csv")
    before, runs = lines_of("made.csv"), gpsim.read_runs("made.csv")
    assert runs.count.tolist() == [2, 1] and runs.failed == ({"n": 2},) * 2
    assert command(f"{RUN} {PROGRAM}").status == 0
    assert lines_of("made.csv")[:-1] == before and len(lines_of("calls")) == 1


def test_the_programs_flags_are_its_own(command):
    script('echo "$*" >> calls; echo 1')
    command(f"{RUN} -- ./model --help -h --version --jobs 2 -- [1]", "")
    assert set(lines_of("calls")) == {"--help -h --version --jobs 2 -- [1] "}


def test_design_and_run_load_no_compiler():
    code = f"""from gpsim.cli import main
import sys
assert not main("design --bounds n=0:1".split()) and not main("{RUN} {PROGRAM}".split())
assert not sys.modules.keys() & {{"numba", "pymc", "nutpie", "matplotlib"}}"""
    subprocess.run([sys.executable, "-c", code], env=ENV, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("number", "jobs", "status"),
    [
        (signal.SIGKILL, 2, -9),
        pytest.param(signal.SIGINT, 2, 130, marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, 1, 130, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, 1, 143, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, 2, 143, marks=pytest.mark.slow),
    ],
)
def test_a_signal_loses_no_run_doubles_none_and_leaves_no_child(command, number, jobs, status):
    command(f"run plan.csv --out whole.csv {PROGRAM}")
    Path("hang2").touch()
    Path("calls").unlink()
    line = [sys.executable, "-m", "gpsim", *f"{RUN} --jobs {jobs} {PROGRAM}".split()]
    with subprocess.Popen(
        line,
        env=ENV,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        try:
            assert eventually(lambda: len(lines_of("pids")) == jobs)
            assert eventually(lambda: len(rows()) - 1 == len(lines_of("calls")) - jobs)
            os.killpg(job.pid, number)  # As a terminal does.
            assert b"Traceback" not in job.communicate(timeout=60)[1]
        finally:
            job.kill()
    assert job.returncode == status and all_ended()
    Path("hang2").unlink()
    command(f"{RUN} {PROGRAM}")
    assert rows() == rows("whole.csv") and len(lines_of("calls")) == 6 + jobs


def test_a_template_with_its_files_and_a_change_in_them(command):
    Path("data").mkdir()
    Path("data/factor").write_text("10")
    Path("model.ini.in").write_text("{n} {seed}")
    script(
        'read n seed < "$1"; printf "wait;ok\\n%s,5;true\\n" $((n * $(cat data/factor))) > out.csv'
    )
    flags = "--template model.ini.in --copy data/ --result out.csv --fail-if ok=false"
    line = f"{RUN} --jobs 2 {flags} -- ./model model.ini"
    told = command(line).err
    assert "The first run gave wait = " in told and "Warning" not in told and "Note" not in told
    assert (made()["wait"] == 10 * made()["n"] + 0.5).all() and len(made()) == 6
    assert command(line.replace("ok=false", "ok=true")).refused("another command")
    Path("data/factor").write_text("20")
    for seed in 0, 1:
        assert (
            "'data' changed since 6 of the runs"
            in command(line.replace("--jobs 2", f"--seed {seed}")).err
        )
    with pytest.warns(gpsim.FitWarning, match="several versions of 'data'"):
        gpsim.read_runs("made.csv")
