"""Other libraries' intervals on the same runs, set up as an experienced user would.

Their inputs are scaled to [0, 1], after a logarithm where the design is spread over decades.
"""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import norm

import gpsim
from studies._problems.case import Array

type Mask = NDArray[np.bool_]
type Peer = Callable[["_Data", Array], tuple[Array, Array, Array]]

Z = norm.ppf(0.95)
MOST_FOR_RESTARTS = 200  # Sites on which scikit-learn tries several starts.
MOST_FOR_HETGP = 500  # Sites that hetGPy optimises on: its noise model has a parameter for each.


@dataclass(frozen=True)
class _Data:
    """Sites (n, d) in the unit cube, their summaries (n,), and the runs (N,) site by site."""

    sites: Array
    mean: Array
    variance: Array
    count: NDArray[np.int_]
    values: Array


def installed(log_inputs: Collection[str] = ()) -> dict[str, Callable[..., xr.Dataset]]:
    """The peers that can be imported, as methods for `gpsim.coverage`."""
    peers: dict[str, Peer] = {}
    if find_spec("hetgpy"):
        peers["hetGPy Matérn"] = partial(_hetgpy, "Matern5_2")
        peers["hetGPy Gaussian"] = partial(_hetgpy, "Gaussian")
    if find_spec("sklearn"):
        peers["scikit-learn"] = _scikit_learn
        peers["scikit-learn, log"] = _scikit_learn_on_logs
    return {label: partial(_intervals, peer, log_inputs) for label, peer in peers.items()}


def _intervals(
    peer: Peer,
    log_inputs: Collection[str],
    runs: gpsim.Runs,
    x: pd.DataFrame,
    rng: np.random.Generator,
) -> xr.Dataset:
    def scaled(table: pd.DataFrame) -> Array:
        columns = [np.log(table[n]) if n in log_inputs else table[n] for n in runs.inputs]
        return np.column_stack(columns).astype(float)

    sites, values = scaled(runs.sites), np.array(runs.results)
    low, span = sites.min(axis=0), np.ptp(sites, axis=0)
    data = _Data((sites - low) / span, runs.mean.copy(), runs.variance, runs.count.copy(), values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimate, lower, upper = peer(data, (scaled(x) - low) / span)
    columns = {"estimate": estimate, "lower": lower, "upper": upper}
    return xr.Dataset({name: ("point", values) for name, values in columns.items()})


def _hetgpy(kernel: str, data: _Data, points: Array) -> tuple[Array, Array, Array]:
    """The heteroskedastic model, which itself falls back on constant noise where that is likelier.

    Larger designs get constant noise: estimated on some of the sites, then conditioned on all.
    """
    from hetgpy import hetGP, homGP

    def fitted(model: Any, chosen: Mask, **options: Any) -> Any:
        own = chosen.repeat(data.count)
        settings = data.sites.repeat(data.count, axis=0)
        model.mle(settings[own], data.values[own], covtype=kernel, **options)
        return model

    every = np.ones(len(data.sites), bool)
    if len(data.sites) <= MOST_FOR_HETGP:
        model = fitted(hetGP(), every, settings={"trace": -1})
    else:
        pilot = fitted(homGP(), _some_sites(data, MOST_FOR_HETGP))
        model = fitted(homGP(), every, known={"theta": pilot.theta, "g": pilot.g})
    found = model.predict(points)
    return _normal_interval(found["mean"], found["sd2"])


def _scikit_learn(data: _Data, points: Array) -> tuple[Array, Array, Array]:
    """Matérn 5/2 on the site means with their sample variances, or else a fitted nugget.

    On larger designs the restarts use some of the sites, and the best is then refined on all.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    centre, scale = data.mean.mean(), data.mean.std() or 1.0
    noise = _variance_of_means(data) / scale**2 + 1e-8

    def fitted(kernel: Any, chosen: Mask, restarts: int) -> Any:
        model = GaussianProcessRegressor(
            kernel, alpha=noise[chosen], n_restarts_optimizer=restarts, random_state=0
        )
        return model.fit(data.sites[chosen], (data.mean[chosen] - centre) / scale)

    kernel = ConstantKernel() * Matern(np.full(data.sites.shape[1], 0.5), (1e-2, 1e2), nu=2.5)
    replicated = data.count.max() > 1
    chosen = _some_sites(data, MOST_FOR_RESTARTS)
    model = fitted(kernel if replicated else kernel + WhiteKernel(0.1), chosen, 2)
    if not chosen.all():
        model = fitted(model.kernel_, np.ones_like(chosen), 0)
    mean, sd = model.predict(points, return_std=True)
    nugget = 0 if replicated else model.kernel_.k2.noise_level
    return _normal_interval(centre + scale * mean, scale**2 * (sd**2 - nugget))


def _scikit_learn_on_logs(data: _Data, points: Array) -> tuple[Array, Array, Array]:
    """The same on log means, with the delta method's variances, and the interval mapped back."""
    if data.mean.min() <= 0:
        raise ValueError("A site's mean is not positive, so it has no logarithm.")
    logs = replace(data, mean=np.log(data.mean), variance=data.variance / data.mean**2)
    estimate, lower, upper = np.exp(_scikit_learn(logs, points))
    return estimate, lower, upper


def _variance_of_means(data: _Data) -> Array:
    """Each site mean's variance. Runs that tie are not exact, so take the least variance seen."""
    varies = data.variance > 0
    floor = data.variance[varies].min() if varies.any() else 0
    return np.where(varies, data.variance, floor) / data.count


def _some_sites(data: _Data, most: int) -> Mask:
    """A mask (n,) of at most so many sites, chosen at random."""
    return np.random.default_rng(0).permutation(len(data.sites)) < most


def _normal_interval(mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    half = Z * np.sqrt(variance.clip(min=0))
    return mean, mean - half, mean + half
