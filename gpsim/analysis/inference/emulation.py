"""A metamodel of the log likelihood itself, for when evaluating it throughout takes minutes."""

from dataclasses import dataclass

import numpy as np

from gpsim.analysis.inference.prior import Prior
from gpsim.analysis.inference.sampling import LogLikelihood, sample
from gpsim.core.numerics.arrays import Array
from gpsim.design.planning import quiet_fit
from gpsim.design.search import farthest
from gpsim.models.kriging import Kriging
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs

_MOST_INPUTS, _MOST_ROUNDS = 5, 15
_TOLERANCE = 0.2  # The root mean square error of the log likelihood, where the posterior lies.
_OFFSET = 4


def emulated(exact: LogLikelihood, prior: Prior, rng: np.random.Generator) -> LogLikelihood:
    """A quick likeness that has proved right at settings it had not seen; or else `exact`.

    Each round evaluates the settings that the likeness may rate too low, furthest from the rest.
    """
    unknown, region = len(prior.quantiles), prior.region
    pool = np.unique(prior.drawn(2000, rng), axis=0)
    if unknown > _MOST_INPUTS or len(pool) < 200:
        return exact
    settings = np.vstack([pool[:1], farthest(pool, pool[:1], region, 10 + 10 * unknown)])
    values = exact(settings)
    for _ in range(_MOST_ROUNDS):
        emulator = _Emulator.of(prior, settings, values)
        plausible = sample(emulator.hopeful, prior, 200, rng).settings
        new = farthest(plausible, settings, region, 4 + 4 * unknown)
        if not len(new):
            return emulator.log
        found, expected = exact(new), emulator.log(new)
        settings, values = np.vstack([settings, new]), np.r_[values, found]
        matter = np.maximum(found, expected) > values.max() - 5 - unknown
        errors = (found - expected)[matter]
        if 2 * len(errors) >= len(new) and np.sqrt((errors**2).mean()) < _TOLERANCE:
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
        points = self.metamodel.space.points(
            self.prior.region.scaled(settings)[:, self.prior.unknown]
        )
        root, error = self.metamodel.moments(points)
        return self.top - (root - hope * np.sqrt(error)).clip(min=0) ** 2

    def hopeful(self, settings: Array) -> Array:
        return self.log(settings, 2)
