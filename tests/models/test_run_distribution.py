"""A run's chances and quantiles follow its real shape, and agree with each other."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpsim
from gpsim import Runs

pytestmark = [
    pytest.mark.filterwarnings("ignore::gpsim.FitWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

QUICK = gpsim.BayesianKriging(engine="laplace")
SITES, X = np.linspace(0, 1, 10), np.array([0.25, 0.5, 0.75])
RUNS = {
    "normal": lambda x, rng: rng.normal(3 * x, 1),
    "exponential": lambda x, rng: rng.exponential(1 + 2 * x),
    "negated": lambda x, rng: -rng.exponential(1 + 2 * x),
    "lognormal": lambda x, rng: rng.lognormal(x, 0.8),
    "counts": lambda x, rng: rng.poisson(2 + 6 * x),
    "0/1": lambda x, rng: rng.binomial(1, 0.2 + 0.6 * x),
    "shares": lambda x, rng: rng.binomial(10, 0.4 + 0.5 * x) / 10,
    "zeros": lambda x, rng: rng.gamma(4, 1 + x) * (rng.random(x.shape) < 0.6),
    "capped": lambda x, rng: rng.normal(-1 + 3 * x, 1).clip(max=0.7),
    "humps": lambda x, rng: rng.normal(0, 1, x.shape) + 10 * (rng.random(x.shape) < 0.2 + 0.6 * x),
}


def simulated(kind, x=SITES, each=20, seed=0):
    return RUNS[kind](x[:, None].repeat(each, 1), np.random.default_rng(seed)).astype(float)


@cache
def fitted(kind):
    return QUICK.fit(Runs.from_arrays(SITES, simulated(kind)), rng=0)


def summarised(kind):
    y = simulated(kind)
    return Runs.from_summary(SITES, mean=y.mean(1), variance=y.var(1, ddof=1), count=[20] * 10)


@pytest.mark.parametrize("kind", RUNS)
def test_chances_are_near_the_true_ones(kind):
    fresh = simulated(kind, X, 20_000, 1)
    for level in np.quantile(fresh, [0.05, 0.3, 0.7, 0.95], method="inverted_cdf"):
        above = fitted(kind).probability(X, above=level).estimate
        below = fitted(kind).probability(X, below=level).estimate
        for found, true in ((above, (fresh > level).mean()), (below, (fresh < level).mean())):
            assert found.mean() == pytest.approx(true, abs=0.2 * np.sqrt(true * (1 - true)) + 1e-9)


@pytest.mark.parametrize("kind", RUNS)
def test_the_three_answers_agree(kind):
    fit = fitted(kind)
    found, run = fit.quantile(X, [0.1, 0.9]), fit.predict(X, of="run", prob=0.8)
    np.testing.assert_allclose(found.estimate.T, [run.lower, run.upper], atol=1e-6)
    assert ((found.lower <= found.estimate) & (found.estimate <= found.upper)).all()
    for q in (0.1, 0.9):
        level = found.estimate.sel(point=1, q=q).item()
        assert fit.probability([0.5], below=level).estimate.item() <= q + 1e-5
        assert fit.probability([0.5], above=level).estimate.item() <= 1 - q + 1e-5


@pytest.mark.parametrize(
    ("kind", "low", "high", "grid"),
    [("counts", 0, np.inf, 1), ("0/1", 0, 1, 1), ("shares", 0, 1, 10)]
    + [("exponential", 0, np.inf, 0), ("capped", -np.inf, 0.7, 0)],
)
def test_every_quantile_is_possible(kind, low, high, grid):
    found = fitted(kind).quantile([-1, 0.5, 2], [1e-4, 0.5, 0.9999]).to_dataarray().values
    assert ((low <= found) & (found <= high) & np.isfinite(found)).all()
    if grid:
        np.testing.assert_array_equal(found, (found * grid).round() / grid)


def test_both_levels_are_strict():
    def chance(**levels):
        return fitted("counts").probability([0.5], **levels).estimate.item()

    assert chance(above=4, below=6) == pytest.approx(stats.poisson.pmf(5, 5), abs=0.03)
    assert chance(below=5) + chance(above=4, below=6) + chance(above=5) == pytest.approx(1)
    assert chance(above=4) == chance(above=4.9)
    assert (chance(above=4, below=5), chance(below=0), chance(above=-1)) == (0, 0, 1)


def test_the_gap_between_two_humps_is_empty():
    assert (fitted("humps").probability(X, above=3.5, below=6.5).upper < 0.02).all()


def test_the_chance_of_a_1_is_the_mean():
    chance, mean = fitted("0/1").probability(X, above=0), fitted("0/1").predict(X)
    np.testing.assert_allclose(chance.to_dataarray(), mean[list(chance)].to_dataarray(), atol=0.02)


def test_intervals_hold_the_truth_and_are_not_idle():
    true, found = stats.expon.ppf(0.9, scale=1 + 2 * X), []
    for seed in range(6):
        runs = Runs.from_arrays(SITES, simulated("exponential", each=5, seed=seed))
        found.append(QUICK.fit(runs, rng=0).quantile(X, 0.9))
    assert np.mean([(f.lower <= true) & (true <= f.upper) for f in found]) >= 0.7
    assert np.median([(f.upper - f.lower) / true for f in found]) < 1


def test_a_sharp_edge_that_moves_with_the_mean_is_found():
    y = 4 * np.sin(5 * SITES)[:, None] + np.random.default_rng(0).exponential(1, (10, 15))
    found = QUICK.fit(Runs.from_arrays(SITES, y), rng=0).predict(X, of="run")
    np.testing.assert_allclose(found.lower, 4 * np.sin(5 * X) + 0.05, atol=0.25)


@pytest.mark.parametrize(
    "model",
    [gpsim.Kriging(), gpsim.StochasticKriging(), gpsim.VariogramKriging(), gpsim.Polynomial(1)],
    ids=repr,
)
def test_every_model_learns_the_shape(model):
    fit = model.fit(Runs.from_arrays(SITES, simulated("exponential", each=12)))
    lower = fit.predict(X, of="run").lower
    assert 0.02 < stats.expon.cdf(lower, scale=1 + 2 * X).mean() < 0.1


def test_a_summary_takes_the_shape_that_suits_its_edge():
    lower = QUICK.fit(summarised("exponential"), rng=0).predict(X, of="run").lower
    assert 0.02 < stats.expon.cdf(lower, scale=1 + 2 * X).mean() < 0.15
    median = QUICK.fit(summarised("counts"), rng=0).quantile([0.5], 0.5)
    assert median.estimate.item() == 5


def test_a_deterministic_run_is_the_response():
    fit = gpsim.Kriging().fit(Runs.from_arrays(SITES[::3], np.sin(3 * SITES[::3])))
    mean = fit.predict(X)
    np.testing.assert_array_equal(fit.predict(X, of="run").to_dataarray(), mean.to_dataarray())
    assert (abs(fit.quantile(X, 0.95).estimate - mean.upper) < 0.05 * mean.sd).all()
    level = fit.runs.mean[1]
    assert fit.probability([1 / 3], above=level).estimate.item() < 0.05
    assert fit.probability([1 / 3], above=level - 0.01, below=level + 0.01).lower.item() == 1


@pytest.mark.parametrize("model", [QUICK, gpsim.Polynomial(1)], ids=repr)
def test_a_constant_is_neither_above_nor_below_itself(model):
    fit = model.fit(Runs.from_arrays(SITES, np.full((10, 3), 5.5)), rng=0)
    for of in ("run", "mean"):
        assert fit.probability(X, above=5.5, of=of).upper.max() == 0
        assert fit.probability(X, below=5.5, of=of).upper.max() == 0
    assert (fit.predict(X, of="run")[["lower", "upper"]].to_dataarray() == 5.5).all()
    assert (fit.quantile(X, 0.99).to_dataarray() == 5.5).all()


def test_runs_of_two_values_take_no_other():
    fit = gpsim.StochasticKriging().fit(Runs.from_arrays(SITES, 100 * simulated("0/1")))
    assert set(fit.quantile(X, [0.01, 0.5, 0.99]).to_dataarray().values.flat) == {0, 100}


def test_runs_that_sites_repeat_are_not_counted_again():
    y = np.random.default_rng(0).exponential(1, 8) * (1 + 2 * SITES[:, None])
    frame = pd.DataFrame({"x": SITES.repeat(8), "seed": np.tile(range(8), 10), "y": y.ravel()})
    widths = []
    for label in ("seed", None):
        runs = Runs.from_frame(frame, inputs=["x"], output="y", replication=label)
        found = QUICK.fit(runs, rng=0).probability([0.5], below=np.median(y[5]))
        widths.append((found.upper - found.lower).item())
    assert widths[0] > 1.3 * widths[1]


@pytest.mark.parametrize("model", [QUICK, gpsim.Polynomial(1)], ids=repr)
def test_the_chance_for_the_mean_inverts_its_interval(model):
    fit = model.fit(Runs.from_arrays(SITES[::3], simulated("normal", SITES[::3], 2)), rng=0)
    mean = fit.predict([0.5], prob=0.8)
    found = fit.probability([0.5], above=mean.lower.item(), below=mean.upper.item(), of="mean")
    np.testing.assert_allclose(found.to_dataarray(), 0.8, atol=1e-3)


def test_answers_repeat_whatever_else_is_asked():
    fit = fitted("zeros")
    many = pickle.loads(pickle.dumps(fit)).probability(np.r_[np.linspace(0, 1, 1400), X], above=5)
    alone = fit.probability(X, above=5)
    np.testing.assert_allclose(many.to_dataarray()[:, -3:], alone.to_dataarray(), 1e-9)


def test_an_input_may_be_named_q():
    runs = Runs.from_arrays(pd.DataFrame({"q": SITES}), simulated("normal", each=2))
    found = gpsim.Polynomial(1).fit(runs).quantile({"q": X}, [0.1, 0.9])
    assert found.estimate.dims == ("point", "q")
    np.testing.assert_array_equal(found["q (input)"], X)


@pytest.mark.parametrize(
    "saved", sorted((Path(__file__).parent / "saved/version-1").glob("*.nc")), ids=lambda p: p.stem
)
def test_a_fit_of_version_1_keeps_its_normal_interval_when_saved_again(saved, tmp_path):
    fit = gpsim.load(saved)
    fit.save(tmp_path / "again.nc")
    again, x = gpsim.load(tmp_path / "again.nc"), fit.runs.sites
    xr.testing.assert_identical(again.predict(x, of="run"), fit.predict(x, of="run"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.probability(X), "needs a level"),
        (lambda fit: fit.probability(X, above=2, below=1), "No value meets both"),
        (lambda fit: fit.probability(X, above=[1, 2]), "above= must be one number"),
        (lambda fit: fit.probability(X, below=np.nan), "below= must be one number"),
        (lambda fit: fit.probability(X, above=1, of="median"), "of"),
        (lambda fit: fit.probability(X, above=1, prob=90), "prob must"),
        (lambda fit: fit.quantile(X, 95), "q must"),
        (lambda fit: fit.quantile(X, []), "q must"),
        (lambda fit: fit.quantile(X, "high"), "q must"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(gpsim.DataError, match=cause):
        call(fitted("normal"))
