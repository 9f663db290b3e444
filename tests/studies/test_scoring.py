from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from studies._harness import Study
from studies._problems import CASES
from studies._scoring import kept_score, score


class Counted:
    """A method whose interval is the range of the site means."""

    calls = 0

    def __call__(self, runs, x, rng):
        self.calls += 1
        values = np.quantile(runs.mean, [0.5, 0, 1])[:, None].repeat(len(x), axis=1)
        names = ("estimate", "lower", "upper")
        return xr.Dataset({name: ("point", each) for name, each in zip(names, values, strict=True)})


@pytest.fixture
def fits(tmp_path):
    """How many fits the scores take, once those of three macro-replications are kept."""

    def count(at_most=3, *, seed=0, label="range", reuse=True):
        study, method = Study(tmp_path, seed), Counted()
        found = kept_score(study, "Jump", {label: method}, at_most, reuse=reuse)
        fresh = score(study, "Jump", {label: Counted()}, at_most)
        xr.testing.assert_equal(found.interval_score, fresh.interval_score)
        return method.calls

    assert count() == 3
    return count


def test_kept_scores_are_reused_only_on_request(fits):
    assert [fits(), fits(2), fits(reuse=False)] == [0, 0, 3]


@pytest.mark.parametrize("change", [{"seed": 1}, {"label": "other"}, {"at_most": 4}])
def test_scores_that_were_not_kept_are_computed(fits, change):
    assert fits(**change) == change.get("at_most", 3)


def test_a_short_run_leaves_a_longer_ones_scores(fits):
    assert [fits(2, reuse=False), fits()] == [2, 0]


def test_a_changed_problem_is_scored_again(fits, monkeypatch):
    monkeypatch.setitem(CASES, "Jump", replace(CASES["Jump"], replications=6))
    assert [fits(), fits()] == [3, 0]
