"""`infer_inputs`: from fits and observations to a posterior for ArviZ."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from gpsim.analysis.inference import checks
from gpsim.analysis.inference.emulation import emulated
from gpsim.analysis.inference.likelihood import Likelihood
from gpsim.analysis.inference.observations import Observations
from gpsim.analysis.inference.prior import Prior
from gpsim.analysis.inference.sampling import CHAINS, Chain, sample
from gpsim.analysis.limits import check_size
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.design.scope import as_fits
from gpsim.errors import DesignWarning, check_choice, check_flag, warn, withheld
from gpsim.models.fit import Fit
from gpsim.models.inferred import DIMS, METHOD, inputs_dataset, labelled
from gpsim.runs.outputs import for_each

_DEAR_DRAWS = 40
_MOST_DRAWS = 100_000


def infer_inputs(
    fits: Fit | Mapping[str, Fit],
    observed: Mapping[str, Any] | pd.DataFrame | float,
    *,
    sd: Any = None,
    of: Literal["run", "mean"] = "run",
    priors: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | pd.DataFrame | None = None,
    draws: int = 1000,
    keep_relations: bool = True,
    rng: Seed = None,
) -> xr.DataTree:
    """The posterior of the inputs, given what was observed.

    It allows for the metamodel's error, a run's own noise and shape, and the observation's error;
    and for the correlation of those between rows of a table, and between outputs. A `FitWarning`
    says if no setting produces the observations (its attribute `outputs` names them), or if the
    posterior is pressed against an end of the runs' range.

    Parameters
    ----------
    fits
        One fit, or those of several outputs from `fit_all`.
    observed
        By output: one value, or a value for each row of a table, with NaN for a gap. A DataFrame
        may hold the known inputs too. For one fit, the values alone will do.
    sd
        The standard deviation of an observation's own normal error: one for all outputs, or by
        output; one number, or one a row. Include any error of the simulator itself. The default
        is none.
    of
        What was observed: the result of one run, or the expected response.
    priors
        By input: a SciPy or PyMC distribution, a pair (low, high), a `Log`, a set of values, or
        their weights such as ``{"fifo": 3, "edd": 1}``. Each is cut off where the runs end, and
        rounded for a whole-number input. The default is the runs' range. A range is uniform, on
        the log scale for a log input.
    at
        The inputs that are known: by input, one value or one a row.
    draws
        For each of the sampler's two independent runs, which are the chains; up to 100,000.
    keep_relations
        Whether to keep each linear relation that all the sites keep, such as shares that sum to 1.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    xarray.DataTree
        `posterior` and `prior` have a variable for each unknown input. One with labels holds
        positions in its attribute `levels`, and the coordinate `NAME_label` spells them out.
        `posterior_predictive`, `observed_data` and `observed_sd` have a variable for each output,
        and `constant_data` the known inputs. The attribute `warnings` keeps the doubts about
        it. Where the likelihood is dear, as for a long table, only some draws have predictions.

    Raises
    ------
    DataError
        If a name is unknown, a prior has no mass in the runs' range, or an observation is one that
        the output cannot take.

    References
    ----------
    Kennedy and O'Hagan (2001), *Bayesian calibration of computer models*. The fits are not
    updated by the observations, and there is no term for the simulator's discrepancy.

    Lange (2023), *nautilus: boosting Bayesian importance nested sampling with deep learning*.

    Examples
    --------
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, 2 * x[:, None] + [-0.1, 0, 0.1])
    >>> fit = gpsim.Polynomial(1).fit(runs)
    >>> found = gpsim.infer_inputs(fit, {"y": 4}, of="mean", sd=0.2, rng=0)
    >>> found.posterior["x"].quantile([0.16, 0.5, 0.84]).values.round(1)
    array([1.9, 2. , 2.1])
    """
    fits = as_fits(fits)
    check_choice("of", of, ("run", "mean"))
    check_flag("keep_relations", keep_relations)
    check_size("draws", draws, 50, _MOST_DRAWS)
    generator, seed = seeded(rng)
    observations = Observations.stated(fits, observed, sd, at)
    spaces = {name: fits[name].metamodel.space for name in observations.outputs}
    prior = Prior.stated(
        list(spaces.values()), priors, observations.known, keep_relations, generator
    )
    likelihood = Likelihood(fits, observations, prior, of == "run")
    with one_blas_thread():
        for name, forecaster in likelihood.forecasters.items():
            observations.check_possible(name, forecaster.outcomes)
        before = prior.drawn(CHAINS * draws, generator)
        space = spaces[observations.outputs[0]]
        table = space.frame(prior.tables(before[:1])[0])
        with withheld(DesignWarning):  # Only the posterior's settings matter for that.
            for_each(spaces, lambda name: spaces[name].settings(table))  # Warns of extrapolation.
        log = emulated(likelihood.log, prior, generator) if likelihood.is_dear else likelihood.log
        chains = [sample(log, prior, int(draws), generator) for _ in range(CHAINS)]
        result = _tree(likelihood, before, chains, generator)
        doubts = checks.doubts(likelihood, before, chains) + checks.of_design(space, prior, chains)
    for message, fields in doubts:
        warn(message, **fields)
    result.attrs = {
        "method": METHOD,
        "of": of,
        "seed": seed,
        "effective_draws": round(sum(min(each.effective, draws) for each in chains)),
        "warnings": "\n".join(message for message, _ in doubts),
    }
    return result


def _tree(
    likelihood: Likelihood, before: Array, chains: list[Chain], rng: np.random.Generator
) -> xr.DataTree:
    prior, observations = likelihood.prior, likelihood.observations
    inputs, known = np.array(prior.region.inputs), np.ones(before.shape[1], bool)
    known[prior.unknown] = False

    def of_inputs(settings: Array) -> xr.Dataset:
        by_chain = settings[:, prior.unknown].reshape(CHAINS, -1, len(prior.unknown))
        return inputs_dataset(inputs[prior.unknown].tolist(), by_chain, DIMS[:2])

    def of_outputs(values: Array) -> xr.Dataset:
        columns = dict(zip(observations.outputs, np.moveaxis(values, -1, 0), strict=True))
        return labelled(columns, DIMS[1 - values.ndim :])

    after = np.stack([each.settings for each in chains])
    step = -(-after.shape[1] // _DEAR_DRAWS) if likelihood.is_dear else 1
    predicted = likelihood.roughly.drawn(np.concatenate(after[:, ::step]), rng)
    predicted = predicted.reshape(CHAINS, -1, *predicted.shape[1:])
    groups = {
        "posterior": of_inputs(np.concatenate(after)),
        "prior": of_inputs(before),
        "posterior_predictive": of_outputs(predicted).assign_coords(
            draw=range(0, after.shape[1], step)
        ),
        "observed_data": of_outputs(observations.values.to_numpy()),
        "observed_sd": of_outputs(observations.sd.to_numpy()),
    }
    if known.any():
        groups["constant_data"] = inputs_dataset(
            inputs[known].tolist(), prior.known[:, known], DIMS[2:]
        )
    return xr.DataTree.from_dict(groups)
