import numpy as np
import pytest

from studies._problems import CASES, GROUPS, HELD_OUT, ROUGH

# The M/M/1 problems come first. Their runs are slow, and biased by their start.
EXACT = {name: case for name, case in list(CASES.items())[4:] if name not in HELD_OUT}
EXACT |= {f"held out {number}": case for number, case in enumerate(HELD_OUT.values(), 1)}


@pytest.mark.parametrize("name", EXACT)
def test_truths_are_the_simulators_means(name):
    case = EXACT[name]
    problem, queue = case.problem, name in ("Erlang blocking", "M/M/3/15 queue")
    sites = case.points[::12] if case.log_inputs else problem.design(4 if queue else 8, rng=0)
    runs = problem.runs(sites, replications=300 if queue else 20_000, rng=1)
    error = np.abs(runs.mean - problem.truth(runs.sites))
    # Where every run ties, an event too rare to be seen may still move the mean.
    allowed = np.where(runs.variance > 0, 4 * np.sqrt(runs.variance / runs.count), 5 / runs.count)
    assert (error < allowed + 1e-5).all()


def test_no_name_is_in_two_groups():
    assert len(CASES) == sum(map(len, GROUPS.values()))


def test_decades_are_covered_evenly():
    case = ROUGH["Decades"]
    assert np.sort(case.design[:, 0]) == pytest.approx(np.logspace(-4, 2, 13))
    assert np.histogram(np.log10(case.points), 4, (-4, 2))[0].tolist() == [25] * 4


def test_an_outbreak_infects_the_final_size():
    # At R = 2, half of the outbreaks are major, and z = 1 − exp(−2z) at z = 0.79681.
    truth = ROUGH["Two humps"].problem.truth([0.5, 1, 2])
    assert truth == pytest.approx([1, 1, 1 + 796.81 / 2], rel=1e-5)
