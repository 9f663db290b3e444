"""The compiled log posterior of the parameters, with both Gaussian processes integrated out.

The integration is Laplace's: about the fitted means and noise, the likelihood is that of normal
*working values* (see `scoring`), so each process has the marginal likelihood of kriging.
"""

from math import cosh, exp, expm1, log, log1p, sinh, sqrt
from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.kernels.effects import LINE
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.panels import panel_count, rows_in
from gpsim.core.numerics.simd import (
    WIDTH,
    aligned_zeros,
    as_vectors,
    compact,
    entry,
    in_lanes,
    inlined,
    inner,
    lane_sum,
    splat,
)
from gpsim.models.bayesian.effects import Effects, add_effects, differentiate_effects
from gpsim.models.bayesian.field import (
    Field,
    add_noise,
    correlations,
    diagonal,
    differentiate,
    log_density,
    pull_along_ridge,
)
from gpsim.models.bayesian.priors import CONSTANT_SD, NOISE_LEVEL_SD, PER_INPUT, SCALARS

NOISE_KERNEL = Kernel("matern52").form
_AMPLITUDE, _SMOOTHNESS, _ROUGHNESS, _TREND_AMPLITUDE, POWER = range(5)
_LEVEL, _EXPONENT, _NOISE_AMPLITUDE, _KURTOSIS, _INTERACTION, _RIDGE = range(5, len(SCALARS))
_LENGTH_SCALE, _WARP, _NOISE_LENGTH_SCALE, _EFFECT, _CURVATURE, _DIRECTION = range(len(PER_INPUT))
_FIRST = len(SCALARS)


class Data(NamedTuple):
    """All that the density needs besides the parameters."""

    sites: Array  # (d, n), in the unit cube
    splines: Array  # (d, 4, n padded to whole panels): their `spline_terms`
    link: Array  # (2, panels, terms, WIDTH): Chebyshev series of working values and log slopes
    columns: Array  # (·, n), the fields of Columns
    shared: Array  # (n, n), the covariance of the means' noise that sites share; or empty
    trend: Array  # Panels of the products of the trend's terms, less the constant.
    kernel: tuple[int, float]  # its form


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


class Workspace(NamedTuple):
    """One thread's working arrays."""

    field: Field
    effects: Effects
    warped: Array  # (2, d, sites): the sites after the warp, and their derivatives by it
    parameters: Array  # Every one, on its unconstrained scale...
    gradient: Array  # ...and the log likelihood's derivatives by them.
    link: Array  # (2, 2, sites): the series at the power, and their derivatives by it
    noise: Array  # (3, sites): each mean's variance, the share that the level moves, and its gain

    @classmethod
    def for_sites(cls, count: int, dimensions: int) -> "Workspace":
        """It serves fewer sites too."""
        parameters, gradient = np.zeros((2, _FIRST + len(PER_INPUT) * dimensions))
        link = aligned_zeros(2, 2, panel_count(count)).reshape(2, 2, -1)
        field, effects = Field.for_sites(count, dimensions), Effects.for_sites(count, dimensions)
        warped = np.zeros((2, dimensions, count))
        return cls(field, effects, warped, parameters, gradient, link, np.zeros((3, count)))


@entry
def log_posterior(
    free: Array, prior: Array, data: Data, weight: float, stretched: bool, work: Workspace,
    gradient: Array,
) -> float:  # fmt: skip
    """The log likelihood, plus `weight` times the log prior. It fills the gradient by `free`.

    `prior` (3, ·) holds each parameter's mean, its sd and its position in `free`. Parameters may
    share a position, and one at −1 is fixed at its mean. If `stretched`, `free` holds the arcsinh
    of the power's logit.
    """
    compact()
    parameters, power = work.parameters, int(prior[2, POWER]) if stretched else -1
    for i in range(prior.shape[1]):
        parameters[i] = free[int(prior[2, i])] if prior[2, i] >= 0 else prior[0, i]
    if power >= 0:
        parameters[POWER] = sinh(free[power])
    total, seen = _response(data, work) + _noise(data, work), -1
    for i in range(prior.shape[1]):
        at = int(prior[2, i])
        if at > seen:
            seen = at
            score = (parameters[i] - prior[0, i]) / prior[1, i]
            total -= weight * score**2 / 2
            gradient[at] = -weight * score / prior[1, i]
        if at >= 0:
            gradient[at] += work.gradient[i]
    if power >= 0:
        slope = cosh(free[power])
        total += log(slope)
        gradient[power] = gradient[power] * slope + parameters[POWER] / slope
    return total


@inner
def _response(data: Data, work: Workspace) -> float:
    """The part of the site means, and that of the sample variances in the noise's level."""
    compact()
    field, effects, _, parameters, gradient, link, noise = work
    log_variance, least = data.columns[0], data.columns[1]
    sample_variance, shape = data.columns[2], data.columns[3]
    variance, share, gain = noise[0], noise[1], noise[2]
    n, interaction = data.sites.shape[1], exp(2 * parameters[_INTERACTION])
    smoothness, roughness = _logistic(parameters[_SMOOTHNESS]), _logistic(parameters[_ROUGHNESS])
    amplitude, weight = exp(2 * parameters[_AMPLITUDE]), exp(2 * parameters[_TREND_AMPLITUDE])
    power, matrix, trend = _logistic(parameters[POWER]), as_vectors(field.matrix), data.trend

    _place_sites(data.sites, work)
    correlations(field, n, data.kernel, smoothness, roughness, amplitude, CONSTANT_SD**2)
    add_effects(effects, data.splines, n, interaction, field.matrix)
    for panel in range(len(trend)):
        for i in range(rows_in(panel, n)):
            matrix[panel, i] += weight * as_vectors(trend)[panel, i]
    _series(data.link, power, link)
    for i in range(n):  # `Family.variance`, and the share of it that the level moves.
        own = exp(parameters[_LEVEL] + log_variance[i])
        share[i] = 1 / (1 + (least[i] / own) ** 4)
        variance[i], gain[i] = own / sqrt(sqrt(share[i])), exp(link[0, 1, i])
        field.values[i] = link[0, 0, i]
        add_noise(field, i, variance[i] * gain[i] ** 2)
    for j in range(len(data.shared)):
        for i in range(rows_in(j // WIDTH, n)):
            field.matrix[j // WIDTH, i, j % WIDTH] += data.shared[j, i] * gain[i] * gain[j]

    total = log_density(field, n)
    by_amplitude, by_smoothness, by_roughness = differentiate(field, n, amplitude)
    by_weight, by_level, by_power = splat(0.0), 0.0, 0.0
    for panel in range((n - 1) // WIDTH + 1):
        for i in range(rows_in(panel, n)):
            by_weight += matrix[panel, i] * as_vectors(trend)[panel, i]
    for i in range(n):  # The log slopes are the Jacobian from working values to site means.
        ratio = sample_variance[i] / variance[i]
        by_noise = diagonal(field, i) * variance[i] * gain[i] ** 2
        total += link[0, 1, i] - shape[i] * (log(variance[i]) + ratio)
        by_level += (by_noise + shape[i] * (ratio - 1)) * share[i]
        by_power += (1 + 2 * by_noise) * link[1, 1, i] - field.weights[i] * link[1, 0, i]
    for j in range(len(data.shared)):
        for i in range(rows_in(j // WIDTH, n)):
            pull = field.matrix[j // WIDTH, i, j % WIDTH] * data.shared[j, i] * gain[i] * gain[j]
            by_power += pull * (link[1, 1, i] + link[1, 1, j])

    gradient[_AMPLITUDE] = 2 * by_amplitude
    gradient[_SMOOTHNESS] = by_smoothness * smoothness * (1 - smoothness)
    gradient[_ROUGHNESS] = by_roughness * roughness * (1 - roughness)
    gradient[_TREND_AMPLITUDE] = 2 * weight * lane_sum(by_weight)
    gradient[POWER], gradient[_LEVEL] = by_power * power * (1 - power), by_level
    by_interaction = differentiate_effects(effects, data.splines, n, interaction, field.matrix)
    gradient[_INTERACTION] = by_interaction
    _differentiate_places(n, amplitude, work)
    return total


@inner
def _place_sites(sites: Array, work: Workspace) -> None:
    """Set the sites in the response's field and in its effects."""
    compact()
    (d, n), parameters, warped = sites.shape, work.parameters, work.warped
    scaled, lines = work.field.scaled, work.effects.lines
    across = sqrt(_logistic(-parameters[_RIDGE]))
    for i in range(n):
        scaled[0, d, i] = 0.0
    for k in range(d):
        _warp(sites[k], parameters[_at(_WARP, k, d)], warped[:, k])
        rate = across * exp(-parameters[_at(_LENGTH_SCALE, k, d)])
        slope = sqrt(LINE) * exp(parameters[_at(_EFFECT, k, d)])
        work.effects.curves[k] = exp(2 * parameters[_at(_CURVATURE, k, d)])
        for i in range(n):
            value, by_warp = warped[0, k, i], warped[1, k, i]
            scaled[0, k, i], scaled[1, k, i] = rate * value, rate * by_warp
            scaled[0, d, i] += parameters[_at(_DIRECTION, k, d)] * value
            lines[0, k, i], lines[1, k, i] = slope * (value - 0.5), slope * by_warp


@inner
def _differentiate_places(n: int, amplitude: float, work: Workspace) -> None:
    """The chain rule, back through `_place_sites`."""
    compact()
    field, effects, warped, parameters, gradient = work[:5]
    d, ridge = len(effects.curves), _logistic(parameters[_RIDGE])
    pull_along_ridge(field, n, amplitude)
    pull, gradient[_RIDGE] = field.scaled[1, d], 0.0
    for k in range(d):
        by_direction = by_warp = 0.0
        for i in range(n):
            by_direction += pull[i] * warped[0, k, i]
            by_warp += pull[i] * warped[1, k, i]
        direction, by_scale = parameters[_at(_DIRECTION, k, d)], field.by_inputs[0, k]
        by_warp = direction * by_warp + field.by_inputs[1, k] + effects.by_inputs[2, k]
        gradient[_at(_LENGTH_SCALE, k, d)], gradient[_at(_WARP, k, d)] = by_scale, by_warp
        gradient[_at(_EFFECT, k, d)] = effects.by_inputs[0, k]
        gradient[_at(_CURVATURE, k, d)] = effects.by_inputs[1, k]
        gradient[_at(_DIRECTION, k, d)] = by_direction
        gradient[_RIDGE] += ridge * by_scale / 2


@inner
def _noise(data: Data, work: Workspace) -> float:
    """The part that tells how the noise varies. A wide constant keeps it from telling the level."""
    compact()
    field, parameters, gradient = work.field, work.parameters, work.gradient
    value, log_base = data.columns[4], data.columns[5]
    variance, by_kurtosis = data.columns[6], data.columns[7]
    d, n = data.sites.shape
    power, kurtosis = _logistic(parameters[POWER]), exp(parameters[_KURTOSIS])
    amplitude = exp(2 * parameters[_NOISE_AMPLITUDE])

    for i in range(n):  # The noise has no ridge.
        field.scaled[0, d, i] = 0.0
    for k in range(d):
        inverse = exp(-parameters[_at(_NOISE_LENGTH_SCALE, k, d)])
        for i in range(n):
            field.scaled[0, k, i] = data.sites[k, i] * inverse
    correlations(field, n, NOISE_KERNEL, 0.0, 0.0, amplitude, NOISE_LEVEL_SD**2)
    for i in range(n):
        field.values[i] = value[i] - (2 * (1 - power) + parameters[_EXPONENT]) * log_base[i]
        add_noise(field, i, variance[i] + kurtosis * by_kurtosis[i])

    total = log_density(field, n)
    gradient[_NOISE_AMPLITUDE] = 2 * differentiate(field, n, amplitude)[0]
    gradient[_KURTOSIS] = gradient[_EXPONENT] = 0.0
    for i in range(n):
        gradient[_KURTOSIS] += diagonal(field, i) * kurtosis * by_kurtosis[i]
        gradient[_EXPONENT] += field.weights[i] * log_base[i]
    gradient[POWER] -= 2 * gradient[_EXPONENT] * power * (1 - power)
    for k in range(d):
        gradient[_at(_NOISE_LENGTH_SCALE, k, d)] = field.by_inputs[0, k]
    return total


@inlined
def _series(coefficients: Array, power: float, out: Array) -> None:
    """`Data.link` on [0, 1] at the power, and its derivatives, by Clenshaw's recurrence."""
    terms, result, x = as_vectors(coefficients), in_lanes(out), 2 * power - 1
    for part in range(2):
        for panel in range(terms.shape[1]):
            value = last = slope = last_slope = splat(0.0)
            for k in range(terms.shape[2] - 1, 0, -1):
                slope, last_slope = 2 * value - last_slope + 2 * x * slope, slope
                value, last = terms[part, panel, k] - last + 2 * x * value, value
            result[0, part, panel] = terms[part, panel, 0] - last + x * value
            result[1, part, panel] = 2 * (value - last_slope + x * slope)


@inlined
def _logistic(logit: float) -> float:
    return 1 / (1 + exp(-logit))


@inlined
def _at(kind: int, column: int, columns: int) -> int:
    """The place of one of the `PER_INPUT` parameters."""
    return _FIRST + kind * columns + column


@inlined
def _warp(x: Array, warp: float, out: Array) -> None:
    """`covariance.warped` on [0, 1], and its derivative by the warp."""
    growth = expm1(warp)
    for i in range(len(x)):
        if abs(warp) < 1e-6:
            by_warp = x[i] * (1 - x[i]) / 2
            warped = x[i] + warp * by_warp
        else:
            warped = log1p(growth * x[i]) / warp
            by_warp = ((1 + growth) * x[i] / (1 + growth * x[i]) - warped) / warp
        out[0, i], out[1, i] = warped, by_warp
