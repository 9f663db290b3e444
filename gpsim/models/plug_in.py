"""What more a fit can do if it is one Gaussian process, with its parameters plugged in."""

from typing import Any, Protocol, runtime_checkable

from gpsim.core.kernels.covariance import Covariance
from gpsim.core.numerics.arrays import Array


@runtime_checkable
class PlugIn(Protocol):
    """A `Metamodel` with these methods can be simulated from, as parametric resampling does."""

    def process(self) -> Covariance:
        """The response's covariance function, as a batch of one."""

    def mean_noise(self) -> Array | None:
        """The variances (n,) or covariance (n, n) of the site means that it allows for, if any."""

    def kriging_settings(self) -> dict[str, Any]:
        """The arguments of `Kriging` that describe the same process."""

    def require_exact(self) -> None:
        """Raise a `DataError` if the algebra is approximate, and so cannot be refitted."""
