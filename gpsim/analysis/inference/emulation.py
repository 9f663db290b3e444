"""A metamodel of the log likelihood itself, for when evaluating it throughout takes minutes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from gpsim.analysis.inference.prior import Prior
from gpsim.analysis.inference.sampling import LogLikelihood, in_unit_cube, sample
from gpsim.core.numerics.arrays import Array
from gpsim.design.planning import quiet_fit
from gpsim.design.search import apart, farthest
from gpsim.models.kriging import Kriging
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs

_MOST_INPUTS, _MOST_ROUNDS, _MOST_PEAKS = 5, 15, 12
_TOLERANCE = 0.2  # The root mean square error of the log likelihood, where the posterior lies.
_OFFSET = 4


def emulated(exact: LogLikelihood, prior: Prior, rng: np.random.Generator) -> LogLikelihood:
    """A quick likeness that has proved right at settings it had not seen; or else `exact`.

    Each round evaluates the settings that the likeness may rate too low, furthest from the rest;
    and all its peaks, since a low one may be a narrow mode that it has not yet resolved.
    """
    unknown, region = len(prior.quantiles), prior.region
    pool = np.unique(prior.drawn(2000, rng), axis=0)
    if unknown > _MOST_INPUTS or len(pool) < 200:
        return exact
    settings = np.vstack([pool[:1], farthest(pool, pool[:1], region, 20 + 8 * unknown)])
    values = exact(settings)
    for _ in range(_MOST_ROUNDS):
        emulator = _Emulator.of(prior, settings, values)
        plausible = sample(emulator.hopeful, prior, 200, rng).settings
        peaks = farthest(_peaks(emulator, rng), settings, region, _MOST_PEAKS)
        others = farthest(plausible, np.vstack([settings, peaks]), region, 4 + 4 * unknown)
        new = np.vstack([peaks, others])
        if not len(new):
            return emulator.log
        found, expected = exact(new), emulator.log(new)
        settings, values = np.vstack([settings, new]), np.r_[values, found]
        fall = values.max() - np.maximum(found, expected)
        matter, errors = fall < 5 + unknown, found - expected
        tested = 2 * matter.sum() >= len(others)
        right = np.square(errors[matter]).sum() <= _TOLERANCE**2 * matter.sum()
        if tested and right and (abs(errors) < fall / 5)[~matter].all():
            return _Emulator.of(prior, settings, values).log
    return exact


@dataclass(frozen=True)
class _Emulator:
    """Kriging of the root of the fall from `top`, which grows only linearly away from a peak."""

    prior: Prior
    metamodel: Metamodel
    top: float

    @classmethod
    def of(cls, prior: Prior, settings: Array, values: Array) -> "_Emulator":
        top, region = values.max() + _OFFSET, prior.region
        runs = Runs.from_arrays(region.scaled(settings)[:, prior.unknown], np.sqrt(top - values))
        return cls(prior, quiet_fit(Kriging("matern52"), runs, 0).metamodel, top)

    def log(self, settings: Array, hope: float = 0) -> Array:
        """The estimate or, with `hope`, that many standard errors more."""
        scaled = self.prior.region.scaled(settings)[:, self.prior.unknown]
        root, error = self.metamodel.moments(self.metamodel.space.points(scaled))
        return self.top - (root - hope * np.sqrt(error)).clip(min=0) ** 2

    def hopeful(self, settings: Array) -> Array:
        return self.log(settings, 2)


def _peaks(emulator: _Emulator, rng: np.random.Generator) -> Array:
    """Settings (n, inputs) at its highest local maxima."""
    prior, unknown = emulator.prior, len(emulator.prior.quantiles)
    heights = partial(in_unit_cube, emulator.log, prior)
    uniform = rng.random((3000, unknown))
    found = heights(uniform)
    highest = np.flatnonzero(found >= found[KDTree(uniform).query(uniform, 30)[1]].max(axis=1))
    peaks = uniform[highest[np.argsort(-found[highest])[:_MOST_PEAKS]]]
    for radius in np.geomspace(0.05, 0.001, 6):
        steps = np.vstack([np.zeros(unknown), rng.normal(0, radius, (10 * unknown, unknown))])
        near = (peaks[:, None] + steps).clip(0, 1)
        best = heights(near.reshape(-1, unknown)).reshape(len(peaks), -1).argmax(axis=1)
        peaks = near[np.arange(len(peaks)), best]
    settings, excess = prior.settings(peaks)
    return apart(settings[excess == 0], prior.region, 0.02, _MOST_PEAKS)
