"""The best setting, and what is known of it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gpsim.design.formulation import bounds_text
from gpsim.models.fit import Fit
from gpsim.models.fits import Fits
from gpsim.runs import Runs


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """What `minimize`, `maximize` or `best` found.

    Attributes
    ----------
    setting : dict
        The best inputs, as the simulator takes them.
    estimate, lower, upper : float
        The objective's mean there, and an interval that holds it with probability `prob`. All
        three are equal if it is a known cost, or the result of a deterministic run.
    prob : float
        The probability of each interval.
    noisy : bool
        Whether the simulator was treated as random.
    fit : Fit
        The metamodel of all the runs: the objective's or, for a known cost, the first constraint's.
    history : DataFrame
        A row a run. From a search they are in order: `batch`, the inputs, and the outputs, or `y`
        for a bare number. NaN marks a failure, and a failure code stays as it was returned.
    p_feasible : float
        The probability that the setting keeps all the bounds of `subject_to`.
    feasible : bool
        Whether that reaches the `confidence` asked for. If not, no setting does, and this one is
        the nearest.
    constraints : DataFrame
        A row for each bounded output: its bounds `low` and `high`, its `estimate`, `lower` and
        `upper` at the setting, and its own `p_feasible`.
    fits : Fits
        Those of the objective and the bounded outputs.

    Examples
    --------
    >>> def cost(inputs, rng):
    ...     return (inputs["n"] - 3) ** 2
    >>> best = gpsim.minimize(cost, {"n": range(6)}, budget=6, noisy=False, rng=0)
    >>> best.setting, best.estimate, len(best.history)
    ({'n': 3}, 0.0, 6)
    """

    setting: dict[str, Any]
    estimate: float
    lower: float
    upper: float
    prob: float
    noisy: bool
    fit: Fit
    history: pd.DataFrame
    p_feasible: float = 1.0
    feasible: bool = True
    constraints: pd.DataFrame = field(default_factory=pd.DataFrame)
    fits: Fits | None = None

    @property
    def runs(self) -> Runs:
        """The runs that succeeded, with all their outputs."""
        return (self.fits or self.fit).runs

    def __repr__(self) -> str:
        setting = ", ".join(
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!r}"
            for name, value in self.setting.items()
        )
        title = "Optimum at" if self.feasible else "Nothing is probably feasible. The nearest is"
        lines = [f"{title} {setting}", self._with_interval(self.estimate, self.lower, self.upper)]
        for name, row in self.constraints.iterrows():
            found = self._with_interval(row["estimate"], row["lower"], row["upper"])
            lines.append(f"{bounds_text(str(name), row['low'], row['high'])}: {found}")
        if len(self.constraints):
            lines.append(f"feasible with probability {chance_text(self.p_feasible)}")
        failed = len(self.runs.failed)
        lines.append(
            f"from {self.runs.count.sum() + failed} runs at {len(self.runs.count)} sites"
            + (f", of which {failed} runs failed" if failed else "")
        )
        return "\n  ".join(lines)

    def _with_interval(self, estimate: float, lower: float, upper: float) -> str:
        if lower == upper:
            return f"{estimate:.6g} ({'exact' if self.noisy else 'deterministic'})"
        return f"{estimate:.6g} ({100 * self.prob:g}% interval {lower:.4g} to {upper:.4g})"


def chance_text(chance: float) -> str:
    """Rounded down, so that it neither shows certainty nor reaches a level that it misses."""
    return "1" if chance == 1 else f"{int(100 * chance) / 100:.2f}"
