import numpy as np
import pytest
from scipy.stats import qmc

import gpsim

RESPONSES = {
    "idle inputs": lambda x: 3 * x[:, 1] * np.sin(3 * x[:, 0]) + 2 * x[:, 2] ** 2,
    "ridge": lambda x: 3 * np.tanh(1.5 * (x - 0.5) @ np.cos(np.arange(10))),
}


@pytest.mark.parametrize("name", RESPONSES)
def test_the_laplace_engine_keeps_only_a_ridge_that_the_runs_show(name):
    rng, response = np.random.default_rng(0), RESPONSES[name]
    x, points = qmc.LatinHypercube(10, rng=rng).random(70), rng.uniform(0.1, 0.9, (100, 10))
    runs = gpsim.Runs.from_arrays(x, response(x)[:, None] + rng.normal(0, 0.2, (70, 2)))
    fit = gpsim.fit(runs, rng=0)
    assert ("direction" in fit.trace.posterior) == (name == "ridge")
    found, truth = fit.predict(points), response(points)
    assert ((found.lower < truth) & (truth < found.upper)).mean() >= 0.8
