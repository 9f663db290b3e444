"""The labelled results that every fit and resampler returns."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.core.numerics.arrays import Array

_RESERVED = frozenset(
    {"chain", "draw", "point", "site", "input", "response", "mspe", "noise", "gradient"}
    | {"estimate", "sd", "lower", "upper", "observed", "residual"}
)


def coordinates(frame: pd.DataFrame, dim: str = "point") -> dict[str, Any]:
    """An index along `dim`, and each input as a coordinate on it.

    An input named like one of our variables gets " (input)" added. Its `long_name` attribute
    always holds the name as typed.
    """
    coords: dict[str, Any] = {dim: np.arange(len(frame))}
    for name in frame:
        key = name
        while key in _RESERVED or key in coords or (key != name and key in frame):
            key += " (input)"
        values = frame[name].to_numpy()
        coords[key] = (
            dim,
            values.astype(str) if values.dtype == object else values,
            {"long_name": name},
        )
    return coords


def interval_dataset(summary: Array, coords: dict[str, Any], **attrs: Any) -> xr.Dataset:
    """The rows of `summary` (4, P) as estimate, sd, lower and upper."""
    dim = next(iter(coords))
    names = ("estimate", "sd", "lower", "upper")
    variables = {name: (dim, row) for name, row in zip(names, summary, strict=True)}
    return xr.Dataset(variables, coords, attrs)


def draws_dataset(response: Array, frame: pd.DataFrame, **attrs: Any) -> xr.Dataset:
    """Draws (draws, P) as `response(chain, draw, point)`. Attributes must suit netCDF."""
    # Neither netCDF nor ArviZ's DataTree allows a slash in a name, so it becomes a division sign.
    coords = {key.replace("/", "∕"): value for key, value in coordinates(frame).items()}
    coords |= {"chain": [0], "draw": np.arange(len(response))}
    return xr.Dataset({"response": (("chain", "draw", "point"), response[None])}, coords, attrs)
