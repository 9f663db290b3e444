"""A Bayesian fit as the groups of draws that ArviZ reads. docs/arviz.md describes them."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.core.prediction.conditioning import MOST_EXACT_SITES
from gpsim.models.bayesian.batch import Batch
from gpsim.models.bayesian.fitted import BayesianMetamodel
from gpsim.models.bayesian.leave_one_out import LeftOut
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS
from gpsim.models.bayesian.support import resolution
from gpsim.models.results import tree_coordinates

_DIMENSIONS = dict.fromkeys((*PER_INPUT, "length_scale_in_units"), ("input",))
_DIMENSIONS |= dict.fromkeys(("response", "noise_sd", "log_noise", "site_mean"), ("site",))
# Programs may read the coordinate of an input with one of these names, in groups of their own.
_NEVER_RENAMED = {"interaction", "ridge", "effect", "curvature", "direction"}

_MOST_SITES_FOR_EVERY_DRAW, _FEWEST_DRAWS = 150, 100

type Draws = dict[str, Array]
"""Arrays (chains, draws, ...) by name."""


def trace(metamodel: BayesianMetamodel) -> xr.DataTree:
    """All the groups. The random numbers are fixed, so a fit always has the same trace."""
    found, rng = metamodel.estimates, np.random.default_rng(0)
    posterior, prior = _parameters(metamodel, vars(found)), _parameters(metamodel, found.prior)
    # A draw costs the cube of the sites. Laplace's are independent, so any few of them serve.
    share = 1.0 if found.sampled else (_MOST_SITES_FOR_EVERY_DRAW / len(metamodel.sites)) ** 3
    with one_blas_thread():
        left_out = _left_out(metamodel, share, rng)
        if len(metamodel.sites) <= MOST_EXACT_SITES:
            posterior |= _posterior_at_sites(metamodel, share >= 1, rng)
            prior |= _prior_at_sites(metamodel, rng) if prior and share >= 1 else {}
    posterior = _varied(posterior)
    groups = {
        "posterior": posterior,
        "sample_stats": found.stat,
        "prior": {name: values for name, values in prior.items() if name in posterior},
        "posterior_predictive": {"site_mean": left_out["drawn"]},
        "log_likelihood": {"site_mean": left_out["log_likelihood"]},
    }
    tree = {name: _labelled(metamodel, values) for name, values in groups.items() if values}
    tree["observed_data"] = xr.Dataset({"site_mean": ("site", metamodel.runs.mean.copy())})
    # ArviZ cannot summarise a group in which only some variables have these coordinates.
    taken = {*SCALARS, *_DIMENSIONS, "sample", "group"} - _NEVER_RENAMED  # It adds the last two.
    sites = tree_coordinates(metamodel.runs.sites, "site", taken)
    tree |= {n: each.assign_coords(sites) for n, each in tree.items() if "site_mean" in each}
    return xr.DataTree.from_dict(tree)


def parameter_draws(metamodel: BayesianMetamodel) -> xr.Dataset:
    """The part of the posterior that takes no time to build."""
    return _labelled(metamodel, _varied(_parameters(metamodel, vars(metamodel.estimates))))


def _parameters(metamodel: BayesianMetamodel, drawn: Mapping[str, Array]) -> Draws:
    """The parameters among what was drawn, with the length scales in the inputs' units too."""
    values = {name: drawn[name] for name in (*SCALARS, *PER_INPUT) if name in drawn}
    if values:
        values["length_scale_in_units"] = values["length_scale"] * metamodel.space.column_widths
    return values


def _left_out(metamodel: BayesianMetamodel, share: float, rng: np.random.Generator) -> Draws:
    """Each site's mean given the others', for a share of the draws."""
    runs, family = metamodel.runs, metamodel.estimates.family
    chains, draws = metamodel.estimates.amplitude.shape
    kept = ceil(max(share * draws, _FEWEST_DRAWS / chains))
    cell, parts = resolution(runs) / abs(family.unit), []
    for batch in metamodel.batches(np.arange(chains * draws).reshape(chains, draws)[:, :kept]):
        left_out = LeftOut(batch)
        log_likelihood = left_out.log_likelihood(family.relative(runs.mean), cell)
        log_likelihood -= np.log(abs(family.unit)) * (cell == 0)  # A density has units.
        parts.append({"drawn": left_out.draw(runs.count, rng), "log_likelihood": log_likelihood})
    return _joined(parts, chains)


def _posterior_at_sites(
    metamodel: BayesianMetamodel, paired: bool, rng: np.random.Generator
) -> Draws:
    """The response and the noise. Unless `paired` with the parameters, paths share a few draws."""
    found, sites, parts = metamodel.estimates, metamodel.sites, []
    paths = None if paired else metamodel.sampler(sites)(found.amplitude.size, rng)
    for batch in metamodel.batches(np.arange(found.amplitude.size)):
        if found.linked is not None:
            u = batch.scale.back(batch.drawn("linked"))
        elif paths is None:
            u = batch.paths(sites, 1, rng)
        else:
            u = found.family.relative(paths[batch.chosen])
        parts.append(_in_units(batch, u, batch.noise_at(u)))
        if found.sampled:  # Laplace's engine does not draw the noise's surface.
            parts[-1]["log_noise"] = np.log(batch.fitted_noise())
    return _joined(parts, len(found.amplitude))


def _prior_at_sites(metamodel: BayesianMetamodel, rng: np.random.Generator) -> Draws:
    drawn: dict[str, Any] = metamodel.estimates.prior
    prior, parts = replace(metamodel, estimates=replace(metamodel.estimates, **drawn)), []
    for batch in prior.batches(np.arange(drawn["amplitude"].size)):
        u, noise = batch.draw_from_prior(rng)
        parts.append(_in_units(batch, u, noise) | {"log_noise": np.log(noise)})
    return _joined(parts, len(drawn["amplitude"]))


def _in_units(batch: Batch, u: Array, noise: Array) -> Draws:
    family = batch.estimates.family
    return {"response": family.output(u), "noise_sd": np.sqrt(noise) * abs(family.unit)}


def _joined(parts: list[Draws], chains: int) -> Draws:
    """Consecutive batches (B, n), as chains."""
    joined = {name: np.vstack([part[name] for part in parts]) for name in parts[0]}
    return {name: each.reshape(chains, -1, each.shape[-1]) for name, each in joined.items()}


def _varied(draws: Draws) -> Draws:
    return {name: values for name, values in draws.items() if np.ptp(values, axis=(0, 1)).any()}


def _labelled(metamodel: BayesianMetamodel, draws: Draws) -> xr.Dataset:
    dataset = xr.Dataset(
        {n: (("chain", "draw", *_DIMENSIONS.get(n, ())), v.copy()) for n, v in draws.items()}
    )
    coords: dict[Any, Any] = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
    if "input" in coords:
        coords["input"] = metamodel.space.column_names
    return dataset.assign_coords(coords)
