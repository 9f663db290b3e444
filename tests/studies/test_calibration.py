import numpy as np
import pandas as pd
import pytest
import xarray as xr

from studies import _peers, calibration, ingredients, sbc
from studies._harness import Study
from studies._problems import CASES, ROUGH
from studies._scoreboard import DEFAULT, best_peer, scoreboard
from studies._verdicts import GRADED, verdicts


def test_scoreboard(tmp_path, monkeypatch):
    peer = _peers.installed()["scikit-learn"]
    monkeypatch.setattr(_peers, "installed", lambda log_inputs: {"peer": peer})
    scores = calibration.run(Study(tmp_path, quick=True), ["M/M/1 mean, 5 sites", "Jump"])
    queue = scores.interval_score.sel(problem="M/M/1 mean, 5 sites").mean("macro_replication")
    assert queue.loc["gpsim.fit"] < queue.loc["peer"]
    assert scores.coverage.sel(metamodel="gpsim.fit").mean() > 0.7
    assert {"width", "squared_error"} <= set(xr.load_dataset(tmp_path / "calibration.nc"))
    tables = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("*.md")}
    kinds = ("smooth", "rough", "checks", "verdict", "coverage", "interval-score")
    assert set(tables) == {f"calibration-{kind}" for kind in kinds}
    assert "Geometric mean, first seven (1 of 7)" in tables["calibration-smooth"]
    assert "Jump" in tables["calibration-rough"]


def test_problems_are_chosen_by_name_or_group():
    assert calibration.chosen(["rough", "Jump", "Quartic"], quick=False) == ["Quartic", *ROUGH]
    assert calibration.chosen(None, quick=False) == list(CASES)


def test_the_best_peer_nearly_always_ran_and_wins_on_the_same_runs():
    score = pd.DataFrame(
        {"always": [100] + [1] * 9, "nearly": [np.nan] + [2] * 9, "seldom": [np.nan, 0.1] * 5}
    )
    assert best_peer(score) == "always"
    assert best_peer(score[["nearly", "seldom"]]) == "nearly"
    assert best_peer(score[["seldom"]]) is None


def test_ratios_are_paired_and_only_true_failures_count():
    nan, dims = np.nan, ("problem", "metamodel", "macro_replication")
    score = np.array([[[1, 3, nan], [2, 6, nan]], [[nan, 1, 1], [50, 8, 8]]])
    scores = xr.Dataset(
        {"interval_score": (dims, score), "coverage": (dims, score * 0 + 0.9)},
        {"problem": ["Jump", "Kinks"], "metamodel": [DEFAULT, "peer"]},
    ).assign(macro_replications=("problem", [2, 3]))
    table = scoreboard(scores, ["peer"], {"both": ["Jump", "Kinks"]})
    assert [float(text.split()[0]) for text in table.Ratio] == pytest.approx(
        [1 / 2, 1 / 8, 1 / 4], abs=0.006
    )
    assert ["failed" in text for text in table.Coverage[:2]] == [False, True]


def test_the_verdict_is_scored_on_wrong_and_right_fits_apart():
    nan, dims = np.nan, ("problem", "metamodel", "macro_replication")
    coverage = [[[0.5, 0.69, 0.7, 0.85, 0.9, 1, 1, nan], [0.1] * 8, [0.1] * 8]]
    own = ["good", "bad", "good", "bad", "care", "care", "good", ""]
    scores = xr.Dataset(
        {"coverage": (dims, coverage), "grade": (dims, [[own, ["good"] * 8, [""] * 8]])},
        {"problem": ["Jump"], "metamodel": [DEFAULT, GRADED, "peer"]},
    )
    default, plug_in = verdicts(scores).to_numpy().tolist()
    assert default == [DEFAULT, "rough", 7, 2, 0.5, 4, 0.25, 0.5]
    assert plug_in[:6] == [GRADED, "all", 8, 8, 1, 0]


def test_the_ingredients_beat_their_absence(tmp_path):
    score = ingredients.run(Study(tmp_path, quick=True)).interval_score.squeeze().to_pandas()
    assert score["Nothing"] < score["All of them (StochasticKriging)"]


@pytest.mark.slow
def test_ranks_are_uniform(tmp_path):
    table = sbc.run(Study(tmp_path, quick=True))
    assert table["p-value of uniform ranks"].min() > 1e-3
    assert table["Inside the 90% interval"].mean() > 0.8
