"""Ctrl-C, and the progress that a terminal shows."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpsim

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

FIT = "fit runs.csv -x load -y wait --model polynomial"
PRESS = "os.kill(os.getpid(), signal.SIGINT)"


def interrupted(patch, line):
    """The files of results, after a command in which `patch` presses Ctrl-C."""
    code = f"""import os, signal, sys, threading, gpsim, gpsim.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
{patch}
sys.exit(gpsim.cli.main({line.split()}))"""
    env = os.environ | {"PYTHONPATH": str(Path(gpsim.__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGINT and b"Traceback" not in done.stderr
    return [path.name for path in Path("results").glob("*")]


def test_ctrl_c_waits_for_no_fit_on_another_thread(command):
    Path("runs.csv").write_text("load,wait,cost\n1,2,3\n2,3,5\n3,5,6\n4,6,9\n")
    endless = f"gpsim.Polynomial.estimate = lambda *_: ({PRESS}, threading.Event().wait())"
    assert interrupted(endless, f"{FIT} -y cost") == []


def test_a_file_that_is_being_written_is_finished_first(command):
    assert interrupted(f"os.fsync = lambda _: {PRESS}", FIT) == ["model.nc"]
    assert gpsim.load("results/model.nc").runs.output == "wait"


def test_a_command_gives_back_the_handling_of_ctrl_c(command):
    before = signal.getsignal(signal.SIGINT)
    assert command(FIT).status == 0 and signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize(
    ("line", "step"),
    [
        (FIT, "Reading the runs"),
        ("design --bounds load=0:1", "Spreading the settings"),
        ("predict results --at load=0.2", "Predicting"),
        ("probability results --at load=0.2 --above 2", "Predicting"),
        ("compare results", "Comparing the scenarios"),
    ],
)
def test_a_step_that_is_seldom_long_shows_on_a_terminal_alone(command, monkeypatch, line, step):
    command(FIT)
    plain = command(line)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    shown = command(line)
    assert step in shown.err and step not in plain.err and "\x1b" not in plain.err
    assert shown.out == plain.out
