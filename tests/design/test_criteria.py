import numpy as np
import pytest
from scipy.stats import norm

from gpsim.design.criteria import improvement, knowledge_gradient, side_variance

Z = norm.ppf((np.arange(100_000) + 0.5) / 100_000)


@pytest.mark.parametrize(("gap", "sd"), [(0, 1), (-1, 2), (3, 0.5), (2, 0), (-2, 0), (0, 0)])
def test_improvement_is_its_integral(gap, sd):
    found = improvement(np.array(float(gap)), np.array(float(sd)))
    assert found == pytest.approx((gap + sd * Z).clip(min=0).mean(), abs=1e-4)


def test_knowledge_gradient_is_just_under_its_integral():
    rng = np.random.default_rng(0)
    mean, shift = rng.normal(size=30), rng.normal(size=(8, 30))
    exact = np.array([mean.min() - (mean + np.outer(Z, row)).min(axis=1).mean() for row in shift])
    found = knowledge_gradient(mean, shift)
    assert found == pytest.approx(exact, rel=0.02)
    assert (found <= exact + 1e-4).all()


def test_runs_that_move_every_estimate_alike_are_worthless():
    assert knowledge_gradient(np.arange(4.0), np.ones((1, 4))) == 0


@pytest.mark.parametrize(("score", "explained"), [(0, 0), (1.2, 0), (0.5, 0.3), (-2, 0.9)])
def test_side_variance_is_its_integral(score, explained):
    chance = norm.cdf((score + np.sqrt(explained) * Z) / np.sqrt(1 - explained))
    found = side_variance(np.array(score), np.array(explained))
    assert found == pytest.approx((chance * (1 - chance)).mean(), abs=1e-5)
