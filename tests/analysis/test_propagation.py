import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpsim
from gpsim import DataError
from gpsim.simulators import quartic


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.uniform(-5, 5, 30), "b": rng.uniform(-5, 5, 30)})
    x["rule"] = ["fast", "slow"] * 15
    mean = (x.a - x.b + 3 * (x.rule == "slow")).to_numpy()
    return gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, rng.normal(mean[:, None], 2, (30, 4))))


KNOWN = {"a": 1, "b": 0, "rule": "fast"}


@pytest.mark.parametrize("of", ["mean", "run"])
def test_known_inputs_give_the_interval_of_predict(fit, of):
    draws = gpsim.propagate(fit, KNOWN, of=of, rng=0)
    found, predicted = gpsim.intervals(draws), fit.predict(KNOWN, of=of)
    for name in ("estimate", "lower", "upper"):
        assert found[name].item() == pytest.approx(
            predicted[name].item(), abs=0.15 * found.sd.item()
        )
    assert draws.attrs["input_share"] == pytest.approx(0, abs=1e-9)
    assert (draws.attrs["noise_share"] > 0.9) == (of == "run")


@pytest.mark.parametrize("a", [stats.norm(1, 0.3), stats.Normal(mu=1, sigma=0.3)])
def test_the_variance_splits_as_for_a_line(fit, a):
    draws = gpsim.propagate(fit, KNOWN | {"a": a}, rng=0)
    inputs = (0.3 * fit.gradient(KNOWN).sel(input="a").item()) ** 2
    total = inputs + fit.predict(KNOWN).sd.item() ** 2
    assert draws.attrs["variance"] == pytest.approx(total, rel=0.03)
    assert draws.attrs["input_share"] == pytest.approx(inputs / total, abs=0.02)
    assert draws.attrs["input_share"] + draws.attrs["metamodel_share"] == pytest.approx(1)
    assert az.summary(draws, round_to="none")["sd"].item() == pytest.approx(total**0.5, rel=0.06)


def test_a_tables_rows_stay_together_and_other_samples_do_not(fit):
    a = np.random.default_rng(0).normal(0, 1, 400)
    samples = pd.DataFrame({"a": a, "b": a, "note": "unused"})
    together = gpsim.propagate(fit, samples, at={"rule": "fast"}, rng=0)
    apart = gpsim.propagate(fit, {"a": a, "b": a[1:], "rule": "fast"}, rng=0)
    assert gpsim.propagate(fit, {"a": a, "b": a, "rule": "fast"}, rng=0).equals(together)
    assert together.response.std() < 0.4
    assert apart.response.std() == pytest.approx(np.sqrt(2), rel=0.15)


@pytest.mark.parametrize(
    "rule", [{"fast": 1, "slow": 3}, pd.Series(["fast"] + ["slow"] * 3).value_counts()]
)
def test_labels_have_weights(fit, rule):
    draws = gpsim.propagate(fit, KNOWN | {"rule": rule}, rng=0)
    assert (draws.response > 2.5).mean() == pytest.approx(0.75, abs=0.01)


def test_draws_outside_the_runs_are_counted(fit):
    top = fit.runs.sites["a"].max()
    with pytest.warns(gpsim.ExtrapolationWarning, match="250 of 1,000") as caught:
        gpsim.propagate(fit, KNOWN | {"a": (top - 3, top + 1)}, rng=0)
    assert caught[0].message.outside == 250


def test_any_posterior_serves_and_its_doubts_are_repeated(fit):
    draws = xr.Dataset({"a": (("chain", "draw"), [[1.0, 1.0]])})
    tree = xr.DataTree.from_dict({"posterior": draws})
    tree.attrs["warnings"] = "No setting fits."
    with pytest.warns(gpsim.FitWarning, match="No setting fits"):
        found = gpsim.propagate(fit, tree, at={"b": 0, "rule": "fast"}, rng=0)
    assert found.response.mean() == pytest.approx(fit.predict(KNOWN).estimate.item(), abs=0.01)


@pytest.mark.filterwarnings("ignore:The runs are strongly skewed")
def test_the_default_models_skewed_error_is_kept():
    x = np.linspace(0, 1, 6)
    counts = np.random.default_rng(0).poisson(0.1 + 3 * x[:, None] ** 3, (6, 6))
    fit = gpsim.fit(gpsim.Runs.from_arrays(x, counts), rng=0)
    found = gpsim.intervals(gpsim.propagate(fit, {"x": 0.1}, draws=4000, rng=0))
    predicted = fit.predict([0.1])
    assert found.upper.item() == pytest.approx(predicted.upper.item(), rel=0.15)
    assert 0 <= found.lower.item() < predicted.lower.item() + 0.1 * predicted.sd.item()
    runs = gpsim.propagate(fit, {"x": (0, 1)}, of="run", rng=0).response
    assert (runs == runs.round()).all()
    assert runs.mean() == pytest.approx(counts.mean(), rel=0.3)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (KNOWN | {"c": 1}, "no input 'c'"),
        ({"a": 1}, "nothing for 'b', 'rule'"),
        (KNOWN | {"a": np.nan}, "NaN"),
        (KNOWN | {"a": stats.norm([0, 1])}, "one number each"),
        (KNOWN | {"a": stats.multivariate_normal([0, 1])}, "one distribution"),
        (KNOWN | {"rule": "other"}, "never run at 'other'"),
        (KNOWN | {"rule": {"fast": -1}}, "weights"),
        (pd.DataFrame([KNOWN] * 5000 + [KNOWN | {"a": np.nan}]), "row 5000"),
        (pd.DataFrame(columns=list(KNOWN)), "no rows"),
        ([1, 0, "fast"], "inputs must be"),
    ],
)
def test_bad_input_is_refused_by_its_cause(fit, inputs, cause):
    with pytest.raises(DataError, match=cause):
        gpsim.propagate(fit, inputs)


@pytest.mark.parametrize("kind", [list, tuple])
def test_lists_that_look_like_paired_samples_are_refused(fit, kind):
    a = np.random.default_rng(0).normal(0, 1, 50)
    for b in (kind(a), a):
        with pytest.raises(DataError, match="like paired samples.*DataFrame"):
            gpsim.propagate(fit, KNOWN | {"a": kind(a), "b": b})
    with pytest.raises(DataError, match="Priors cannot be paired"):
        gpsim.infer_inputs(fit, 1, priors={"a": kind(a), "b": a})
    weights = pd.Series(a).value_counts()
    apart = gpsim.propagate(fit, KNOWN | {"a": kind(a), "b": weights}, rng=0)
    assert apart.response.std() == pytest.approx(np.sqrt(2) * a.std(), rel=0.15)


def test_lists_of_choices_stay_independent_and_pairs_stay_ranges(fit):
    with pytest.warns(gpsim.FitWarning, match="taken as independent"):
        choices = gpsim.propagate(fit, KNOWN | {"a": [-3, 0, 3], "b": [-3, 0, 3]}, rng=0)
    assert choices.response.std() == pytest.approx(np.sqrt(12), rel=0.15)
    ranges = gpsim.propagate(fit, KNOWN | {"a": [-3, 3], "b": [-3, 3]}, rng=0)
    assert ranges.response.std() == pytest.approx(np.sqrt(6), rel=0.15)


def test_the_arrays_of_at_stay_together_too(fit):
    a = np.random.default_rng(0).normal(0, 1, 400)
    assert gpsim.propagate(fit, KNOWN, at={"A": a, "b": a}, rng=0).response.std() < 0.4


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: gpsim.propagate(fit, KNOWN, draws=10**9),
        lambda fit: gpsim.infer_inputs(fit, 1, draws=10**9),
        lambda fit: gpsim.sensitivity(fit, draws=10**9),
        lambda fit: gpsim.coverage(quartic(), {"line": fit.model}, design=10**9),
        lambda fit: gpsim.coverage(quartic(), {"line": fit.model}, design=5, points=10**9),
        lambda fit: gpsim.coverage(quartic(), {"a": fit.model}, design=5, macro_replications=10**9),
    ],
)
def test_a_size_that_would_exhaust_the_memory_is_refused(fit, ask):
    with pytest.raises(DataError, match="is limited to .*; got 1,000,000,000"):
        ask(fit)
