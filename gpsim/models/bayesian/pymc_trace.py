"""From a trace of the PyMC model to estimates, and the checks that it is this model's."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS, is_distribution
from gpsim.models.bayesian.target import STATISTICS

_REMEDY = "Sample model.to_pymc(runs), and give from_pymc the same model and runs."
_LEAST_DRAWS, _CHECKED_DRAWS = 10, 10


def estimates_of(
    trace: xr.DataTree, posterior: Posterior, mode: BayesianEstimates
) -> BayesianEstimates:
    """The mode's working values, with the trace's draws."""
    sites = (len(posterior.sites),)
    linked, surface = (_draws(trace, name, sites) for name in ("linked_response", "noise_surface"))
    values: dict[str, Any] = {}
    for name in (*SCALARS, *PER_INPUT):
        fixed = getattr(mode, name)[0, 0]
        if posterior.priors[name].sd or is_distribution(posterior.given.get(name)):
            fixed = _parameter(trace, name, fixed.shape)
        values[name] = np.broadcast_to(fixed, (*linked.shape[:2], *getattr(mode, name).shape[2:]))
    stat = {n: v.to_numpy() for n, v in _group(trace, "sample_stats").items() if n in STATISTICS}
    drawn = replace(mode, **values, linked=linked, stat=stat)
    batch = posterior.batch(drawn, np.arange(drawn.amplitude.size))
    if mode.common is not None:
        error = _draws(trace, "common_error", ())[..., None]
        common = mode.linked_common(batch.gain).reshape(linked.shape)
        drawn = replace(drawn, linked=linked - error * common)
    trend = batch.noise_trend(mode.fitted)
    log_noise = surface - surface.mean(axis=-1, keepdims=True) + trend.reshape(surface.shape)
    return replace(drawn, log_noise=log_noise)


def checked_estimates(
    trace: xr.DataTree, posterior: Posterior, mode: BayesianEstimates
) -> BayesianEstimates:
    """The same for a trace from the user, with its prior draws if it has any."""
    if not isinstance(trace, xr.DataTree):
        raise DataError(
            f"trace must be the DataTree that the sampler returned; got {type(trace).__name__}."
        )
    _check_runs(trace, posterior)
    found = estimates_of(trace, posterior, mode)
    _check_model(trace, posterior, found)
    if not (own := _group(trace, "prior")):
        return found
    size = own.sizes["chain"], own.sizes["draw"]
    prior = {
        name: own[name].to_numpy() if name in own else np.resize(values, size + values.shape[2:])
        for name, values in found.prior.items()
    }
    return replace(found, prior=prior)


def _check_runs(trace: xr.DataTree, posterior: Posterior) -> None:
    variance = posterior.variance[posterior.variance > 0] * posterior.family.unit**2
    observed = _group(trace, "observed_data")
    for name, ours in {"site_mean": posterior.runs.mean, "sample_variance": variance}.items():
        if name in observed and not _agree(observed[name].to_numpy(), ours):
            raise DataError(f"The trace is of other runs: it observed another {name}. {_REMEDY}")


def _check_model(trace: xr.DataTree, posterior: Posterior, found: BayesianEstimates) -> None:
    """What PyMC derived from some draws must be what this model derives from them."""
    chosen = np.linspace(0, found.amplitude.size - 1, _CHECKED_DRAWS).astype(int)
    batch, family = posterior.batch(found, chosen), posterior.family
    response = family.origin + family.unit * batch.scale.back(batch.drawn("linked"))
    derived = {
        "response": (response, "family, transform or site means"),
        "mean_covariance": (batch.prior_covariance().mean((1, 2)), "kernel, trend or sites"),
    }
    for name, (ours, cause) in derived.items():
        theirs = _draws(trace, name, ours.shape[1:]).reshape(-1, *ours.shape[1:])[chosen]
        if not _agree(theirs, ours):
            raise DataError(
                f"The trace is of another model or of other runs: its {name} comes from another "
                f"{cause}. {_REMEDY}"
            )


def _parameter(trace: xr.DataTree, name: str, shape: tuple[int, ...]) -> Array:
    """Its draws, or the value at which `pm.do` held it."""
    held = _group(trace, "constant_data")
    return held[name].to_numpy() if name in held else _draws(trace, name, shape)


def _draws(trace: xr.DataTree, name: str, shape: tuple[int, ...]) -> Array:
    """A posterior variable (chains, draws, *shape)."""
    if name not in (group := _group(trace, "posterior")):
        raise DataError(f"The trace has no draws of {name!r}. {_REMEDY}")
    if not {"chain", "draw"} <= set(group[name].dims) or group.sizes["draw"] < _LEAST_DRAWS:
        raise DataError(f"The trace needs the dimension 'chain', and {_LEAST_DRAWS} draws or more.")
    values = group[name].transpose("chain", "draw", ...).to_numpy().astype(float)
    if values.shape[2:] != shape:
        raise DataError(
            f"The trace is of other runs: a draw of {name!r} has shape {values.shape[2:]}, and "
            f"these runs need {shape}. {_REMEDY}"
        )
    if not np.isfinite(values).all():
        raise DataError(f"Some draws of {name!r} are not finite. Was the sampler interrupted?")
    return values


def _group(trace: xr.DataTree, name: str) -> xr.Dataset:
    return trace[name].to_dataset() if name in trace.children else xr.Dataset()


def _agree(theirs: Array, ours: Array) -> bool:
    """But for rounding, which is judged beside the values' spread where they share an offset."""
    size = np.abs(ours)
    slack = 1e-5 * np.minimum(size + 1e-3 * np.median(size), np.ptp(ours) or np.inf) + 1e-12 * size
    return theirs.shape == ours.shape and bool((np.abs(theirs - ours) <= slack).all())
