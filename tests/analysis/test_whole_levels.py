"""The verdict on designs whose sites share their levels, and on runs that came with a warning."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.models.metamodel import leave_out

QUICK = gpsim.BayesianKriging(engine="laplace", chains=1, draws=100)


def on_a_grid(response):
    sites = np.array(list(product(np.linspace(0, 1, 6), np.linspace(0, 1, 5))))
    noise = np.random.default_rng(0).normal(0, 0.02, (len(sites), 3))
    return gpsim.Runs.from_arrays(sites, response(*sites.T)[:, None] + noise)


def test_whole_levels_are_counted_in_place_of_a_claim_of_coverage():
    found = gpsim.verdict(QUICK.fit(on_a_grid(lambda a, b: 2 + a * b), rng=0))
    assert found.grade == "good"
    assert "7 whole levels were left out in turn" in found.reasons[0]
    assert "of their 38 sites" in found.reasons[0]
    assert "probably hold" not in found.reasons[0]


def test_leaving_out_a_group_is_kriging_from_the_rest():
    metamodel = QUICK.fit(on_a_grid(lambda a, b: 2 + a * b), rng=0).metamodel
    kriged, group = metamodel._checked_draws.kriged_working_values, np.arange(5, 10)
    rest = np.delete(np.arange(30), group)
    others = type(kriged)(
        covariance=kriged.covariance,
        sites=kriged.sites[rest],
        trend=kriged.trend,
        outputs=kriged.outputs[:, rest],
        noise=kriged.noise[:, rest],
        trend_precision=kriged.trend_precision,
    )
    mean, error = others.moments(kriged.sites[group])
    expected = (kriged.outputs[:, group] - mean) / np.sqrt(error + kriged.noise[:, group])
    np.testing.assert_allclose(kriged.leave_out([group])[0], expected, atol=1e-4)
    assert abs(leave_out(metamodel, [group])[0] - expected.mean(axis=0)).max() < 0.3


def test_a_model_that_misses_whole_levels_is_told_so():
    runs = on_a_grid(lambda a, b: 2 + np.cos(5 * np.pi * a) + np.cos(4 * np.pi * b))
    stiff = gpsim.BayesianKriging("gaussian", priors={"length_scale": 0.3}, engine="laplace")
    found = gpsim.verdict(stiff.fit(runs, rng=0))
    assert "Whole levels are missed too often" in " ".join(found.reasons)


def test_a_warning_from_reading_reaches_the_verdict_and_is_saved(tmp_path):
    x = np.r_[0, 1e-3, np.arange(1, 11) * 1e8].repeat(2)
    frame = pd.DataFrame({"x": x, "y": x / 1e8 + np.random.default_rng(0).normal(3, 0.1, len(x))})
    with pytest.warns(gpsim.FitWarning, match="count as one setting"):
        runs = gpsim.Runs.from_frame(frame, inputs=["x"], output="y")
    QUICK.fit(runs, rng=0).save(tmp_path / "model.nc")
    found = gpsim.verdict(gpsim.load(tmp_path / "model.nc"))
    assert found.grade == "care"
    assert "count as one setting" in " ".join(found.reasons)
