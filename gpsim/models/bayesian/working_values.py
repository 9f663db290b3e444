"""The working values of some estimates, in the form that the compiled density takes."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from gpsim.core.kernels.effects import spline_terms
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.panels import in_panels
from gpsim.core.numerics.simd import WIDTH, plain
from gpsim.models.bayesian.density import Columns, Data
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import rounded
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.scale import Scale

_NODES = chebyshev.chebpts1(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


def density_data(
    posterior: Posterior, found: BayesianEstimates, blocks: Sequence[Array] | None = None
) -> list[Data]:
    """For estimates with one draw, the data of each block of sites; by default, of them all."""
    # Series in the power serve every link, so the density knows of none.
    scale = Scale.of(found, (_NODES[:, None] + 1) / 2)
    slope = scale.slope(found.fitted)
    values = scale.forward(found.fitted) + (found.observed - found.fitted) * slope
    link = _TO_SERIES @ np.stack([values, np.log(slope)])
    columns = np.array(_columns(posterior, found))
    terms = rounded(posterior.trend(posterior.sites)[:, 1:], 1)
    return [
        Data(
            np.ascontiguousarray(posterior.sites[block].T),
            _splines(posterior.sites[block]),
            np.stack([in_panels(series[:, block]) for series in link]),
            np.ascontiguousarray(columns[:, block]),
            np.empty((0, 0)) if found.shared is None else found.shared[np.ix_(block, block)],
            in_panels(terms[block] @ terms[block].T / max(terms.shape[1], 1)),
            posterior.kernel.form,
        )
        for block in blocks or [np.arange(len(terms))]
    ]


def _splines(sites: Array) -> Array:
    padded = np.pad(spline_terms(sites), [(0, -len(sites) % WIDTH), (0, 0), (0, 0)])
    return plain(padded.transpose(1, 2, 0))


def _columns(posterior: Posterior, found: BayesianEstimates) -> Columns:
    family, batch = found.family, posterior.batch(found)
    share = family.moved_share(batch.site_log_noise[0], found.fitted)
    certain, shape = posterior.certain(found.fitted), 1 / (batch.noise_variances[0] * share**2)
    replications = found.replications * found.weight
    return Columns(
        np.where(family.binary, -80, found.log_noise[0, 0] - np.log(replications)),
        family.least_variance(found.fitted) / replications,
        posterior.variance / replications,
        # A negative shape takes back the evidence that a single run's working value gives.
        np.where(posterior.runs.count > 1, (1 - certain) * shape, -certain / 2),
        found.noise_values[0, 0],
        family.log_base(found.fitted, found.anchors),
        found.noise_variances,
        found.by_kurtosis,
    )
