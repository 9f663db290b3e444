"""Single runs are shown in the order in which they came, and that order changes no answer."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import gpsim
from gpsim.runs.runs import canonical_frame

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
ONE, BOTH = {"output": "wait"}, {"outputs": ["wait", "cost"]}
KINDS = [ONE, BOTH, ONE | {"replication": "seed"}, BOTH | {"replication": "seed"}]


def shuffled(seed=0):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": np.repeat([1, 2, 3, 4], 5), "seed": np.tile(range(5), 4)})
    table = table.assign(wait=table["x"] + rng.normal(size=20), cost=rng.normal(size=20))
    return table.sample(frac=1, random_state=seed, ignore_index=True)


def read(table, kind):
    return gpsim.Runs.from_frame(table, inputs=["x"], **kind)


def assert_rows(runs, table):
    for each in runs, *(runs[name] for name in runs.outputs):
        frame = each.to_frame()
        assert_frame_equal(frame, table[list(frame)].reset_index(drop=True))


@pytest.mark.parametrize("kind", KINDS)
def test_rows_come_back_as_they_were_given(kind, tmp_path):
    table = shuffled()
    runs = read(table, kind)
    assert_rows(runs, table)
    assert_rows(pickle.loads(pickle.dumps(runs)), table)
    assert_rows(read(table[:7], kind).extend(table[7:12]).extend(read(table[12:], kind)), table)
    assert_rows(gpsim.read_runs(table.set_axis(table.index[::-1]), inputs=["x"], **kind), table)
    gpsim.fit_all(runs, model=gpsim.Polynomial(1)).save(tmp_path / "fits.nc")
    fits = gpsim.load(tmp_path / "fits.nc")
    assert_rows(fits.runs, table)
    fits["wait"].save(tmp_path / "fit.nc")
    assert_rows(gpsim.load(tmp_path / "fit.nc").runs, table)


def test_a_sites_results_are_in_the_order_given():
    runs = gpsim.Runs.from_arrays([2, 1], [[6, 4, 5], [3, 1, 2]])
    for each in runs, gpsim.Polynomial(1).fit(runs).runs:
        assert each.results.tolist() == [3, 1, 2, 6, 4, 5]
        assert each.row_of_run.tolist() == [3, 4, 5, 0, 1, 2]
        assert each.to_frame()["y"].tolist() == [6, 4, 5, 3, 1, 2]


def test_a_wide_table_is_read_row_by_row():
    wide = pd.DataFrame({"x": [2, 1], "a_1": [6, 3], "a_2": [4, 1], "b_1": [9, 7], "b_2": [8, 0]})
    expected = pd.DataFrame({"x": [2, 2, 1, 1], "a": [6.0, 4, 3, 1], "b": [9.0, 8, 7, 0]})
    assert_rows(gpsim.read_runs(wide, inputs=["x"], outputs=["a", "b"]), expected)


def test_a_run_of_a_long_table_keeps_its_place_without_its_first_output():
    table = shuffled()
    table.loc[3, "wait"] = np.nan
    long = table.melt(["x", "seed"], var_name="metric", ignore_index=False).dropna()
    runs = gpsim.read_runs(long.sort_index(kind="stable"), inputs=["x"], **BOTH)
    assert_frame_equal(runs.to_frame(), table.drop(columns="seed"))


def test_runs_with_steps_and_in_several_files(tmp_path):
    table = shuffled()
    steps = table.merge(pd.DataFrame({"tick": range(3)}), how="cross")
    steps[:30].to_csv(tmp_path / "2.csv", index=False)
    steps[30:].to_csv(tmp_path / "10.csv", index=False)
    assert_rows(gpsim.read_runs(tmp_path, inputs=["x"], **BOTH), table)


@pytest.mark.parametrize("paired", [False, True])
def test_simulated_runs_are_in_the_order_made_whatever_the_executor(paired, tmp_path):
    made = []

    def desk(inputs, rng):
        made.append(inputs | {"wait": rng.normal(), "cost": rng.normal()})
        return made[-1]

    options = {"replications": 3, "rng": 0, "common_random_numbers": paired}
    runs = gpsim.simulate(desk, {"x": [1, 2, 3]}, journal=tmp_path / "runs.jsonl", **options)
    assert_rows(runs, runs.to_frame().assign(**pd.DataFrame(made)))
    assert_frame_equal(gpsim.read_runs(tmp_path / "runs.jsonl").to_frame(), runs.to_frame())
    more = gpsim.simulate(desk, {"x": [3, 4]}, extend=runs, **options)
    assert_frame_equal(more.to_frame()[["x", "wait", "cost"]], pd.DataFrame(made))
    assert more.count.tolist() == [3, 3, 6, 3] and len(set(more["wait"].results)) == 15 - 9 * paired

    def alone(inputs, rng):
        return {"wait": rng.normal(), "cost": rng.normal()}

    with ThreadPoolExecutor(3) as pool:
        again = gpsim.simulate(alone, {"x": [3, 1, 2]}, executor=pool, **options)
    assert_frame_equal(again.to_frame(), runs.to_frame())


@pytest.mark.slow
def test_a_searchs_runs_are_in_the_order_of_its_history():
    def cost(inputs, rng):
        return (inputs["x"] - 1) ** 2 + rng.normal()

    model = gpsim.StochasticKriging()
    found = gpsim.minimize(cost, {"x": (0, 3)}, budget=24, noisy=True, model=model, rng=0)
    assert_frame_equal(found.runs.to_frame()[["x", "y"]], found.history[["x", "y"]])


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_changes_no_fit_bootstrap_or_draw(kind, tmp_path):
    def answers(seed):
        # Where the first runs are paired, these get labels of their own.
        more = shuffled(seed).query("x > 2").drop(columns="seed").eval("wait = wait + 0.5")
        runs = read(shuffled(seed), kind).extend(more)
        gpsim.StochasticKriging().fit(runs["wait"], rng=0).save(tmp_path / "fit.nc")
        for fit in gpsim.Polynomial(1).fit(runs["wait"]), gpsim.load(tmp_path / "fit.nc"):
            yield fit.predict([1.5, 2.5], of="run")
            yield gpsim.bootstrap(fit, [1.5], draws=20, rng=0)
            yield fit.sample([1.5], draws=5, rng=0)
        yield canonical_frame(runs).to_xarray()

    for one, other in zip(list(answers(1)), answers(2), strict=True):
        xr.testing.assert_equal(one, other)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_that_has_no_order_gives_its_runs_site_by_site(version):
    saved = Path(__file__).parents[1] / "models" / "saved" / f"version-{version}"
    runs = gpsim.load(saved / "Polynomial.nc").runs
    assert runs.to_frame()["wait"].tolist() == runs.results.tolist()
    assert runs.row_of_run.tolist() == list(range(40))
