import pickle
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("error::gpsim.FitWarning")
OUTPUTS = ["wait", "cost"]


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "staff": [1, 1, 2, 2, 4, 4],
            "wait": [8.0, 9.0, 4.0, 5.0, 1.0, 2.0],
            "cost": [12.0, 10.0, 24.0, 20.0, 48.0, 40.0],
        }
    )


def read(table, **options):
    return gpsim.Runs.from_frame(table, **{"inputs": ["staff"], "outputs": OUTPUTS} | options)


def test_each_output_is_as_if_read_alone_and_a_run_keeps_its_results_together(table):
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    runs = pickle.loads(pickle.dumps(read(table)))
    assert repr(runs) == "6 runs of 'wait', 'cost' at 3 sites (2 each); inputs 'staff'"
    assert runs.outputs == ("wait", "cost") and runs.to_frame().equals(table)
    assert runs["cost"].to_frame().equals(read(table, outputs=None, output="cost").to_frame())
    assert runs["cost"]["cost"].outputs == ("cost",) and "<td>44.0</td>" in runs._repr_html_()
    assert read(table, outputs="wait").mean.tolist() == [8.5, 4.5, 1.5]


def test_a_missing_output_costs_the_others_nothing(table):
    table.loc[[0, 4, 5], "wait"], table.loc[0, "cost"] = [np.nan, np.inf, np.nan], np.nan
    with pytest.warns(gpsim.FitWarning) as caught:
        runs = read(table)
    assert [str(each.message) for each in caught] == list(runs.notes)
    assert runs.notes[0] == "Dropped 3 of 6 runs that have no 'wait'."
    assert runs.count.tolist() == runs["cost"].count.tolist() == [1, 2, 2]
    assert runs["wait"].mean.tolist() == [9, 4.5] and len(runs["wait"].failed) == 3
    assert runs.failed == ({"staff": 1},)
    assert runs.to_frame().wait.isna().tolist() == [False] * 3 + [True] * 2


def test_labels_log_inputs_and_levels_outlast_extending(table):
    table = table.assign(seed=[7, 8] * 3, rule=pd.Categorical([1, 1, 1, 1, 2, 2]))
    options = {"inputs": ["staff", "rule"], "replication": "seed", "log_inputs": ["staff"]}
    runs = read(table[:3], **options).extend(table[3:])
    assert runs.to_frame().equals(read(table, **options).to_frame())
    assert runs["cost"].by_replication().tolist() == [[12, 10], [24, 20], [48, 40]]
    assert runs._inputs == runs["wait"]._inputs == read(table, **options)._inputs
    assert runs._inputs[0].log and runs._inputs[1].levels == (1, 2)


def test_new_runs_may_lack_an_output_or_bring_one(table):
    with pytest.warns(gpsim.FitWarning, match="None of the 2 new runs has 'wait'"):
        runs = read(table[:4]).extend(table[4:].assign(wait=np.nan))
    assert runs["wait"].failed == ({"staff": 4},) * 2 and runs["cost"].count.sum() == 6
    with pytest.warns(gpsim.FitWarning, match="None of the 2 earlier runs has 'wait'"):
        runs = read(table[:2])["cost"].extend(read(table[2:]))
    assert runs.to_frame().fillna(0).to_dict("list") == {
        "staff": [1, 1, 2, 2, 4, 4],
        "cost": [12, 10, 24, 20, 48, 40],
        "wait": [0, 0, 4, 5, 1, 2],
    }
    with pytest.raises(gpsim.DataError, match="no column 'cost'"):
        read(table).extend(table[["staff", "wait"]])


def test_steps_are_reduced_for_each_output(table):
    steps = pd.concat([table.assign(run=range(6), step=step) for step in range(5)])
    steps[OUTPUTS] = steps[OUTPUTS].mul(steps.step / 4, axis=0)
    assert read(steps).to_frame().equals(table) and len(read(steps).notes) == 1
    assert read(steps, step=2)["cost"].mean.tolist() == [5.5, 11, 22]


@pytest.mark.parametrize(
    "call",
    [
        *(lambda runs, name=name: getattr(runs, name) for name in ("mean", "output", "results")),
        lambda runs: runs.by_replication(),
        gpsim.Polynomial(1).fit,
    ],
)
def test_a_call_that_takes_one_output_names_the_remedy(table, call):
    with pytest.raises(gpsim.DataError, match=r"runs\['wait'\].*gpsim.fit_all"):
        call(read(table))


def test_an_unknown_output_names_the_known_ones(table):
    with pytest.raises(gpsim.DataError, match="^There is no output 'cots'; there are 'wait', 'co"):
        read(table)["cots"]
    assert not isinstance(read(table), Iterable)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "wait"}, "not both"),
        ({"outputs": None}, "Name one column"),
        ({"outputs": None, "output": OUTPUTS}, "several with outputs="),
        ({"outputs": []}, "empty"),
        ({"outputs": ["wait", "wait"]}, "twice"),
        ({"outputs": ["wait", "staff"]}, "twice"),
        ({"outputs": ["wait", "cots"]}, "^There is no column 'cots'"),
        ({"outputs": ["wait", "never"]}, "no runs that have a number for 'never'"),
    ],
)
def test_bad_names_are_refused(table, options, message):
    with pytest.raises(gpsim.DataError, match=message):
        read(table.assign(never=np.nan), **options)


@pytest.mark.parametrize("name", ["", "self"])
def test_an_output_may_have_any_name(table, name):
    table = table.rename(columns={"wait": name})
    runs = read(table, outputs=[name, "cost"])
    assert runs.to_frame().equals(table) and "<td>8.5</td>" in runs._repr_html_()
