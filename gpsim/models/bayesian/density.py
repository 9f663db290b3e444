"""The compiled log posterior of the Bayesian model, and its gradient.

The PyMC model is the definition; a test holds the two equal.
"""

from math import exp, expm1, lgamma, log, log1p, pi, sqrt
from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.field import compiled, field_density
from gpsim.models.bayesian.scale import LEAST_POWER

SCALARS = ("amplitude", "smoothness", "power", "noise_exponent", "noise_amplitude")
PER_INPUT = ("length_scale", "warp", "noise_length_scale")
"""A parameter vector holds SCALARS, then PER_INPUT, then each site's log noise variance."""

_NOISE_KERNEL = Kernel("matern52").form[0]
_AMPLITUDE, _SMOOTHNESS, POWER, _EXPONENT, _NOISE_AMPLITUDE, _FIRST = range(6)


class Data(NamedTuple):
    """The runs and the model's constants. Outputs are sizes: see `scale.positive_frame`."""

    sites: Array  # (d, n), in the unit cube
    log_size: Array  # (n,), of the site means
    log_smooth_size: Array  # (n,), the same without each site's own noise, if any is shared
    replications: Array  # (n,); a run's variance over this is the mean's own, unshared one
    freedom: Array  # (n,), of the sample variances; 0 where one says nothing
    variance: Array  # (n,), the sample variances
    shared: Array  # (n, n), the covariance of the means' noise that sites share; or empty
    trend: Array  # (n, p), each term times the prior sd of its coefficient
    blocks: Array  # sites blocks[b]:blocks[b + 1] are independent of the rest
    constants: Array  # the fields of Constants


class Constants(NamedTuple):
    """The numbers that are not sampled."""

    kernel: float  # with `exponent`, its form
    exponent: float
    standardize: float  # 1 or 0
    floor: float  # added to the variance that standardises the outputs
    offset: float  # added to outputs that are not standardised
    noise_level: float  # the prior mean and sd of the overall log noise variance
    noise_level_sd: float
    site_sd: float  # how far a site's log noise variance strays from the smooth surface


@compiled
def log_likelihood(parameters: Array, data: Data, laplace: bool) -> tuple[float, Array]:
    """The log density of the runs and the sites' log noise, given the other parameters.

    Parameters are on their unconstrained scales. With `laplace`, the noise field's normalising
    constant is replaced by the one that integrating the field out would leave, so that a joint
    mode estimates its kernel without the usual bias towards a flat field.
    """
    kernel, exponent, standardize, floor, offset, level, level_sd, site_sd = data.constants
    d, n = data.sites.shape
    scales, warps, noise_scales, noises = _FIRST, _FIRST + d, _FIRST + 2 * d, _FIRST + 3 * d
    smoothness, share = _logistic(parameters[_SMOOTHNESS]), _logistic(parameters[POWER])
    power = max(share, LEAST_POWER)
    total, gradient = 0.0, np.zeros(len(parameters))

    scaled, noise_scaled, bend = np.empty((d, n)), np.empty((d, n)), np.empty((d, n))
    for k in range(d):
        inverse, noise_inverse = exp(-parameters[scales + k]), exp(-parameters[noise_scales + k])
        _warp(data.sites[k], parameters[warps + k], scaled[k], bend[k])
        for i in range(n):
            noise_scaled[k, i] = scaled[k, i] * noise_inverse
            scaled[k, i] *= inverse

    # The transformed means, standardised; `rate` is their derivative by the power.
    value, rate = np.empty(n), np.empty(n)
    for i in range(n):
        value[i] = expm1(power * data.log_size[i]) / power
        rate[i] = ((1 + power * value[i]) * data.log_size[i] - value[i]) / power
    spread, log_spread_rate = 1.0, 0.0
    if standardize:
        centre, centre_rate, squares = value.mean(), rate.mean(), 0.0
        for i in range(n):
            value[i] -= centre
            rate[i] -= centre_rate
            squares += value[i] ** 2
            log_spread_rate += value[i] * rate[i]
        spread = sqrt(squares / n + floor)
        log_spread_rate /= n * spread**2
    else:
        value += offset
    total -= n * log(spread)  # The Jacobian; the sizes' logarithms sum to zero.
    by_power = -n * log_spread_rate

    # The delta method: a mean's variance on the new scale, and the bias that curvature adds.
    noise_sd, gain, bias, residual = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    # Noise that is constant on the new scale grows as the response to the power 2(1 − power).
    slope = 2 * (1 - power) + parameters[_EXPONENT]
    for i in range(n):
        log_noise, log_size = parameters[noises + i], data.log_size[i]
        noise_sd[i] = exp(log_noise / 2 + (power - 1) * log_size) / (
            sqrt(data.replications[i]) * spread
        )
        gain[i] = exp((power - 1) * data.log_smooth_size[i]) / spread
        bias[i] = noise_sd[i] ** 2 * spread * exp(-power * log_size) / 2
        value[i] = value[i] / spread + (1 - power) * bias[i]
        residual[i] = log_noise - level - slope * log_size
        if data.freedom[i] > 0:  # A sample variance is the true one times χ² / freedom.
            shape = data.freedom[i] / 2
            gamma = shape * data.variance[i] * exp(-log_noise)
            total += shape * log(gamma) - gamma - lgamma(shape) - log(data.variance[i])
            gradient[noises + i] += gamma - shape

    variance = exp(2 * parameters[_AMPLITUDE])
    noise_variance = exp(2 * parameters[_NOISE_AMPLITUDE])
    # Not a literal, for which Numba would compile the field's density a second time.
    noise_form, independent = (_NOISE_KERNEL + 0 * d, 1.0), np.empty((0, 0))
    for block in range(len(data.blocks) - 1):
        a, b = data.blocks[block], data.blocks[block + 1]
        here = _part(scaled, 0, d, a, b)
        shared = _part(data.shared, a, b, a, b) if data.shared.size else independent
        density, by_sites, by_value, by_noise, by_gain, by_variance, by_smoothness = field_density(
            here, value[a:b], variance, (int(kernel), exponent), smoothness,
            data.trend[a:b], noise_sd[a:b], shared, gain[a:b], 1.0,
        )  # fmt: skip
        total += density
        gradient[_AMPLITUDE] += 2 * by_variance
        gradient[_SMOOTHNESS] += by_smoothness * smoothness * (1 - smoothness)
        _pull_back(by_sites, here, bend, a, parameters, scales, warps, gradient)
        for i in range(a, b):
            log_size, shift = data.log_size[i], (1 - power) * bias[i]
            gradient[noises + i] += by_noise[i - a] + by_value[i - a] * shift
            by_power += 2 * by_noise[i - a] * (log_size - log_spread_rate)
            by_power += 2 * by_gain[i - a] * (data.log_smooth_size[i] - log_spread_rate)
            moved = rate[i] / spread - value[i] * log_spread_rate + shift * log_size - bias[i]
            by_power += by_value[i - a] * moved

        here, field = _part(noise_scaled, 0, d, a, b), residual[a:b]
        constant, stray = np.full((b - a, 1), level_sd), np.full(b - a, site_sd)
        for term in range(1 + laplace):
            if term == 1:  # Only the determinant, with what the runs leave unknown added.
                field = np.zeros(b - a)
                for i in range(a, b):
                    stray[i - a] = sqrt(site_sd**2 + 2 / (data.freedom[i] + 0.8))
            density, by_sites, by_field, _, _, by_variance, _ = field_density(
                here, field, noise_variance, noise_form, 0.0,
                constant, stray, independent, stray, 1.0 * (term == laplace),
            )  # fmt: skip
            total += density
            gradient[_NOISE_AMPLITUDE] += 2 * by_variance
            _pull_back(by_sites, here, bend, a, parameters, noise_scales, warps, gradient)
            for i in range(a, b):
                gradient[noises + i] += by_field[i - a]
                gradient[_EXPONENT] -= by_field[i - a] * data.log_size[i]
                by_power += 2 * by_field[i - a] * data.log_size[i]

    gradient[POWER] = by_power * share * (1 - share) * (share > LEAST_POWER)
    return total, gradient


@compiled
def log_posterior(free: Array, prior: Array, data: Data, laplace: bool) -> tuple[float, Array]:
    """The log posterior of the parameters that are not fixed, and its gradient.

    `prior` (2, ·) holds the mean and sd of each parameter before the log noises; one with an sd
    of 0 is fixed at its mean, and `free` leaves it out.
    """
    parameters = np.empty(prior.shape[1] + len(data.replications))
    position, log_prior, gradient = np.empty(len(free), np.int64), 0.0, np.zeros(len(free))
    taken = 0
    for i in range(len(parameters)):
        if i < prior.shape[1] and prior[1, i] == 0:
            parameters[i] = prior[0, i]
            continue
        parameters[i], position[taken] = free[taken], i
        if i < prior.shape[1]:
            score = (free[taken] - prior[0, i]) / prior[1, i]
            log_prior -= (score**2 + log(2 * pi)) / 2 + log(prior[1, i])
            gradient[taken] = -score / prior[1, i]
        taken += 1
    total, by_parameters = log_likelihood(parameters, data, laplace)
    for j in range(taken):
        gradient[j] += by_parameters[position[j]]
    return total + log_prior, gradient


@compiled
def _logistic(logit: float) -> float:
    return 1 / (1 + exp(-logit))


@compiled
def _warp(x: Array, warp: float, warped: Array, by_warp: Array) -> None:
    """`kernels.warped` on [0, 1], and its derivative by the warp."""
    growth = expm1(warp)
    for i in range(len(x)):
        if abs(warp) < 1e-6:
            by_warp[i] = x[i] * (1 - x[i]) / 2
            warped[i] = x[i] + warp * by_warp[i]
        else:
            warped[i] = log1p(growth * x[i]) / warp
            by_warp[i] = ((1 + growth) * x[i] / (1 + growth * x[i]) - warped[i]) / warp


@compiled
def _part(matrix: Array, top: int, bottom: int, left: int, right: int) -> Array:
    return matrix if right - left == matrix.shape[1] else matrix[top:bottom, left:right].copy()


@compiled
def _pull_back(
    by_sites: Array,
    scaled: Array,
    bend: Array,
    first: int,
    parameters: Array,
    scales: int,
    warps: int,
    gradient: Array,
) -> None:
    """Carry a derivative by the scaled sites on to the log length scales and the warps."""
    for k in range(len(scaled)):
        inverse = exp(-parameters[scales + k])
        for i in range(scaled.shape[1]):
            gradient[scales + k] -= by_sites[k, i] * scaled[k, i]
            gradient[warps + k] += by_sites[k, i] * bend[k, first + i] * inverse
