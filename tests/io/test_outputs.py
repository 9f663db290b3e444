import numpy as np
import pandas as pd
import pytest

import gpsim

OUTPUTS = ["wait", "cost"]
TABLE = pd.DataFrame(
    {
        "load": np.repeat([0.2, 0.5, 0.8], 3),
        "rep": [1, 2, 3] * 3,
        "wait": [0.2, 0.3, 0.4, 1.1, 1.2, 1.6, 3.1, 4.2, 5.9],
        "cost": [9.0, 7, 8, 5, 6, 4, 3, 2, 1],
    }
)
EXPECTED = TABLE.drop(columns="rep")


def long(table):
    return table.melt(["load", "rep"], var_name="metric").dropna().sample(frac=1, random_state=0)


def wide(table):
    table = table.pivot(index="load", columns="rep")
    return table.set_axis([f"{name}_{rep}" for name, rep in table], axis=1).reset_index()


def steps(table):
    return pd.concat(
        table.assign(tick=tick, wait=table.wait * tick / 4, cost=table.cost + 4 - tick)
        for tick in range(5)
    ).sort_values(["load", "rep", "tick"])


@pytest.mark.parametrize("layout", [lambda table: table, long, wide, steps])
@pytest.mark.parametrize("options", [{}, {"inputs": ["load"], "replication": "rep"}])
def test_every_layout_keeps_a_runs_results_together(layout, options, tmp_path):
    table = TABLE.assign(wait=TABLE.wait.mask(TABLE.index == 4))
    layout(table).to_csv(tmp_path / "runs.csv", index=False)
    with pytest.warns(gpsim.FitWarning, match="(have|no|for) 'wait'"):
        runs = gpsim.read_runs(tmp_path / "runs.csv", outputs=OUTPUTS, **options)
    found = runs.to_frame().sort_values("cost", ignore_index=True)
    expected = table.sort_values("cost", ignore_index=True)
    pd.testing.assert_frame_equal(found[list(EXPECTED)], expected[list(EXPECTED)])
    assert runs["wait"].count.tolist() == [3, 2, 3] and runs["cost"].mean.tolist() == [8, 5, 2]
    assert runs.replication == runs["cost"].replication == options.get("replication")
    assert not any("'cost" in note for note in runs.notes if "Ignored" in note)


def test_unlabelled_statistics_are_not_paired_by_guess():
    with pytest.warns(gpsim.FitWarning, match="Only 8 of the 9 runs have"):
        runs = gpsim.read_runs(long(TABLE).drop(columns="rep", index=0), outputs=OUTPUTS)
    assert runs["wait"].count.tolist() == [2, 3, 3] and runs["cost"].mean.tolist() == [8, 5, 2]
    with pytest.raises(gpsim.DataError, match="not known which results are of one run"):
        runs.to_frame()


def test_a_summary_has_each_outputs_own_spread():
    table = TABLE.groupby("load")[OUTPUTS].agg(["mean", "std"])
    table = table.set_axis(map("_".join, table), axis=1).assign(n=3).reset_index()
    runs = gpsim.read_runs(table, outputs=OUTPUTS)
    assert runs.headline == "9 runs of 'wait', 'cost' at 3 sites (3 each); inputs 'load'"
    more = runs.extend(EXPECTED)
    np.testing.assert_allclose([runs["cost"].variance, more["cost"].variance], [[1] * 3, [0.8] * 3])
    with pytest.raises(gpsim.DataError, match="summary"):
        more.to_frame()
    with pytest.warns(gpsim.FitWarning, match="'wait_std' was taken as the spread of every"):
        gpsim.read_runs(table, inputs=["load"], outputs=OUTPUTS, sd="wait_std", count=3)


@pytest.mark.filterwarnings("error")
def test_another_output_is_not_taken_for_an_input():
    table = EXPECTED.assign(late=[0, 1, 2] * 3, time=TABLE.cost + 0.5)
    assert gpsim.read_runs(table, outputs=[*OUTPUTS, "late", "time"]).to_frame().shape == (9, 5)


def test_a_run_that_ends_before_the_step_is_dropped_only_on_request():
    table = steps(TABLE)[:-1]
    with pytest.raises(gpsim.DataError, match="^1 of 9 runs have no row at 'tick' 4"):
        gpsim.read_runs(table, inputs=["load"], outputs=OUTPUTS, step=4)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
@pytest.mark.parametrize("paired", [False, True])
def test_a_journal_gives_all_its_outputs(paired, tmp_path):
    def simulator(inputs, rng):
        wait = inputs["x"] + round(rng.random(), 9)
        return (
            {"wait": wait, "time": wait**2 if wait < 2 else None, "log": "ok"} if wait > 1 else {}
        )

    options = {"journal": tmp_path / "runs.jsonl", "common_random_numbers": paired}
    made = gpsim.simulate(simulator, {"x": [0, 1, 2]}, replications=3, rng=0, **options)
    runs = gpsim.read_runs(tmp_path / "runs.jsonl")
    pd.testing.assert_frame_equal(runs.to_frame(), made.to_frame())
    assert (len(runs.failed), len(runs["time"].failed)) == (3, 6)
    assert gpsim.read_runs(tmp_path / "runs.jsonl", output="time").count.tolist() == [3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["wait", "cots"]}, "^There is no column 'cots'; there are .*'wait', 'cost'"),
        ({"outputs": ["wait", "load"]}, "'load' is given twice"),
        ({"outputs": ["wait", "wait"]}, "'wait' is given twice"),
        ({"outputs": OUTPUTS, "output": "wait"}, "not both"),
        ({"outputs": [["wait", "cost"]]}, "names of columns"),
    ],
)
def test_bad_names_are_refused(options, message):
    with pytest.raises(gpsim.DataError, match=message):
        gpsim.read_runs(TABLE, inputs=["load"], **options)
