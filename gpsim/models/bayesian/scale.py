"""The link at given powers, standardised so that the priors suit any output."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.links import LEAST_POWER, LINKS, SOFT_LOGIT


@dataclass(frozen=True)
class Scale:
    """Maps from relative means u to (link − centre) / spread. In a batch, arrays are (B, 1)."""

    link: int
    knee: float
    power: Any
    centre: Any
    spread: Any
    xp: Any = np

    @classmethod
    def of(cls, estimates: BayesianEstimates, power: Any, xp: Any = np) -> "Scale":
        """The maps that give the anchors mean 0 and, with their noise, variance 1."""
        family, anchors = estimates.family, estimates.anchors
        raw = cls(family.link, family.knee, xp.maximum(power, LEAST_POWER), 0, 1, xp)
        if not estimates.standardize:
            return cls(
                raw.link, raw.knee, raw.power, 0 * power - family.origin - 1, 0 * power + 1, xp
            )
        values = raw.forward(anchors)
        noise = estimates.floor * raw.slope(anchors.mean() if raw.link == SOFT_LOGIT else 1.0) ** 2
        spread = xp.sqrt(values.var(axis=-1, keepdims=True) + noise)
        return cls(raw.link, raw.knee, raw.power, values.mean(axis=-1, keepdims=True), spread, xp)

    def forward(self, u: Any) -> Any:
        value = LINKS[self.link].forward(u, self.power, self.knee, self.xp)
        return (value - self.centre) / self.spread

    def slope(self, u: Any) -> Any:
        return LINKS[self.link].slope(u, self.power, self.knee, self.xp) / self.spread

    def back(self, values: Any) -> Any:
        value = self.centre + self.spread * values
        return LINKS[self.link].inverse(value, self.power, self.knee, self.xp)
