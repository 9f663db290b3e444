import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpsim
from gpsim import plots


def test_noise_is_shown_as_a_standard_deviation(fit, drawn):
    (ax,) = plots.noise(fit).axes
    x, fitted = drawn(ax, "fitted").T
    assert_allclose(fitted**2, fit.noise(x))
    assert_allclose(drawn(ax, "seen in the runs")[:, 1], [0.1, 0.1, 0.2, 0.3, 0.5, 1])


def test_loo_marks_the_site_that_does_not_fit():
    x = np.arange(20.0)
    runs = gpsim.Runs.from_summary(x, mean=x + 30 * (x == 9), variance=1, count=5)
    (ax,) = plots.loo(gpsim.Polynomial(1).fit(runs)).axes
    (missed,) = (line for line in ax.lines if "outside" in line.get_label())
    assert_allclose(missed.get_xydata()[missed.get_xdata() > 20], [[39, 9]])


def test_variogram_needs_a_variogram_fit(fit, runs, drawn):
    other = gpsim.VariogramKriging().fit(runs)
    assert_allclose(drawn(plots.variogram(other).axes[0], "fitted")[:, 1], other.variogram.fitted)
    with pytest.raises(gpsim.DataError, match="StochasticKriging"):
        plots.variogram(fit)


def test_loo_pools_single_yes_or_no_runs():
    x = np.linspace(0, 1, 100)
    y = np.random.default_rng(0).binomial(1, x)
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, y))
    (ax,) = plots.loo(fit).axes
    dots = np.vstack([line.get_xydata() for line in ax.lines if "interval" in line.get_label()])
    estimate = fit.loo().estimate.values
    groups = np.argsort(estimate).reshape(10, 10)
    expected = np.column_stack([y[groups].mean(axis=1), estimate[groups].mean(axis=1)])
    assert_allclose(dots[dots[:, 1].argsort()], expected)
