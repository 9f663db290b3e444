import numpy as np
import pandas as pd
import pytest

from studies import stress
from studies._generated import generate
from studies._harness import Study


@pytest.mark.parametrize("seed", range(0, 400, 10))
def test_a_generated_problems_runs_average_its_truth(seed):
    experiment = generate(seed)
    np.testing.assert_array_equal(experiment.results, generate(seed).results)
    size = abs(experiment.site_truth).max()
    results, truth = experiment.results / size, experiment.site_truth / size
    assert results.shape[1] == len(experiment.runs.mean)
    if len(results) >= 30:
        errors = (results - truth).mean(axis=1)
        assert abs(errors.mean()) <= 5 * errors.std() / np.sqrt(len(errors)) + 1e-12


def test_the_default_covers_a_sample_of_generated_problems(tmp_path):
    found = stress.run(Study(tmp_path), first=0, count=24)
    faults = {name: int(rows.sum()) for name, rows in stress.faults(found).items()}
    assert faults["Crashes"] == faults["Ignores a site's runs"] == 0
    assert faults["Covers under 0.5 with no warning"] <= 1
    assert 0.8 <= found.coverage.mean() <= 0.98


@pytest.mark.parametrize("seed", [2212, 2344, 6456, 6704, 6718, 100_249])
def test_a_fall_through_many_decades_neither_overflows_nor_hides_a_site(seed):
    found = stress.trial(seed)
    assert (found["response"], found["error"], found["ignored"]) == ("decay", "", False)


def test_each_fault_is_told_from_the_scores():
    found = pd.DataFrame(
        {
            "coverage": [np.nan, 0.9, 0.2, 0.2],
            "ignored": [None, True, False, False],
            "warned": [None, False, True, False],
        }
    )
    assert [np.flatnonzero(rows).tolist() for rows in stress.faults(found).values()] == [
        [0],
        [1],
        [3],
    ]
