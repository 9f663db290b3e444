"""Runs that mostly lie on an edge, and now and then jump far from it."""

import numpy as np
import pytest

import gpsim
from gpsim.models.bayesian.support import jump, unseen_mean
from gpsim.models.support import Support

X = np.arange(4.0)
LOSSES = np.array([[0, 0, 0, 0], [0, 0, 0, 6.5], [0, 0, 0.5, 3.5], [7, 8, 9, 10]])


def test_a_jump_is_the_usual_run_of_the_sites_that_mostly_lie_on_the_edge():
    runs = gpsim.Runs.from_arrays(X, LOSSES)
    usual = (0.75 * 6.5 + 0.5 * (0.5 + 3.5)) / (0.75 + 2 * 0.5)
    assert jump(runs, Support(0), 0.0) == pytest.approx(usual)
    whole = gpsim.Runs.from_arrays(X, 2 * LOSSES)
    assert jump(whole, Support(0, integer=True), 0.0) == 1


def test_one_unseen_run_is_set_against_all_those_on_the_edge():
    outcomes = (LOSSES > 0) * 1.0
    assert unseen_mean(gpsim.Runs.from_arrays(X, outcomes), 0.0, 1.0) == pytest.approx(1 / 9)
    assert unseen_mean(gpsim.Runs.from_arrays(X[1:], outcomes[1:]), 0.0, 1.0) == 0


@pytest.mark.parametrize("mirrored", [False, True])
def test_no_interval_rules_out_what_the_rule_of_three_allows(mirrored):
    x = np.linspace(0, 1, 12)
    failed = np.arange(20) < np.array([0, 0, 0, 0, 0, 0, 1, 4, 10, 16, 19, 19])[:, None]
    fit = gpsim.fit(gpsim.Runs.from_arrays(x, 1.0 * (failed ^ mirrored)), rng=0)
    found = fit.predict([0.0])
    bound = 1 - found.lower.item() if mirrored else found.upper.item()
    assert -np.log(0.05) / (~failed).sum() <= bound < 0.05
