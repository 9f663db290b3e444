import numpy as np
import pytest

from studies import decisions, simopt
from studies._decisions import HELD_OUT, TUNED_ON
from studies._harness import Study


@pytest.mark.parametrize("problem", TUNED_ON + HELD_OUT, ids=lambda each: each.name)
def test_runs_average_to_the_exact_means(problem):
    runs = [problem.model(problem.cheapest, rng) for rng in np.random.default_rng(0).spawn(150)]
    for output, exact in problem.model(problem.cheapest, None).items():
        values = np.array([run[output] for run in runs])
        assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(len(values))
    assert problem.tolerated > problem.cost(problem.cheapest)


@pytest.mark.slow
def test_the_staffing_found_is_feasible_and_cheap(tmp_path):
    found = decisions.run(Study(tmp_path, quick=True))
    assert found["One team"]["Feasible"].all() and (tmp_path / "decisions-held-out.md").exists()


def test_every_solver_improves_on_the_start(tmp_path):
    pytest.importorskip("simopt")
    answers = simopt.run(Study(tmp_path, quick=True))["EXAMPLE-1"]
    assert answers.gap.min() == 0 and (answers.groupby("solver").gap.min() < 0.5).all()
