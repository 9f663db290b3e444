"""The faster engines, against the PyMC model that defines them."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


def runs_of(kind):
    x, rng = np.linspace(0, 1, 10), np.random.default_rng(0)
    frame = pd.DataFrame({"x": x.repeat(6), "seed": np.tile(range(6), 10)})
    errors = rng.normal(0, 0.2, 6)[frame.seed] + rng.normal(0, 0.2, 60)
    frame["y"] = {
        "paired": np.sin(4 * frame.x) + errors,
        "count": rng.poisson(np.exp(5 * frame.x - 2.5)),
        "binary": rng.binomial(1, 0.05 + 0.9 * frame.x),
    }[kind]
    paired = "seed" if kind == "paired" else None
    return gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication=paired)


def assert_holds(fit, response, least, most, shift):
    """The fit's 80% intervals hold about as much of PyMC's draws of the response."""
    found, response = fit.predict(fit.runs.sites, prob=0.8), response.to_numpy().reshape(-1, 10)
    inside = ((found.lower.values <= response) & (response <= found.upper.values)).mean(axis=0)
    assert ((least <= inside) & (inside <= most)).all(), fit.model
    assert (abs(found.estimate - np.median(response, axis=0)) < shift * found.sd).all(), fit.model


# Where all runs are 0 or all 1 the posterior is one-sided, and a normal one is wider.
# These 0/1 runs can be read as a line or as a wave, and the Laplace engine sees only the wave.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sampled", "approximate"),
    [("count", (0.64, 0.9, 0.5), (0.64, 0.9, 0.5)), ("binary", (0.72, 1, 0.6), (0.68, 1, 0.9))],
)
def test_each_engine_agrees_with_the_definition_about_the_response(kind, sampled, approximate):
    runs, quiet = runs_of(kind), {"progressbar": False, "random_seed": 0}
    with gpsim.BayesianKriging().to_pymc(runs):
        trace = pm.sample(2000, tune=500, chains=2, compute_convergence_checks=False, **quiet)
        means = pm.sample_posterior_predictive(
            trace, compile_kwargs={"mode": "FAST_COMPILE"}, **quiet
        )
    low, high = np.quantile(means["posterior_predictive"]["site_mean"], [0.02, 0.98], axis=(0, 1))
    assert ((low <= runs.mean) & (runs.mean <= high)).all()
    assert np.corrcoef(low + high, runs.mean)[0, 1] > 0.8
    engines = "auto", "nutpie", "laplace"
    fits = [gpsim.BayesianKriging(engine=each).fit(runs, rng=0) for each in engines]
    for fit in (*fits, gpsim.BayesianKriging().from_pymc(runs, trace)):
        limits = approximate if fit.model.engine == "laplace" else sampled
        assert_holds(fit, trace["posterior"]["response"], *limits)


@pytest.mark.slow
def test_pymc_engine_finds_the_same_posterior(tmp_path):
    """Given a PyMC distribution equal to a built-in prior, the fit is sampled by PyMC."""
    runs, priors = runs_of("paired"), {"length_scale": (-1, 0.5)}
    # The noise's level differs by 0.05, so the Monte Carlo error has to be well under 0.02.
    fast = gpsim.BayesianKriging(priors=priors, draws=3500).fit(runs, rng=0)
    approximate = gpsim.BayesianKriging(priors=priors, engine="laplace").fit(runs, rng=0)
    priors = {"length_scale": pm.LogNormal.dist(-1, 0.5)}
    slow = gpsim.BayesianKriging(priors=priors, chains=2, draws=6000, tune=250).fit(runs, rng=0)
    for fit, shift in (fast, 0.15), (approximate, 0.35):
        assert_holds(fit, slow.trace["posterior"]["response"], 0.74, 0.86, shift)
    for name, ours in fast.trace["posterior"].items():
        theirs = slow.trace["posterior"][name]
        # The share of PyMC's draws below each of our quartiles.
        quartiles = ours.quantile([0.25, 0.5, 0.75], ["chain", "draw"])
        share = (theirs < quartiles).mean(["chain", "draw"])
        # The faster engines take the noise at the sites as normal, which also moves its level.
        slack = {"noise_sd": 0.12, "log_noise": 0.12, "noise_level": 0.075}.get(name, 0.06)
        assert abs(share - share["quantile"]).max() < slack, name
    # However long its chains, a fit predicts from 200 draws. So several fits are averaged.
    again = [replace(fast.model, draws=400).fit(runs, rng=seed) for seed in range(5)]
    ours = sum(fit.predict([0.05, 0.85]) for fit in (fast, *again)) / 6
    theirs = slow.predict([0.05, 0.85])
    for name in ("estimate", "lower", "upper"):
        assert (abs(ours[name] - theirs[name]) < 0.25 * ours.sd).all()
    assert az.loo(slow.trace).elpd == pytest.approx(az.loo(fast.trace).elpd, abs=1)
    assert np.log(slow.trace["prior"]["length_scale"]).std() == pytest.approx(0.5, abs=0.05)
    slow.save(tmp_path / "model.nc")
    with pytest.raises(gpsim.DataError, match="PyMC priors cannot be refitted"):
        gpsim.bootstrap(gpsim.load(tmp_path / "model.nc"), [0.5])


def test_fixed_parameters_predict_as_pm_gp_does(runs):
    fixed = {"amplitude": 1.5, "length_scale": 0.6, "warp": 0.0}
    fixed |= {"noise_level": np.log(0.3), "noise_amplitude": 1e-6}
    settings = {"engine": "laplace", "standardize": False, "family": "real"}
    fit = gpsim.BayesianKriging("matern52", "constant", "none", fixed, **settings).fit(runs, rng=0)
    x = np.array([0.5, 2.0, 4.7])
    with pm.Model():
        gp = pm.gp.Marginal(cov_func=1.5**2 * pm.gp.cov.Matern52(1, 3.0) + pm.gp.cov.Constant(4))
        gp.marginal_likelihood("y", runs.sites.to_numpy(), runs.mean, 0.1**0.5, jitter=0)
        mean, variance = (v.eval(mode="FAST_COMPILE") for v in gp._predict_at(x[:, None], True))
    found = fit.predict(x)
    np.testing.assert_allclose(found.estimate, mean, rtol=1e-6)
    np.testing.assert_allclose(found.sd**2, variance, rtol=1e-3)
    np.testing.assert_allclose(found.upper, mean + 1.644854 * np.sqrt(variance), rtol=1e-4)
