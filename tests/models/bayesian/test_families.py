"""What simulators really put out: 0/1 outcomes, counts, caps, long tails, ties and decades."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import qmc

import gpsim
from gpsim import Runs
from gpsim.models.bayesian.support import FAMILIES, support_of

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning", "error::RuntimeWarning")

QUICK = gpsim.BayesianKriging(chains=1, draws=200, tune=80)
X = np.linspace(0.005, 0.995, 50)

# A name: the mean, a run, the sites and runs, and the family with its edges.
KINDS = {
    "0/1": (lambda x: expit(9 * x - 4), lambda m, r: r.binomial(1, m), 80, 1, "share", 0, 1),
    "proportion": (
        lambda x: expit(7 * x - 1), lambda m, r: r.binomial(30, m) / 30, 10, 3, "share", 0, 1,
    ),
    "single counts": (lambda x: 0.1 * 40**x, lambda m, r: r.poisson(m), 80, 1, "count", 0, np.inf),
    "rare counts": (lambda x: 0.01 * 500**x, lambda m, r: r.poisson(m), 12, 5, "count", 0, np.inf),
    "long tail": (
        lambda x: 1 + 3 * x, lambda m, r: m * r.lognormal(-0.5, 1, m.shape), 15, 6,
        "positive", 0, np.inf,
    ),
    "mostly zero": (
        lambda x: 6 * expit(9 * x - 6), lambda m, r: r.binomial(1, m / 6) * r.gamma(3, 2, m.shape),
        20, 4, "positive", 0, np.inf,
    ),
    "capped": (
        lambda x: 50 - 30 * expit(2 - 12 * x),
        lambda m, r: np.where(r.random(m.shape) < (50 - m) / 30, r.integers(5, 36, m.shape), 50),
        80, 1, "share", 0, 50,
    ),
}  # fmt: skip


def simulated(kind, seed):
    mean, run, sites, count, *_ = KINDS[kind]
    x = np.linspace(0, 1, sites)
    return Runs.from_arrays(x, run(mean(x)[:, None].repeat(count, 1), np.random.default_rng(seed)))


def summarised(runs):
    return Runs.from_summary(runs.sites, mean=runs.mean, variance=runs.variance, count=runs.count)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_and_say_something(kind):
    truth = KINDS[kind][0](X)
    found = [QUICK.fit(simulated(kind, seed), rng=0).predict(X) for seed in range(24)]
    assert np.mean([(p.lower <= truth) & (truth <= p.upper) for p in found]) > 0.75
    assert np.median([p.upper - p.lower for p in found]) < 0.6 * np.ptp(truth)


@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_is_possible(kind):
    fit, (name, low, high) = QUICK.fit(simulated(kind, 0), rng=0), KINDS[kind][-3:]
    assert fit.family == name
    assert f"family is {name!r}" in repr(fit)
    x = np.r_[-1, X, 2]
    run = fit.predict(x, of="run")
    assert ((low <= run.lower) & (run.lower <= run.upper) & (run.upper <= high)).all()
    for found in (fit.predict(x), fit.predict(x, prob=0.01), fit.loo()):
        assert ((low <= found.lower) & (found.lower <= found.estimate)).all()
        assert ((found.estimate <= found.upper) & (found.upper <= high)).all()
    for draws in (fit.sample(x, draws=50, rng=0), gpsim.bootstrap(fit, x, draws=3, rng=0)):
        assert ((low <= draws.response) & (draws.response <= high)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_summary_gives_the_same_family_and_nearly_the_same_fit(kind):
    runs = simulated(kind, 0)
    whole, summary = (QUICK.fit(each, rng=0) for each in (runs, summarised(runs)))
    assert summary.family == whole.family
    ours, theirs = summary.predict(X), whole.predict(X)
    assert (abs(ours.estimate - theirs.estimate) < 0.5 * theirs.sd).all()


@pytest.mark.parametrize("kind", KINDS)
def test_new_runs_fall_in_their_intervals(kind):
    mean, run, *_ = KINDS[kind]
    fresh = run(mean(X)[None].repeat(200, 0), np.random.default_rng(99))
    found = [QUICK.fit(simulated(kind, seed), rng=0).predict(X, of="run") for seed in range(4)]
    assert np.mean([(p.lower.values <= fresh) & (fresh <= p.upper.values) for p in found]) > 0.85


def test_the_noise_of_0_1_runs_is_bernoullis():
    fit = QUICK.fit(simulated("0/1", 0), rng=0)
    share = fit.predict(X).estimate
    np.testing.assert_allclose(fit.noise(X), share * (1 - share), rtol=1e-6)


def test_a_mean_of_exactly_zero_is_covered():
    x = np.linspace(0, 1, 15)
    y = np.random.default_rng(0).poisson(40 * (x[:, None] - 0.5).clip(min=0), (15, 5))
    assert (QUICK.fit(Runs.from_arrays(x, y), rng=0).predict([0.1, 0.3]).lower == 0).all()


@pytest.mark.parametrize("high", [0, 3, 5, 8, 11])
def test_a_lone_high_site_is_believed(high):
    y = np.arange(1.0, 13)[:, None].repeat(2, 1)
    y[high] = 90, 110
    found = QUICK.fit(Runs.from_arrays(np.arange(12), y), rng=0).predict([high])
    assert found.lower.item() < 100 < found.upper.item()
    assert found.estimate.item() > 70


@pytest.mark.parametrize("family", ["real", "positive", "count"])
def test_a_stated_family_is_used(family):
    fit = gpsim.BayesianKriging(engine="laplace", family=family).fit(simulated("rare counts", 0))
    assert fit.family == family
    assert "suggest" not in repr(fit)
    assert (fit.predict(X, of="run").lower.min() < 0) == (family == "real")


@pytest.mark.parametrize(
    ("family", "y", "cause"),
    [
        ("share", [0.2, 1.5], "from 0 to 1.*0.2 to 1.5"),
        ("positive", [-1, 2], "from 0 up.*-1 to 2"),
        ("count", [0.5, 2], "whole numbers.*fractions"),
        ("gamma", [1, 2], "family must be one of"),
    ],
)
def test_a_family_that_the_runs_contradict_is_refused(family, y, cause):
    with pytest.raises(gpsim.DataError, match=cause):
        gpsim.BayesianKriging(family=family).fit(Runs.from_arrays([0, 1], y))


def test_a_maximum_that_only_repeats_along_an_idle_input_is_no_cap():
    x = pd.MultiIndex.from_product([[0, 0.3, 0.7, 1], range(6)]).to_frame(
        index=False, name=["a", "b"]
    )
    fit = QUICK.fit(Runs.from_arrays(x, 5 - 10 * (x.a - 0.5).round(9) ** 2), rng=0)
    assert fit.predict({"a": 0.5, "b": 2}).upper.item() > 5


def test_an_input_over_decades_is_found_and_saved(tmp_path):
    rate, between = np.geomspace(1e-5, 10, 13), np.geomspace(2e-5, 5, 20)
    y = np.random.default_rng(0).normal((rate / (rate + 0.003))[:, None], 0.02, (13, 4))
    runs = Runs.from_arrays({"rate": rate}, y)
    fit = QUICK.fit(runs, rng=0)
    assert "log scale: 'rate'" in repr(fit)
    np.testing.assert_allclose(
        fit.predict(between).estimate, between / (between + 0.003), atol=0.05
    )
    fit.save(tmp_path / "model.nc")
    assert gpsim.load(tmp_path / "model.nc").predict(between).identical(fit.predict(between))
    plain = gpsim.BayesianKriging(engine="laplace", log_inputs=[]).fit(runs, rng=0)
    assert "log scale" not in repr(plain)


def test_the_levels_of_an_input_share_a_length_scale():
    x = pd.DataFrame({"x": np.linspace(0, 1, 24), "line": list("abcdef") * 4})
    y = (x.x + (x.line == "b")).to_numpy()[:, None] + [-0.02, 0.02]
    fit = QUICK.fit(Runs.from_arrays(x, y), rng=0)
    assert len(set(fit.parameters.length_scale.values)) == 2
    found = fit.predict({"x": 0.5, "line": ["a", "b"]})
    np.testing.assert_allclose(found.estimate, [0.5, 1.5], atol=0.05)


@pytest.mark.parametrize("kind", ["0/1", "rare counts", "long tail"])
def test_every_released_name_has_a_prior_and_draws(kind):
    scalars = {"amplitude": 2, "smoothness": 0.5, "power": 0.2, "noise_exponent": 0.1}
    fixed = scalars | {"noise_amplitude": 0.3, "length_scale": 0.4, "warp": 0.2}
    fixed["noise_length_scale"] = 0.6
    runs = simulated(kind, 0)
    short = {"engine": "nutpie", "chains": 1, "draws": 20, "tune": 20}
    assert {*fixed, "log_noise"} <= set(
        gpsim.BayesianKriging(**short).fit(runs, rng=0).trace.posterior
    )
    found = gpsim.BayesianKriging(priors=fixed, **short).fit(runs, rng=0).parameters
    assert {name: found[name].item() for name in fixed} == pytest.approx(fixed)


@pytest.mark.parametrize("decimals", [2, 3])
@pytest.mark.parametrize("spread", ["variance", "sd"])
def test_a_rounded_table_of_0_1_runs_is_a_share_whose_intervals_cover(decimals, spread):
    x, truth, covered = np.linspace(0, 1, 10), expit(14 * X - 7), []
    for rng in np.random.default_rng(0).spawn(8):
        y = rng.binomial(1, expit(14 * x - 7)[:, None], (10, 30))
        variance = y.var(axis=1, ddof=1)
        variance = (
            variance.round(decimals)
            if spread == "variance"
            else (variance**0.5).round(decimals) ** 2
        )
        runs = Runs.from_summary(
            x, mean=y.mean(axis=1).round(decimals), variance=variance, count=30
        )
        fit = QUICK.fit(runs, rng=0)
        assert fit.family == "share"
        found = fit.predict(X)
        covered.append((found.lower <= truth) & (truth <= found.upper))
    assert np.mean(covered) > 0.85


def test_coarse_rounding_is_seldom_taken_for_an_edge():
    x = np.linspace(0, 1, 10)
    outputs = np.random.default_rng(0).normal(20 + x[:, None], 0.4, (100, 10, 4)).round()
    found = [support_of(Runs.from_arrays(x, y), "auto") for y in outputs]
    assert sum(each != FAMILIES["count"] for each in found) < 10


def test_an_output_in_its_own_large_units_is_not_taken_for_noise():
    x = np.linspace(0, 1, 10)
    y = np.random.default_rng(0).normal(1000 + 300 * x[:, None], 30, (10, 5))
    model = gpsim.BayesianKriging(transform="none", standardize=False, engine="laplace")
    found = model.fit(Runs.from_arrays(x, y), rng=0).predict([0, 0.5, 1])
    np.testing.assert_allclose(found.estimate, [1000, 1150, 1300], rtol=0.05)


def test_single_runs_of_a_staircase_are_not_taken_for_a_smooth_response_with_noise():
    def mean(x):
        return 10 + np.ceil(4 * x[:, 0]) * (1 + x[:, 1]) + 3 * abs(x[:, 2] - 0.4)

    held = []
    for rng in map(np.random.default_rng, range(4)):
        sites, x = qmc.LatinHypercube(5, rng=rng).random(150), rng.random((200, 5))
        runs = Runs.from_arrays(sites, rng.normal(mean(sites), 0.8 * np.exp(-4 * sites[:, 1])))
        found = gpsim.fit(runs, rng=0).predict(x)
        held.append((found.lower <= mean(x)) & (mean(x) <= found.upper))
    assert np.mean(held) > 0.8
