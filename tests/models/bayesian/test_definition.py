"""The compiled density and the fit's algebra, against the PyMC model that defines them."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import gpsim
from gpsim.models.bayesian.definition import _Given
from gpsim.models.bayesian.density import PER_INPUT, SCALARS, log_posterior
from gpsim.runs.space import Space


def paired_runs():
    """Two inputs, unequal counts, common random numbers, and a site with a single run."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((7, 2)).repeat(4, axis=0), columns=["a", "b"])
    frame["stream"] = np.tile(np.arange(4), 7)
    shared = rng.normal(size=4)[frame.stream]
    frame["y"] = np.exp(2 * frame.a - frame.b + 0.1 * (shared + rng.normal(size=28)))
    return gpsim.Runs.from_frame(frame[3:], inputs=["a", "b"], output="y", replication="stream")


@pytest.mark.parametrize(
    "model",
    [
        gpsim.BayesianKriging(),
        gpsim.BayesianKriging("matern32", "quadratic", "log", {"amplitude": (0.2, 0.5)}),
        gpsim.BayesianKriging("power_exponential", "constant", "none", standardize=False),
    ],
    ids=repr,
)
def test_compiled_density_and_gradient_equal_pymcs(model):
    runs = paired_runs()
    posterior, definition = model._posterior(runs, Space.of(runs)), model.to_pymc(runs)
    names = [name for name in (*SCALARS, *PER_INPUT, "log_noise") if name in definition.named_vars]
    variables = [definition[name] for name in names]
    values = [definition.rvs_to_values[variable] for variable in variables]
    outputs = [definition.logp(), definition.dlogp(variables)]
    evaluate = definition.compile_fn(outputs, inputs=values, point_fn=False, mode="FAST_COMPILE")
    shapes = [definition.initial_point()[value.name].shape for value in values]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]
    for free in np.random.default_rng(1).normal(posterior.start, 0.5, (3, len(posterior.start))):
        expected = evaluate(*map(np.reshape, np.split(free, ends), shapes))
        found = log_posterior(free, posterior.prior, posterior.data, False)
        assert found[0] == pytest.approx(expected[0], abs=1e-5)
        np.testing.assert_allclose(found[1], expected[1], rtol=1e-5, atol=1e-5)


def test_pymc_engine_finds_the_same_posterior(runs, tmp_path):
    """Given a PyMC distribution equal to a built-in prior, the fit is sampled by PyMC."""
    fast = gpsim.BayesianKriging(priors={"length_scale": (-1, 0.5)}, draws=1000).fit(runs, rng=0)
    priors = {"length_scale": pm.LogNormal.dist(-1, 0.5)}
    slow = gpsim.BayesianKriging(priors=priors, chains=2, draws=1000, tune=400).fit(runs, rng=0)
    for name, ours in fast.trace["posterior"].items():
        theirs = slow.trace["posterior"][name]
        # The share of PyMC's draws below each of our quartiles.
        quartiles = ours.quantile([0.25, 0.5, 0.75], ["chain", "draw"])
        share = (theirs < quartiles).mean(["chain", "draw"])
        assert abs(share - share["quantile"]).max() < 0.08, name
    ours, theirs = fast.predict([0.5, 4.5]), slow.predict([0.5, 4.5])
    for name in ("estimate", "lower", "upper"):
        assert (abs(ours[name] - theirs[name]) < 0.25 * ours.sd).all()
    slow.save(tmp_path / "model.nc")
    with pytest.raises(gpsim.DataError, match="PyMC priors cannot be refitted"):
        gpsim.bootstrap(gpsim.load(tmp_path / "model.nc"), [0.5])


def test_fixed_parameters_predict_as_pm_gp_does(runs):
    fixed = {"amplitude": 1.5, "length_scale": 0.6, "warp": 0.0}
    settings = {"engine": "laplace", "standardize": False}
    fit = gpsim.BayesianKriging("matern52", "constant", "none", fixed, **settings).fit(runs, rng=0)
    noise = np.exp(fit.metamodel.estimates.log_noise[0, 0]) / runs.count
    x = np.array([0.5, 2.0, 4.7])
    with pm.Model():
        gp = pm.gp.Marginal(cov_func=1.5**2 * pm.gp.cov.Matern52(1, 3.0) + pm.gp.cov.Constant(4))
        gp.marginal_likelihood(
            "y", runs.sites.to_numpy(), runs.mean, _Given(np.diag(noise)), jitter=0
        )
        mean, variance = (v.eval(mode="FAST_COMPILE") for v in gp._predict_at(x[:, None], True))
    found = fit.predict(x)
    np.testing.assert_allclose(found.estimate, mean, rtol=1e-6)
    np.testing.assert_allclose(found.sd**2, variance, rtol=1e-3)
    np.testing.assert_allclose(found.upper, mean + 1.644854 * np.sqrt(variance), rtol=1e-4)
