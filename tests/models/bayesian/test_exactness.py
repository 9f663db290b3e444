"""A fit may not ignore a site's own runs, whichever engine makes it."""

import numpy as np
import pytest
from scipy.special import xlogy

import gpsim
from gpsim.models.bayesian import exactness
from gpsim.models.bayesian.family import Family, quasi_deviance
from gpsim.models.bayesian.support import support_of

CARS = np.arange(10.0, 130, 10)


def gridlock(kind="positive"):
    """The flow rises with the cars, and is 0 in every run at the last two sites."""
    rng, flow = np.random.default_rng(3), np.where(CARS <= 100, 0.9 * CARS, 0)[:, None]
    results = {
        "positive": flow * rng.normal(1, 0.01, (12, 5)),
        "count": rng.poisson(40 * flow, (12, 5)),
        "share": rng.binomial(2000, flow / 100, (12, 5)) / 2000,
    }[kind]
    return gpsim.Runs.from_arrays(CARS, results)


def test_the_quasi_deviance_of_a_variance_equal_to_the_mean_is_poissons():
    y, mean = np.array([0.0, 2, 5]), np.array([1.5, 3, 4])
    poisson = 2 * (xlogy(y, y / mean) - y + mean)
    np.testing.assert_allclose(quasi_deviance(y, mean, y, lambda t: t), poisson)
    middle = (y + mean) / 2
    parts = [quasi_deviance(y, *ends, lambda t: t) for ends in ((mean, middle), (middle, y))]
    np.testing.assert_allclose(sum(parts), poisson, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
@pytest.mark.parametrize(
    ("kind", "engine"),
    [
        *(
            (kind, engine)
            for kind in ("positive", "count", "share")
            for engine in ("auto", "laplace")
        ),
        pytest.param("positive", "nutpie", marks=pytest.mark.slow),
        pytest.param("positive", "pymc", marks=pytest.mark.slow),
    ],
)
def test_sites_whose_runs_collapse_to_zero_are_estimated_there(kind, engine):
    runs = gridlock(kind)
    fit = gpsim.BayesianKriging(engine=engine, chains=2, draws=300).fit(runs, rng=0)
    found, top = fit.predict(CARS), runs.mean.max()
    assert exactness.INEXACT not in fit.warnings
    assert (found.estimate[-2:] < 0.02 * top).all()
    assert (found.lower[-2:] == 0).all()
    assert (found.upper[-2:] < 0.1 * top).all()
    np.testing.assert_allclose(found.estimate[:-2], runs.mean[:-2], atol=0.02 * top)
    assert gpsim.best(fit, goal="maximize", rng=0).setting["x"] < 105


def test_a_site_with_both_0_and_1_runs_shows_that_there_is_no_collapse():
    ones = np.array([0, 0, 3, 7, 10, 10])
    runs = gpsim.Runs.from_arrays(np.arange(6.0), 1.0 * (np.arange(10) < ones[:, None]))
    summary = gpsim.Runs.from_summary(runs.sites, mean=runs.mean, variance=runs.variance, count=10)
    knees = [Family.of(each, support_of(each, "auto")).knee for each in (runs, summary)]
    assert knees == pytest.approx([0.3, 0.3])


def test_a_jump_to_zero_from_a_flat_response_is_not_smoothed_over():
    x = np.linspace(0, 1, 11)
    mean = np.where(x < 0.75, 5 + 10 * (x - 0.3) ** 2, 0)[:, None]
    runs = gpsim.Runs.from_arrays(x, mean * np.random.default_rng(0).normal(1, 0.01, (11, 5)))
    found = gpsim.fit(runs, rng=0).predict(x[8:])
    assert (found.lower == 0).all()
    assert (found.upper < 0.6).all()


def test_draws_that_pass_far_from_the_runs_are_found_out_and_said_to_be():
    model, runs = gpsim.BayesianKriging(engine="laplace"), gridlock()
    posterior = model._posterior(runs, model._space(runs))
    found = model.fit(runs, rng=0).metamodel.estimates
    tiny = np.full((1, 1), 1e-9)
    flat = {"amplitude": tiny, "effect": tiny[None], "curvature": tiny[None]}
    stubborn, asked = type(found)(**vars(found) | flat | {"weight": np.ones(12)}), []
    result = exactness.checked(posterior, stubborn, lambda start: asked.append(start) or stubborn)
    assert not result.exact
    assert asked[-1].weight[-1] > asked[1].weight[-1] > 1
    assert exactness.INEXACT in type(model).metamodel(model, runs, result).warnings()


def test_an_ordinary_fit_needs_no_repair(runs):
    assert (gpsim.fit(runs, rng=0).metamodel.estimates.weight == 1).all()
