import numpy as np

from gpsim.models.run_distribution.roots import guided_roots

ROOTS = np.array([-3, -1.5, 0.2, 1.9, 3])
ENDS = np.outer([-2, 2], np.ones(5))
EXPECTED = [-np.inf, -1.5, 0.2, 1.9, np.inf]


def rough(t, at):
    return t - ROOTS[at] + 0.15


def test_a_smooth_function_is_asked_only_a_few_times():
    asked = []

    def smooth(t, at):
        asked.extend(at)
        return np.sinh(t - ROOTS[at])

    np.testing.assert_allclose(guided_roots(smooth, rough, ENDS), EXPECTED, atol=1e-5)
    assert np.bincount(asked).max() <= 4


def test_a_jump_is_found_too():
    def jump(t, at):
        return np.where(t < ROOTS[at], -1.0, 1.0)

    np.testing.assert_allclose(guided_roots(jump, rough, ENDS), EXPECTED, atol=1e-8)
