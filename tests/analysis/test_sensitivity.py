import numpy as np
import pandas as pd
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


@pytest.fixture(scope="module")
def mixed():
    """An additive response whose three varied inputs have variances 1/12, 2/3 and 2/9."""
    levels = [np.linspace(0, 1, 4), [1, 2, 3], list("abc"), [7.0], [-0.02, 0.02]]
    names = ["real", "integer", "label", "fixed", "noise"]
    frame = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    frame["y"] = frame.real + frame.integer + (frame.label == "b") + frame.noise
    return gpsim.Runs.from_frame(frame, inputs=names[:4], output="y")


def test_ishigami_indices_are_recovered():
    problem = gpsim.simulators.ishigami()
    fit = gpsim.Kriging().fit(problem.runs(problem.design(200, rng=0), replications=1))
    found = gpsim.sensitivity(fit, bounds=problem.bounds, rng=0)
    one, two, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    exact = np.array([[one, two, 0], [one + both, two, both]]) / (one + two + both)
    assert (abs(found.estimate - exact) < 0.03).all()
    assert (abs(found.estimate - exact) < 3.5 * found.sd).all()
    assert (found.upper - found.lower < 0.08).all()


@pytest.mark.parametrize(
    "model", ["Kriging", "StochasticKriging", "BayesianKriging", "VariogramKriging", "Polynomial"]
)
def test_every_model_and_kind_of_input(mixed, model):
    found = gpsim.sensitivity(getattr(gpsim, model)().fit(mixed, rng=0), rng=0)
    assert found.input.values.tolist() == ["real", "integer", "label"]
    assert (abs(found.estimate - np.array([3, 24, 8]) / 35) < 0.06).all()


def test_intervals_match_those_of_exact_paths_on_a_grid():
    rng = np.random.default_rng(0)
    x = np.vstack([[[0, 0], [1, 1]], rng.random((10, 2))])
    y = (x[:, 0] + np.sin(4 * x[:, 1]))[:, None] + rng.normal(0, 0.4, (12, 4))
    fit = gpsim.StochasticKriging("matern52").fit(gpsim.Runs.from_arrays(x, y))
    side = (np.arange(25) + 0.5) / 25
    paths = fit.sample({"x1": side.repeat(25), "x2": np.tile(side, 25)}, draws=2000, rng=0)
    paths = paths.response.values.reshape(-1, 25, 25)
    first = paths.mean(axis=2).var(axis=1) / paths.var(axis=(1, 2))
    found = gpsim.sensitivity(fit, draws=2000, rng=1).sel(order="first", input="x1")
    expected = np.quantile(first, [0.05, 0.5, 0.95])
    assert [found.lower, found.estimate, found.upper] == pytest.approx(expected, abs=0.03)


def test_bounds_change_the_shares_and_units_do_not(mixed):
    def indices(runs, **options):
        return gpsim.sensitivity(gpsim.Polynomial(1).fit(runs), rng=0, **options).estimate.values

    frame = mixed.to_frame().eval("y = y * 1e-9").eval("real = real * 1e6")
    scaled = gpsim.Runs.from_frame(frame, inputs=mixed.inputs, output="y")
    assert indices(scaled) == pytest.approx(indices(mixed), abs=2e-3)
    narrowed = indices(mixed, bounds={"integer": (1, 2)})
    assert narrowed[0] == pytest.approx(np.array([3, 9, 8]) / 20, abs=0.02)
    for bounds in {"label": (0, 1)}, {"reel": (0, 1)}, {"fixed": (1, 9)}, {"real": (1, 0)}:
        with pytest.raises(gpsim.DataError):
            indices(mixed, bounds=bounds)


@pytest.mark.parametrize(
    ("bounds", "variances"),
    [
        ({"integer": range(1, 4, 2)}, {"real": 3, "integer": 36, "label": 8}),
        ({"integer": (1, 2.5), "fixed": 7}, {"real": 3, "integer": 9, "label": 8}),
        ({"integer": 2, "label": ["a", "b"]}, {"real": 3, "label": 9}),
        ({"real": [0, 0.5, 1], "label": "c"}, {"real": 6, "integer": 24}),
        ({"real": 0.5, "label": "c"}, {"integer": 1}),
    ],
)
def test_bounds_mean_what_they_do_in_design(mixed, bounds, variances):
    found = gpsim.sensitivity(gpsim.Polynomial(1).fit(mixed), bounds=bounds, draws=20, rng=0)
    shares = {name: each / sum(variances.values()) for name, each in variances.items()}
    assert found.estimate.sel(order="total").to_series().to_dict() == pytest.approx(
        shares, abs=0.02
    )


def test_related_inputs_warn():
    x = np.random.default_rng(0).dirichlet([1, 1, 1], 10)
    fit = gpsim.Kriging().fit(gpsim.Runs.from_arrays(x, x[:, 0]))
    with pytest.warns(gpsim.FitWarning, match=r"x1 \+ x2 \+ x3 = 1, but Sobol"):
        gpsim.sensitivity(fit, draws=20, rng=0)
    with pytest.raises(gpsim.DataError, match="every input fixed"):
        gpsim.sensitivity(fit, bounds={"x1": 0.2, "x2": 0.3, "x3": 0.5})


def test_one_input_explains_all_and_a_flat_response_nothing(base, runs):
    assert (gpsim.sensitivity(gpsim.Kriging().fit(runs)).estimate == 1).all()
    flat = gpsim.Kriging().fit(gpsim.Runs.from_arrays(base[0], np.full(6, 7)))
    with pytest.warns(gpsim.FitWarning, match="same at every site"):
        assert gpsim.sensitivity(flat).estimate.isnull().all()


def test_a_fit_that_knows_too_little_warns():
    rng = np.random.default_rng(0)
    runs = gpsim.Runs.from_arrays(rng.random((40, 5)), rng.normal(size=40))
    with pytest.warns(gpsim.FitWarning, match="knows too little"):
        gpsim.sensitivity(gpsim.Kriging("exponential").fit(runs), rng=0)


def test_kriging_the_paths_with_few_draws_changes_the_indices_little(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.random((25, 2))
    y = np.exp(x[:, :1] + x[:, :1] * x[:, 1:]) + rng.normal(0, 0.3, (25, 3))
    fit = gpsim.BayesianKriging(engine="laplace").fit(gpsim.Runs.from_arrays(x, y), rng=0)
    quick = gpsim.sensitivity(fit, rng=0).to_dataarray()
    monkeypatch.setattr("gpsim.analysis.sensitivity._MOST_ADDED_ERROR", 0)
    whole = gpsim.sensitivity(fit, rng=0).to_dataarray()
    assert 0 < abs(quick - whole).max() < 0.005
