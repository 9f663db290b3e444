import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpsim


def draws_of(values):
    response = np.reshape(values, (2, -1, 1)).astype(float)
    return xr.Dataset({"response": (("chain", "draw", "point"), response)})


SKEWED = draws_of(np.random.default_rng(0).exponential(size=1000))


@pytest.mark.parametrize("kind", ["eti", "hdi"])
def test_intervals_are_those_of_arviz(kind):
    found = gpsim.intervals(SKEWED, prob=0.8, kind=kind).isel(point=0)
    expected = getattr(az, kind)(SKEWED, prob=0.8).response.values.ravel()
    np.testing.assert_allclose([found.lower, found.upper], expected)
    assert found.estimate == SKEWED.response.median()


def test_the_normal_interval_is_centred_on_the_mean():
    found, values = gpsim.intervals(SKEWED, kind="normal"), SKEWED.response.values
    assert found.upper.item() == pytest.approx(values.mean() + 1.6448536 * values.std(ddof=1))
    assert gpsim.intervals(SKEWED, estimate="mean").estimate.item() == pytest.approx(values.mean())


@pytest.mark.parametrize(("count", "ranks"), [(100, [5, 50, 95]), (110, [5, 55, 105])])
def test_the_papers_order_statistics(count, ranks):
    found = gpsim.intervals(draws_of(np.arange(count, 0, -1)), kind="order")
    assert [found[name].item() for name in ("lower", "estimate", "upper")] == ranks


def test_too_few_draws_warn():
    with pytest.warns(gpsim.FitWarning, match="at least 20"):
        gpsim.intervals(draws_of(np.arange(10)))


@pytest.mark.parametrize(
    "draws", [np.ones(5), SKEWED.isel(point=0), SKEWED.isel(chain=[0], draw=[0]), SKEWED * np.nan]
)
def test_what_is_not_draws_is_refused(draws):
    with pytest.raises(gpsim.DataError, match="draws"):
        gpsim.intervals(draws)


@pytest.mark.filterwarnings("ignore:coordinate .* has a space")
def test_saved_draws_give_the_layout_of_predict_with_names_as_typed(tmp_path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"jobs/h": rng.random(12), "draw": rng.random(12), "rule": ["a", "b"] * 6})
    runs = gpsim.Runs.from_arrays(x, rng.normal(x[["jobs/h"]], 0.1, (12, 3)))
    fit = gpsim.StochasticKriging().fit(runs)
    gpsim.parametric_bootstrap(fit, x, draws=30).to_netcdf(tmp_path / "draws.nc")
    found = gpsim.intervals(xr.load_dataset(tmp_path / "draws.nc"))
    xr.testing.assert_identical(found * 0, fit.predict(x) * 0)
    assert found.attrs == fit.predict(x).attrs


@pytest.mark.parametrize("method", [gpsim.bootstrap, gpsim.parametric_bootstrap])
def test_arviz_reads_the_draws(runs, method):
    draws = method(gpsim.Kriging().fit(runs), [0.5, 4.5], draws=50, rng=0)
    means = az.summary(draws, kind="stats", round_to="none")["mean"]
    np.testing.assert_allclose(means, draws.response.mean(["chain", "draw"]))
    for plot in az.plot_forest, az.plot_trace:
        assert plot(draws, backend="matplotlib").viz["figure"].item().axes
    plt.close("all")
