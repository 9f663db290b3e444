import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpsim


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def fit(runs):
    return gpsim.StochasticKriging().fit(runs)


@pytest.fixture(scope="package")
def mixed():
    """A fit on a real, an integer and a categorical input, whose names are broken mathtext."""
    sites = itertools.product([0.0, 0.4, 1.0], [1, 2, 3], [r"$\no{$", "_b", "c"])
    frame = pd.DataFrame(list(sites) * 2, columns=[r"$\bad{$", "sd", "kind"])
    noise = np.random.default_rng(0).normal(0, 0.1, len(frame))
    frame["$^$"] = frame.iloc[:, 0] + frame["sd"] + 10 * (frame["kind"] == "c") + noise
    runs = gpsim.Runs.from_frame(frame, inputs=list(frame)[:3], output="$^$")
    return gpsim.StochasticKriging().fit(runs)


@pytest.fixture
def drawn():
    """The points (P, 2) of the line in a panel that has this label."""
    return lambda ax, label: next(a.get_xydata() for a in ax.lines if a.get_label() == label)
