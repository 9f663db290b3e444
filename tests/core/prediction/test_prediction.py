from dataclasses import replace

import numpy as np
import pytest
from numba import config

from gpsim.core.kernels.catalogue import KERNELS, Kernel
from gpsim.core.kernels.covariance import Covariance, warped
from gpsim.core.prediction import approximate as approximation
from gpsim.core.prediction.conditioning import condition
from gpsim.core.prediction.exact import Predictor
from gpsim.core.trends import Monomials

POINTS = np.random.default_rng(1).random((11, 2))


def batch(kernel="matern52", *, count=14, size=3, common=False, precision=0.0, approximate=False):
    """Every member has its own parameters, warp, blend, noise and outputs."""
    rng = np.random.default_rng(0)
    scales, variance = rng.uniform(0.2, 0.5, (size, 2)), rng.uniform(1, 2, size)
    bends = rng.normal(size=(size, 2)), rng.random((size, 2)) * (np.arange(size) > 0)[:, None]
    sites, noise = rng.random((count, 2)), rng.uniform(0.01, 0.1, (size, count))
    return condition(
        Covariance(Kernel(kernel), scales, variance, *bends),
        sites,
        Monomials(1),
        rng.normal(size=(size, count)),
        noise[..., None] * np.eye(count) + 0.03 if common else noise,
        precision,
        approximate=approximate,
    )


@pytest.fixture
def coarse(monkeypatch):
    """An approximation with several cells, and few enough inducing sites to be inexact."""
    monkeypatch.setattr(approximation, "_INDUCING_SITES", 8)
    monkeypatch.setattr(approximation, "_CELL_SITES", 12)
    return batch(count=40, approximate=True)


@pytest.mark.parametrize(("common", "precision"), [(False, 0.0), (True, 0.5)])
@pytest.mark.parametrize("kernel", KERNELS)
def test_each_member_agrees_with_the_reference(reference, kernel, common, precision):
    found = batch(kernel, common=common, precision=precision)
    covariance, n = found.covariance, len(found.sites)
    for b, (share, roughness) in enumerate(covariance.blend):
        x = warped(np.r_[found.sites, POINTS], covariance.warp[b])[0]
        own, smooth = (
            reference.correlation(name, x, x, covariance.length_scale[b])
            for name in (kernel, "gaussian")
        )
        rough = reference.correlation("matern52", x, x, covariance.length_scale[b] / 5)
        blend = (1 - roughness) * ((1 - share) * own + share * smooth) + roughness * rough
        k = covariance.variance[b] * blend
        total = k[:n, :n] + (found.noise[b] if common else np.diag(found.noise[b]))
        bases = found.trend(found.sites), found.trend(POINTS)
        mean, error = reference.kriging(
            total, k[:n, n:], k[n:, n:], *bases, found.outputs[b], precision
        )
        np.testing.assert_allclose(found.mean(POINTS)[b], mean)
        np.testing.assert_allclose(np.array(found.moments(POINTS))[:, b], [mean, error.diagonal()])
        np.testing.assert_allclose(found.error_covariance(POINTS, POINTS[:4])[b], error[:, :4])
        np.testing.assert_allclose(found.error_covariance(POINTS[:4], POINTS)[b], error[:4])
        np.testing.assert_allclose(found.error_covariance(POINTS, POINTS)[b], error)


def known_mean(sites, outputs, noise, variance=2.0):
    """The moments at the origin, with a mean known to be zero, as in the paper's examples."""
    covariance = Covariance(Kernel("gaussian"), np.ones((1, sites.shape[1])), np.array([variance]))
    found = Predictor(covariance, sites, Monomials(0), outputs[None], noise[None], 1e20)
    return [each.item() for each in found.moments(np.zeros((1, sites.shape[1])))]


@pytest.mark.parametrize("rho", [-0.5, 0, 0.8])
def test_equations_9_and_10_of_the_2008_paper(rho):
    tau2, v, n, outputs = 2.0, 3.0, 10, np.array([1.0, 2.5])
    r0, r12 = np.exp(-(0.4**2) / 2), np.exp(-(0.8**2) / 2)
    found = known_mean(np.array([[-0.4], [0.4]]), outputs, v / n * np.array([[1, rho], [rho, 1]]))
    gain = 2 * tau2 * r0 / ((1 + r12) * tau2 + (1 + rho) * v / n)
    assert found == pytest.approx([gain * outputs.mean(), tau2 * (1 - gain * r0)])


@pytest.mark.parametrize("k", [2, 5, 12])
def test_equation_14_of_the_2008_paper(k):
    tau2, v, n = 2.0, 3.0, 10
    r0, r = np.exp(-(0.7**2) / 2), np.exp(-(0.7**2))  # A site on each axis: all equally far apart.
    error = known_mean(0.7 * np.eye(k), np.zeros(k), np.full(k, v / n))[1]
    assert error == pytest.approx(tau2 * (1 - k * r0**2 / (1 + (k - 1) * r + v / tau2 / n)))


@pytest.mark.parametrize("kernel", KERNELS)
def test_slopes_agree_with_finite_differences(reference, kernel):
    found = batch(kernel)
    expected = reference.differences(found.mean, POINTS)
    np.testing.assert_allclose(found.gradient(POINTS), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("precision", [0.0, 2.0])
def test_leave_one_out_agrees_with_leaving_each_out(precision):
    whole = batch(precision=precision)
    found = np.array(whole.leave_one_out())
    for i, site in enumerate(whole.sites):
        kept = np.arange(len(whole.sites)) != i
        rest = replace(
            whole,
            sites=whole.sites[kept],
            outputs=whole.outputs[:, kept],
            noise=whole.noise[:, kept],
        )
        mean, error = np.array(rest.moments(site[None]))[..., 0]
        np.testing.assert_allclose(found[..., i], [mean, error + whole.noise[:, i]])


@pytest.mark.parametrize("size", [1, 9])
def test_threads_change_no_bit(monkeypatch, size):
    found, points, results = (
        batch(size=size),
        np.random.default_rng(0).random((120_003 // size, 2)),
        [],
    )
    for threads in (1, 3):
        monkeypatch.setattr(config, "NUMBA_NUM_THREADS", threads)
        results.append([*found.moments(points), found.mean(points)])
    np.testing.assert_array_equal(*results)


def test_the_approximation_is_exact_kriging_under_its_own_covariance(reference, coarse):
    member, n = coarse._members[1], len(coarse.sites)
    x, same = np.r_[coarse.sites, POINTS], np.zeros((n + 11, n + 11), bool)
    for inside in member.cells.sort(x):
        same[np.ix_(inside, inside)] = True
    assert same.mean() < 0.4
    cross = member.covariance(x, member.inducing)[0]
    shared = cross @ np.linalg.solve(
        member.covariance(member.inducing, member.inducing)[0], cross.T
    )
    k = np.where(same, member.covariance(x, x)[0], shared)
    total, basis, outputs = k[:n, :n] + np.diag(coarse.noise[1]), coarse.trend(x), coarse.outputs[1]
    mean, error = reference.kriging(total, k[:n, n:], k[n:, n:], basis[:n], basis[n:], outputs)
    np.testing.assert_allclose(
        np.array(coarse.moments(POINTS))[:, 1], [mean, error.diagonal()], atol=1e-5
    )
    np.testing.assert_allclose(
        coarse.error_covariance(POINTS, POINTS[:4])[1], error[:, :4], atol=1e-5
    )
    first = reference.kriging(
        total[1:, 1:], total[1:, :1], total[:1, :1], basis[1:n], basis[:1], outputs[1:]
    )
    np.testing.assert_allclose(
        np.array(coarse.leave_one_out())[:, 1, 0], [each.item() for each in first], atol=1e-5
    )


def test_the_approximation_has_the_slopes_of_its_mean(reference, coarse):
    expected = reference.differences(coarse.mean, POINTS)
    np.testing.assert_allclose(coarse.gradient(POINTS), expected, rtol=1e-5, atol=1e-6)


def test_the_approximation_interpolates_without_noise(coarse):
    mean, error = replace(coarse, noise=np.zeros((1, 40))).moments(coarse.sites)
    np.testing.assert_allclose(mean, coarse.outputs, atol=1e-6)
    assert error.max() < 1e-9


def test_the_approximation_is_close_at_its_real_size():
    near = batch(count=900, size=1, precision=0.5, approximate=True)
    exact = Predictor(near.covariance, near.sites, near.trend, near.outputs, near.noise, 0.5)
    np.testing.assert_allclose(near.moments(POINTS)[1], exact.moments(POINTS)[1], rtol=0.02)
    np.testing.assert_allclose(near.mean(POINTS), exact.mean(POINTS), atol=0.02)
    np.testing.assert_allclose(near.coefficients, exact.coefficients, atol=0.02)
