"""The choice between exact and approximate prediction."""

from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array, Surface
from gpsim.core.prediction.approximate import ApproximatePredictor
from gpsim.core.prediction.exact import Predictor

MOST_EXACT_SITES = 2000

type Conditioned = Predictor | ApproximatePredictor


def condition(
    covariance: Covariance,
    sites: Array,
    trend: Surface,
    outputs: Array,
    noise: Array,
    trend_precision: Array | float = 0.0,
    *,
    approximate: bool = False,
) -> Conditioned:
    """A `Predictor`; past the exact limit, or if asked, its approximation."""
    kind = ApproximatePredictor if approximate or len(sites) > MOST_EXACT_SITES else Predictor
    return kind(covariance, sites, trend, outputs, noise, trend_precision)
