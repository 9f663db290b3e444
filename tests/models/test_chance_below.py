"""The chance that the mean lies below a level agrees with the fit's own intervals."""

import numpy as np
import pytest

import gpsim

X = np.linspace(0, 1, 8)
MODELS = [gpsim.BayesianKriging(engine="laplace"), gpsim.StochasticKriging()]
OUTPUTS = {
    "positive": lambda rng: rng.gamma(9, np.exp(2 * X)[:, None], (8, 4)),
    "mirrored": lambda rng: -rng.gamma(9, np.exp(2 * X)[:, None], (8, 4)),
    "share": lambda rng: rng.binomial(30, 0.3 + 0.6 * X[:, None], (8, 4)) / 30,
}


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("kind", OUTPUTS)
def test_it_inverts_the_intervals(model, kind):
    runs = gpsim.Runs.from_arrays(X, OUTPUTS[kind](np.random.default_rng(0)))
    metamodel, point = model.fit(runs, rng=0).metamodel, np.array([[0.4]])
    levels = [-np.inf, *metamodel.summary(point, 0.8, False)[2:, 0], np.inf]
    found = [metamodel.chance_below(point, level)[0] for level in levels]
    assert found == pytest.approx([0, 0.1, 0.9, 1], abs=1e-3)
