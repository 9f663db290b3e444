"""What the distribution of a run needs of a `Metamodel`."""

from typing import ClassVar, Protocol

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.outcomes import Outcomes
from gpsim.runs import Runs


class Fitted(Protocol):
    """`Metamodel` describes each of these. It imports this package, to keep the shape."""

    interpolates: ClassVar[bool]

    @property
    def runs(self) -> Runs: ...

    @property
    def sites(self) -> Array: ...

    @property
    def noise_is_given(self) -> bool: ...

    def moments(self, points: Array) -> tuple[Array, Array]: ...

    def covariance(self, a: Array, b: Array) -> Array: ...

    def _moment_draws(self, points: Array) -> tuple[Array, Array]: ...

    def _outcomes(self) -> Outcomes: ...
