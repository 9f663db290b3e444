"""gpsim leaves the process as it found it, whatever threads overlap, and lets Ctrl-C through."""

import builtins
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import gpsim
from gpsim.core.numerics.threads import _libraries, one_blas_thread
from gpsim.design.planning import quiet_fit
from gpsim.errors import warn
from gpsim.models.bayesian import laplace


def overlapping(work):
    """Call `work(pause)` on two threads. The first to arrive at `pause` is the first to end."""
    first_in, second_in = threading.Event(), threading.Event()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(work, lambda: (first_in.set(), second_in.wait(60)))
        assert first_in.wait(60)
        second = pool.submit(work, lambda: (second_in.set(), first.result()))
        return first.result(), second.result()


def test_blas_has_one_thread_until_the_last_caller_is_done():
    _libraries.cache_clear()  # An earlier test may since have loaded a peer with a BLAS of its own.
    blas = ThreadpoolController().select(user_api="blas")

    def threads():
        return {each["num_threads"] for each in blas.info()}

    def set_limits(limits):
        blas.limit(limits=limits)
        with blas.limit(limits=None):  # Lets other threads change them.
            pass

    def work(pause):
        with one_blas_thread():
            pause()
            return threads()

    before = blas.info()
    set_limits(2)
    try:
        assert overlapping(work) == ({1}, {1}) and threads() == {2}
    finally:
        set_limits(before)


def test_a_quiet_fit_silences_only_its_own_thread(runs):
    @dataclass(frozen=True)
    class Slow(gpsim.Polynomial):
        pause: object = None

        def estimate(self, *arguments):
            self.pause()
            warn("withheld")
            return super().estimate(*arguments)

    def work(pause):
        quiet_fit(Slow(pause=pause), runs)
        warn("heard")

    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        overlapping(work)
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["heard"] * 2


def test_a_report_touches_neither_pyplot_nor_its_settings(runs, tmp_path, monkeypatch):
    """A notebook's back end switches on its display with the first figure of pyplot's."""
    fit = gpsim.BayesianKriging(engine="laplace", chains=2, draws=20).fit(runs, rng=0)
    monkeypatch.delattr(plt, "figure")
    before = dict.copy(matplotlib.rcParams)
    gpsim.write_report(fit, tmp_path / "report.html", rng=0)
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.filterwarnings("error")
def test_a_notebook_without_widgets_is_quiet(monkeypatch):
    shell = type("ZMQInteractiveShell", (), {})()
    monkeypatch.setattr(builtins, "get_ipython", lambda: shell, raising=False)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    assert gpsim.simulate(lambda inputs, rng: 1, [0], replications=2).count == [2]


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
def test_ctrl_c_in_compiled_code_is_a_keyboard_interrupt(monkeypatch, request):
    rng, compiled = np.random.default_rng(0), laplace.log_posterior
    runs = gpsim.Runs.from_arrays(rng.random((200, 2)), rng.normal(size=(200, 2)))
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGALRM, before))

    def until_interrupted(*arguments):
        compiled(*arguments)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        while True:
            compiled(*arguments)

    monkeypatch.setattr(laplace, "log_posterior", until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        gpsim.BayesianKriging(engine="laplace").fit(runs, rng=0)
