import itertools

import numpy as np
import pandas as pd
import pytest

from studies import real_data
from studies._harness import Study


def stand_in(inputs, output, sites, replications, rng):
    """Runs with unit noise about a plane."""
    frame = pd.DataFrame(rng.random((sites, len(inputs))).repeat(replications, 0), columns=inputs)
    return frame.assign(**{output: rng.normal(50 + 10 * frame.sum(axis=1), 1)})


def test_assemble_to_order_on_a_stand_in(tmp_path):
    rng = np.random.default_rng(0)
    for name, sites in {"train": 30, "test": 120}.items():
        frame = stand_in(["stock1", "stock2"], "profit", sites, 6, rng)
        frame.to_csv(tmp_path / f"ato_{name}.csv", index=False)
    own = real_data.run(Study(tmp_path), tmp_path, ["assemble-to-order"]).iloc[0]
    # Unit noise with a known mean scores −1, before the change of units.
    assert own.Score == pytest.approx(real_data.STANDARD_UNITS - 1, abs=0.3)
    assert own["Coverage of a run"] == pytest.approx(0.9, abs=0.07)
    assert own["Test means' error"] == pytest.approx(6**-0.5, rel=0.1)


def test_ocean_and_sir_on_stand_ins(tmp_path):
    rng, place = np.random.default_rng(0), ["long", "lat", "kx", "ky"]
    files = {
        "ocean_train": stand_in(place, "oxygen", 20, 4, rng),
        "ocean_sequential": stand_in(place, "oxygen", 20, 4, rng),
        "ocean_truth_summary": stand_in(place, "oxygen", 30, 100, rng)
        .groupby(place, as_index=False)
        .oxygen.agg(mean="mean", sd="std", count="count"),
        "sir_train": stand_in(["aSI", "aIR", "aSR"], "I10", 20, 4, rng),
        "sir_test": stand_in(["aSI", "aIR", "aSR"], "I10", 30, 100, rng),
    }
    for name, frame in files.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    table = real_data.run(Study(tmp_path), tmp_path, ["ocean", "sir"])
    assert table.Data.unique().tolist() == ["Ocean", "Ocean, sequential", "SIR, I10"]
    assert table["Test means' error"].to_numpy() == pytest.approx(0.1, rel=0.1)
    assert table.RMSE.max() < 1.5  # The response's own sd is 5 or more.


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_a_left_out_site_is_not_in_its_own_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(real_data, "MODELS", {"plain": real_data.MODELS[real_data.PLAIN]})
    sites = np.repeat(list(itertools.product([1, 2], repeat=4)), 3, axis=0)
    frame = pd.DataFrame(sites, columns=["arrival_rate", "cap_obs", "cap_ldr", "cap_pp"])
    odd = 100 * (sites == 2).all(axis=1)
    frame = frame.assign(scenario=0, rep=0, wait=np.random.default_rng(0).normal(odd, 0.1))
    (row,) = real_data.obflow(Study(tmp_path), frame)
    assert row["RMSE"] > 0.99 * 100 / 4  # The others say nothing of that one site in 16.


def test_coverage_allows_for_the_test_means_error():
    found = pd.DataFrame({"estimate": 0.0, "lower": -1.0, "upper": 3.0}, range(4))
    test = pd.DataFrame({"mean": [4.9, 5.1, -4.3, 9], "sem": np.array([4, 4, 4, 0]) / 1.645})
    assert real_data.coverage_of_means(found, test) == pytest.approx(1 / 3)


def test_missing_files_are_named(tmp_path):
    with pytest.raises(SystemExit, match="sir_train.csv, sir_test.csv"):
        real_data.run(Study(tmp_path), tmp_path, ["sir"])
