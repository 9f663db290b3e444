import numpy as np
import pandas as pd
import pytest

import gpsim
from studies import _peers

X = pd.DataFrame({"x": np.linspace(0.05, 0.95, 10)})


def noisy(mean, sites, sd=0.05):
    x = np.linspace(0, 1, sites)
    noise = np.random.default_rng(0).normal(0, sd, (sites, 4))
    return gpsim.Runs.from_arrays(x, mean(x)[:, None] * (1 + noise))


def test_intervals_on_logs_are_mapped_back():
    found = _peers.installed()["scikit-learn, log"](noisy(lambda x: np.exp(8 * x), 12), X, None)
    assert found.estimate.values == pytest.approx(np.exp(8 * X.x), rel=0.06)
    assert (found.lower * found.upper).values == pytest.approx(found.estimate.values**2)
    # A site's mean is known to 2.5%, and its neighbours help.
    assert (found.upper / found.estimate).values == pytest.approx(1.025, abs=0.02)


def test_logs_need_positive_means():
    with pytest.raises(ValueError, match="not positive"):
        _peers.installed()["scikit-learn, log"](noisy(lambda x: x, 6), X, None)


def test_log_inputs_are_as_if_given_as_logs():
    runs = noisy(lambda x: 2 + np.sin(5 * x), 12)
    frame = runs.to_frame().assign(x=lambda table: 10 ** (6 * table.x))
    spread = gpsim.Runs.from_frame(frame, inputs=["x"], output="y")
    found = _peers.installed(["x"])["scikit-learn"](spread, 10 ** (6 * X), None)
    expected = _peers.installed()["scikit-learn"](runs, X, None)
    assert found.upper.values == pytest.approx(expected.upper.values, rel=1e-4)


@pytest.mark.parametrize("label", _peers.installed())
def test_large_designs_use_every_site(label, monkeypatch):
    runs, peer = noisy(lambda x: 4 + np.sin(5 * x), 120), _peers.installed()[label]
    exact = peer(runs, X, None)
    monkeypatch.setattr(_peers, "MOST_FOR_RESTARTS", 30)
    monkeypatch.setattr(_peers, "MOST_FOR_HETGP", 30)
    found = peer(runs, X, None)
    # On a quarter of the sites alone, the intervals would be nearly twice as wide.
    widths = [(each.upper - each.lower).mean().item() for each in (found, exact)]
    assert widths[0] == pytest.approx(widths[1], rel=0.3)
    assert (abs(found.estimate - exact.estimate) < widths[1] / 2).all()
