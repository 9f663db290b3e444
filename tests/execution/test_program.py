"""An outside program as a simulator, from Python."""

import json
import pickle
import shutil
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import gpsim
from gpsim import DataError, FitWarning, Program
from gpsim.execution import experiment, processes
from gpsim.execution.placeholders import filled
from gpsim.execution.printed import result_in
from gpsim.execution.program import ProgramError
from tests.programs import MODEL, all_ended, eventually, lines_of, script


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 0.1)


def model(**options):
    return Program([script(MODEL), "{n}", "{seed}"], **options)


def table(**options):
    return gpsim.simulate(model(), {"n": [1, 2, 3]}, replications=2, rng=0, **options).to_frame()


def failure(text, **options):
    with pytest.raises(ProgramError) as caught:
        Program([script(text)], **options)({}, 1)
    return caught.value


@pytest.mark.parametrize(
    ("typed", "got"),
    [
        ("--x={x},{n}", "--x=0.30000000000000004,3"),
        ("{odd name}{on}", "{x}true"),
        ('{"a": {"b": {n}}}', '{"a": {"b": 3}}'),
        ("{{x}} {{print}} { print $1 } ${x} a{2} {}", "{x} {print} { print $1 } ${x} a{2} {}"),
    ],
)
def test_placeholders(typed, got):
    assert filled(typed, {"x": 0.1 + 0.2, "n": 3.0, "odd name": "{x}", "on": True}) == got


@pytest.mark.parametrize(
    ("printed", "result"),
    [
        ("step 1\n2\n-1.5E-3\r\n\n", -0.0015),
        ("10%\r90%\r4", 4),
        ("[1] 4.25\n", 4.25),
        ("TRUE", 1),
        ('{"log": 1}\n{"a": 2}', {"a": 2}),
        ('{ log\n{\n "a": 2,\n "b":\n  {"c": 3}\n}\n', {"a": 2, "b": {"c": 3}}),
        *((text, None) for text in ("", "3\nbroke off", "1 2", "1,5", "1_0", '{"a": 1', "[1, 2]")),
    ],
)
def test_the_result_is_the_last_thing_printed(printed, result):
    assert result_in(printed) == result


def test_each_run_gets_its_own_small_seed_and_the_journal_has_it():
    runs = table(journal="runs.jsonl")
    entries = [json.loads(line) for line in lines_of("runs.jsonl")[1:]]
    assert [f"{e['inputs']['n']} {e['seed']}" for e in entries] == lines_of("calls")
    assert len({e["seed"] for e in entries}) == 6 and all(0 < e["seed"] < 2**31 for e in entries)
    assert sorted(runs["y"]) == sorted(float(c.replace(" ", ".")) for c in lines_of("calls"))
    assert model()({"n": 2}, 45) == 2.45
    assert model()({"n": 2}, np.random.default_rng(0)) != model()(
        {"n": 2}, np.random.default_rng(1)
    )


@pytest.mark.parametrize("paired", [False, True])
def test_no_site_gets_a_seed_twice(monkeypatch, paired):
    monkeypatch.setattr(experiment, "LARGEST_SEED", 8)
    gpsim.simulate(model(), {"n": [1]}, replications=8, rng=0, common_random_numbers=paired)
    assert sorted(lines_of("calls")) == [f"1 {seed}" for seed in range(1, 9)]


def test_the_journal_knows_the_arguments_but_not_the_time_limit():
    first = table(journal="runs.jsonl")
    again = {"design": {"n": [1, 2, 3]}, "replications": 2, "journal": "runs.jsonl"}
    assert gpsim.simulate(model(timeout=99), **again).to_frame().equals(first)
    with pytest.raises(DataError, match="another experiment"):
        gpsim.simulate(Program(["./model", "{n}", "{seed}", "-v"]), **again)
    assert len(lines_of("calls")) == 6


def test_threads_give_the_same_runs_and_it_pickles():
    with ThreadPoolExecutor(3) as pool:
        assert table(executor=pool).equals(table())
    assert pickle.loads(pickle.dumps(model(timeout=5))) == model(timeout=5)


@pytest.mark.slow
def test_processes_and_dask_give_the_same_runs():
    distributed = pytest.importorskip("distributed")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert table(executor=pool).equals(table())
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert table(executor=client).equals(table())
        Path("hang2").touch()
        with pytest.warns(FitWarning, match="Timed out"):
            runs = gpsim.simulate(model(timeout=2), {"n": [1, 2]}, replications=1, executor=client)
        assert runs.failed == ({"n": 2},) and all_ended()
        square = Program(["awk", "BEGIN { print ({n} - 3) ^ 2 }"])
        found = gpsim.minimize(square, {"n": range(6)}, budget=6, noisy=False, executor=client)
    assert found.setting == {"n": 3}


def test_minimize_takes_it():
    square = Program(["awk", "BEGIN { print ({n} - 3) ^ 2 }"])
    assert gpsim.minimize(square, {"n": range(6)}, budget=6, noisy=False, rng=0).setting == {"n": 3}


def test_a_failure_is_told_with_its_inputs_and_seed():
    Path("fail2").touch()
    with pytest.warns(FitWarning, match=r"Exit status 7: first line \| no luck at 2") as caught:
        table(journal="runs.jsonl")
    seed = next(call for call in lines_of("calls") if call[0] == "2")[2:]
    assert f"{{'n': 2}}, seed {seed}" in str(caught[0].message)
    assert sum('"status": 7' in line for line in lines_of("runs.jsonl")) == 2


@pytest.mark.parametrize(
    ("text", "status", "cause"),
    [
        ("echo 5; exit 1", 1, "Exit status 1: 5"),
        ("kill -s KILL $$", -9, "Killed by SIGKILL"),
        (r"printf '\033[31mbad \377\000' >&2; exit 2", 2, "Exit status 2: bad \ufffd"),
        ("echo 5; echo done; echo oops >&2", 0, "with '5 | done'. Its error output ends: oops"),
        ("cat", 0, "Its output is empty"),
        ("head -c 3000000 /dev/zero | tr '\\0' 0; echo 1", 0, "does not end with a number"),
        ("#!/no/such/shell\n", None, "Could not start"),
    ],
)
def test_causes(text, status, cause):
    error = failure(text)
    assert error.status == status and cause in str(error) and len(str(error)) < 1000


def test_a_time_limit_ends_all_children():
    Path("hang1").touch()
    with pytest.raises(ProgramError, match="Timed out after 0.5 s"):
        model(timeout=0.5)({"n": 1}, 1)
    assert all_ended()


@pytest.mark.skipif(not shutil.which("setsid"), reason="needs setsid")
def test_also_one_that_left_the_group_and_the_program_may_tidy_up(monkeypatch):
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 30)
    text = "trap 'touch tidied; exit' TERM; setsid sleep 600 & echo $! > pids; wait"
    assert failure(text, timeout=0.5).status is None
    assert all_ended() and Path("tidied").exists()


def test_a_child_that_holds_the_pipe_is_not_awaited():
    Path("stray1").touch()
    assert model()({"n": 1}, 5) == 1.5
    assert all_ended()


def test_endless_output_takes_little_memory():
    tracemalloc.start()
    assert Program([script("head -c 100000000 /dev/zero; echo; echo 4")])({}, 1) == 4
    error = failure("yes error >&2 & cat /dev/zero", timeout=0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and "Timed out" in str(error) and len(str(error)) < 1000


def test_an_interrupt_ends_the_runs_on_other_threads(monkeypatch):
    def interrupt(*_):
        assert eventually(lambda: lines_of("pids"))
        raise KeyboardInterrupt

    Path("hang2").touch()
    monkeypatch.setattr(experiment.Experiment, "_keep", interrupt)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as pool:
        gpsim.simulate(model(), {"n": [1, 2]}, replications=1, executor=pool)
    assert all_ended()


def test_a_result_file_is_in_a_folder_of_the_runs_own(tmp_path, monkeypatch):
    for name, text in {"base": "20", "out.json": "stale", "fifo": "", "run/x": ""}.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    text = """test -z "$(ls)" && test "$3 $4" = "fifo run" && pwd >> "$5/folders"
    echo "{\\"a\\": $(cat "${1#*=}")}" > "$2"; echo 99"""
    script(text)
    arguments = ["sh", "model", "--base=base", "out.json", "{rule}", "run", "."]
    program = Program(arguments, result="out.json")
    monkeypatch.chdir("run")
    assert [program({"rule": "fifo"}, seed) for seed in (1, 2)] == [{"a": 20}] * 2
    folders = set(lines_of(tmp_path / "folders"))
    assert len(folders) == 2 and not any(Path(each).exists() for each in folders)
    assert "wrote no file out.json" in str(failure("echo 1", result="out.json"))


def test_a_seed_that_is_handed_back_is_no_output():
    echo = Program(["echo", '{"seed": {seed}, "a": 1}'])
    assert echo({}, 5) == {"a": 1}
    assert Program(["echo", '{"seed": 0.5}'])({}, 5) == {"seed_": 0.5}


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ("./model {n}", {}, "list of texts"),
        ([], {}, "list of texts"),
        (["./absent"], {}, "not found"),
        (["./model {n}"], {}, "each argument apart"),
        (["model"], {}, r"Write it as \./model"),
        (["./plain"], {}, "not executable"),
        (["./model"], {"timeout": 0}, "more than 0"),
        (["./model"], {"result": "../out"}, "own folder"),
        (["./model", "{m}"], {}, "no input 'm'; there are 'n', 'seed'"),
        (["./model", "{n:.2f}"], {}, "no input 'n:.2f'"),
    ],
)
def test_bad_commands_are_refused_before_any_run(arguments, options, cause):
    script(MODEL)
    Path("plain").touch()
    with pytest.raises(DataError, match=cause):
        gpsim.simulate(Program(arguments, **options), {"n": [1]}, replications=1)
    assert not lines_of("calls")


def test_an_input_that_the_command_lacks_is_warned_of():
    with pytest.warns(FitWarning, match="lacks '{m}'"):
        gpsim.simulate(model(), {"n": [1], "m": [2]}, replications=1)


def test_it_runs_without_what_windows_lacks(monkeypatch):
    program = model()
    monkeypatch.setattr(processes, "sys", type(sys)("sys"))
    processes.sys.platform = "win32"
    for name in ("os.killpg", "os.getpgid", "selectors.PollSelector"):
        monkeypatch.delattr(name)
    assert program({"n": 1}, 5) == 1.5


@pytest.mark.parametrize("printed", [r"\033[33m15\033[39m\n", r"  0.15D+02\n"])
def test_a_number_may_be_coloured_or_in_fortrans_form(printed):
    assert gpsim.Program(["printf", printed])({}, 1) == 15
