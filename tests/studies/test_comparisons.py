import numpy as np
import pytest
from scipy import stats

from studies import comparisons
from studies._harness import Study
from studies._problems.scenarios import HELD_OUT, TUNED


@pytest.mark.parametrize("paired", [True, False])
def test_the_t_intervals_are_scipys(paired):
    table = np.random.default_rng(0).normal(size=(2, 6)) * [[1], [3]]
    centre, half_width = comparisons.t_intervals(table, 0, paired=paired)
    test = (
        stats.ttest_rel(*table[::-1]) if paired else stats.ttest_ind(*table[::-1], equal_var=False)
    )
    ends = centre[1] - half_width[1], centre[1] + half_width[1]
    assert ends == pytest.approx(tuple(test.confidence_interval(0.9)))


def test_runs_average_to_their_truths():
    for name, scenarios in (TUNED | HELD_OUT).items():
        truth, table = scenarios.draw(200, np.random.default_rng(0))
        error = 5 * np.nanstd(table, axis=1) / 10 + 0.01
        assert (np.abs(np.nanmean(table, axis=1) - truth) < error).all(), name


def test_a_quick_run_scores_differences_near_t(tmp_path):
    results = comparisons.run(Study(tmp_path, quick=True))
    assert 0.6 < (results.width / results.t_width).median() < 1.3
    assert (tmp_path / "comparison.png").exists()
