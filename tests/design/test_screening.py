"""No search answers with a setting that its own runs show to be worse than another."""

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.design.formulation import Formulation
from gpsim.design.region import Region
from gpsim.design.screening import Screening
from gpsim.design.trust_region import Guide
from gpsim.execution.entry import site_key
from gpsim.execution.experiment import Experiment

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")

LINE = Region.stated({"x": range(100)})
NOWHERE = np.empty((0, 1))


def screening(y, x, objective="y", subject_to=None):
    runs = gpsim.Runs.from_frame(pd.DataFrame({"x": x, "y": y}), inputs="x", output="y")
    return Screening.of(runs, Formulation.stated("minimize", objective, subject_to, 0.9), LINE)


def at(x):
    return np.array([[x]], float)


def test_the_luckiest_of_many_equal_sites_is_seldom_a_challenger():
    rng, x = np.random.default_rng(0), np.r_[np.arange(100), [0] * 20]
    trials = [screening(rng.normal(size=120), x).challenger(at(0), NOWHERE) for _ in range(100)]
    assert sum(each is not None for each in trials) <= 10


def test_the_start_needs_less_evidence_and_one_run_overrules_nothing():
    x, y = np.r_[np.arange(100), [0] * 20], np.r_[np.zeros(100), [-1, 1] * 10]
    y[7] = -2
    assert screening(y, x).challenger(at(0), NOWHERE) is None
    assert screening(y, x).challenger(at(0), at(7)) == at(7)
    y[7] = -20
    assert screening(y, x).challenger(at(0), NOWHERE) == at(7)
    assert screening(y, x).better_site(at(0), 0, 0) is None


def test_a_few_runs_that_miss_a_rare_event_prove_nothing():
    x = np.repeat([1, 2, 3], [3, 10, 20])
    penalised = np.r_[[1] * 3, [2] * 8, 102, 102, [3] * 20]
    assert screening(penalised, x).better_site(at(3), 3, 0) is None
    served = screening(np.ones(33), x, lambda inputs: inputs["x"], {"y": (0.8, None)})
    assert served.better_site(at(3), 3, 0) is None


def well(inputs, rng):
    """A slope down to 0 at x = 1, and a well at 0.3 that is too narrow for a fit to see."""
    return 1 - inputs["x"] - 3 * (abs(inputs["x"] - 0.3) < 1e-4) + rng.normal(0, 0.05)


FLAT = {"budget": 60, "batch": 10, "noisy": True, "model": gpsim.Polynomial(1), "rng": 0}


@pytest.mark.parametrize(("search", "sign"), [(gpsim.minimize, 1), (gpsim.maximize, -1)])
def test_a_start_that_the_fit_misses_is_the_answer(search, sign):
    found = search(lambda x, rng: sign * well(x, rng), {"x": (0, 1)}, start={"x": 0.3}, **FLAT)
    assert found.setting == {"x": 0.3} and found.estimate == pytest.approx(-2.3 * sign, abs=0.15)
    assert 0 < found.upper - found.lower < 0.3


def test_with_constraints_only_a_feasible_site_overrules_the_fit():
    def both(inputs, rng):
        return {"cost": well(inputs, rng), "load": rng.normal(inputs["x"], 0.01)}

    options = FLAT | {"objective": "cost", "start": {"x": 0.3}}
    found = gpsim.minimize(both, {"x": (0, 1)}, subject_to={"load": (None, 0.8)}, **options)
    assert found.setting == {"x": 0.3} and found.feasible
    assert found.constraints.estimate["load"] == pytest.approx(0.3, abs=0.03)
    found = gpsim.minimize(both, {"x": (0, 1)}, subject_to={"load": (0.5, None)}, **options)
    assert found.setting["x"] > 0.5


def test_runs_that_break_a_bound_move_the_answer():
    def served(inputs, rng):
        return {"served": rng.normal(0.5 if inputs["staff"] == 1 else 0.9, 0.01)}

    question = {"objective": lambda x: x["staff"], "subject_to": {"served": (0.7, None)}}
    found = gpsim.minimize(served, {"staff": range(1, 13)}, **FLAT | question)
    assert found.setting == {"staff": 2} and found.feasible


SIX = dict.fromkeys("abcdef", (0, 1))


def cliff(inputs, rng=None):
    """It falls towards the corner of zeros, but is 2 more if any input is under 0.15."""
    values = np.array(list(inputs.values()))
    return 3 * values.mean() + 2 * (values.min() < 0.15) + (rng.normal(0, 0.02) if rng else 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("search", "sign"), [(gpsim.minimize, 1), (gpsim.maximize, -1)])
def test_a_trust_region_ends_no_worse_than_its_start(search, sign, seed):
    start = dict.fromkeys(SIX, 0.2)
    found = search(lambda x, rng: sign * cliff(x, rng), SIX, budget=150, start=start, rng=seed)
    assert cliff(found.setting) < cliff(start) + 0.06
    assert sign * found.estimate == pytest.approx(cliff(found.setting), abs=0.04)


@pytest.mark.slow
def test_a_trust_region_goes_back_from_a_poor_corner(monkeypatch):
    """The model is made to propose the corner once, as an extrapolation does."""

    def bowl(inputs, rng):
        distance = sum((value - 0.6) ** 2 for value in inputs.values())
        return min(distance, 1.2) + rng.normal(0, 0.01)

    corner = [np.random.default_rng(0).uniform(0, 0.02, (30, 6)) for _ in range(3)]
    best, plausible = Guide.best, Guide.plausible
    monkeypatch.setattr(Guide, "best", lambda *a: corner[0][:1] if corner else best(*a))
    monkeypatch.setattr(Guide, "plausible", lambda *a: corner.pop() if corner else plausible(*a))
    found = gpsim.minimize(bowl, SIX, budget=200, noisy=True, rng=0)
    assert found.history.y.iloc[-60:-20].median() < 0.5 and found.estimate < 0.1


@pytest.mark.slow
def test_confirming_runs_have_the_seeds_of_one_batch(tmp_path):
    """Released journals have them in one batch, and must resume without a new run."""

    def bowl(inputs, rng):
        return rng.normal(sum(value**2 for value in inputs.values()))

    journal = tmp_path / "runs.jsonl"
    gpsim.minimize(bowl, dict.fromkeys("abc", (-3, 3)), budget=100, journal=journal, rng=0)
    last = pd.read_json(journal, lines=True, precise_float=True, dtype=object).tail(10)
    streams = Experiment(bowl, list("abc"), 0, None, None).streams
    seeds = streams(int(last.batch.iloc[0]), site_key(last.inputs.iloc[0]))
    assert last.seed.tolist() == [next(seeds) for _ in range(10)]
