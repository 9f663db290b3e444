"""A model in format version 1 answers the commands as it did.

The release with that format wrote the file, from runs at 1, 3, 6 and 9 servers, with
`gpsim fit --model polynomial --increasing load --decreasing servers`.
"""

import shutil
from pathlib import Path

import pytest

import gpsim

PREDICT = "predict model.nc --at load=0.3 --at servers=2"
SHAPE = "--increasing 'load' --decreasing 'servers'"


@pytest.fixture(autouse=True)
def _saved(command):
    shutil.copy(Path(__file__).parent / "saved" / "version-1.nc", "model.nc")


@pytest.mark.parametrize("flags", ["", "--increasing load"])
def test_predict_warns_if_the_shape_is_left_out(command, flags):
    result = command(f"{PREDICT} {flags}")
    assert len(result.table) == 1
    assert result.err.startswith("Warning: ") and SHAPE in result.err


def test_predict_is_quiet_given_the_same_shape(command):
    result = command(f"{PREDICT} --decreasing servers --increasing load")
    assert (len(result.table), result.err) == (1, "")


def test_an_integer_input_stays_one(command):
    table = command("suggest model.nc --budget 30 --bounds servers=3.5:5.5").table
    assert table["servers"].dtype.kind == "i" and set(table["servers"]) <= {4, 5}
    assert gpsim.suggest(gpsim.load("model.nc"), 30, rng=0)["servers"].dtype.kind == "i"
