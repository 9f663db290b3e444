"""A run's sd: the fit's own, corrected by what the shape of the runs says about it."""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.run_distribution.outcomes import Outcomes

PARAMETERS = 3


@dataclass(frozen=True)
class Spread:
    """The log sd as a blend of the fit's own and a line in the `covariate` of the mean.

    A fit learns its noise from sample variances, which say little about skewed runs. Their
    likelihood says more: that an exponential run's sd is its mean, say.

    Attributes
    ----------
    least
        An sd and a distance from an edge that are too small to matter.
    seen
        The lowest and highest covariate at the sites.
    centre, level, slope
        The line that is nearest to the fit's own log sd there.
    free
        Whether the runs may correct the fit.
    """

    outcomes: Outcomes
    least: float
    seen: tuple[float, float] = (0, 0)
    centre: float = 0
    level: float = 0
    slope: float = 0
    free: bool = False

    def fitted_to(self, mean: Array, sd: Array) -> "Spread":
        """With the line through the fit's mean and sd at the sites, and free."""
        # A mean far nearer to an edge than its runs' sd is too uncertain to carry the line.
        margin = np.minimum(sd, self.outcomes.high - self.outcomes.low) / 20
        covariate = self.covariate(
            mean.clip(self.outcomes.low + margin, self.outcomes.high - margin)
        )
        centred, log_sd = covariate - covariate.mean(), np.log(sd)
        ridge = 0.05 if self.outcomes.edges else sd.mean() ** 2
        slope = float(centred @ (log_sd - log_sd.mean()) / (centred @ centred + ridge))
        seen = covariate.min(), covariate.max()
        return Spread(self.outcomes, self.least, seen, covariate.mean(), log_sd.mean(), slope, True)

    def covariate(self, mean: Array) -> Array:
        """The log distance from the edges or, with none, the mean itself."""
        logs = [np.log(abs(mean - edge) + self.least) for edge in self.outcomes.edges]
        return sum(logs[1:], logs[0]) if logs else mean

    def sd(self, mean: Array, variance: Array, level: Array, slope: Array, own: Array) -> Array:
        """Where the fit has this mean and variance. The parameters have standard normal priors."""
        fitted = np.sqrt(variance).clip(min=self.least)
        if not self.free:
            return fitted
        (low, high), share = self.seen, (0.7 + own).clip(0, 1)
        width = max(high - low, 1e-100)
        beyond = 2 if self.outcomes.edges else 0
        along = self.covariate(mean).clip(low - beyond, high + beyond) - self.centre
        change = (0.4 - 0.3 * share) * (level + 2 * slope * along / (width + beyond / 2))
        line = self.level + self.slope * along
        return np.exp(share * np.log(fitted) + (1 - share) * line + change)
