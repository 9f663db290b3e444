import numpy as np
import pytest
from scipy.optimize import approx_fprime

import gpsim
from gpsim.design.local_model import LocalModel, LocalSites

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


@pytest.fixture(scope="module")
def sites():
    """A bowl, under an error that each five sites share and that is 100 times their own."""
    rng = np.random.default_rng(0)
    points, stream = rng.uniform(-1, 1, (60, 3)), np.arange(60) // 5
    mean = (points**2).sum(axis=1) + rng.normal(size=12)[stream] + 0.01 * rng.normal(size=60)
    return LocalSites(points, mean, 1.0 * (stream[:, None] == stream))


def test_the_gradient_is_that_of_the_likelihood(sites):
    at = np.random.default_rng(1).normal(-0.5, 0.3, len(LocalModel.fitted(sites).parameters))
    numeric = approx_fprime(at, lambda each: LocalModel(sites, each).log_likelihood()[0], 1e-6)
    assert LocalModel(sites, at).log_likelihood()[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)


def test_a_shared_error_cancels_in_differences(sites):
    points = np.array([[0.5, 0, 0], [0.5, -0.5, 0.5], [0, 0, 0]])
    difference, sd = LocalModel.fitted(sites).difference(points, np.zeros((1, 3)))
    assert difference == pytest.approx([0.25, 0.75, 0], abs=0.05)
    assert (sd[:2] < 0.1).all() and sd[2] < 1e-5


def valley(inputs, rng=None):
    """Least, at 0, where each x is 2, n is 40 and the rule is b. Runs differ far more than that."""
    x = np.array([inputs[name] for name in ("x1", "x2", "x3")])
    mean = ((x - 2) ** 2).sum() / 10 + (inputs["n"] / 40 - 1) ** 2 + (inputs["rule"] != "b")
    return mean + (0 if rng is None else 3 * rng.normal() + 0.05 * rng.normal(size=3) @ x)


def test_a_search_of_many_inputs_gains_from_common_random_numbers(tmp_path):
    bounds = dict.fromkeys(["x1", "x2", "x3"], (0, 10)) | {"n": range(100), "rule": list("abc")}
    options = {"budget": 120, "batch": 30, "where": lambda x: x["x1"] < 9, "rng": 0}
    found = gpsim.minimize(valley, bounds, journal=tmp_path / "runs.jsonl", prob=0.999, **options)
    assert valley(found.setting) < 0.2 and found.setting["rule"] == "b"
    assert len(found.history) == 120 and (found.history.x1 < 9).all()
    last = found.history.tail(12)
    assert last[list(bounds)].to_dict("records") == [found.setting] * 12
    assert found.estimate == pytest.approx(last.y.mean())
    assert found.lower < valley(found.setting) < found.upper
    assert found.runs.replication == "replication"


def test_a_setting_whose_confirming_runs_all_fail_is_not_the_answer():
    made = []

    def bowl(inputs, rng):
        made.append(inputs)
        return np.nan if len(made) > 90 and inputs == made[90] else rng.normal(inputs["a"] ** 2)

    bounds = dict.fromkeys("abc", (-3, 3))
    found = gpsim.minimize(bowl, bounds, budget=100, batch=70, noisy=True, rng=0)
    assert found.history.y.tail(10).isna().all() and found.setting in made[:90]
