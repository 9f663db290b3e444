"""What makes a setting best: an objective, and bounds on other outputs' means."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region
from gpsim.design.rule import evaluated
from gpsim.errors import DataError, Message, Option, check_choice, listed
from gpsim.runs.outputs import check_output

type Objective = str | Callable[[dict[str, Any]], float] | None
"""An output's name, or a function of the inputs. None stands for the only output."""

type Constraints = Mapping[str, tuple[float | None, float | None]]
"""By output: the least and the greatest mean, either of which may be None."""


@dataclass(frozen=True)
class Formulation:
    """The least `sign` × `objective`, of the settings that are probably feasible.

    That is, with probability `confidence` each output's mean keeps its `constraints` (low, high).
    """

    sign: int
    objective: Objective
    constraints: Mapping[str, tuple[float, float]]
    confidence: float

    @classmethod
    def stated(
        cls, goal: str, objective: Objective, subject_to: Constraints | None, confidence: float
    ) -> "Formulation":
        """From the user's arguments, which are checked."""
        check_choice("goal", goal, ("minimize", "maximize"))
        if not (objective is None or isinstance(objective, str) or callable(objective)):
            raise DataError(
                "objective must be an output's name, or a function of a dict of inputs; "
                f"got {objective!r}."
            )
        if not isinstance(subject_to, Mapping | None):
            raise DataError(
                'subject_to must map outputs to bounds, as in {"served": (0.8, None)}; '
                f"got {subject_to!r}."
            )
        if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
            raise DataError(f"confidence must lie between 0 and 1; got {confidence!r}.")
        constraints = {name: _bounds(name, given) for name, given in (subject_to or {}).items()}
        return cls(1 if goal == "minimize" else -1, objective, constraints, float(confidence))

    def among(self, outputs: Collection[str]) -> "Formulation":
        """The same for a simulator with these outputs, which must include all that it names."""
        for name in self.outputs:
            check_output(name, outputs)
        if self.objective is not None:
            return self
        if len(outputs) > 1:
            cause = f"There are several outputs ({listed(outputs)}). Say which is meant, with "
            raise DataError(Message(cause, Option("objective"), "."))
        return replace(self, objective=next(iter(outputs)))

    def require_runs(self) -> None:
        """Refuse a problem about which runs could tell nothing."""
        if callable(self.objective) and not self.constraints:
            cause = "The objective is a function of the inputs, so no run can change the answer. "
            raise DataError(Message(cause, "Bound an output with ", Option("subject_to"), "."))

    @property
    def outputs(self) -> tuple[str, ...]:
        """Those that the answer depends on, the objective first."""
        first = [self.objective] if isinstance(self.objective, str) else []
        return tuple(dict.fromkeys([*first, *self.constraints]))

    def direction(self, output: str) -> int:
        """1 if low values of the output are good, and -1 if high ones are."""
        if output == self.objective:
            return self.sign
        return 1 if self.constraints[output][1] < math.inf else -1

    def known_objective(self, region: Region, settings: Array) -> Array:
        """The objective (P,), where that is a function of the inputs."""
        values = evaluated("objective", self.objective, region, settings)
        for value, setting in zip(values, settings, strict=True):
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise DataError(
                    f"objective must give a finite number, but gives {value!r} at "
                    f"{region.records(setting[None])[0]}."
                )
        return np.array(values, float)


def bounds_text(name: str, low: float, high: float) -> str:
    """A constraint as users write it."""
    if math.isinf(high):
        return f"{name} >= {low:g}"
    return f"{name} <= {high:g}" if math.isinf(low) else f"{low:g} <= {name} <= {high:g}"


def _bounds(name: str, given: object) -> tuple[float, float]:
    pair = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    ends: list[Any] = list(given) if pair else []  # type: ignore[call-overload]
    if len(ends) != 2 or not all(end is None or _is_number(end) for end in ends):
        raise DataError(
            f"subject_to[{name!r}] must be a pair (low, high) of numbers, with None for no bound, "
            f"as in (0.8, None); got {given!r}."
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low >= high:
        raise DataError(
            f"The bounds on {name!r} contradict each other: its mean cannot be shown to be at "
            f"least {low:g} and at most {high:g}. The lower must be less than the upper."
        )
    if math.isinf(low) and math.isinf(high):
        raise DataError(f"subject_to[{name!r}] bounds nothing. Give a bound, or leave it out.")
    return low, high


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not math.isnan(value)
