"""Other libraries' intervals on the same runs, with float inputs scaled to [0, 1]."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

import gpsim


def installed() -> dict[str, Callable[..., xr.Dataset]]:
    peers: dict[str, Callable[..., xr.Dataset]] = {}
    if find_spec("hetgpy"):
        peers["hetGPy Matérn"] = partial(_intervals, partial(_hetgpy, "Matern5_2"))
        peers["hetGPy Gaussian"] = partial(_intervals, partial(_hetgpy, "Gaussian"))
    if find_spec("sklearn"):
        peers["scikit-learn"] = partial(_intervals, _scikit_learn)
    return peers


def _intervals(
    peer: Callable[..., Any], runs: gpsim.Runs, x: pd.DataFrame, rng: np.random.Generator
) -> xr.Dataset:
    low, high = runs.sites.min(), runs.sites.max()

    def unit(table: pd.DataFrame) -> np.ndarray:
        return ((table[list(runs.inputs)] - low) / (high - low)).to_numpy(float)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean, sd = peer(runs, unit, unit(x))
    half = norm.ppf(0.95) * sd
    columns = {"estimate": mean, "sd": sd, "lower": mean - half, "upper": mean + half}
    return xr.Dataset({name: ("point", values) for name, values in columns.items()})


def _hetgpy(kernel: str, runs: gpsim.Runs, unit: Callable[..., Any], points: np.ndarray) -> Any:
    from hetgpy import hetGP

    frame, model = runs.to_frame(), hetGP()
    model.mleHetGP(
        unit(frame), frame[runs.output].to_numpy(), covtype=kernel, settings={"trace": -1}
    )
    found = model.predict(points)
    return found["mean"], np.sqrt(found["sd2"].clip(min=0))


def _scikit_learn(runs: gpsim.Runs, unit: Callable[..., Any], points: np.ndarray) -> Any:
    """Matérn 5/2 on the site means with their sample variances, or else a fitted nugget."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(np.full(len(runs.inputs), 0.5), (1e-2, 1e2), nu=2.5)
    noise = np.nan_to_num(runs.variance) / runs.count / runs.mean.var() + 1e-8
    replicated = runs.count.max() > 1
    model = GaussianProcessRegressor(
        kernel if replicated else kernel + WhiteKernel(0.1),
        alpha=noise,
        normalize_y=True,
        n_restarts_optimizer=2,
        random_state=0,
    ).fit(unit(runs.sites), runs.mean)
    mean, sd = model.predict(points, return_std=True)
    nugget = 0 if replicated else model.kernel_.k2.noise_level * runs.mean.var()
    return mean, np.sqrt((sd**2 - nugget).clip(min=0))
