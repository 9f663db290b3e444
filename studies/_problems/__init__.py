"""The scoreboard's problems, by name and in groups."""

from studies._problems.case import Case
from studies._problems.held_out import HELD_OUT
from studies._problems.planned import PLANNED
from studies._problems.rough import ROUGH
from studies._problems.smooth import FURTHER, STANDARD

__all__ = [
    "CASES",
    "FURTHER",
    "GROUPS",
    "HELD_OUT",
    "PLANNED",
    "ROUGH",
    "SMOOTH",
    "STANDARD",
    "Case",
]

SMOOTH = STANDARD | FURTHER
GROUPS = {"smooth": SMOOTH, "rough": ROUGH, "planned": PLANNED, "held-out": HELD_OUT}
CASES = SMOOTH | ROUGH | PLANNED | HELD_OUT
