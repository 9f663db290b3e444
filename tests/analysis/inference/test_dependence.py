import numpy as np
import pytest
from scipy import integrate, stats

from gpsim.analysis.inference.dependence import log_shared_scale, normal_scores
from gpsim.models.forecast import Chances


def test_a_scale_that_rows_share_is_integrated_out():
    scores = 1.3 * np.random.default_rng(0).standard_normal(20)

    def density(shift):
        return stats.norm(0, 0.3).pdf(shift) * stats.norm(0, np.exp(shift / 2)).pdf(scores).prod()

    exact = np.log(integrate.quad(density, -2, 2, epsabs=0)[0]) - stats.norm.logpdf(scores).sum()
    found = log_shared_scale(scores[None, :, None], np.ones((1, 20, 1)), np.full((1, 1), 0.3))
    assert found.item() == pytest.approx(exact, abs=0.01)


def test_an_intervals_score_is_that_of_a_truncated_normal():
    below, within = np.array([0, 0.2, 0.9]), np.array([0.5, 0.7, 0.1])
    mean, worth = normal_scores(Chances(below, np.log(within), *np.zeros((3, 3))))
    truncated = stats.truncnorm(*stats.norm.ppf([below, below + within]))
    np.testing.assert_allclose([mean, worth**2], [truncated.mean(), 1 - truncated.var()], 1e-6)
