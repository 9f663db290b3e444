"""Posteriors against closed forms, mostly on linear fits that are all but exact."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpsim
from gpsim.analysis.inference.emulation import emulated
from gpsim.analysis.inference.prior import Prior

pytestmark = pytest.mark.filterwarnings("error::gpsim.FitWarning")
GRID = np.linspace(0, 1, 5)


def fitted(outputs, degree=1, each=2, log=(), **levels):
    """Polynomials of a full grid. `outputs` takes the table and a generator."""
    table = pd.DataFrame(list(product(*levels.values())) * each, columns=list(levels))
    results = pd.DataFrame(outputs(table, np.random.default_rng(0)))
    names = {"inputs": list(levels), "outputs": list(results), "log_inputs": log}
    runs = gpsim.Runs.from_frame(table.join(results), **names)
    return gpsim.fit_all(runs, model=gpsim.Polynomial(degree))


def exactly(formula):
    return lambda t, rng: {"y": formula(t) + 1e-4 * rng.standard_normal(len(t))}


def posterior(*arguments, draws=300, **options):
    result = gpsim.infer_inputs(*arguments, draws=draws, rng=0, **options)
    return result.posterior.to_dataset().to_dataframe()


def assert_normal(draws, mean, sd):
    assert draws.mean() == pytest.approx(mean, abs=0.15 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.13)  # 600 draws give it an error of 3.5%.


@pytest.fixture(scope="module")
def line():
    return fitted(exactly(lambda t: 10 * t.x), x=GRID)


def test_a_normal_prior_and_error_give_the_conjugate_posterior(line):
    found = posterior(line, {"y": 6}, sd=1, of="mean", priors={"x": stats.norm(0.4, 0.1)})
    assert_normal(found.x, 0.5, 0.1 / np.sqrt(2))


def test_the_three_uncertainties_add_up():
    noisy = fitted(
        lambda t, rng: {"y": 50 * t.x + rng.standard_normal(len(t))}, x=[0.0, 1], each=30
    )
    fit = noisy["y"]
    with pytest.warns(gpsim.DesignWarning):  # Two sites leave the middle in doubt.
        run = fit.predict([0.5], of="run")
    with pytest.warns(gpsim.DesignWarning, match="The inferred inputs rest.*run x = 0.5"):
        found = posterior(fit, run.estimate.item(), sd=1, draws=600)
    assert_normal(found.x, 0.5, np.hypot(run.sd.item(), 1) / 50)


def test_rows_share_the_metamodels_error():
    """Twenty observations of one mean cannot be surer than the fit is of that mean."""
    fit = fitted(lambda t, rng: {"y": 50 * t.x + rng.standard_normal(len(t))}, x=GRID)["y"]
    mean = fit.predict([0.5])
    values = mean.estimate.item() + 0.05 * stats.norm.ppf(np.arange(0.5, 20) / 20)
    assert_normal(posterior(fit, values, sd=0.05, of="mean").x, 0.5, mean.sd.item() / 50)


def test_an_output_that_repeats_another_does_not_count_twice():
    def twins(t, rng):
        y = 20 * t.x + rng.standard_normal(len(t))
        return {"y": y, "again": 3 * y + 0.01 * rng.standard_normal(len(t))}

    fits = fitted(twins, x=GRID, each=20)
    alone, both = posterior(fits, {"y": 10}), posterior(fits, {"y": 10, "again": 30})
    assert both.x.std() == pytest.approx(alone.x.std(), rel=0.12)


@pytest.mark.slow
def test_independent_outputs_do_count_twice():
    fits = fitted(
        lambda t, rng: {name: 20 * t.x + rng.standard_normal(len(t)) for name in "uv"},
        1,
        20,
        x=GRID,
    )
    noise = np.sqrt(np.mean([each.noise([0.5]).item() for each in fits.values()]))
    found = posterior(fits, {"u": 10, "v": 10})
    assert found.x.std() == pytest.approx(noise / 20 / np.sqrt(2), rel=0.15)


@pytest.mark.slow
def test_two_narrow_modes_get_their_shares():
    fits = fitted(exactly(lambda t: (t.x - 0.5) ** 2), 2, x=GRID)
    found = posterior(fits, 0.09, sd=0.002, of="mean", priors={"x": stats.beta(2, 1)})
    assert (
        (abs(found.x - 0.2) < 0.02).mean(),
        (abs(found.x - 0.8) < 0.02).mean(),
    ) == pytest.approx((0.2, 0.8), abs=0.06)


@pytest.mark.slow
def test_a_ridge_is_filled_evenly():
    fits = fitted(exactly(lambda t: t.a + t.b), a=GRID, b=GRID)
    found = posterior(fits, 1, sd=0.01, of="mean")
    assert_normal(found.a + found.b, 1, 0.01)
    assert stats.kstest(found.a, "uniform").statistic < 0.07


def test_a_count_of_zero_has_its_poisson_posterior():
    fits = fitted(
        lambda t, rng: {"y": stats.poisson(0.5 + 5 * t.x).ppf(np.arange(0.5, len(t)) / len(t))},
        x=GRID,
        each=80,
    )
    with pytest.warns(gpsim.FitWarning, match="pressed against the low end"):
        found = posterior(fits, 0, draws=600)
    assert stats.kstest(found.x, stats.truncexpon(5, scale=0.2).cdf).statistic < 0.08


def test_whole_numbers_and_labels():
    fits = fitted(exactly(lambda t: t.n + 2.0 * (t.rule == "b")), n=range(1, 8), rule="ab")
    found = posterior(fits, 5, sd=0.1, of="mean", priors={"rule": {"a": 3, "b": 1}})
    shares = found.value_counts(["n", "rule", "rule_label"], normalize=True)
    assert shares[5, 0, "a"] == pytest.approx(0.75, abs=0.05)
    assert shares[3, 1, "b"] == pytest.approx(0.25, abs=0.05)
    assert found.n.dtype.kind == "i"


@pytest.mark.slow
def test_a_log_input_is_uniform_in_its_logarithm():
    fits = fitted(exactly(lambda t: t.x), log=["rate"], x=GRID, rate=np.geomspace(1e-4, 1, 5))
    for priors, decades in (None, 4), ({"rate": (0.01, 1)}, 2):
        found = np.log10(posterior(fits, 0.5, sd=0.05, of="mean", priors=priors).rate)
        assert stats.kstest(found, stats.uniform(-decades, decades).cdf).statistic < 0.07


@pytest.mark.filterwarnings("ignore:The runs are strongly skewed")
def test_an_output_over_many_decades_is_resolved_in_the_lowest():
    x = np.linspace(0, 1, 12)
    y = np.exp(20 * x[:, None] + np.random.default_rng(0).normal(0, 0.05, (12, 4)))
    fit = gpsim.BayesianKriging(engine="laplace").fit(gpsim.Runs.from_arrays(x, y), rng=0)
    grid = np.linspace(0, 1, 2001)
    exact = stats.rv_histogram((stats.norm(20, 4).pdf(np.exp(20 * grid[1:])), grid), density=False)
    found = posterior(fit, 20, sd=4, of="mean").x
    assert found.quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx(
        exact.ppf([0.1, 0.5, 0.9]), abs=0.004
    )


def test_outputs_that_always_agree_cannot_disagree():
    def complements(t, rng):
        ill = 20 + 20 * t.x + rng.normal(0, 5, len(t))
        return {"ill": ill, "well": 100 - ill}

    with pytest.warns(gpsim.FitWarning, match="'ill', 'well' together"):
        posterior(fitted(complements, x=GRID, each=20), {"ill": 27, "well": 79})


def test_the_prior_is_the_range_that_all_outputs_were_run_over(line):
    wider = fitted(exactly(lambda t: t.x), x=2 * GRID - 0.5)["y"]
    found = posterior({"wide": wider, "y": line["y"]}, {"wide": 0, "y": 5}, sd=100, of="mean")
    assert stats.kstest(found.x, "uniform").statistic < 0.07


@pytest.mark.slow
def test_eight_unknown_inputs():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.random((60, 8))).add_prefix("x")
    y = (x + rng.normal(0, 1e-4, x.shape)).add_prefix("y")
    runs = gpsim.Runs.from_frame(x.join(y), inputs=list(x), outputs=list(y))
    fits = gpsim.fit_all(runs, model=gpsim.Polynomial(1))
    found = posterior(fits, dict.fromkeys(y, 0.4), sd=0.03, of="mean")
    assert_normal(found.to_numpy(), 0.4, 0.03)


def test_a_table_in_any_order_and_with_gaps():
    fits = fitted(exactly(lambda t: t.x * t.t), 2, x=GRID, t=GRID)
    table = pd.DataFrame({"t": [0.2, 0.6, 0.8, 1], "y": [0.1, 0.3, 0.4, np.nan]})
    found = posterior(fits, table, sd=0.05, of="mean")
    assert_normal(found.x, 0.5, 0.05 / np.linalg.norm([0.2, 0.6, 0.8]))
    backwards = posterior(fits, {"y": table.y[::-1]}, at=table[["t"]][::-1], sd=0.05, of="mean")
    np.testing.assert_allclose(backwards.x, found.x)


def test_shares_still_sum_to_one():
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 30), columns=list("abc"))
    runs = gpsim.Runs.from_arrays(shares, shares.a.to_numpy()[:, None] + [-0.01, 0.01])
    with pytest.warns(gpsim.FitWarning, match="cannot tell all the trend's terms"):
        fit = gpsim.Polynomial(1).fit(runs)
    found = posterior(fit, 0.4, sd=0.02, of="mean")
    np.testing.assert_allclose(found.sum(axis=1), 1)
    assert found.a.mean() == pytest.approx(0.4, abs=0.01)


@pytest.mark.slow
def test_an_emulated_likelihood_finds_both_modes_in_few_evaluations():
    space = fitted(exactly(lambda t: t.a), a=GRID, b=GRID)["y"].metamodel.space
    rng, asked = np.random.default_rng(0), []
    prior = Prior.stated([space], None, pd.DataFrame(index=[0]), True, rng)

    def exact(settings):
        asked.extend(settings)
        a, b = settings.T
        return -((((a - 0.5) ** 2 - 0.09) / 0.02) ** 2 + ((b - 0.4) / 0.05) ** 2) / 2

    quick = emulated(exact, prior, rng)
    assert quick is not exact
    assert len(asked) < 200
    near = np.array([[0.2, 0.4], [0.8, 0.4], [0.23, 0.45], [0.76, 0.33]])
    np.testing.assert_allclose(quick(near), exact(near), atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_an_emulated_likelihood_keeps_every_narrow_mode(line, seed):
    rng, grid = np.random.default_rng(seed), np.linspace(0, 1, 3000)[:, None]
    prior = Prior.stated([line["y"].metamodel.space], None, pd.DataFrame(index=[0]), True, rng)

    def exact(settings):
        return -(((np.sin(9 * settings[:, 0]) - 0.5) / 0.01) ** 2) / 2

    found, truth = (np.exp(each(grid)).cumsum() for each in (emulated(exact, prior, rng), exact))
    np.testing.assert_allclose(found / found[-1], truth / truth[-1], atol=0.05)


@pytest.mark.slow
def test_a_likelihood_that_cannot_be_emulated_is_kept():
    space = fitted(exactly(lambda t: t.x), x=GRID)["y"].metamodel.space
    rng = np.random.default_rng(0)
    prior = Prior.stated([space], None, pd.DataFrame(index=[0]), True, rng)

    def jagged(settings):
        return 2 * np.sin(1e5 * settings[:, 0])

    assert emulated(jagged, prior, rng) is jagged


@pytest.mark.slow
def test_a_pymc_prior(line):
    import pymc as pm

    for prior in pm.Normal.dist(0.4, 0.1), pm.Normal.dist(pm.Normal.dist(0.4, 0.08), 0.06):
        found = posterior(line, {"y": 6}, sd=1, of="mean", priors={"x": prior})
        assert_normal(found.x, 0.5, 0.1 / np.sqrt(2))
