"""What `infer_inputs` returns, says and refuses, and the further wave."""

import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpsim
from gpsim import DataError, FitWarning


@pytest.fixture(scope="module")
def fits():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": np.linspace(0, 1, 8).repeat(8), "rule": ["a", "b"] * 32})
    table["up"] = 10 * table.x + rng.normal(0, 0.2, 64)
    table["down"] = 10 - 10 * table.x + rng.normal(0, 0.2, 64)
    table["share"] = rng.beta(2 + 5 * table.x, 3)
    table["count"] = rng.poisson(2 + 5 * table.x)
    runs = gpsim.Runs.from_frame(table, inputs=["x", "rule"], outputs=list(table)[2:])
    return gpsim.fit_all(runs, model=gpsim.Polynomial(1))


def infer(fits, observed, **options):
    options = {"of": "mean", "sd": 0.3, "draws": 100, "rng": 0} | options
    return gpsim.infer_inputs(fits, observed, **options)


@pytest.fixture(scope="module")
def result(fits):
    with warnings.catch_warnings(action="error", category=FitWarning):
        return infer(fits, {"up": 3, "down": 7}, draws=300)


def test_arviz_summarises_plots_and_checks_it(result):
    summary = az.summary(result, round_to="none")
    assert list(summary.index) == ["x", "rule"]
    assert summary.loc["x", "mean"] == pytest.approx(0.3, abs=0.02)
    assert summary["r_hat"].max() < 1.02
    az.plot_pair(result)
    az.plot_ppc_interval(result)
    predicted = result.posterior_predictive["up"]
    assert (predicted.mean().item(), predicted.std().item()) == pytest.approx((3, 0.37), abs=0.08)


@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_inputs_that_are_certain():
    table = pd.DataFrame({"n": np.arange(24) % 6, "on": np.arange(24) < 12})
    runs = gpsim.Runs.from_arrays(table, table.n + 0.5 * table.on + np.arange(24) % 5 / 1000)
    certain = infer(gpsim.Polynomial(1).fit(runs), 3.5, sd=0.001)
    assert az.summary(certain, round_to="none")["mean"].tolist() == [3, 1]
    assert len(az.plot_pair(certain).viz["figure"].item().axes) >= 3
    assert gpsim.plots.inference(certain).axes[2].get_xticklabels()[1].get_text() == "True"


def test_the_same_seed_repeats(fits, result):
    xr.testing.assert_identical(infer(fits, {"up": 3, "down": 7}, draws=300), result)


def test_awkward_names_survive_a_file_and_the_plot(tmp_path):
    table = pd.DataFrame({"draw": np.arange(12.0) // 2, "a/b c": ["$x$", "=1"] * 6})
    table["chain"] = table["draw"] + np.random.default_rng(0).normal(0, 0.1, 12)
    runs = gpsim.Runs.from_frame(table, inputs=["draw", "a/b c"], output="chain")
    fit = gpsim.Polynomial(1).fit(runs)
    infer(fit, 2.5).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    saved = xr.load_datatree(tmp_path / "result.nc", engine="h5netcdf")
    assert len(az.summary(saved)) == 2
    labels = [ax.get_xlabel() for ax in gpsim.plots.inference(saved).axes]
    assert labels == ["draw", "draw", "a/b c", "chain"]
    plt.gcf().canvas.draw()
    assert gpsim.propagate(fit, saved, rng=0).response.mean() == pytest.approx(2.5, abs=0.1)


def caught(fits, observed, **options):
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as found:
        result = infer(fits, observed, **options)
    assert result.attrs["warnings"].splitlines() == [str(each.message) for each in found]
    return [each.message for each in found]


def test_an_output_out_of_reach_is_named(fits):
    first = caught(fits, {"up": 15, "down": 0.5})[0]
    assert first.outputs == ["up"]
    assert "No setting produces 'up' = 15" in str(first)


def test_outputs_that_contradict_each_other_are_named(fits):
    first = caught(fits, {"up": 8, "down": 8})[0]
    assert first.outputs == ["up", "down"]
    assert "together" in str(first)


def test_a_posterior_at_the_edge_is_not_silent(fits):
    (only,) = caught(fits, {"up": 10.4})
    assert "'x' is pressed against the high end of the runs" in str(only)
    (only,) = caught(fits, {"up": 3}, priors={"x": (0.33, 0.9)})
    assert "low end of the prior, 0.33" in str(only)
    assert not caught(fits, {"up": 9.4}, sd=0.05)


def test_a_known_input_beyond_the_runs_is_not_silent(fits):
    with pytest.warns(gpsim.ExtrapolationWarning, match="1 of 2 points"):
        infer(fits, {"up": [5, 15]}, at={"x": [0.5, 1.5]})


def test_a_prior_that_is_cut_off_says_so(fits):
    with pytest.warns(FitWarning, match="50% of the prior of 'x' lies outside"):
        result = infer(fits, {"up": 3}, priors={"x": stats.norm(0, 0.3)})
    assert stats.kstest(result.prior["x"].values.ravel(), stats.halfnorm(0, 0.3).cdf).pvalue > 0.5


@pytest.mark.parametrize(
    ("observed", "options", "cause"),
    [
        ({"upp": 3}, {}, "no output 'upp'.*Did you mean 'up'"),
        ({"up": 3}, {"priors": {"X1": (0, 1)}}, "no input 'X1'"),
        ({"up": 3}, {"at": {"role": "a"}}, "no input 'role'"),
        ({"up": 3}, {"at": {"rule": "c"}}, "never run at 'c'"),
        ({"up": 3}, {"sd": {"down": 1}}, "no observed output 'down'"),
        ({"up": 3}, {"sd": -1}, "not negative"),
        ({"up": 3}, {"priors": {"x": stats.norm(50, 1)}}, "prior of 'x'.*no mass.*0 to 1"),
        ({"up": 3}, {"priors": {"x": stats.gamma(-1)}}, "valid parameters"),
        ({"up": 3}, {"priors": {"x": 0.5}}, "allows only 0.5"),
        ({"up": 3}, {"priors": {"rule": stats.norm()}}, "has labels"),
        ({"up": 3}, {"priors": {"x": (0, 1)}, "at": {"x": 0.5}}, "its value is given"),
        ({"up": 3}, {"at": {"x": 0.5, "rule": "a"}}, "nothing to infer"),
        ({"up": [3, 4]}, {"at": {"rule": list("aba")}}, "2 rows, and 'rule' has 3"),
        ({"up": 3, "down": 7}, {"sd": [1, 2]}, "1 row, and 'sd of up' has 2"),
        ({"up": 3}, {"at": {"x": (0.2, 0.8)}}, "1 row, and 'x' has 2"),
        ({"up": [3, 4], "down": 7}, {}, "2 rows, and 'down' has 1"),
        ({"count": 2.5}, {"sd": 0.1, "of": "run"}, "whole numbers"),
        ({"up": np.nan}, {}, "must be finite"),
        ({"up": "high"}, {}, "must hold numbers"),
        ({}, {}, "no output"),
        (3, {}, "which outputs"),
        ({"share": 1.2}, {"sd": None}, "'share' cannot be 1.2.*from 0 to 1"),
        ({"share": 1.2}, {"sd": 0.01}, "sd is too small"),
        ({"count": -1}, {"sd": None}, "'count' cannot be -1"),
        ({"count": 2.5}, {"sd": None, "of": "run"}, "whole numbers"),
        ({"up": 3}, {"of": "runs"}, "of must be"),
    ],
)
def test_bad_input_is_refused_by_its_cause(fits, observed, options, cause):
    with pytest.raises(DataError, match=cause):
        infer(fits, observed, **options)


def test_a_further_wave_runs_where_it_is_plausible_and_narrows_the_posterior():
    def simulator(inputs, rng):
        return np.exp(3 * inputs["x"]) + inputs["t"] + rng.normal(0, 1)

    design = pd.DataFrame({"x": np.linspace(0, 1, 6).repeat(2), "t": [0.0, 1] * 6})
    runs = gpsim.simulate(simulator, design, replications=2, rng=0)
    model = gpsim.StochasticKriging("matern52", noise="constant")
    asked = {"observed": np.exp(1.5) + 1, "at": {"t": 1}, "sd": 0.05, "draws": 200}
    first = infer(fit := model.fit(runs), **asked)
    plan = gpsim.suggest(fit, 200, within=first, rng=0)
    assert plan.replications.sum() == 200
    assert plan.x.isin(first.posterior["x"].values.ravel()).all()
    assert (plan.t == 1).all()
    second = infer(model.fit(runs.extend(gpsim.simulate(simulator, plan, rng=1))), **asked)
    assert second.posterior["x"].std() < first.posterior["x"].std() / 3
    assert second.posterior["x"].mean() == pytest.approx(0.5, abs=0.03)


def test_a_wave_keeps_to_bounds_and_has_no_other_goal(fits, result):
    plan = gpsim.suggest(fits, 30, within=result, bounds={"rule": ["b"]}, rng=0)
    assert set(plan.rule) == {"b"}
    for options, cause in [
        ({"goal": "minimize"}, "sets the goal"),
        ({"bounds": {"x": (0.8, 1)}}, "No draw"),
        ({"within": result.posterior}, "whole result"),
    ]:
        with pytest.raises(DataError, match=cause):
            gpsim.suggest(fits, 30, **{"within": result} | options)
