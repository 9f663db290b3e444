"""Whether an input's settings were spaced on the log scale."""

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.runs.ranges import Range

_LEAST_RATIO = 30
_LEAST_UNEVENNESS = 0.13  # 1, 10, 100 has 0.14.


def log_spaced(values: Array) -> bool:
    """Whether the distinct values span decades, and are clearly more even on the log scale.

    A uniform design with a cluster of later sites near its low end is more even on that scale too.
    Its highest decade tells it apart, since there it is still even on the plain scale.
    """
    values = np.unique(values)
    if len(values) < 3 or values[0] < 0 or values[-1] < _LEAST_RATIO * least_positive(values):
        return False
    plain, log = _unevenness(values)
    if plain < max(1.5 * log, _LEAST_UNEVENNESS):
        return False
    highest = values[values >= values[-1] / 10 * (1 - 1e-9)]  # So that no unit's rounding decides.
    if len(highest) < 4 or np.diff(highest).max() > 2 * values[-1] / len(highest):
        return True  # Too few to tell, or a gap of two strata, which no Latin hypercube leaves.
    plain, log = _unevenness(highest)
    return plain > 0.7 * log


def least_positive(values: Array) -> float:
    """The smallest value above 0, or 1 if there is none."""
    return float(values[values > 0].min()) if (values > 0).any() else 1.0


def _unevenness(values: Array) -> tuple[float, float]:
    """The sorted values' mean distance from an even grid, on the plain scale and the log scale."""
    even = np.linspace(0, 1, len(values))
    ranges = (Range(values[0], values[-1], log, least_positive(values)) for log in (False, True))
    plain, log = (float(abs(each.share(values) - even).mean()) for each in ranges)
    return plain, log
