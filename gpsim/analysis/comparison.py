"""Scenarios side by side: their differences from a baseline, and which of them is best."""

import numbers
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import DataError, Message, Option, check_choice, warn
from gpsim.models.drawing import jointly
from gpsim.models.fit import Fit, check_fit
from gpsim.models.metamodel import Metamodel
from gpsim.models.results import coordinates
from gpsim.runs.frames import Points
from gpsim.runs.space import Space

_DRAWS = 8000
_MOST_POINTS = 2000
_SAME_POINT = 1e-9  # A distance in the unit cube.
_JITTER_SD = 1e-3  # As a share of the site means' range: more than jitter moves a path.
_NO_NOISE = 1e-5  # The same, for the sd of a fit that finds no noise in single runs.


def compare(
    fit: Fit,
    x: Points,
    *,
    baseline: int | str | Mapping[str, Any] = 0,
    goal: Literal["minimize", "maximize"] = "minimize",
    prob: float = 0.9,
    rng: Seed = None,
) -> xr.Dataset:
    """Compare the expected responses of some scenarios with a baseline's, and with one another.

    The answers come from joint draws of the response. An error that two scenarios share cancels in
    their difference, so its interval can be far narrower than their own, above all for runs with
    common random numbers.

    Parameters
    ----------
    fit
        Of any model.
    x
        The scenarios: an array, a mapping or a DataFrame of inputs. They need not have been run.
    baseline
        One of the points of `x`. A number is its position, never an input's value. Or give its
        setting, such as ``{"servers": 4}``, or its label if that is the only input.
    goal
        Whether the lowest response is best, or the highest.
    prob
        The probability of each interval, and that the best set holds the best.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    xarray.Dataset
        Over `point`, with the inputs as coordinates:

        - `estimate`, `sd`, `lower` and `upper`, as from `Fit.predict`.
        - `difference`, the point's estimate less the baseline's, with the interval from
          `difference_lower` to `difference_upper`.
        - `p_best`, the probability that it is the best of `x`. Points that tie share theirs.
        - `in_best_set`, which marks the fewest points that hold the best with probability `prob`.
          Points that always tie, in the draws or in all their runs, are in or out together.

        The attribute `baseline` is the baseline's position.

    Raises
    ------
    DataError
        If `x` does not suit the inputs or has over 2,000 points, or `baseline` is not one of them.

    Examples
    --------
    The days differ by more than the rules do, but each rule met the same five days:

    >>> table = pd.DataFrame({
    ...     "rule": np.repeat(["fifo", "priority", "shortest"], 5),
    ...     "day": np.tile(range(5), 3),
    ...     "wait": [12, 19, 15, 25, 9, 12.4, 18.7, 15.3, 24.8, 9.1, 10, 17.2, 12.8, 23.1, 6.9],
    ... })
    >>> runs = gpsim.Runs.from_frame(table, inputs=["rule"], output="wait", replication="day")
    >>> found = gpsim.compare(gpsim.fit(runs, rng=0), runs.sites, baseline="fifo", rng=0)
    >>> (found.difference_upper < 0).values
    array([False, False,  True])
    >>> found["rule"][found.in_best_set].item()
    'shortest'
    """
    check_fit(fit)
    check_choice("goal", goal, ("minimize", "maximize"))
    generator, seed = seeded(rng)
    metamodel, space = fit.metamodel, fit.metamodel.space
    settings = space.settings(x, extrapolate=True)  # `predict` warns.
    if len(settings) > _MOST_POINTS:
        raise DataError(
            f"Up to {_MOST_POINTS:,} points can be compared; x has {len(settings):,}. Use fewer."
        )
    base = _position(baseline, space, settings)
    predicted = fit.predict(x, prob=prob)
    _warn_of_ignored_noise(metamodel)

    points = space.points(settings)
    draws = jointly(metamodel.sampler)(points)(_DRAWS, generator)
    estimate = predicted["estimate"].to_numpy()
    observed, variance = _runs_at(metamodel, points)
    known = _known(metamodel, observed, draws)
    estimate, draws = (np.where(np.isnan(known), each, known) for each in (estimate, draws))

    difference = estimate - estimate[base]
    lower, upper = np.quantile(draws - draws[:, [base]], [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    p_best, in_best_set = _best(draws if goal == "minimize" else -draws, prob)
    # A link never reaches its edge, so a fit ranks even sites whose runs all lie on it.
    stuck = np.where(variance == 0, observed, np.nan)
    in_best_set |= np.isin(stuck, stuck[in_best_set])
    columns = {str(name): values.to_numpy() for name, values in predicted.items()} | {
        "difference": difference,
        "difference_lower": np.minimum(lower, difference),
        "difference_upper": np.maximum(upper, difference),
        "p_best": p_best,
        "in_best_set": in_best_set,
    }
    return xr.Dataset(
        {name: ("point", values) for name, values in columns.items()},
        coordinates(space.frame(settings), taken=columns),
        predicted.attrs | {"baseline": base, "goal": goal, "seed": seed},
    )


def _position(baseline: object, space: Space, settings: Array) -> int:
    """Where the baseline is among the settings."""
    count = len(settings)
    if isinstance(baseline, numbers.Integral) and not isinstance(baseline, bool):
        if -count <= int(baseline) < count:
            return int(baseline) % count
    elif isinstance(baseline, str | Mapping | pd.Series | pd.DataFrame):
        return _matching(baseline, space, settings)
    example = space.frame(settings[:1]).to_dict("records")[0]
    raise DataError(
        Message(
            Option("baseline"),
            f" must be a position in x, from 0 to {count - 1}, or a setting such as {example}; "
            f"got {baseline!r}.",
        )
    )


def _matching(baseline: Any, space: Space, settings: Array) -> int:
    """The position of the first setting that is the baseline's, but for rounding."""
    try:
        wanted = space.settings(baseline, extrapolate=True)
    except DataError as error:
        raise DataError(Message(Option("baseline", baseline), f" is no setting. {error}")) from None
    if len(wanted) > 1:
        raise DataError(Message(Option("baseline"), f" must be one setting; got {len(wanted)}."))
    gaps = np.abs(space.points(settings) - space.points(wanted)).max(axis=1)
    if gaps.min() > _SAME_POINT:
        raise DataError(
            Message(Option("baseline", baseline), " is not among the points of x. Add it to them.")
        )
    return int(gaps.argmin())


def _warn_of_ignored_noise(metamodel: Metamodel) -> None:
    if metamodel.interpolates and (metamodel.runs.variance > 0).any():
        warn(
            f"{type(metamodel.model).__name__} takes each site's mean as exact, but the runs are "
            "noisy, so this comparison is far too sure. Compare with gpsim.fit(runs)."
        )


def _runs_at(metamodel: Metamodel, points: Array) -> tuple[Array, Array]:
    """The mean and variance (P,) of the runs at each point, NaN where there are too few."""
    distance, site = KDTree(metamodel.sites).query(points)
    was_run, runs = distance < _SAME_POINT, metamodel.runs
    mean, variance = np.where(was_run, [runs.mean[site], runs.variance[site]], np.nan)
    return mean, variance


def _is_deterministic(metamodel: Metamodel) -> bool:
    """Whether the user, the replications or, lacking those, the fit says that there is no noise."""
    runs, noise = metamodel.runs, metamodel.noise(metamodel.sites).max()
    if (runs.variance > 0).any():
        return False
    if metamodel.noise_is_given:
        return bool(noise == 0)
    spread = np.ptp(runs.mean)
    return bool(runs.count.min() > 1 or spread == 0 or np.sqrt(noise) <= _NO_NOISE * spread)


def _known(metamodel: Metamodel, observed: Array, draws: Array) -> Array:
    """A deterministic simulator's result (P,) where the fit passes through it, and else NaN.

    Jitter would otherwise decide between results that are equal.
    """
    if not _is_deterministic(metamodel):
        return np.full(len(observed), np.nan)
    if (spread := np.ptp(metamodel.runs.mean)) == 0:
        return np.full(len(observed), metamodel.runs.mean[0])
    close = np.median(np.abs(draws - observed), axis=0) <= _JITTER_SD * spread
    return np.where(close, observed, np.nan)


def _best(draws: Array, prob: float) -> tuple[Array, Array]:
    """Each point's probability of being the lowest (P,), and whether it is in the best set."""
    distinct, group, size = np.unique(draws, axis=1, return_inverse=True, return_counts=True)
    lowest = distinct == distinct.min(axis=1, keepdims=True)
    chance = (lowest / lowest.sum(axis=1, keepdims=True)).mean(axis=0)
    ranked = np.sort(chance)[::-1]
    last = ranked[(ranked.cumsum() >= prob - 1e-12).argmax()]
    return (chance / size)[group], (chance >= last)[group]
