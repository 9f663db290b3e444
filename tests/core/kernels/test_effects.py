from dataclasses import replace

import numpy as np
import pytest

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.covariance import Covariance, warped


def covariance(size=3, inputs=3):
    rng = np.random.default_rng(0)
    return Covariance(
        Kernel("gaussian"),
        rng.uniform(0.3, 1, (size, inputs)),
        rng.uniform(1, 2, size),
        warp=rng.normal(size=(size, inputs)),
        direction=rng.normal(size=(size, inputs)),
        effects=rng.random((size, inputs, 2)),
        interaction=rng.random(size),
    )


def spline(x):
    """Wahba's form, in Bernoulli polynomials, which holds on [0, 1]."""
    second, gap = x**2 - x + 1 / 6, abs(x[:, None] - x)
    return 360 * (np.outer(second, second) / 4 - (gap**4 - 2 * gap**3 + gap**2 - 1 / 30) / 24)


def test_the_kernel_is_its_formula():
    found, x = covariance(), np.random.default_rng(1).random((11, 3))
    for b in range(3):
        w = warped(x, found.warp[b])[0]
        gaps = w[:, None] - w
        r2 = ((gaps / found.length_scale[b]) ** 2).sum(axis=2) + (gaps @ found.direction[b]) ** 2
        e = [
            12 * s**2 * np.outer(w[:, j] - 0.5, w[:, j] - 0.5) + g**2 * spline(x[:, j])
            for j, (s, g) in enumerate(found.effects[b])
        ]
        pairs = e[0] * e[1] + e[0] * e[2] + e[1] * e[2]
        expected = found.variance[b] * np.exp(-r2 / 2) + sum(e) + found.interaction[b] ** 2 * pairs
        np.testing.assert_allclose(found(x, x)[b], expected, atol=1e-9)
        np.testing.assert_allclose(found.diagonal(x)[b], expected.diagonal(), atol=1e-9)


def test_beyond_the_range_it_is_a_covariance_whose_curves_go_on_straight():
    curve = replace(covariance(1, 1), variance=np.zeros(1), effects=np.array([[[0.0, 1.0]]]))
    x = np.linspace(-1, 2, 31)[:, None]
    assert np.linalg.eigvalsh(curve(x, x)[0]).min() > -1e-9
    beyond = curve(np.array([[0.3]]), x[20:])[0, 0]
    assert np.diff(beyond, 2) == pytest.approx(0, abs=1e-9)
    assert abs(np.diff(beyond)).min() > 0.1


def test_the_gradient_of_its_sums_matches_finite_differences():
    found, rng = covariance(), np.random.default_rng(1)
    sites, points = rng.random((9, 3)), rng.uniform(-0.3, 1.3, (10, 3))
    weights = rng.normal(size=(3, 9))
    steps = [
        found.sums(points + step, sites, weights) - found.sums(points - step, sites, weights)
        for step in 1e-6 * np.eye(3)
    ]
    expected = np.stack(steps, axis=2) / 2e-6
    np.testing.assert_allclose(found.gradient(points, sites, weights), expected, 1e-5, 1e-6)
