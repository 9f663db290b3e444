import numpy as np
import pytest
from scipy import stats

import gpsim
from gpsim.models.forecast import Forecaster

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
SITES = np.linspace(0, 1, 9)


def metamodel_of(results, model=None):
    model = model or gpsim.StochasticKriging("matern52")
    return model.fit(gpsim.Runs.from_arrays(SITES, results), rng=0).metamodel


def wavy(each=3):
    return np.sin(5 * SITES)[:, None] + np.random.default_rng(0).normal(0, 0.3, (9, each))


@pytest.mark.parametrize("sd", [0.01, 0.2])
def test_a_tables_chances_multiply_to_the_multivariate_normal(sd):
    metamodel, rng = metamodel_of(wavy()), np.random.default_rng(1)
    tables = rng.random((6, 1, 1)) / 50 + np.linspace(0.2, 0.6, 8)[:, None]
    forecast = Forecaster.of(metamodel, of_run=False).at(tables)
    laws = [
        stats.multivariate_normal(mean, covariance + sd**2 * np.eye(8))
        for mean, covariance in zip(forecast.estimate, forecast.covariance, strict=True)
    ]
    values = laws[0].rvs(random_state=rng)
    found = (forecast.chances(values, np.full(8, sd)).log_within - np.log(sd)).sum(axis=1)
    np.testing.assert_allclose(found, [law.logpdf(values) for law in laws], atol=0.15)
    np.testing.assert_allclose(forecast.covariance[3], metamodel.covariance(tables[3], tables[3]))


@pytest.mark.parametrize(
    ("law", "values", "sd"),
    [
        (stats.poisson(2), np.arange(7.0), 0),
        (stats.expon(scale=2), np.array([0.3, 1, 3, 6]), 0),
        (stats.bernoulli(0.3), np.arange(2.0), 0),
        (stats.expon(scale=2), np.array([-0.3, 0.5, 1, 3, 6]), 0.5),
    ],
)
def test_a_runs_chance_follows_its_real_shape(law, values, sd):
    results = law.ppf((np.random.default_rng(0).random((9, 80)) + np.arange(80)) / 80)
    forecaster = Forecaster.of(metamodel_of(results, gpsim.Polynomial(0)), of_run=True)
    forecast = forecaster.at(np.full((len(values), 1, 1), 0.5))
    found = np.exp(forecast.chances(values[:, None], np.array([sd])).log_within.ravel())
    if sd:
        truth = stats.exponnorm(2 / sd, scale=sd).pdf(values)
    else:
        truth = law.pmf(values) if hasattr(law.dist, "pmf") else law.pdf(values)
    np.testing.assert_allclose(found / found.sum(), truth / truth.sum(), rtol=0.2)


def test_random_tables_have_the_errors_covariance():
    metamodel, rng = metamodel_of(wavy()), np.random.default_rng(0)
    table = np.array([[0.3], [0.35], [0.9]])
    forecast = Forecaster.of(metamodel, of_run=False).at(np.tile(table, (4000, 1, 1)))
    drawn = forecast.drawn(*rng.standard_normal((2, 4000, 3)))
    covariance = metamodel.covariance(table, table)
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.06 * covariance.max())


def test_fewer_draws_of_the_parameters_give_nearly_the_same_forecast():
    metamodel, table = metamodel_of(wavy(5), gpsim.BayesianKriging()), np.array([[[0.3], [0.4]]])
    full, thinned = (Forecaster.of(metamodel, False, draws).at(table) for draws in (None, 32))
    sd = np.sqrt(full.covariance.max())
    np.testing.assert_allclose(thinned.estimate, full.estimate, atol=0.25 * sd)
    np.testing.assert_allclose(thinned.covariance, full.covariance, atol=0.3 * sd**2)
    assert (thinned.estimate != full.estimate).all()
