"""What the checks have in common."""

from dataclasses import dataclass
from typing import Literal

# The thresholds are set for this probability, whichever the user's intervals have.
CHECKED_PROB = 0.9
FEW_SITES = 10


@dataclass(frozen=True)
class Finding:
    """A reason not to pass a fit, and the best grade that it leaves."""

    grade: Literal["care", "bad"]
    reason: str
