import json
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import gpsim


def both(inputs, rng):
    wait = inputs["x"] + rng.normal()
    return {"wait": wait, "late": wait > 1}


def job(simulator, design=None, **options):
    return gpsim.simulate(simulator, design or {"x": [0, 1, 2]}, replications=3, rng=0, **options)


@pytest.mark.parametrize("kind", [dict, MappingProxyType, pd.Series])
def test_a_dict_gives_an_output_for_each_key(kind):
    with ThreadPoolExecutor(2) as pool:
        runs = job(lambda inputs, rng: kind(inputs | both(inputs, rng)), executor=pool)
    table, alone = runs.to_frame(), job(lambda *run: both(*run)["wait"])
    assert runs.outputs == ("wait", "late") and table.wait.equals(alone.to_frame().y)
    assert table.late.equals((table.wait > 1) * 1.0)


def test_a_series_of_one_value_is_a_number():
    assert job(lambda *run: pd.Series(both(*run))[:1]).outputs == ("y",)


def test_a_run_loses_only_the_outputs_that_it_lacks():
    def patchy(inputs, rng):
        returned = [{}, {"a": None, "b": 1}, {"b": 2}, {"a": np.nan, "b": 3}, {"a": 4, "b": 4}, -1]
        return (found := returned[inputs["x"]]) == -1 or found | {"status": "ok"}

    with pytest.warns(gpsim.FitWarning) as caught:
        runs = job(patchy, {"x": range(6)})
    said = " ".join(str(each.message) for each in caught)
    assert "3 of 18 runs failed" in said and "9 of 12 runs that have no 'a'" in said
    assert "Left out 'status'" in said and "3 runs count as failed" in said
    assert runs["a"].mean.tolist() == [4] and runs["b"].mean.tolist() == [1, 2, 3, 4]
    assert [len(each.failed) for each in (runs, runs["b"], runs["a"])] == [6, 6, 15]


def test_more_runs_are_paired_with_the_first():
    first = job(both, common_random_numbers=True)
    runs = job(both, {"x": [0, 5]}, extend=first, common_random_numbers=True)
    noise = runs["wait"].by_replication() - runs.settings
    assert runs.count.tolist() == [6, 3, 3, 3] and runs["late"].mean[-1] == 1
    np.testing.assert_allclose(np.nanstd(noise, axis=0), 0, atol=1e-12)


def test_output_chooses_a_key():
    assert job(both, output="late").to_frame().equals(job(both)["late"].to_frame())
    with pytest.raises(gpsim.DataError, match="'lat'; the simulator returned 'wait', 'la") as stop:
        job(both, output="lat")
    assert stop.value.runs.to_frame().equals(job(both).to_frame())
    with pytest.raises(gpsim.DataError, match="'wait', 'late'; the simulator returned 'y'"):
        job(lambda *_: 1.0, extend=job(both))


def test_a_result_under_an_inputs_name_stops_the_job_at_once():
    calls = []
    with pytest.raises(gpsim.DataError, match="returned 0.5 as 'x', which is also an input"):
        job(lambda *_: calls.append(1) or {"x": 0.5, "y": 1})
    assert len(calls) == 1


class Interrupted:
    def __init__(self, after):
        self.left = after

    def __call__(self, inputs, rng):
        self.left -= 1
        if self.left < 0:
            raise KeyboardInterrupt
        return both(inputs, rng) | {"rare": 7 if inputs["x"] else np.nan}


@pytest.mark.filterwarnings("ignore:Dropped 3 of 9", "ignore:The simulator")
def test_a_journal_keeps_dicts_and_resumes(tmp_path):
    path = tmp_path / "runs.jsonl"
    with pytest.raises(KeyboardInterrupt) as stop:
        job(Interrupted(4), journal=path)
    assert stop.value.runs["late"].count.sum() == 4 and not stop.value.runs.failed
    runs = job(Interrupted(8), journal=path)  # Three of them check the simulator.
    assert runs.to_frame().equals(job(Interrupted(9)).to_frame())
    lines = path.read_text().splitlines()
    assert len(lines) == 10 and json.loads(lines[1])["output"]["rare"] is None
    with pytest.raises(gpsim.DataError, match="another experiment"):
        job(both, journal=path)
