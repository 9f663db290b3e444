import _thread
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, wait

import numpy as np
import pandas as pd
import pytest

import gpsim

DESIGN = {"x": [0.0, 1.0, 2.0]}


def noisy(inputs, rng):
    return inputs["x"] + rng.normal()


def table(simulator=noisy, design=DESIGN, **options):
    return gpsim.simulate(simulator, design, **{"replications": 4, "rng": 0} | options).to_frame()


def test_every_run_has_its_own_stream_whatever_the_order_or_executor():
    serial = table()
    assert (serial.y - serial.x).round(9).nunique() == 12
    assert table(design={"x": [2.0, 0.0, 1.0, 0.0]}, replications=[4, 1, 4, 3]).equals(serial)
    with ThreadPoolExecutor(3) as pool:
        assert table(executor=pool).equals(serial)
    assert not set(table(rng=1).y) & set(serial.y)


def test_inputs_keep_their_types_and_a_plan_brings_its_counts():
    plan = pd.DataFrame({"n": [1, 2, 3], "on": [True, False, True], "rule": list("abc")})
    plan = plan.assign(replications=0.5, replications_=[2, 1, 0])
    seen = []
    runs = gpsim.simulate(lambda inputs, rng: seen.append(inputs) or 1, plan, output="cost")
    assert runs.count.tolist() == [2, 1] and runs.output == "cost"
    assert repr(seen[0]) == "{'n': 1, 'on': True, 'rule': 'a', 'replications': 0.5}"


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("second", [False, True])
@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_a_second_batch_repeats_no_stream_even_after_failures(first, second):
    def flaky(inputs, rng):
        return value if (value := rng.random()) > 0.3 else np.nan

    runs = gpsim.simulate(flaky, [0.5], replications=10, rng=0, common_random_numbers=first)
    more = table(flaky, [0.5], replications=10, extend=runs, common_random_numbers=second)
    assert runs.count[0] < 10 and len(more) > runs.count[0] and more.y.is_unique


def test_common_random_numbers_pair_new_sites_with_old():
    runs = gpsim.simulate(noisy, DESIGN, replications=4, rng=0, common_random_numbers=True)
    frame = table(design={"x": [0, 5]}, extend=runs, common_random_numbers=True)
    assert frame.groupby("seed").size().sort_values().tolist() == [1] * 4 + [4] * 4
    for run in frame.itertuples():
        assert run.y == noisy({"x": run.x}, np.random.default_rng(run.seed))


@pytest.mark.parametrize(
    "fault", [np.nan, np.inf, 1e300, None, "3", [1, 2], 1j, KeyError, SystemExit]
)
def test_a_failed_run_is_reported_and_loses_no_other(fault):
    draws = []

    def faulty(inputs, rng):
        if inputs["x"] != 1:
            return noisy(inputs, rng)
        draws.append(rng.random())
        if isinstance(fault, type):
            raise fault("broken")
        return fault

    with pytest.warns(gpsim.FitWarning, match="4 of 12 runs failed") as caught:
        runs = gpsim.simulate(faulty, DESIGN, replications=4, rng=0)
    assert runs.to_frame().y.tolist() == table().query("x != 1").y.tolist()
    seeds = str(caught[0].message).split("{'x': 1.0}, seed ")[1].splitlines()[0].split(", ")
    assert [np.random.default_rng(int(seed)).random() for seed in seeds] == draws
    assert "4 of 12" in runs.notes[0]


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_if_every_run_fails_the_error_says_why():
    with pytest.raises(gpsim.DataError, match=r"KeyError: 'x' \(test_simulation.py, line"):
        table(design={"load": [1]})


def test_a_pool_that_breaks_keeps_what_it_finished():
    class Fragile(ThreadPoolExecutor):
        left = 6

        def submit(self, task):
            self.left -= 1
            if self.left < 0:
                raise BrokenExecutor("a worker died")
            wait([future := super().submit(task)])
            return future

    with Fragile(1) as pool, pytest.raises(gpsim.DataError, match="a worker died") as stopped:
        table(executor=pool)
    assert stopped.value.runs.to_frame().equals(table(replications=2))


def test_ctrl_c_hands_over_the_finished_runs():
    calls = []

    def impatient(inputs, rng):
        calls.append(inputs)
        if len(calls) == 7:
            raise KeyboardInterrupt
        return noisy(inputs, rng)

    with pytest.raises(KeyboardInterrupt) as caught:
        table(impatient)
    assert caught.value.runs.to_frame().equals(table(replications=2))


def test_ctrl_c_cancels_what_an_executor_has_not_started(request):
    # A job started in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls, released = [], threading.Event()

    def slow(inputs, rng):
        calls.append(inputs)
        if len(calls) == 7:
            time.sleep(0.3)  # Until the caller is waiting, as it would be for a real simulator.
            _thread.interrupt_main()
            released.wait(30)
        return noisy(inputs, rng)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            table(slow, executor=pool)
        released.set()
    assert len(calls) == 7
    assert caught.value.runs.to_frame().equals(table(replications=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": None}, "how many runs"),
        ({"replications": 2.5}, "whole numbers"),
        ({"replications": [1, 2]}, "3 rows"),
        ({"replications": 0}, "no runs"),
        ({"replications": 10**10}, "30,000,000,000 runs"),
        ({"replications": 1e300}, "the limit is"),
        ({"design": {"x": [1], "replications": [2]}}, "given too"),
        ({"design": {"x": [1, np.nan]}}, "NaN"),
        ({"output": "x"}, "name of an input"),
        ({"executor": ThreadPoolExecutor}, "executor must"),
        ({"extend": gpsim.Runs.from_arrays({"z": [1]}, [1])}, "runs to extend"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, message):
    calls = []
    with pytest.raises(gpsim.DataError, match=message):
        table(lambda inputs, rng: calls.append(inputs), **options)
    assert not calls


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_runs(tmp_path):
    distributed = pytest.importorskip("distributed")
    fatal, marker = table().y[5], tmp_path / "lost"

    def mortal(inputs, rng):
        output = inputs["x"] + rng.normal()
        time.sleep(0.02)
        if output == fatal and not marker.exists():
            marker.touch()
            os._exit(1)
        return output

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert table(mortal, executor=client).equals(table())
    assert marker.exists()
