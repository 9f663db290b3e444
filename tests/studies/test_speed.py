import pytest

from studies import speed
from studies._harness import Study


@pytest.mark.slow
def test_refits_are_timed_and_as_good_as_those_of_any_peer(tmp_path):
    table = speed.run(Study(tmp_path, quick=True), "refits")["refits"]
    assert (table["library"] == "gpsim").sum() == 2
    peers = table[table["library"] != "gpsim"]
    assert all(row["as good"] >= 0.99 for _, row in peers.iterrows())


@pytest.mark.slow
def test_the_default_is_compared_with_hetgpy_on_the_same_data(tmp_path):
    pytest.importorskip("hetgpy")
    (row,) = speed.run(Study(tmp_path, quick=True), "fits")["fits"].to_dict("records")
    assert 0 < row["ratio, 1 thread"] <= row["worst ratio, 1 thread"]
    assert max(row["gpsim.fit, RMSE"], row["hetGPy, RMSE"]) < 0.3
