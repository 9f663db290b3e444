from pathlib import Path

import pandas as pd
import pytest

FIT = "fit runs.csv -x load -y wait --model polynomial"


@pytest.mark.parametrize("name", ["model.nc", "predictions.csv", "report.html"])
def test_a_file_that_gpsim_did_not_write_is_kept(command, name):
    Path("results").mkdir()
    Path("results", name).write_text(mine := "load,estimate,sd,lower,upper\n")
    assert command(FIT).refused(f"overwrite {Path('results', name)}")
    assert [path.read_text() for path in Path("results").iterdir()] == [mine]


def test_earlier_results_are_replaced_or_named(command):
    pd.read_csv("runs.csv").assign(bad="text").to_csv("runs.csv", index=False)
    assert command(FIT).status == 0
    Path("results/notes.txt").touch()
    assert command(f"{FIT} -y bad").err.count("Removed") == 1
    left = {path.name for path in Path("results").iterdir()}
    assert left == {"notes.txt", "wait", "model.nc", "report.html"}
    assert f"{Path('results/wait')} holds the results of an earlier fit" in command(FIT).err
    assert command(FIT).status == 0
    Path("results/predictions.csv").write_text("mine")
    assert command(FIT).refused("overwrite")
