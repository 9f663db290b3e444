"""The inputs that are to be inferred, and their prior as a map from the unit cube."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpsim.analysis.distributions import (
    Quantile,
    check_unpaired,
    is_range,
    quantile_function,
    strata,
)
from gpsim.core.numerics.arrays import Array
from gpsim.design.axis import Axis
from gpsim.design.region import Region
from gpsim.design.related import RelatedRegion
from gpsim.errors import DataError, Message, Option, listed, unknown_name, warn
from gpsim.matching import rekeyed
from gpsim.runs.ranges import Log
from gpsim.runs.space import Space

_LEAST_MASS, _NOTABLE_LOSS = 1e-3, 0.1
_MOST_TRIES = 200_000


@dataclass(frozen=True)
class Prior:
    """Settings are those of the `region`.

    Attributes
    ----------
    unknown
        The positions of the inputs to be inferred.
    quantiles
        By position, for those of them that no relation sets.
    known : (J, inputs)
        The other inputs, for each row of observations.
    """

    region: Region
    unknown: list[int]
    quantiles: dict[int, Quantile]
    known: Array

    @classmethod
    def stated(
        cls,
        spaces: Sequence[Space],
        priors: Mapping[str, Any] | None,
        known: pd.DataFrame,
        keep_relations: bool,
        rng: np.random.Generator,
    ) -> "Prior":
        """Over the ranges and labels that all the spaces share."""
        space, priors = spaces[0], {} if priors is None else priors
        names = [each.name for each in space.inputs]
        unknown = [i for i, name in enumerate(names) if space.varied[i] and name not in known]
        priors = _checked(priors, names, [names[i] for i in unknown])
        settings = np.tile(space.low, (len(known), 1))
        for each in [each for other in spaces[::-1] for each in other.inputs if each.name in known]:
            settings[:, names.index(each.name)] = each.encode(known[each.name])
        region = Region.of(space, _shared_ranges(spaces, [names[i] for i in unknown]))
        quantiles: dict[int, Quantile] = {i: region.axes[i].fill for i in unknown}
        for index in map(names.index, priors):
            quantiles[index] = _within(region.axes[index], priors[names[index]], rng)
        for other in spaces[1:]:
            region = region.judged_by(other)
        if keep_relations:
            stated = list(map(names.index, priors))
            region, solved = _related(region, space, unknown, stated, settings)
            quantiles = {i: each for i, each in quantiles.items() if i not in solved}
        return cls(region, unknown, quantiles, settings)

    def settings(self, uniform: Array) -> tuple[Array, Array]:
        """For the first row (P, inputs), and how far (P,) they are from any that is allowed."""
        settings, excess = np.tile(self.known[0], (len(uniform), 1)), np.zeros(len(uniform))
        for column, (index, quantile) in enumerate(self.quantiles.items()):
            settings[:, index] = quantile(uniform[:, column])
        if isinstance(self.region, RelatedRegion):
            settings, excess = self.region.completed(settings)
        return settings, excess + ~self.region.usable(settings)

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Settings (count, inputs). They repeat if a relation allows only a small part."""
        settings, excess = self.settings(np.transpose([strata(count, rng) for _ in self.quantiles]))
        if excess.any():
            settings, excess = self.settings(rng.random((_MOST_TRIES, len(self.quantiles))))
        if excess.all():
            raise DataError(
                "Next to none of the prior keeps the relations among the sites' inputs, at labels "
                "where every output was run. Give priors that are nearer to the runs."
            )
        return np.resize(settings[excess == 0], (count, settings.shape[1]))

    def tables(self, settings: Array) -> Array:
        """Those settings in every row of the observations (P, J, inputs)."""
        tables = np.tile(self.known, (len(settings), 1, 1))
        tables[..., self.unknown] = settings[:, None, self.unknown]
        return tables

    def ends(self, index: int) -> Array:
        """The lowest and highest value that an unknown input can have."""
        return self.quantiles.get(index, self.region.axes[index].fill)(np.array([0.0, 1.0]))


def _checked(priors: Mapping[str, Any], names: list[str], unknown: list[str]) -> dict[str, Any]:
    """The priors, under the inputs' own names."""
    if not isinstance(priors, Mapping):
        raise DataError(f"priors must map names of inputs to distributions; got {priors!r}.")
    if not unknown:
        raise DataError(f"Every input is known ({listed(names)}), so there is nothing to infer.")
    priors = rekeyed(priors, names)
    for name in priors:
        if name not in names:
            raise unknown_name("input", name, names)
        if name not in unknown:
            raise DataError(
                f"Input {name!r} has a prior, but its value is given or was the same in every run."
            )
    check_unpaired(priors, "Priors cannot be paired.")
    return priors


def _shared_ranges(spaces: Sequence[Space], names: list[str]) -> dict[str, tuple[float, float]]:
    """Of those inputs, but for any with labels."""
    found = {}
    for each in [each for each in spaces[0].inputs if each.name in names and not each.levels]:
        ranges = [s.ranges[[e.name for e in s.inputs].index(each.name)] for s in spaces]
        found[each.name] = low, high = max(r.low for r in ranges), min(r.high for r in ranges)
        if low >= high:
            raise DataError(f"The outputs' runs have no range of {each.name!r} in common.")
    return found


def _within(axis: Axis, given: Any, rng: np.random.Generator) -> Quantile:
    """The prior, cut off where the runs end."""
    # A plain range stays on the input's log scale.
    if axis.input.log and is_range(given) and not isinstance(given, Log) and given[1] > 0:
        given = Log(
            given[0] if given[0] > 0 else min(axis.low or axis.shift, given[1] / 10), given[1]
        )
    name, stated = axis.input.name, quantile_function(axis.input, given, rng)

    def quantile(uniform: Array) -> Array:
        return stated(uniform).round() if axis.step else stated(uniform)

    slack = 1e-9 * (axis.high - axis.low) + 4 * np.spacing(max(-axis.low, axis.high))
    first = _share_under(quantile, axis.low - slack)
    mass = _share_under(quantile, axis.high + slack) - first
    runs = f"the runs' range, {axis.low:g} to {axis.high:g}"
    if mass < _LEAST_MASS:
        low, high = stated(np.array([0.005, 0.995]))
        raise DataError(
            f"The prior of {name!r} lies from {low:.4g} to {high:.4g}, with no mass to speak of in "
            f"{runs}. Check its units, or make runs there."
        )
    if 1 - mass > _NOTABLE_LOSS:
        warn(f"{1 - mass:.0%} of the prior of {name!r} lies outside {runs}, and is left out.")

    def cut(uniform: Array) -> Array:
        return quantile(first + mass * uniform.clip(1e-9, 1 - 1e-9)).clip(axis.low, axis.high)

    if np.ptp(ends := cut(np.array([0.0, 1.0]))) == 0:
        value = axis.input.decode(ends).tolist()[0]
        cause = f"The prior of {name!r} allows only {value!r} within the runs' range. Fix it with "
        raise DataError(Message(cause, Option("at"), ", or widen the prior."))
    return cut


def _share_under(quantile: Quantile, level: float) -> float:
    """By bisection, which a quantile function with steps needs."""
    low, high = 0.0, 1.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if quantile(np.array([middle]))[0] < level else (low, middle)
    return high


def _related(
    region: Region, space: Space, unknown: list[int], stated: list[int], known: Array
) -> tuple[Region, list[int]]:
    """The region in which each relation sets an unknown input that has no prior; and those."""
    relations = tuple(each for each in space.relations if np.isin(each.members, unknown).any())
    if not relations:
        return region, []
    free = [i for i in unknown if i not in stated]
    given = [i for i in range(len(region.axes)) if i not in free]
    related = RelatedRegion(region.axes, region.usable, relations, given)
    solved = list(related.solvers)
    by_row = any(np.ptp(known[:, each.members], axis=0).any() for each in relations)
    if by_row or not set(solved) <= set(free) or len(solved) == len(unknown):
        raise DataError(
            Message(
                f"Every site has {space.relations_text}. To keep that, one of those inputs must be "
                "neither known nor have a prior, another input be left to infer, and any that are "
                "known be the same in every row. If they can vary apart, pass ",
                Option("keep_relations", False),
                ".",
            )
        )
    return related, solved
