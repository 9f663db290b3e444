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


@pytest.mark.parametrize("noise", [1, 1e-6])
def test_a_few_runs_among_many_candidates_agree_with_the_formula(noise):
    imse, fall = problem(2, count=40, noise=noise)
    runs = np.bincount([3, 3, 17], minlength=40)
    expected = [fall(runs + 4 * one) - fall(runs) for one in np.eye(40)]
    np.testing.assert_allclose(imse.after(runs).gains(4), expected, rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(imse.after(0 * runs).gains(), imse.gains())


def test_some_candidates_alone_gain_what_they_did_among_all():
    imse, fall = problem(3, count=12)
    kept = np.arange(12) % 3 == 0
    runs, some = kept * np.arange(12), imse.among(kept)
    assert some.loading.shape == (4, 4)
    assert some.removable - some.after(runs[kept]).removable == pytest.approx(fall(runs))
