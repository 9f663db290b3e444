"""From draws to the estimate and interval that `predict` gives."""

from math import ceil, floor
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, check_choice, check_flag, check_prob, warn
from gpsim.models.metamodel import normal_summary
from gpsim.models.results import band_attrs, coordinates, interval_dataset
from gpsim.resampling.bands import normal_band, rank_band


def intervals(
    draws: xr.Dataset,
    *,
    prob: float = 0.9,
    kind: Literal["eti", "hdi", "normal", "order"] = "eti",
    estimate: Literal["median", "mean"] | None = None,
    simultaneous: bool = False,
) -> xr.Dataset:
    """Estimates and intervals from draws.

    Parameters
    ----------
    draws
        From `Fit.sample`, `bootstrap`, `parametric_bootstrap` or `conditional_simulation`.
    prob
        The probability of each interval.
    kind
        "eti" has equal tails, and "hdi" is the shortest. "normal" is the estimate ± z · sd.
        "order" is that of Kleijnen and van Beers (2009): of B sorted draws and for a `prob` of
        0.9, those at ⌊0.05 B⌋ and ⌈0.95 B⌉, with the one at ⌈0.5 B⌉ as the median.
    estimate
        The draws' "median" or "mean". The default is the median, but the mean for "normal".
    simultaneous
        Widen the intervals until a share `prob` of the draws lies inside them at every point at
        once. The attribute `pointwise_prob` then has the probability of each. Not for "hdi".

    Returns
    -------
    xarray.Dataset
        `estimate`, `sd`, `lower` and `upper` over `point`, as from `Fit.predict`.

    Raises
    ------
    DataError
        If `draws` has no `response`, has fewer than two draws, or is not finite.

    References
    ----------
    Kleijnen and van Beers (2009), *Monotonicity-preserving bootstrapped kriging metamodels for
    expensive simulations*.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> draws = gpsim.Polynomial(1).fit(runs).sample([20], rng=0)
    >>> gpsim.intervals(draws)[["lower", "estimate", "upper"]].to_dataarray().values.round().T
    array([[3., 4., 5.]])
    """
    from arviz_stats.base import array_stats  # Slow to import.

    check_prob(prob)
    check_choice("kind", kind, ("eti", "hdi", "normal", "order"))
    if estimate is None:
        estimate = "mean" if kind == "normal" else "median"
    check_choice("estimate", estimate, ("median", "mean"))
    check_flag("simultaneous", simultaneous)
    if simultaneous and kind == "hdi":
        raise DataError(
            'A simultaneous band has equal tails, so kind cannot be "hdi". Leave kind out.'
        )
    values = _values(draws)
    count, tail = values.shape[1], (1 - prob) / 2
    if kind != "normal" and round(count * tail, 9) < 1:
        warn(
            f"{count:,} draws are too few for a {100 * prob:g}% interval, which will be too "
            f"narrow. It takes at least {ceil(round(1 / tail, 9)):,}."
        )

    centre = values.mean(axis=1) if estimate == "mean" else array_stats.quantile(values, 0.5)
    summary = normal_summary(centre, values.var(axis=1, ddof=1), prob)
    if kind == "order":
        ranks = max(1, floor(round(count * tail, 9))), ceil(round(count * (1 - tail), 9))
        in_order = np.sort(values, axis=1)
        summary[2:] = in_order[:, np.array(ranks) - 1].T
        if estimate == "median":
            summary[0] = in_order[:, ceil(count / 2) - 1]
    elif kind != "normal":
        summary[2:] = getattr(array_stats, kind)(values, prob).T
    band = {}
    if simultaneous:
        ends, each = (
            normal_band(values, centre, prob) if kind == "normal" else rank_band(values, prob)
        )
        summary[2:] = np.minimum(summary[2], ends[0]), np.maximum(summary[3], ends[1])
        band = band_attrs(max(each, prob))

    # Not only coordinates: netCDF turns one with a space in its name into a variable.
    inputs = {
        each.attrs["long_name"]: each.to_numpy()
        for each in draws.variables.values()
        if each.dims == ("point",) and "long_name" in each.attrs
    }
    coords = coordinates(pd.DataFrame(inputs)) | {"point": draws["point"].to_numpy()}
    output = draws.attrs.get("output", "response")
    return interval_dataset(summary, coords, prob=prob, of="mean", output=output, **band)


def _values(draws: xr.Dataset) -> Array:
    """The response (P, B), with its chains pooled."""
    response = draws.get("response") if isinstance(draws, xr.Dataset) else None
    if response is None or not {"draw", "point"} <= set(response.dims) <= {
        "chain",
        "draw",
        "point",
    }:
        got = type(draws).__name__ if response is None else f"response{response.dims}"
        raise DataError(
            "draws must be a Dataset with response(chain, draw, point), as fit.sample and "
            f"gpsim.bootstrap return; got {got}."
        )
    if response.size < 2 * max(1, response.sizes["point"]):
        raise DataError(f"An interval takes at least two draws; got {dict(response.sizes)}.")
    values = response.variable.transpose("point", ...).to_numpy()
    if not np.isfinite(values).all():
        raise DataError("The draws hold NaN or infinite values. Drop those draws first.")
    return values.reshape(len(values), -1)
