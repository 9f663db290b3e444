"""Splitting a long text all at once gives just what splitting it row by row does."""

from pathlib import Path

import numpy as np
import pytest

from gpsim.errors import DataError, FitWarning, withheld
from gpsim.io import bulk
from gpsim.io.opening import Opener

ODD_LINES = [
    *("", "   ", ",,", "---,---,---", "-,-,-", "é,ü,ß", "# a remark", "#1,2,3", "#1,,"),
    *("x,rule,y", " x , rule , y ", '"x","rule","y"', "1,2", "7", "1,2,3,", "1,2,3,4", "1,,y"),
    *('"1","a b","2"', '1,"a,b",2', '1,"a ""b""",2', '1," a ",2', '1,"",2', "1,\u00a0a\u2009,2"),
    *('1, "a,b",2', '1,"a\nb",2', '1,"a,2', '1,5" pipe,2', '1,"a"b,2', "1,a\x0cb\x1c,2"),
]


def outcome(text):
    with withheld(FitWarning) as held:
        try:
            table = Opener(["x", "y"]).parsed(text.encode(), Path("runs.csv"), [])
        except DataError as error:
            return str(error)
    cells = table.cells
    return cells.to_dict("split"), list(cells.dtypes), table.notes, list(map(str, held))


@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
@pytest.mark.parametrize("odd", ODD_LINES)
def test_an_odd_line_is_read_the_same_either_way(monkeypatch, odd, separator, end):
    rng = np.random.default_rng(0)
    lines = [f"{i % 5},fifo,{y:.3f}" for i, y in enumerate(rng.random(260))]
    lines[230:230] = lines[20:20] = [odd]
    text = "\n".join(["A title", "", "x,rule,y", *lines, odd])
    text = text.replace(",", separator).replace("\n", end)
    at_once = outcome(text)
    monkeypatch.setattr(bulk, "split", lambda *_: None)
    assert at_once == outcome(text)


def test_only_the_odd_rows_are_left_to_be_read_one_by_one():
    table, others = bulk.split('x,y\n1,2\n# note\n"3", 4\n"5,5",6\n7,8', ",", 2, ["x", "y"])
    assert table.T.to_dict("list") == {2: ["1", "2"], 4: ["3", "4"], 6: ["7", "8"]}
    assert list(others) == [(3, ["# note"]), (5, ["5,5", "6"])]
