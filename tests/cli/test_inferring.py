from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpsim


@pytest.fixture
def results(command):
    """`infected` is 100 + 200 rate + 50 day, and `cost` is 10 higher where the rule is "=b"."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"rate": rng.random(40), "day": rng.random(40), "rule": ["a", "=b"] * 20})
    table["infected"] = 100 + 200 * table.rate + 50 * table.day + rng.normal(0, 0.5, 40)
    table["cost"] = 5 + 10 * (table.rule == "=b") + rng.normal(0, 0.5, 40)
    runs = gpsim.Runs.from_frame(table, inputs=list(table)[:3], outputs=list(table)[3:])
    Path("results").mkdir()
    gpsim.fit_all(runs, model=gpsim.Polynomial(1)).save("results/model.nc")


def test_infer_prints_plots_saves_and_leads_to_a_wave(command, results):
    asked = "--observed infected=200 --observed cost=15 --at day=0.4 --sd 1 --sd infected=5%"
    table = command(f"infer results --of mean {asked}").table.set_index("input")
    assert table.loc["rate", ["estimate", "sd"]].tolist() == pytest.approx([0.4, 0.05], abs=0.005)
    assert table.loc["rate", "upper"] == pytest.approx(0.482, abs=0.01)
    assert table.loc["rule = =b", "probability"] > 0.99
    assert Path("results/inference.png").read_bytes().startswith(b"\x89PNG")
    assert list(xr.load_datatree("results/inference.nc")["posterior"].data_vars) == ["rate", "rule"]
    plan = command("suggest results --budget 9 --within results --noisy").table
    assert plan.replications.sum() == 9 and (plan.day == 0.4).all()
    assert plan.rate.between(0.2, 0.6).all()


@pytest.mark.slow
def test_a_table_of_observations_and_an_earlier_result(command, results):
    Path("field.csv").write_text("day,seen,error,note\n0.2,210,2,x\n0.8,240,2,y\n0.5,,,z\n")
    asked = "infer results --of mean --at rule=a --plot out.svg"
    assert command(asked, "--observed", "infected=200", "--at", "day=0.5").status == 0
    done = command(f"{asked} --table field.csv --observed infected=seen --sd error")
    found = done.table.loc[0, ["estimate", "sd"]].tolist()
    assert found == pytest.approx([0.5, 0.01 / np.sqrt(2)], abs=0.002)


@pytest.mark.slow
def test_what_no_setting_produces_has_its_own_status(command, results):
    done = command("infer results --observed infected=900 --of mean --sd 5")
    assert done.status == 3 and "No setting produces 'infected' = 900" in done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "Say what was observed"),
        ("--observed infectd=1", "Did you mean 'infected'"),
        ("--observed infected=many", "needs a number"),
        ("--observed infected=-5", "cannot be -5"),
        ("--observed infected=200 --sd cost=1", "no observed output 'cost'"),
        ("--observed infected=200 --bounds rate=5:6", "no mass"),
        ("--observed infected=200 --save results/model.nc", "would overwrite"),
        ("--observed infected=200 --plot nowhere/plot.png", "not a folder"),
        ("--observed infected=200 --plot plot.txt", "takes a .png"),
    ],
)
def test_infer_refuses(command, results, flags, cause):
    assert command(f"infer results {flags}").refused(cause)


def test_a_wave_needs_a_saved_posterior(command, results):
    assert command("suggest results --budget 9 --within results/model.nc").refused(
        "not a posterior"
    )
