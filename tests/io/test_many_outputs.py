"""The work of reading grows in proportion to the number of outputs, which has a limit."""

import cProfile
import pstats
from itertools import islice, product
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.execution import simulation
from gpsim.runs.outputs import MOST_OUTPUTS

pytestmark = pytest.mark.filterwarnings("error::gpsim.FitWarning")


def names(count):
    return ["kpi_" + "".join(each) for each in islice(product(ascii_lowercase, repeat=3), count)]


def table(outputs):
    results = np.random.default_rng(0).normal(size=(4, len(outputs)))
    return pd.DataFrame(
        {"x": [1, 1, 2, 2], "rep": [1, 2] * 2} | dict(zip(outputs, results.T, strict=True))
    )


def long(frame):
    return frame.melt(["x", "rep"], var_name="metric")


def wide(frame):
    frame = frame.pivot(index="x", columns="rep")
    return frame.set_axis([f"{name}_{rep}" for name, rep in frame], axis=1)


def summary(frame):
    frame = frame.drop(columns="rep").groupby("x").agg(["mean", "std"])
    return frame.set_axis(map("_".join, frame), axis=1).assign(n=2)


def reader(layout):
    return lambda outputs: gpsim.read_runs(layout(table(outputs)), inputs=["x"], outputs=outputs)


def from_frame(outputs):
    return gpsim.Runs.from_frame(table(outputs), inputs=["x"], outputs=outputs)


def simulated(outputs):
    def simulator(inputs, rng):
        return dict(zip(outputs, rng.normal(size=len(outputs)), strict=True))

    return gpsim.simulate(simulator, {"x": [1, 2]}, replications=2, rng=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "read", [*map(reader, [pd.DataFrame, long, wide, summary]), from_frame, simulated]
)
def test_each_further_output_takes_the_same_work(read):
    def calls(count):
        profile = cProfile.Profile()
        assert len(profile.runcall(read, names(count)).outputs) == count
        return pstats.Stats(profile).total_calls

    read(names(8))  # This fills the caches.
    few, more, most = map(calls, [2, 5, 8])
    assert most - more < 1.01 * (more - few)


@pytest.mark.parametrize("read", [gpsim.Runs.from_frame, gpsim.read_runs])
def test_too_many_outputs_are_refused(read):
    with pytest.raises(gpsim.DataError, match=r"2,001 outputs .* at most 2,000"):
        read(table(["wait"]), inputs=["x"], outputs=names(MOST_OUTPUTS + 1))


def test_runs_that_were_made_are_kept_with_as_many_outputs_as_fit(monkeypatch):
    monkeypatch.setattr(simulation, "MOST_OUTPUTS", 2)
    with pytest.warns(gpsim.FitWarning, match="Left out 'c', as gpsim takes at most 2 outputs"):
        assert simulated(["a", "b", "c"]).outputs == ("a", "b")


def test_every_output_has_the_notes_on_the_inputs_and_none_on_another_output():
    frame = pd.DataFrame({"x": ["10%", "20%"], "a": ["1%", "2%"], "b": [1, 2]})
    runs = gpsim.read_runs(frame, inputs=["x"], outputs=["a", "b"])
    assert [len(runs[name].notes) for name in "ab"] == [2, 1] and "'x'" in runs["b"].notes[0]
