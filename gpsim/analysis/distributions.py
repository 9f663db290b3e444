"""The ways in which a user says how uncertain an input is, each turned into a quantile function."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from gpsim.core.numerics.arrays import Array
from gpsim.design.axis import Axis
from gpsim.errors import DataError, warn
from gpsim.models.bayesian.priors import is_distribution
from gpsim.runs.columns import MOST_LEVELS, Input
from gpsim.runs.ranges import Log

type Quantile = Callable[[Array], Array]
"""From uniform numbers to settings of one input. It never falls."""

_PYMC_DRAWS = 20_000
_BY_CHANCE = 0.001


def quantile_function(input: Input, given: Any, rng: np.random.Generator) -> Quantile:
    """For a SciPy or PyMC distribution, bounds, weights by value, a sample or one value."""
    inverse = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    if inverse or is_distribution(given):
        if input.levels:
            raise DataError(
                f"Input {input.name!r} has labels, so it takes a list of them or their weights, as "
                f"in {dict.fromkeys(input.levels[:2], 0.5)}, and not a distribution of numbers."
            )
        return _checked(input, inverse or _of_pymc(input, given, rng))
    if isinstance(given, Mapping | pd.Series) and not is_sample(given):
        return _weighted(input, list(dict(given)), list(dict(given).values()))
    if isinstance(given, Log | range) or (not input.levels and is_range(given)):
        if input.levels:
            raise DataError(f"Input {input.name!r} has labels, so it cannot lie in {given!r}.")
        return Axis.stated(input.name, given, Input(input.name, input.kind)).fill
    values = np.asarray(sorted(given, key=str) if isinstance(given, set) else given, object).ravel()
    if not len(values) or not all(map(np.isscalar, values)):
        raise DataError(
            f"Input {input.name!r} takes a value, a pair (low, high), a list of values, or one "
            f"distribution such as scipy.stats.norm(1, 0.1) or pm.Normal.dist(1, 0.1); "
            f"got {given!r}."
        )
    return _weighted(input, list(values), np.ones(len(values)))


def strata(count: int, rng: np.random.Generator) -> Array:
    """Uniform numbers, one from each of so many equal parts: a column of a Latin hypercube."""
    return (rng.permutation(count) + rng.random(count)) / count


def is_range(given: Any) -> bool:
    """Two numbers in a tuple or a list are one, as in `bounds`."""
    pair = isinstance(given, tuple | list) and len(given) == 2
    return pair and all(isinstance(each, Real) for each in given)


def is_sample(given: Any) -> bool:
    """An array is one. A Series from `value_counts` holds weights instead."""
    if isinstance(given, pd.Series):
        return given.name not in ("count", "proportion") or isinstance(given.index, pd.RangeIndex)
    return isinstance(given, np.ndarray) and given.ndim == 1


def check_unpaired(given: Mapping[str, Any], remedy: str) -> None:
    """For inputs that are about to be drawn apart: lists of one length may be a table's columns.

    They are refused if their values go together, as then the answer depends on what was meant.
    """
    lists = {name: each for name, each in given.items() if _is_column(each)}
    for (first, a), (second, b) in combinations(lists.items(), 2):
        if len(a) != len(b):
            continue
        both = f"{first!r} and {second!r} have {len(a):,} values each"
        if not (_are_choices(a) and _are_choices(b)) and _go_together(a, b):
            raise DataError(
                f"{both}, which go together like paired samples, but each would be drawn on its "
                f"own. {remedy} If they are independent, give one as its weights: "
                "pandas.Series(values).value_counts()."
            )
        warn(f"{both}, and were taken as independent, not as paired samples. {remedy}")


def _is_column(given: Any) -> bool:
    """Two values are a range or a choice."""
    return (is_sample(given) or isinstance(given, list | tuple)) and len(given) > 2


def _are_choices(values: Any) -> bool:
    """Whether they read like the values that an input may take: few, distinct and in order."""
    column = pd.Series(list(map(_as_number, values)))
    in_order = column.isna().any() or column.is_monotonic_increasing
    return len(set(map(str, values))) == len(values) <= MOST_LEVELS and in_order


def _go_together(a: Any, b: Any) -> bool:
    """By a test of Spearman's rank correlation, in which labels rank by their text."""
    ranks = []
    for values in a, b:
        column = pd.Series(list(map(_as_number, values)))
        ranks.append((pd.Series(list(map(str, values))) if column.isna().any() else column).rank())
    if min(each.nunique() for each in ranks) < 2:
        return False
    # The chance of so large a correlation r between independent samples is I(1 - r²; n/2 - 1, 1/2).
    unexplained = max(1 - ranks[0].corr(ranks[1]) ** 2, 0)
    return bool(betainc(len(a) / 2 - 1, 0.5, unexplained) < _BY_CHANCE)


def _as_number(value: Any) -> float:
    return float(value) if isinstance(value, Real) else np.nan


def _weighted(input: Input, values: list[Any], weights: Any) -> Quantile:
    valid = (isinstance(each, Real) and 0 <= float(each) < np.inf for each in weights)
    if not (all(valid) and any(weights)):
        raise DataError(
            f"The weights for {input.name!r} must be numbers from 0 up, not all 0; got {weights}."
        )
    settings = input.encode(pd.Series(values).infer_objects())
    order = settings.argsort()
    order = order[np.asarray(weights)[order] > 0]
    shares = np.asarray(weights, float)[order].cumsum()
    return lambda uniform: settings[order[np.searchsorted(shares[:-1], uniform * shares[-1])]]


def _checked(input: Input, inverse: Quantile) -> Quantile:
    try:
        median = np.asarray(inverse(np.array(0.5)), float)
    except (TypeError, ValueError):
        median = np.array(np.nan)
    if median.ndim or not np.isfinite(median):
        raise DataError(
            f"The distribution of {input.name!r} has no single median. Give it valid parameters, "
            "one number each, as in scipy.stats.gamma(2, scale=0.1)."
        )
    return lambda uniform: np.asarray(inverse(uniform.clip(1e-15, 1 - 1e-15)), float)


def _of_pymc(input: Input, variable: Any, rng: np.random.Generator) -> Quantile:
    """Its own quantile function or, where PyMC has none, that of many draws."""
    import pymc as pm  # It takes seconds to import.
    import pytensor.tensor as pt
    from pytensor.graph import graph_inputs
    from pytensor.tensor.random.type import RandomType

    if getattr(variable, "ndim", None) != 0:
        raise DataError(
            f"The distribution of {input.name!r} must be of one number, like pm.Normal.dist()."
        )
    mode, shares = "FAST_COMPILE", pt.dvector()  # Compiling would take far longer than running.
    with suppress(NotImplementedError, RuntimeError):
        inverse = pm.icdf(variable, shares, warn_rvs=False)
        # If the distribution's parameters are random too, that is for only one draw of them.
        if not any(isinstance(each.type, RandomType) for each in graph_inputs([inverse])):
            return lambda u: inverse.eval({shares: np.ravel(u)}, mode=mode).reshape(np.shape(u))
    try:
        draws = pm.draw(variable, _PYMC_DRAWS, random_seed=rng, mode=mode)
    except (NotImplementedError, ValueError) as error:
        raise DataError(f"PyMC cannot draw {input.name!r}: {str(error).splitlines()[0]}") from None
    return partial(np.quantile, draws, method="linear" if draws.dtype.kind == "f" else "nearest")
