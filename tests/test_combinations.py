"""Every model with every resampler, plot, design call and file: it works, or says why not."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning", "error::RuntimeWarning")

MODELS = [
    gpsim.Kriging("matern52"),
    gpsim.StochasticKriging(),
    gpsim.BayesianKriging(),
    gpsim.BayesianKriging(engine="laplace"),
    gpsim.VariogramKriging(detrend=1),
    gpsim.Polynomial(),
]
X = pd.DataFrame({"load": [0.3, 0.7], "servers": [3, 2], "rule": ["fifo", "lifo"], "days": 7})


def truth(x):
    return (3 * x.load + x.load**2 - 0.5 * x.servers + (x.rule == "lifo") + 3).to_numpy()


@pytest.fixture(scope="module", params=MODELS, ids=repr)
def fit(request):
    """A real, an integer, a categorical and a constant input, under common random numbers."""
    levels = [[0.1, 0.4, 0.6, 0.9], [1, 2, 4], ["fifo", "lifo"], [7], range(4)]
    frame = pd.MultiIndex.from_product(levels, names=[*X, "seed"]).to_frame(index=False)
    rng = np.random.default_rng(0)
    frame["wait"] = truth(frame) + rng.normal(0, 0.03, 4)[frame.seed] + rng.normal(0, 0.05, 96)
    runs = gpsim.Runs.from_frame(frame, inputs=list(X), output="wait", replication="seed")
    return request.param.fit(runs, rng=0)


@pytest.mark.parametrize(
    "draw",
    [gpsim.Fit.sample, gpsim.bootstrap, gpsim.parametric_bootstrap, gpsim.conditional_simulation],
    ids=lambda draw: draw.__name__,
)
def test_draws(fit, draw):
    simulates = draw in (gpsim.parametric_bootstrap, gpsim.conditional_simulation)
    if simulates and not isinstance(fit.model, gpsim.Kriging):
        with pytest.raises(gpsim.DataError, match="needs a fit of Kriging or StochasticKriging"):
            draw(fit, X)
        return
    found = gpsim.intervals(draw(fit, X, draws=20, rng=0))
    np.testing.assert_allclose(found.estimate, truth(X), atol=0.25)
    assert (found.upper > found.lower).all()
    assert found.rule.to_numpy().tolist() == ["fifo", "lifo"]


def test_slopes_noise_and_leave_one_out(fit):
    slopes = fit.gradient(X).sel(input="load")
    np.testing.assert_allclose(slopes, 3 + 2 * X.load, rtol=0.25)
    np.testing.assert_allclose(fit.noise(X) ** 0.5, 0.055, rtol=0.5)
    assert abs(fit.loo().estimate - fit.runs.mean).mean() < 0.15


@pytest.mark.parametrize("name", ["band", "contour", "noise", "loo"])
def test_plots(fit, name):
    figure = getattr(gpsim.plots, name)(fit)
    figure.canvas.draw()
    assert any(ax.has_data() for ax in figure.axes)
    plt.close(figure)


@pytest.mark.parametrize("goal", ["accuracy", "minimize", "maximize", "contour"])
def test_suggest(fit, goal):
    plan = gpsim.suggest(fit, 6, goal=goal, level=4.0 if goal == "contour" else None, rng=0)
    assert plan.replications.sum() == 6
    assert plan.servers.isin(range(1, 5)).all()
    assert plan.rule.isin(["fifo", "lifo"]).all()
    assert plan.load.between(0.1, 0.9).all()


@pytest.mark.parametrize("method", ["exact", "rule"])
def test_allocate(fit, method):
    assert gpsim.allocate(fit, 50, method=method).replications.sum() == 50


def test_sensitivity(fit):
    # The variances are about 0.86 from the load, 0.31 from the servers and 0.25 from the rule.
    total = gpsim.sensitivity(fit, rng=0).estimate.sel(order="total")
    np.testing.assert_allclose(total.sel(input=list(X)[:3]), [0.6, 0.22, 0.18], atol=0.06)


def test_save_and_load(fit, tmp_path):
    fit.save(tmp_path / "model.nc")
    loaded = gpsim.load(tmp_path / "model.nc")
    assert loaded.predict(X, of="run").identical(fit.predict(X, of="run"))
    assert repr(loaded) == repr(fit)
