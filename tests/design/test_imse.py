from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest

from gpsim.design.imse import IMSE, apportion


def problem(seed, count=6, noise=1.0):
    """A imse, and the fall in IMSE that a plan gives by the textbook formula."""
    rng = np.random.default_rng(seed)
    x, points, weights = rng.random(count), np.linspace(0, 1, 40), rng.random(40)
    covariance, cross = (np.exp(-(np.abs((x[:, None] - b) / 0.3) ** 1.7)) for b in (x, points))
    noise = noise * rng.lognormal(size=count)

    def fall(runs):
        used = runs > 0
        total = covariance[np.ix_(used, used)] + np.diag(noise[used] / runs[used])
        explained = (cross[used] * np.linalg.solve(total, cross[used])).sum(axis=0)
        return np.average(explained, weights=weights)

    return IMSE.from_covariance(covariance, cross, noise, weights), fall


def test_updates_agree_with_the_formula():
    imse, fall = problem(0)
    runs = np.array([3, 0, 1, 0, 20, 2])
    assert imse.removable - imse.after(runs).removable == pytest.approx(fall(runs))
    expected = [fall(runs + 4 * one) - fall(runs) for one in np.eye(6)]
    np.testing.assert_allclose(imse.after(runs).gains(4), expected)


@pytest.mark.parametrize("budget", [1, 3, 8])
@pytest.mark.parametrize("seed", range(4))
def test_best_runs_match_an_exhaustive_search(seed, budget):
    imse, fall = problem(seed)
    plans = combinations_with_replacement(range(6), budget)
    best = max(fall(np.bincount(plan, minlength=6)) for plan in plans)
    assert fall(imse.best_runs(budget)) == pytest.approx(best, rel=1e-3)


def test_best_choice_is_near_an_exhaustive_search():
    imse, fall = problem(0, count=10, noise=0)
    best = max(fall(np.bincount(plan, minlength=10)) for plan in combinations(range(10), 3))
    runs = imse.best_choice(3)
    assert sorted(runs) == [0] * 7 + [1] * 3
    assert fall(runs) == pytest.approx(best, rel=1e-2)


def test_a_large_budget_makes_the_last_run_worth_the_same_everywhere():
    imse, _ = problem(1, count=30)
    runs = imse.best_runs(10**6)
    gains = imse.after(runs).gains()
    assert runs.sum() == 10**6
    np.testing.assert_allclose(gains[runs > 1000], gains.max(), rtol=5e-3)


def test_whole_numbers_keep_the_total():
    assert apportion(np.array([1.0, 0, 2, 4]), 10).tolist() == [1, 0, 3, 6]
