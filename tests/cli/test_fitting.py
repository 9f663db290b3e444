import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpsim
from gpsim.cli.folder import folder_names

FIT = "fit runs.csv -x load -y wait"
QUICK = f"{FIT} --model stochastic"
FILES = {"model.nc", "predictions.csv", "report.html"}


def written(folder):
    return {path.name for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("flag", "model"),
    [
        ("", "BayesianKriging"),
        ("--model stochastic", "StochasticKriging"),
        ("--model kriging", "Kriging"),
        ("--model variogram", "VariogramKriging"),
        ("--model polynomial", "Polynomial"),
    ],
)
def test_every_model_writes_results_that_agree(command, flag, model):
    result = command(f"{FIT} --out here {flag}")
    assert result.status == 0
    assert "18 runs of 'wait' at 6 sites" in result.err
    assert "report.html" in result.out
    assert written("here") == FILES
    fit, table = gpsim.load("here/model.nc"), pd.read_csv("here/predictions.csv")
    assert type(fit.model).__name__ == model
    assert_allclose(table["upper"], fit.predict(table).upper, rtol=1e-6)
    assert ("Posterior and convergence" in Path("here/report.html").read_text("utf-8")) == (
        not flag
    )


def test_predict_repeats_a_shape_or_says_that_it_differs(command):
    assert command(f"{QUICK} --increasing load").status == 0
    table = pd.read_csv("results/predictions.csv")
    assert table["lower"].is_monotonic_increasing
    predict = "predict results/model.nc --points results/predictions.csv"
    assert "--increasing 'load'" in command(predict).err
    again = command(f"{predict} --increasing load")
    assert again.err == ""
    assert again.table["lower"].is_monotonic_increasing
    assert ((again.table - table).abs().max(axis=1) < 0.25 * table["sd"]).all()


def test_a_shape_that_the_runs_contradict_loses_no_fit(command):
    assert command(f"{QUICK} --decreasing load").refused("without the shape")
    assert written("results") == FILES
    assert "without the shape" in Path("results/report.html").read_text("utf-8")
    assert command("predict results/model.nc --at load=0.2").err == ""


def test_one_bad_output_does_not_lose_the_others(command):
    frame = pd.read_csv("runs.csv")
    frame.assign(**{"../up": -frame["wait"], "bad": "text"}).to_csv("runs.csv", index=False)
    assert command("fit runs.csv -x load -y bad -y ../up -y wait --model polynomial").refused("bad")
    assert written("results") == {"up", "wait", "model.nc", "report.html"}
    assert gpsim.load("results/up/model.nc").runs.output == "../up"


def test_folder_names_are_safe_and_distinct():
    outputs = ["a/b", "A b", "a_b-2", "..", "?", "NUL", "é" * 300]
    assert folder_names(outputs) == [
        *("a_b", "A_b-2", "a_b-2-2", "output", "output-2", "NUL_", "é" * 60)
    ]


def test_the_input_file_is_never_overwritten(command):
    before = Path("runs.csv").rename("predictions.csv").read_bytes()
    assert command("fit predictions.csv -x load -y wait --out .").refused("overwrite")
    assert Path("predictions.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv -x load -y wait -y other", "absent.csv"),
        ("fit runs.csv -x lod -y wait", "Did you mean 'load'"),
        ("fit runs.csv -x load -y [bold]", "'[bold]'"),
        (f"{FIT} --increasing lod", "Did you mean 'load'"),
        (f"{FIT} --increasing load --decreasing load", "both"),
        (f"{FIT} --prob 90", "between 0 and 1"),
        (f"{FIT} --seed -1", "--seed"),
        (f"{FIT} --model magic", "stochastic"),
        (f"{FIT} --out runs.csv/below", "must be a folder"),
    ],
)
def test_a_mistake_gets_one_message_and_no_files(command, line, cause):
    result = command(line)
    assert result.refused(cause), result.err
    assert result.out == ""
    assert written(".") == {"runs.csv"}


def test_missing_outputs_are_dropped_only_on_request(command):
    Path("runs.csv").write_text(Path("runs.csv").read_text() + "0.5,\n")
    assert command(QUICK).refused("--drop-missing")
    assert command(f"{QUICK} --drop-missing").err.count("Dropped 1 of 19") == 1


def test_help_loads_no_numerical_library():
    line = [sys.executable, "-X", "importtime", "-m", "gpsim", "fit", "--help"]
    done = subprocess.run(line, capture_output=True, encoding="utf-8", check=True)
    assert "--increasing" in done.stdout
    assert " numpy" not in done.stderr


def test_a_summary_table_is_read_as_the_flags_say(command):
    Path("runs.csv").write_text("load;wait;s\n1;1,500;0,500\n2;2,250;0,500\n3;4,125;2,000\n")
    assert command(f"{QUICK} --sd s --count 4 --decimal ,").status == 0
    runs = gpsim.load("results/model.nc").runs
    assert_allclose([runs.mean, runs.variance], [[1.5, 2.25, 4.125], [0.25, 0.25, 4]])


def test_the_family_reaches_the_model_and_the_choice_is_told(command):
    assert "family is 'positive'. If that is wrong, give --family." in command(FIT).err
    assert command(f"{FIT} --family real").status == 0
    assert gpsim.load("results/model.nc").family == "real"
    assert command(f"{FIT} --family share").refused("--family 'share' is for values from 0 to 1")
