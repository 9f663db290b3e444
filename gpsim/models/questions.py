"""Chances and quantiles as the user asks for them: checked, answered in chunks, and labelled."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array, chunks
from gpsim.errors import DataError, Message, Option, check_choice, check_prob
from gpsim.models.metamodel import Metamodel, run_distribution
from gpsim.models.results import coordinates
from gpsim.models.run_distribution.learning import is_constant
from gpsim.models.run_distribution.predictive import RunDistribution
from gpsim.models.run_distribution.scores import DRAWS
from gpsim.runs.frames import Points

_NAMES = ("estimate", "lower", "upper")


def with_run_interval(metamodel: Metamodel, points: Array, prob: float, summary: Array) -> Array:
    """A run's `Metamodel.summary` (4, P), with the bounds that the runs' own shape gives."""
    if getattr(metamodel.estimates, "version_1", False) or metamodel._run_shape.noiseless:
        return summary
    tails = (1 - prob) / 2, (1 + prob) / 2
    ends = _in_chunks(metamodel, points, lambda run: np.array([run.quantile(q) for q in tails]))
    return np.vstack([summary[:2], ends])


def probability(
    metamodel: Metamodel, x: Points, above: float | None, below: float | None, of: str, prob: float
) -> xr.Dataset:
    """`Fit.probability`."""
    check_prob(prob)
    check_choice("of", of, ("mean", "run"))
    low, high = _levels(above, below)
    settings = metamodel.space.settings(x)
    points = metamodel.space.points(settings)
    if of == "run" or is_constant(metamodel):  # Or jitter would put a constant beyond itself.
        found = _in_chunks(metamodel, points, lambda run: run.chance_between(low, high, prob))
    else:
        parts = (points[part] for part in chunks(len(points), 16))
        found = np.tile(
            np.hstack([_mean_between(metamodel, at, low, high) for at in parts]), (3, 1)
        )
    levels = {n: float(v) for n, v in (("above", above), ("below", below)) if v is not None}
    return xr.Dataset(
        {name: ("point", row) for name, row in zip(_NAMES, found, strict=True)},
        coordinates(metamodel.space.frame(settings)),
        {"prob": prob, "of": of, "output": metamodel.runs.output, **levels},
    )


def quantile(metamodel: Metamodel, x: Points, q: ArrayLike, prob: float) -> xr.Dataset:
    """`Fit.quantile`."""
    check_prob(prob)
    shares = _shares(q)
    settings = metamodel.space.settings(x)
    found = _in_chunks(
        metamodel,
        metamodel.space.points(settings),
        lambda run: np.array([run.quantile_with_interval(each, prob) for each in shares.ravel()]),
    )
    result = xr.Dataset(
        {name: (("point", "q"), found[:, row].T) for row, name in enumerate(_NAMES)},
        coordinates(metamodel.space.frame(settings), taken=["q"]) | {"q": shares.ravel()},
        {"prob": prob, "of": "run", "output": metamodel.runs.output},
    )
    return result if shares.ndim else result.isel(q=0)


def _in_chunks(
    metamodel: Metamodel, points: Array, answer: Callable[[RunDistribution], Array]
) -> Array:
    """The answers (..., P), a few points at a time."""
    parts = chunks(len(points), 4 * DRAWS)
    return np.concatenate([answer(run_distribution(metamodel, points[p])) for p in parts], axis=-1)


def _mean_between(metamodel: Metamodel, points: Array, low: float, high: float) -> Array:
    under_high = metamodel.chance_below(
        points, np.nextafter(high, -np.inf) if high < np.inf else high
    )
    return (under_high - metamodel.chance_below(points, low)).clip(0, 1)


def _levels(above: Any, below: Any) -> tuple[float, float]:
    if above is None and below is None:
        options = Option("above"), ", ", Option("below")
        raise DataError(Message("A probability needs a level. Give ", *options, " or both."))
    for name, level in (("above", above), ("below", below)):
        if level is not None and (not isinstance(level, Real) or np.isnan(float(level))):
            raise DataError(Message(Option(name), f" must be one number; got {level!r}."))
    if above is not None and below is not None and above >= below:
        options = Option("above", above), " and ", Option("below", below)
        cause = ". Both are strict, and together they ask for the chance between them."
        raise DataError(Message("No value meets both ", *options, cause))
    return -np.inf if above is None else float(above), np.inf if below is None else float(below)


def _shares(q: ArrayLike) -> Array:
    try:
        shares = np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        shares = np.array(np.nan)
    if shares.ndim > 1 or not shares.size or not ((shares > 0) & (shares < 1)).all():
        raise DataError(
            f"q must be a number between 0 and 1, such as 0.95, or a list of them; got {q!r}."
        )
    return shares
