"""The user's own functions of the inputs: a rule on which settings may be run, or a cost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.design.region import Region
from gpsim.errors import DataError, Message, Option, listed

type Rule = Callable[[dict[str, Any]], bool]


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
