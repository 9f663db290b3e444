"""The user's own functions of the inputs: a rule on which settings may be run, or a cost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region, distinct
from gpsim.design.sliver import probed, solved, spread_from
from gpsim.errors import DataError, Message, Option, listed

type Rule = Callable[[dict[str, Any]], bool]

_FEW, _MANY = 100, 2000  # Settings to choose from.


@runtime_checkable
class Graded(Protocol):
    """A rule that can also tell how far a setting is from keeping it."""

    def shortfall(self, setting: dict[str, Any]) -> float:
        """It is 0 where the rule holds, and positive elsewhere."""


def ruled(region: Region, where: Rule | None, anchors: Array) -> Region:
    """The part of the region that the rule allows. `anchors` are settings that it may allow."""
    if where is None:
        return region
    if not callable(where):
        raise DataError(f"where must be a function of a dict of inputs; got {where!r}.")

    def allows(settings: Array) -> Array:
        answers = evaluated("where", where, region, settings)
        if odd := [each for each in answers if not isinstance(each, bool | np.bool_)]:
            raise DataError(f"where must give True or False; got {odd[0]!r}.")
        return np.array(answers, bool)

    allowed = replace(region.limited(allows), anchors=anchors)
    if len(allowed.survey) < _FEW and allowed.size > _MANY:
        allowed = _explored(allowed, where)
    if not len(allowed.survey):
        raise DataError(
            Message(
                Option("where"),
                " allows none of the settings that were tried within the bounds, so the two seem "
                "to contradict each other. If it allows only a few, narrow the bounds. If it "
                "makes one input follow from the others, work that one out in the simulator.",
            )
        )
    return allowed


def _explored(allowed: Region, where: Rule) -> Region:
    """The region with many more anchors, if a search that suits a sliver finds any."""
    rng = np.random.default_rng(0)
    found = allowed.survey if len(allowed.survey) else probed(allowed, rng)
    if not len(found) and isinstance(where, Graded):
        found = solved(
            allowed, lambda x: np.array([*map(where.shortfall, allowed.records(x))]), rng
        )
    if not len(found):
        return allowed
    spread = spread_from(found, allowed, _MANY, rng)
    # Chains that cannot move a real input have only met an equation, at a few lucky settings.
    real = [index for index, axis in enumerate(allowed.axes) if np.isinf(axis.size)]
    stuck = any(np.isin(spread[:, i].round(12), found[:, i].round(12)).all() for i in real)
    anchors = distinct(np.vstack([spread, allowed.survey]))
    if stuck or len(anchors) == len(allowed.survey):
        return allowed
    return replace(allowed, anchors=anchors)


def evaluated(argument: str, function: Any, region: Region, settings: Array) -> list[Any]:
    """The function at each setting, which it takes as a simulator does."""
    values = []
    for inputs in region.records(settings):
        try:
            values.append(function(dict(inputs)))
        except KeyError as error:
            raise DataError(
                f"{argument} asks for {error}, and is given just the inputs {listed(inputs)}."
            ) from error
    return values
