import pytest

import gpsim
from gpsim.matching import matches, new_names


@pytest.mark.parametrize(
    ("name", "columns", "found"),
    [
        ("n", ["N", "n"], ["n"]),
        ("arrival_rate", ["Arrival  Rate"], ["Arrival  Rate"]),
        ("=a", ["'=a"], ["'=a"]),
        ("wait", ["Wait (min)", "wait (sd)"], ["Wait (min)"]),
        ("wait (min)", ["wait[min]", "wait"], ["wait[min]"]),
        ("wait (min)", ["wait"], ["wait"]),
        ("wait (min)", ["wait (h)"], []),
        ("wait", ["wait (min)", "wait (h)"], []),
        ("wait", ["wait (max)", "wait (95%)"], []),
        ("x", ["x[1]", "x'", "x_"], []),
    ],
)
def test_a_name_finds_its_column(name, columns, found):
    assert matches(name, columns) == found


def test_a_column_serves_one_name():
    assert new_names(["n", "X"], ["n", "N", "x"]) == {"n": "n", "X": "x"}
    assert new_names(["wait"], ["wait (min)", "wait (h)"]) == {}
    with pytest.raises(gpsim.DataError, match="several columns called 'load'"):
        new_names(["Load", "LOAD"], ["load"])


def test_a_minimum_beside_a_mean_is_no_unit(tmp_path):
    (path := tmp_path / "runs.csv").write_text("x,wait (min),wait_mean\n1,0,5\n2,1,7\n")
    assert gpsim.read_runs(path, inputs=["x"], output="wait").mean.tolist() == [5, 7]
