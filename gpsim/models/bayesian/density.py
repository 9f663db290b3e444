"""The compiled log posterior of the parameters, with both Gaussian processes integrated out.

The integration is Laplace's: about the fitted means and noise, the likelihood is that of normal
*working values* (see `scoring`), so each process has the marginal likelihood of kriging.
"""

from math import exp, expm1, log, log1p, sqrt
from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.field import compiled, field_density
from gpsim.models.bayesian.priors import CONSTANT_SD, NOISE_LEVEL_SD, SCALARS

_NOISE_KERNEL = Kernel("matern52").form[0]
_AMPLITUDE, _SMOOTHNESS, _ROUGHNESS, _TREND_AMPLITUDE, POWER = range(5)
_LEVEL, _EXPONENT, _NOISE_AMPLITUDE, _KURTOSIS = range(5, len(SCALARS))
_FIRST = len(SCALARS)


class Data(NamedTuple):
    """All that the density needs besides the parameters."""

    sites: Array  # (d, n), in the unit cube
    link: Array  # (2, n, terms): Chebyshev series in the power, of working values and log slopes
    columns: Array  # (·, n), the fields of Columns
    shared: Array  # (n, n), the covariance of the means' noise that sites share; or empty
    trend: Array  # (n, n), the products of the trend's terms, less the constant
    kernel: Array  # its form


class Columns(NamedTuple):
    """A value for each site. Variances are those of its mean, and not of one run."""

    log_variance: Array  # less the noise level
    least_variance: Array
    sample_variance: Array
    shape: Array  # half the degrees of freedom of that
    noise_value: Array  # the working value of the noise
    log_base: Array  # what the noise's exponent multiplies
    noise_variance: Array  # of `noise_value`, were there no excess kurtosis
    by_kurtosis: Array  # what a unit of excess kurtosis adds to that


@compiled
def log_likelihood(parameters: Array, data: Data) -> tuple[float, Array]:
    """The log likelihood of parameters on their unconstrained scales, and its gradient."""
    gradient = np.zeros(len(parameters))
    total = _response(parameters, data, gradient) + _noise(parameters, data, gradient)
    return total, gradient


@compiled
def _response(parameters: Array, data: Data, gradient: Array) -> float:
    """The part of the site means, and that of the sample variances in the noise's level."""
    log_variance, least = data.columns[0], data.columns[1]
    sample_variance, shape = data.columns[2], data.columns[3]
    d, n = data.sites.shape
    scales, warps = _FIRST, _FIRST + d
    smoothness, roughness = _logistic(parameters[_SMOOTHNESS]), _logistic(parameters[_ROUGHNESS])
    power = _logistic(parameters[POWER])

    scaled, bend = np.empty((d, n)), np.empty((d, n))
    for k in range(d):
        _warp(data.sites[k], parameters[warps + k], scaled[k], bend[k])
        inverse = exp(-parameters[scales + k])
        for i in range(n):
            scaled[k, i] *= inverse
            bend[k, i] *= inverse

    link = _series(data.link, power)
    variance, share, gain, noise_sd = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):  # `Family.variance`, and the share of it that the level moves.
        own = exp(parameters[_LEVEL] + log_variance[i])
        share[i] = 1 / (1 + (least[i] / own) ** 4)
        variance[i], gain[i] = own / sqrt(sqrt(share[i])), exp(link[0, 1, i])
        noise_sd[i] = sqrt(variance[i]) * gain[i]

    form = int(data.kernel[0]), data.kernel[1]
    blend = np.array([smoothness, roughness])
    total, by_scaled, by_value, by_noise, by_gain, by_scalars = field_density(
        scaled, link[0, 0], exp(2 * parameters[_AMPLITUDE]), form, blend,
        data.trend, CONSTANT_SD**2, exp(2 * parameters[_TREND_AMPLITUDE]),
        noise_sd, data.shared, gain,
    )  # fmt: skip
    gradient[_AMPLITUDE] = 2 * by_scalars[0]
    gradient[_SMOOTHNESS] = by_scalars[1] * smoothness * (1 - smoothness)
    gradient[_ROUGHNESS] = by_scalars[2] * roughness * (1 - roughness)
    gradient[_TREND_AMPLITUDE] = 2 * by_scalars[3]
    for k in range(d):
        for i in range(n):
            gradient[scales + k] -= by_scaled[k, i] * scaled[k, i]
            gradient[warps + k] += by_scaled[k, i] * bend[k, i]

    by_power = 0.0
    for i in range(n):  # The log slopes are the Jacobian from working values to site means.
        ratio = sample_variance[i] / variance[i]
        total += link[0, 1, i] - shape[i] * (log(variance[i]) + ratio)
        gradient[_LEVEL] += (by_noise[i] + shape[i] * (ratio - 1)) * share[i]
        by_log_slope = 1 + 2 * (by_noise[i] + by_gain[i])
        by_power += by_value[i] * link[1, 0, i] + by_log_slope * link[1, 1, i]
    gradient[POWER] += by_power * power * (1 - power)
    return total


@compiled
def _noise(parameters: Array, data: Data, gradient: Array) -> float:
    """The part that tells how the noise varies. A wide constant keeps it from telling the level."""
    value, log_base = data.columns[4], data.columns[5]
    variance, by_kurtosis = data.columns[6], data.columns[7]
    d, n = data.sites.shape
    scales = _FIRST + 2 * d
    power, kurtosis = _logistic(parameters[POWER]), exp(parameters[_KURTOSIS])

    scaled, residual, sd = np.empty((d, n)), np.empty(n), np.empty(n)
    for k in range(d):
        inverse = exp(-parameters[scales + k])
        for i in range(n):
            scaled[k, i] = data.sites[k, i] * inverse
    for i in range(n):
        residual[i] = value[i] - (2 * (1 - power) + parameters[_EXPONENT]) * log_base[i]
        sd[i] = sqrt(variance[i] + kurtosis * by_kurtosis[i])

    # Not a literal, for which Numba would compile the field's density a second time.
    form, none = (_NOISE_KERNEL + 0 * d, 1.0), np.empty((0, 0))
    total, by_scaled, by_value, by_noise, _, by_scalars = field_density(
        scaled, residual, exp(2 * parameters[_NOISE_AMPLITUDE]), form, np.zeros(2),
        none, NOISE_LEVEL_SD**2, 0.0, sd, none, sd,
    )  # fmt: skip
    gradient[_NOISE_AMPLITUDE] = 2 * by_scalars[0]
    for i in range(n):
        gradient[_KURTOSIS] += by_noise[i] * kurtosis * by_kurtosis[i] / sd[i] ** 2
        gradient[_EXPONENT] -= by_value[i] * log_base[i]
        for k in range(d):
            gradient[scales + k] -= by_scaled[k, i] * scaled[k, i]
    gradient[POWER] -= 2 * gradient[_EXPONENT] * power * (1 - power)
    return total


@compiled
def log_posterior(free: Array, prior: Array, data: Data, weight: float) -> tuple[float, Array]:
    """The log likelihood, plus `weight` times the log prior, and the gradient by `free`.

    `prior` (3, ·) holds each parameter's mean, its sd and its position in `free`. Parameters may
    share a position, and one at −1 is fixed at its mean.
    """
    parameters = prior[0].copy()
    for i in range(len(parameters)):
        if prior[2, i] >= 0:
            parameters[i] = free[int(prior[2, i])]
    total, by_parameters = log_likelihood(parameters, data)
    gradient, seen = np.zeros(len(free)), -1
    for i in range(len(parameters)):
        at = int(prior[2, i])
        if at > seen:
            seen = at
            score = (free[at] - prior[0, i]) / prior[1, i]
            total -= weight * score**2 / 2
            gradient[at] -= weight * score / prior[1, i]
        if at >= 0:
            gradient[at] += by_parameters[i]
    return total, gradient


@compiled
def _series(coefficients: Array, power: float) -> Array:
    """Chebyshev series (2, n, terms) on [0, 1] at the power, and their derivatives: (2, 2, n)."""
    terms, x = coefficients.shape[2], 2 * power - 1
    value, slope = np.ones(terms), np.zeros(terms)
    value[1], slope[1] = x, 2
    for k in range(2, terms):
        value[k] = 2 * x * value[k - 1] - value[k - 2]
        slope[k] = 2 * x * slope[k - 1] - slope[k - 2] + 4 * value[k - 1]
    result = np.empty((2, 2, coefficients.shape[1]))
    for part in range(2):
        for i in range(coefficients.shape[1]):
            total = total_slope = 0.0
            for k in range(terms):
                total += coefficients[part, i, k] * value[k]
                total_slope += coefficients[part, i, k] * slope[k]
            result[0, part, i], result[1, part, i] = total, total_slope
    return result


@compiled
def _logistic(logit: float) -> float:
    return 1 / (1 + exp(-logit))


@compiled
def _warp(x: Array, warp: float, warped: Array, by_warp: Array) -> None:
    """`covariance.warped` on [0, 1], and its derivative by the warp."""
    growth = expm1(warp)
    for i in range(len(x)):
        if abs(warp) < 1e-6:
            by_warp[i] = x[i] * (1 - x[i]) / 2
            warped[i] = x[i] + warp * by_warp[i]
        else:
            warped[i] = log1p(growth * x[i]) / warp
            by_warp[i] = ((1 + growth) * x[i] / (1 + growth * x[i]) - warped[i]) / warp
