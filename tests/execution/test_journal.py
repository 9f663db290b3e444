import json
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import gpsim

DESIGN = {"x": [0.0, 1.0, 2.0]}
KILLED_MIDWAY = """
import os, signal, sys, gpsim
class Counted:
    calls = 0
    def __call__(self, inputs, rng):
        self.calls += 1
        if self.calls == 8:
            os.kill(os.getpid(), signal.SIGTERM)
        return inputs["x"] + rng.normal()
gpsim.simulate(Counted(), {"x": [0.0, 1.0, 2.0]}, replications=4, rng=0, journal=sys.argv[1])
"""


class Counted:
    def __init__(self, broken_at=None):
        self.calls, self.broken_at = 0, broken_at

    def __call__(self, inputs, rng):
        self.calls += 1
        return np.nan if inputs["x"] == self.broken_at else inputs["x"] + rng.normal()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def job(simulator, journal, design=DESIGN, **options):
    return gpsim.simulate(simulator, design, replications=4, journal=journal, **options)


def same(a, b):
    return a.to_frame().equals(b.to_frame())


@pytest.mark.parametrize("torn", [0, 1, 30])
@pytest.mark.filterwarnings("error")
def test_a_killed_job_resumes_with_only_the_missing_runs(path, killed, torn):
    path.write_bytes(left := killed[: len(killed) - torn])
    for missing in 5 + (torn > 1), 0:
        simulator = Counted()
        assert same(job(simulator, path), job(Counted(), None, rng=0))
        assert simulator.calls == missing
    assert path.read_bytes().startswith(left)


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    path = tmp_path_factory.mktemp("killed") / "runs.jsonl"
    assert subprocess.run([sys.executable, "-c", KILLED_MIDWAY, path]).returncode != 0
    return path.read_bytes()


def test_batches_share_a_journal_and_replay_without_a_seed(path):
    def in_batches(simulator):
        return job(simulator, path, extend=job(simulator, path))

    first, again = Counted(), Counted()
    runs = in_batches(first)
    assert same(in_batches(again), runs) and runs.to_frame().y.nunique() == 24
    assert (first.calls, again.calls) == (24, 0)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_a_failure_is_tried_again_until_a_later_batch_builds_on_it(path):
    job(Counted(broken_at=1), path)
    runs = job(retried := Counted(broken_at=1), path)
    job(Counted(), path, extend=runs)
    assert same(job(settled := Counted(), path), runs)
    assert (retried.calls, settled.calls) == (4, 0)


def shifted(inputs, rng, shift):
    return shift + rng.normal()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"rng": 1}, "with seed 0"),
        ({"design": {"z": [0]}}, "with inputs"),
        ({"simulator": Counted()}, "with simulator"),
        ({"simulator": partial(shifted, shift=2)}, "shift=1"),
    ],
)
def test_another_experiment_is_refused(path, other, message):
    options = {"simulator": partial(shifted, shift=1), "journal": path, "rng": 0}
    job(**options)
    before = path.read_bytes()
    with pytest.raises(gpsim.DataError, match=message):
        job(**options | other)
    assert path.read_bytes() == before


def test_problems_with_other_parameters_are_other_experiments(path):
    job(gpsim.simulators.quartic(sd=1), path)
    with pytest.raises(gpsim.DataError, match="another experiment"):
        job(gpsim.simulators.quartic(sd=2), path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x,y\n1,2", "not a gpsim journal"),
        (b"\x89HDF\xff\x00", "not a gpsim journal"),
        (b'{"format": "gpsim journal", "ver', "damaged"),
        (b'{"format": "gpsim journal", "version": 2}\n', "version 2"),
    ],
)
def test_a_foreign_file_is_left_alone(path, content, message):
    path.write_bytes(content)
    with pytest.raises(gpsim.DataError, match=message):
        job(Counted(), path)
    assert path.read_bytes() == content


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(gpsim.DataError, match="cannot be used"):
        job(Counted(), tmp_path)


def test_a_damaged_run_is_made_again(path):
    runs = job(Counted(), path)
    lines = path.read_text().splitlines()
    lines[3] = json.dumps(json.loads(lines[3]) | {"output": "edited"})
    path.write_text("\n".join(lines))
    with pytest.warns(gpsim.FitWarning, match=r"Lines \[4\]"):
        assert same(job(Counted(), path), runs)
