"""Learning the runs' shape: which candidate, and with what parameters."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.candidates import NORMAL, Candidate, candidates
from gpsim.models.run_distribution.fitted import Fitted
from gpsim.models.run_distribution.importance import importance_sample
from gpsim.models.run_distribution.likelihood import Cells, sample
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.models.run_distribution.scores import (
    DRAWS,
    LOCAL_SCORES,
    SHAPE_SHARES,
    quantile_of_draws,
)
from gpsim.models.run_distribution.shape import Part, RunShape, cdf
from gpsim.models.run_distribution.sharpening import SCORES, Sharpening
from gpsim.models.run_distribution.spread import PARAMETERS, Spread
from gpsim.models.support import with_results

_NODES = np.linspace(-2, 2, 5)[:, None]  # Normal scores, at which a site's mean is integrated out.
_LOCAL_NODES = np.array([-1.4, 0, 1.4])
_MOST_SHARPENED_SITES = 100


def is_constant(fit: Fitted) -> bool:
    """Whether all runs are equal, and no stated noise says that others might differ."""
    runs = fit.runs
    return bool(np.ptp(runs.mean) == 0 and not (runs.variance > 0).any() and not fit.noise_is_given)


def learn_shape(fit: Fitted) -> RunShape:
    runs, outcomes = with_results(fit.runs), fit._outcomes()
    sites, chosen = sample(runs)
    points = fit.sites[sites]
    means, variances = fit._moment_draws(points)
    nodes = np.array([quantile_of_draws(means, share) for share in ndtr(_NODES[:, 0])])
    mean, sd = nodes[len(nodes) // 2], np.sqrt(quantile_of_draws(variances, 0.5))
    least = 1e-9 * (np.ptp(runs.mean) + sd.max()) + 1e-14 * abs(runs.mean).max() + 1e-50
    if (constant := is_constant(fit)) or sd.max() <= least:
        exact = Outcomes(runs.mean[0], runs.mean[0]) if constant else Outcomes(tie=100 * least)
        only = Part(NORMAL, np.arange(DRAWS), np.zeros((DRAWS, PARAMETERS)))
        return RunShape(Spread(exact, least), [only], points, noiseless=not constant)

    sd, spread = sd.clip(min=least), Spread(outcomes, least)
    if runs.results is not None and not fit.noise_is_given:
        spread = spread.fitted_to(mean, sd)
    if fit.interpolates:  # Such a fit claims to know the site means, however noisy they are.
        nodes = mean + _NODES * sd / np.sqrt(runs.count[sites])
    cells = Cells.of(outcomes, runs, sites, chosen, sd)
    parts = list(_posterior(candidates(outcomes, runs.results), spread, cells, nodes, sd**2))
    if (
        runs.results is not None
        and not fit.interpolates
        and len(fit.sites) <= _MOST_SHARPENED_SITES
    ):
        parts = [_sharpened(part, fit, points, spread, cells, variances) for part in parts]
    return RunShape(spread, parts, points)


def _posterior(
    shapes: list[Candidate], spread: Spread, cells: Cells, nodes: Array, variance: Array
) -> Iterator[Part]:
    """The draws, shared out among the candidates by their evidence."""

    def log_likelihood(shape: Candidate, theta: Array) -> Array:
        terms = [
            cells.log_ratio(
                partial(cdf, shape, spread, _all(shape, theta, local)[:, None]), nodes, variance
            )
            - (_NODES**2 + local**2) / 2
            for local in (_LOCAL_NODES if shape.local else [0])
        ]
        total = np.exp(-(_LOCAL_NODES**2) / 2).sum() if shape.local else 1
        found = cells.power * (logsumexp(terms, axis=(0, -2)) - np.log(total)).sum(axis=-1)
        return np.broadcast_to(found, len(theta))

    samples, evidence = [], list[float]()
    for shape in shapes:
        rival = max(evidence, default=-np.inf) - np.log(shape.prior)
        size = shape.parameters + (0 if shape.local else PARAMETERS)
        theta, weights, log_evidence = importance_sample(
            partial(log_likelihood, shape), size, rival
        )
        samples.append((theta, weights))
        evidence.append(log_evidence + np.log(shape.prior))
    start = 0.0
    for shape, (theta, weights), share in zip(shapes, samples, softmax(evidence), strict=True):
        rows = np.flatnonzero((start <= SHAPE_SHARES) & (start + share > SHAPE_SHARES))
        if len(rows):
            picked = np.searchsorted(weights.cumsum()[:-1], (SHAPE_SHARES[rows] - start) / share)
            yield Part(shape, rows, _all(shape, theta[picked], LOCAL_SCORES[rows]))
        start += share


def _all(shape: Candidate, theta: Array, local: Array | float) -> Array:
    """All the parameters that `cdf` takes (B, k), from those that are learned."""
    if not shape.local:
        return theta
    return np.column_stack(
        [np.zeros((len(theta), PARAMETERS)), theta, np.broadcast_to(local, len(theta))]
    )


def _sharpened(
    part: Part, fit: Fitted, points: Array, spread: Spread, cells: Cells, variances: Array
) -> Part:
    if not part.candidate.sharp:
        return part
    covariance = fit.covariance(points, points)
    nodes = fit.moments(points)[0] + SCORES * np.sqrt(covariance.diagonal().clip(min=0))
    own = partial(cdf, part.candidate, spread, part.theta[:, None])
    log_ratio = cells.power * cells.log_ratio(own, nodes, part.steadied(variances)[:, None])
    return replace(part, sharpening=Sharpening.of(covariance, log_ratio))
