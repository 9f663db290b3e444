import numpy as np
import pytest

from studies import large_designs
from studies._harness import Study


@pytest.mark.slow
def test_every_library_is_timed_and_scored(tmp_path):
    table = large_designs.run(Study(tmp_path, quick=True), "peak")["peak"]
    assert table["library"][0] == "gpsim"
    assert (table["RMSE"] < 0.4).all() and (table["coverage"] > 0.5).all()


def test_gpboost_conditions_on_the_sites_outside_its_sample():
    pytest.importorskip("gpboost")
    rng = np.random.default_rng(0)
    x = rng.random((400, 2))
    truth = np.sin(5 * x[:, 0]) + x[:, 1]
    y = rng.normal(truth[:, None], 0.2, (400, 2))
    few, all_ = large_designs.gpboost(x[:50], y[:50]), large_designs.gpboost(x, y, sample=50)
    assert np.std(all_(x[::2])[0] - truth[::2]) < np.std(few(x[::2])[0] - truth[::2])
