"""No finished run is lost to a kill, an outage, a full disk or a second job."""

import errno
import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpsim

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*use of fork:DeprecationWarning", "error:.* pooled"
)

FORK = multiprocessing.get_context("fork")
SEARCH = {"budget": 40, "batch": 4, "noisy": True, "model": gpsim.StochasticKriging(), "rng": 0}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("calls").touch()


def calls():
    return Path("calls").stat().st_size


def bowl(inputs, rng):
    """Its faults come from files, as real ones come from outside the simulator."""
    with Path("calls").open("ab", buffering=0) as file:
        file.write(b".")
        call = file.tell()
    if Path(f"kill at {call}").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    if Path("down").exists() and call >= int(Path("down").read_text()):
        if Path("by code").exists():
            return 9999
        raise ConnectionError("no licence")
    return (inputs["x"] - 0.3) ** 2 + rng.normal(0, 0.05)


def grid(simulator=bowl, **options):
    return gpsim.simulate(simulator, np.linspace(0, 1, 50), replications=2, rng=0, **options)


def search(**options):
    return gpsim.minimize(bowl, {"x": (0, 1)}, **SEARCH | options).runs


def assert_resumes(job, missing):
    Path("down").unlink(missing_ok=True)
    before, resumed = calls(), job(journal="runs.jsonl")
    assert calls() - before == missing and not resumed.failed
    assert resumed.to_frame().equals(job().to_frame())


def test_a_killed_job_leaves_its_runs_and_no_lock():
    Path("kill at 8").touch()
    (job := FORK.Process(target=grid, kwargs={"journal": "runs.jsonl"})).start()
    job.join()
    assert job.exitcode == -signal.SIGKILL
    assert_resumes(grid, 93)


@pytest.mark.parametrize(("job", "total"), [(grid, 100), (search, 40)])
def test_a_worker_that_dies_stops_the_job_and_fails_no_run(job, total):
    Path("kill at 31").touch()
    with (
        ProcessPoolExecutor(1, FORK) as pool,
        pytest.raises(gpsim.DataError, match="^BrokenProcessPool") as stopped,
    ):
        job(executor=pool, journal="runs.jsonl")
    runs = stopped.value.runs
    assert runs.count.sum() == 30 and not runs.failed
    assert_resumes(job, total - 30)


@pytest.mark.filterwarnings("ignore:.* runs failed")
@pytest.mark.parametrize(("job", "total"), [(grid, 100), (search, 40)])
def test_an_outage_stops_the_job_and_its_runs_are_made_later(job, total):
    Path("down").write_text("26")
    with pytest.raises(gpsim.DataError, match="^ConnectionError: no licence") as stopped:
        job(journal="runs.jsonl")
    assert calls() == 25 + 10 + 3 and stopped.value.runs.count.sum() == 25
    assert_resumes(job, total - 25)


@pytest.mark.filterwarnings("ignore:.* failure code")
def test_an_outage_may_show_as_failure_codes():
    Path("down").write_text("26")
    Path("by code").touch()
    job = partial(search, failure_codes=9999)
    with pytest.raises(gpsim.DataError, match="^Returned the failure code 9999"):
        job(journal="runs.jsonl")
    assert_resumes(job, 40 - 25)


@pytest.mark.filterwarnings("ignore:.* runs failed")
def test_the_batches_of_an_earlier_job_do_not_settle_an_outage():
    few = gpsim.simulate(bowl, [0.25, 0.75], replications=2, rng=0)
    gpsim.simulate(bowl, [0.5], replications=1, rng=0, extend=few, journal="runs.jsonl")
    Path("down").write_text("1")
    with pytest.raises(gpsim.DataError, match="^ConnectionError"):
        grid(journal="runs.jsonl")
    assert_resumes(grid, 100)


@pytest.mark.filterwarnings("ignore:.* runs failed")
def test_a_design_that_works_only_in_a_corner_is_run():
    def cornered(inputs, rng, error):
        if not 0.97 < inputs["x"] < 0.99:
            raise error("infeasible")
        return 1

    assert grid(partial(cornered, error=ValueError)).count.sum() == 2
    ambiguous = partial(grid, partial(cornered, error=RuntimeError), journal="runs.jsonl")
    with pytest.raises(gpsim.DataError, match="none has succeeded"):
        ambiguous()
    assert ambiguous().count.sum() == 2


@pytest.mark.parametrize("threads", [0, 2])
def test_an_outage_from_the_start_is_told_briefly(threads):
    Path("down").write_text("1")
    with (
        ThreadPoolExecutor(threads) if threads else nullcontext() as pool,
        pytest.raises(gpsim.DataError, match="^ConnectionError: no licence") as stopped,
    ):
        grid(journal="runs.jsonl", executor=pool)
    assert (threads or calls() == 20) and len(str(stopped.value)) < 600
    assert_resumes(grid, 100)


@pytest.mark.filterwarnings("ignore:.* runs failed")
@pytest.mark.parametrize("threads", [0, 2])
def test_settings_that_always_fail_are_no_outage(threads):
    def fragile(inputs, rng):
        return np.nan if inputs["x"] < 0.7 else rng.random()

    with ThreadPoolExecutor(threads) if threads else nullcontext() as pool:
        assert grid(fragile, executor=pool).count.sum() == 30
        runs = gpsim.simulate(fragile, [0, 1], replications=[100, 2], rng=0, executor=pool)
    assert (runs.count.sum(), len(runs.failed)) == (2, 100)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* runs failed")
@pytest.mark.parametrize("outage", [False, True])
def test_dask_awaits_a_long_run_when_others_fail_in_a_row(outage, tmp_path):
    distributed = pytest.importorskip("distributed")
    log = tmp_path / "started"

    def uneven(inputs, rng):
        """The first run to start is long. It outlasts the second, which works, and ten failures."""
        with log.open("ab", buffering=0) as file:
            file.write(b"%3d\n" % inputs["x"])
            call = file.tell() // 4
        while call == 1 and log.stat().st_size // 4 < 12:
            time.sleep(0.05)
        time.sleep(2 if call == 1 else 0.05)
        if call > 2 and (outage or call <= 12):
            raise ConnectionError("no licence")
        return call

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
        pytest.raises(gpsim.DataError, match="^ConnectionError")
        if outage
        else nullcontext() as stop,
    ):
        executor = client if outage else client.get_executor(pure=False)
        runs = gpsim.simulate(uneven, {"x": range(60)}, replications=1, rng=0, executor=executor)
    runs, started = stop.value.runs if outage else runs, log.read_text().split()
    assert runs.results.min() == 1 and started.count(started[0]) <= 1 + outage  # For its check.
    if outage:
        assert len(started) < 40
    else:
        assert len(started) == 60 and runs.count.sum() + len(runs.failed) == 60


@contextmanager
def disk_of(size):
    """Python ignores the signal that comes with this limit, so a write fails as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("threads", [0, 2])
def test_a_full_disk_hands_over_every_finished_run(threads):
    with (
        ThreadPoolExecutor(threads) if threads else nullcontext() as pool,
        pytest.raises(OSError, match="runs.jsonl") as stopped,
        disk_of(2000),
    ):
        grid(journal="runs.jsonl", executor=pool)
    assert stopped.value.errno == errno.EFBIG and stopped.value.runs.count.sum() == calls()
    assert_resumes(grid, 100 - Path("runs.jsonl").read_text().count("null}"))


def test_a_disk_that_fills_in_the_first_line_costs_nothing():
    with pytest.raises(gpsim.DataError, match="cannot be used"), disk_of(40):
        grid(journal="runs.jsonl")
    assert Path("runs.jsonl").stat().st_size == 40
    assert_resumes(grid, 100)


def test_a_second_process_is_told_that_the_journal_is_in_use():
    started, released = FORK.Event(), FORK.Event()

    def waiting(inputs, rng):
        started.set()
        return released.wait(60)

    (first := FORK.Process(target=grid, args=[waiting], kwargs={"journal": "runs.jsonl"})).start()
    assert started.wait(60)
    Path("link.jsonl").symlink_to("runs.jsonl")
    try:
        with pytest.raises(gpsim.DataError, match="in use"):
            grid(journal="link.jsonl")
    finally:
        released.set()
        first.join()
    assert (first.exitcode, calls()) == (0, 0)
