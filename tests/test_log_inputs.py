"""Everything that takes a fit or bounds is right for an input on the log scale."""

from dataclasses import dataclass
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim import Log
from gpsim.design.allocation import noise_aware
from gpsim.runs.log_scale import log_inputs
from gpsim.runs.space import Space
from gpsim.shapes.check import shape_check

RATES = np.logspace(-6, 0, 7)


@dataclass(frozen=True)
class Estimates:
    log: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray


def basis(points):
    return np.column_stack([np.ones(len(points)), points, points**2])


class ParabolaMetamodel(gpsim.Metamodel):
    estimates: Estimates

    @cached_property
    def space(self):
        return Space.of(self.runs, log=self.estimates.log)

    def moments(self, points):
        return basis(points) @ self.estimates.coefficients, self.covariance(
            points, points
        ).diagonal()

    def covariance(self, a, b):
        return basis(a) @ self.estimates.covariance @ basis(b).T

    def noise(self, points):
        return np.full(len(points), 0.01)


@dataclass(frozen=True)
class Parabola(gpsim.Model):
    """A model that chooses its own log inputs."""

    metamodel = ParabolaMetamodel

    def estimate(self, runs, sites, rng):
        log = log_inputs(runs, "auto")
        terms = basis(Space.of(runs, log=log).points(runs.settings))
        covariance = np.linalg.inv(terms.T @ terms)
        return Estimates(log, covariance @ terms.T @ runs.mean, covariance / 300)


def bowl(r):
    return (np.log10(r) + 4) ** 2


def runs_of(function, r=RATES, **options):
    return gpsim.Runs.from_arrays({"r": r}, function(r)[:, None] + [-0.1, 0, 0.1], **options)


@pytest.fixture(scope="module", params=["chosen by the model", "marked in the runs"])
def fit(request):
    if request.param == "chosen by the model":
        return Parabola().fit(runs_of(bowl))
    return gpsim.Polynomial(2).fit(runs_of(bowl, log_inputs="r"))


def test_predictions_slopes_and_leave_one_out(fit, tmp_path):
    r = np.array([3e-6, 2e-3, 0.4])
    fit.save(tmp_path / "model.nc")
    np.testing.assert_allclose(gpsim.load(tmp_path / "model.nc").predict(r).estimate, bowl(r))
    slope = 2 * (np.log10(r) + 4) / (r * np.log(10))
    np.testing.assert_allclose(fit.gradient(r).squeeze(), slope, rtol=1e-6)
    np.testing.assert_allclose(fit.loo().estimate, bowl(RATES), atol=1e-8)
    assert "Modelled on the log scale: 'r'." in fit.notes
    with pytest.warns(gpsim.ExtrapolationWarning):
        assert np.isfinite(fit.predict([0, -5]).to_dataarray()).all()


def test_kriging_is_that_of_the_logarithm():
    def wave(r):
        return np.sin(np.log(r) / 3) + 2 * np.sqrt(r)

    marked = gpsim.StochasticKriging(trend=np.sqrt).fit(runs_of(wave, log_inputs="r"))
    by_hand = gpsim.StochasticKriging(trend=lambda t: np.exp(t / 2)).fit(
        runs_of(lambda t: wave(np.exp(t)), np.log(RATES))
    )
    found, expected = marked.parameters.length_scale, by_hand.parameters.length_scale
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    found, expected = marked.predict([0.03]).estimate, by_hand.predict([np.log(0.03)]).estimate
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    plans = [gpsim.allocate(each, 70).replications for each in (marked, by_hand)]
    np.testing.assert_allclose(*plans, atol=1)


@pytest.mark.parametrize("where", ["region", "sites"])
@pytest.mark.parametrize(
    ("shape", "right", "wrong"),
    [
        ("concave", lambda r, b: np.sqrt(r) - b**2, lambda r, b: -np.log(r)),
        ("convex", lambda r, b: (r - b) ** 2 - np.log(r), lambda r, b: np.sqrt(r)),
        ({"r": "concave"}, lambda r, b: r * b, lambda r, b: np.exp(-1e5 * r)),
    ],
)
def test_curvature_is_in_the_users_units(shape, right, wrong, where):
    x = {"b": np.tile([0.0, 1], 7), "r": RATES.repeat(2)}
    runs = gpsim.Runs.from_arrays(x, np.arange(14), log_inputs="r")
    space = Space.of(runs)
    sites = space.points(runs.settings)
    check = shape_check(shape, where, space, sites, sites[:1], 400)
    b, r = space.settings_at(check.points).T
    assert check.passed(np.array([right(r, b), wrong(r, b)]), 1e-9, 0).tolist() == [True, False]


def test_suggest_keeps_to_the_fits_scale(fit):
    for bounds in None, {"r": (1e-6, 0.5)}:
        plan = gpsim.suggest(fit, 100, goal="contour", level=1, bounds=bounds, rng=0)
        assert (abs(bowl(plan.r) - 1) < 0.5).any()
    assert gpsim.suggest(fit, 100, rng=0).r.between(1e-5, 1e-2).any()


def test_a_stand_in_keeps_the_scale(monkeypatch):
    monkeypatch.setattr(ParabolaMetamodel, "interpolates", True)
    assert noise_aware(Parabola().fit(runs_of(bowl))).metamodel.space.log.all()


def test_an_integer_stays_one():
    fit = gpsim.Kriging("matern52").fit(
        gpsim.Runs.from_arrays({"n": 4 ** np.arange(7)}, np.sin(np.arange(7)), log_inputs="n")
    )
    plan = gpsim.suggest(fit, 12, bounds={"n": Log(1, 4096)}, rng=0)
    assert plan.n.dtype.kind == "i" and 4 <= (plan.n < 64).sum() <= 8
    rest = gpsim.suggest(fit, 27, bounds={"n": Log(1, 30)}, rng=0)
    assert set(rest.n) == set(range(1, 31)) - {1, 4, 16}


def test_sensitivity_is_uniform_without_a_log_bound():
    x = pd.DataFrame({"r": RATES.repeat(3), "b": np.tile([0, 0.5, 1], 7)})
    runs = gpsim.Runs.from_arrays(x, np.log(x.r) + 4 * x.b, log_inputs="r")
    fit = gpsim.Polynomial(1).fit(runs)
    for bounds, variance in (None, 1), ({"r": Log(1e-6, 1)}, np.log(1e6) ** 2 / 12):
        found = gpsim.sensitivity(fit, bounds=bounds, draws=20, rng=0).estimate
        assert found.sel(input="r").values == pytest.approx(variance / (variance + 4 / 3), abs=0.02)


def test_pictures_have_log_axes(fit):
    draws = fit.sample([0.2, 0.6, 1], draws=100, rng=0)
    compared = gpsim.plots.compare({"draws": draws, "fit": fit})
    for figure in gpsim.plots.band(fit), gpsim.plots.noise(fit), compared:
        assert figure.axes[0].get_xscale() == "log"
    np.testing.assert_allclose(compared.axes[1].lines[0].get_xdata(), np.logspace(-6, 0, 101))
    baseline = Parabola().fit(runs_of(np.sqrt, np.r_[0, RATES]))
    assert gpsim.plots.band(baseline).axes[0].get_xscale() == "symlog"
    plt.close("all")


def test_a_problem_is_designed_and_scored_by_decades():
    def mean(settings):
        return bowl(settings[:, 0])

    def method(runs, x, rng):
        return gpsim.Polynomial(2).fit(runs).predict(x).assign(low=(x.r < 1e-3).mean())

    problem = gpsim.simulators.Problem(
        {"r": Log(1e-6, 1)}, lambda x, rng: rng.normal(mean(x), 0.01), mean
    )
    assert sorted(np.floor(np.log10(problem.design(6, rng=0).r))) == [-6, -5, -4, -3, -2, -1]
    scores = gpsim.coverage(
        problem, {"": method}, design=RATES, replications=2, points=20, macro_replications=2, rng=0
    )
    assert (scores.low == 0.5).all() and (scores.squared_error < 1e-3).all()


def noisy_bowl(inputs, rng):
    return rng.normal(bowl(inputs["r"]), 0.2)


def test_minimize_searches_and_models_on_the_log_scale():
    model = gpsim.StochasticKriging("matern52")
    found = gpsim.minimize(noisy_bowl, {"r": Log(1e-6, 1)}, budget=60, model=model, rng=0)
    assert np.log10(found.setting["r"]) == pytest.approx(-4, abs=0.3)
    assert found.fit.metamodel.space.log.all()


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
def test_a_plain_pair_over_decades_points_to_log():
    model = gpsim.StochasticKriging("matern52")
    with pytest.warns(gpsim.FitWarning, match=r": Log\(1e-06, 1.0\)"):
        gpsim.minimize(noisy_bowl, {"r": (1e-6, 1)}, budget=40, model=model, rng=0)
