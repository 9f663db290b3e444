"""A predictor whose outputs have one more error, which is not estimated from them."""

from dataclasses import dataclass

from gpsim.core.numerics.arrays import Array, Surface
from gpsim.core.prediction.conditioning import Conditioned


@dataclass(frozen=True)
class Widened:
    """The predictor `base`, whose error also holds one standard normal number times `shift`.

    `shift` maps points to (B, P).
    """

    base: Conditioned
    shift: Surface

    @property
    def mean(self) -> Surface:
        return self.base.mean

    def gradient(self, points: Array) -> Array:
        return self.base.gradient(points)

    def moments(self, points: Array) -> tuple[Array, Array]:
        mean, error = self.base.moments(points)
        return mean, error + self.shift(points) ** 2

    def error_covariance(self, a: Array, b: Array) -> Array:
        return self.base.error_covariance(a, b) + self.shift(a)[..., None] * self.shift(b)[:, None]
