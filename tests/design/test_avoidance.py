import warnings

import numpy as np
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
X = np.linspace(0, 1, 11)


def fit_without(failed):
    """Least at 0.6. `failed` marks runs among three at each of eleven settings."""
    y = 9 * (X[:, None] - 0.6) ** 2 + np.random.default_rng(0).normal(0, 0.1, (11, 3))
    y = np.where(failed, np.nan, y).ravel()
    return gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(X.repeat(3), y, drop_missing=True))


@pytest.fixture(scope="module")
def fit():
    return fit_without(((X > 0.45) & (X < 0.75))[:, None])


@pytest.mark.parametrize("goal", [{}, {"goal": "minimize"}, {"goal": "contour", "level": 0.1}])
@pytest.mark.parametrize("noisy", [True, False])
def test_a_plan_keeps_away_from_failures_and_says_so(fit, goal, noisy):
    with pytest.warns(gpsim.FitWarning, match="Every run failed at .*0.5.* avoids the 3.%"):
        plan = gpsim.suggest(fit, 20, **goal, noisy=noisy, rng=0)
    assert plan.replications.sum() == 20 and not plan.x.between(0.4501, 0.7499).any()


def test_bounds_decide_what_is_said(fit):
    with warnings.catch_warnings(action="error"):
        gpsim.suggest(fit, 5, bounds={"x": (0, 0.4)}, rng=0)
    with pytest.warns(gpsim.FitWarning, match="hold only"):
        assert list(gpsim.suggest(fit, 5, bounds={"x": 0.6}, rng=0).replications) == [5]


def test_failures_at_random_close_off_nothing():
    failed = np.zeros((11, 3), bool)
    failed[:, 0] = failed[6] = True
    fit = fit_without(failed)
    with warnings.catch_warnings(action="error"):
        assert gpsim.suggest(fit, 20, bounds={"x": (0.56, 0.64)}, rng=0).replications.sum() == 20


def test_a_label_or_a_range_that_only_failed_is_no_obstacle():
    def fragile(inputs, rng):
        return np.nan if inputs["rule"] == "c" or inputs["x"] > 0.85 else rng.normal(inputs["x"])

    design = {"x": X.repeat(3), "rule": list("abc") * 11}
    fit = gpsim.StochasticKriging().fit(gpsim.simulate(fragile, design, replications=2, rng=0))
    plan = gpsim.suggest(fit, 20, bounds={"x": (0, 1)}, rng=0)
    assert plan.x.max() < 0.851 and set(plan.rule) <= {"a", "b"}


def test_a_whole_number_midway_between_failure_and_success_is_tried():
    table = {"staff": np.repeat([2, 4, 6, 8], 2)}
    runs = gpsim.Runs.from_arrays(
        table, [np.nan, np.nan, 4, 4.2, 6, 6.2, 8, 8.2], drop_missing=True
    )
    fit = gpsim.Polynomial(1).fit(runs)
    assert gpsim.best(fit, bounds={"staff": range(1, 9)}, rng=0).setting == {"staff": 3}
