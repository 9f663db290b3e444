import numpy as np
import pandas as pd
import pytest

from studies import assemble_to_order, calibration, ingredients, sbc
from studies._harness import Study
from studies._problems import CASES


@pytest.mark.parametrize("name", list(CASES)[4:])
def test_truths_are_the_simulators_means(name):
    problem = CASES[name].problem
    runs = problem.runs(problem.design(4, rng=0), replications=300, rng=1)
    error = np.abs(runs.mean - problem.truth(runs.sites))
    assert (error < 4 * np.sqrt(runs.variance / runs.count) + 1e-5).all()


def test_scoreboard(tmp_path, monkeypatch):
    peers = calibration._peers.installed()
    monkeypatch.setattr(calibration._peers, "installed", lambda: {"peer": peers["scikit-learn"]})
    scores = calibration.run(Study(tmp_path, quick=True), ["M/M/1 mean, 5 sites", "Quartic"])
    queue = scores.interval_score.sel(problem="M/M/1 mean, 5 sites").mean("macro_replication")
    assert queue.loc["gpsim.fit"] < queue.loc["peer"]
    assert scores.coverage.sel(metamodel="gpsim.fit").mean() > 0.7
    assert "Geometric mean" in (tmp_path / "calibration-scoreboard.md").read_text("utf-8")


def test_the_ingredients_beat_their_absence(tmp_path):
    score = ingredients.run(Study(tmp_path, quick=True)).interval_score.squeeze().to_pandas()
    assert score["Nothing"] < score["All of them (StochasticKriging)"]


def test_ranks_are_uniform(tmp_path):
    table = sbc.run(Study(tmp_path, quick=True))
    assert table["p-value of uniform ranks"].min() > 1e-3
    assert table["Inside the 90% interval"].mean() > 0.8


def test_assemble_to_order_on_a_stand_in(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("train", "test"):
        stock = rng.integers(1, 21, (120, 2)).repeat(3, axis=0)
        frame = pd.DataFrame(stock, columns=["stock1", "stock2"])
        frame["profit"] = rng.normal(20 * np.log(stock).sum(axis=1), 1)
        frame.to_csv(tmp_path / name, index=False)
    table = assemble_to_order.run(Study(tmp_path), tmp_path / "train", tmp_path / "test")
    # Unit noise with a known mean scores −1, before the change of units.
    assert table.Score[0] == pytest.approx(assemble_to_order.STANDARD_UNITS - 1, abs=0.3)
