"""The response when the inputs are uncertain too."""

from collections.abc import Collection, Mapping
from itertools import compress, islice
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from gpsim.analysis.distributions import check_unpaired, is_sample, quantile_function, strata
from gpsim.analysis.limits import check_size
from gpsim.analysis.summaries import without_summaries
from gpsim.core.numerics.arrays import chunks
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import (
    DataError,
    Message,
    Option,
    check_choice,
    listed,
    unknown_name,
)
from gpsim.matching import rekeyed, renamed
from gpsim.models.fit import Fit, check_fit
from gpsim.models.forecast import Forecaster
from gpsim.models.inferred import posterior_and_known, repeat_warnings
from gpsim.models.results import draws_dataset
from gpsim.runs.columns import Input
from gpsim.runs.frames import as_frame
from gpsim.runs.space import Space

_MOST_DRAWS = 10_000_000


def propagate(
    fit: Fit,
    inputs: Mapping[str, Any] | pd.DataFrame | xr.DataTree,
    *,
    draws: int = 1000,
    at: Mapping[str, Any] | None = None,
    of: Literal["mean", "run"] = "mean",
    rng: Seed = None,
) -> xr.Dataset:
    """Draw the response at inputs that are not known exactly.

    Draws outside the runs' range are kept, and counted in an `ExtrapolationWarning`.

    Parameters
    ----------
    fit
        Of one output.
    inputs
        A DataFrame of samples, whose rows are kept together; the result of `infer_inputs`; or a
        mapping. In that, each input is a value, a SciPy or PyMC distribution, a pair (low, high),
        a `Log`, weights such as ``{"fifo": 3, "edd": 1}``, or an array of samples. They are
        independent, but for arrays that all have the same length, which make a table. Lists
        never do, since a list gives the values that an input may take.
    draws
        How many, up to 10,000,000.
    at
        Such a mapping, for inputs that the samples lack, or to replace theirs.
    of
        What to draw: the expected response, or the result of one new run.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    xarray.Dataset
        `response(chain, draw, point)` at one point, for `gpsim.intervals` or ArviZ. The attribute
        `variance` is its variance, and `input_share`, `metamodel_share` and `noise_share` split
        that. More data lower the first, and more runs the second. The third is 0 but for a run.

    Raises
    ------
    DataError
        If an input is unknown or missing, or has a value that it cannot take; or if lists of one
        length look like paired samples.

    References
    ----------
    Xie, Nelson and Barton (2014), *A Bayesian framework for quantifying uncertainty in stochastic
    simulation*.

    Examples
    --------
    >>> from scipy import stats
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> found = gpsim.propagate(gpsim.Polynomial(1).fit(runs), {"x": stats.uniform(12, 16)}, rng=0)
    >>> gpsim.intervals(found).estimate.values.round(), round(found.attrs["input_share"], 1)
    (array([4.]), 0.7)
    """
    check_fit(fit)
    check_size("draws", draws, 2, _MOST_DRAWS)
    check_choice("of", of, ("mean", "run"))
    generator, seed = seeded(rng)
    space, draws = fit.metamodel.space, int(draws)
    points = space.points(space.settings(_table(space, inputs, at, draws, generator)))
    forecaster = Forecaster.of(fit.metamodel, of == "run")
    scores = np.stack([ndtri(strata(draws, generator))[:, None] for _ in range(2)])
    response, mean, error, noise = np.empty((4, draws, 1))
    for part in chunks(draws, 1000):
        forecast = forecaster.at(points[part, None])
        response[part], noise[part] = forecast.drawn(*scores[:, part]), forecast.noise
        mean[part], error[part] = forecast.moments_of_draws()
    parts = {"input": mean.var(), "metamodel": error.mean(), "noise": noise.mean()}
    variance = float(sum(parts.values()))
    shares = {f"{name}_share": float(each / (variance or 1)) for name, each in parts.items()}
    attrs = {"method": "propagate", "seed": seed, "of": of, "output": fit.runs.output}
    return draws_dataset(response, pd.DataFrame(index=[0]), **attrs, variance=variance, **shares)


def _table(
    space: Space, inputs: Any, at: Any, draws: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A setting for each draw."""
    if not isinstance(at, Mapping | None):
        raise DataError(f"at must map names of inputs to values or distributions; got {at!r}.")
    known = {each.name: each for each in space.inputs}
    at, apart = rekeyed(at or {}, known), dict[str, Any]()
    if isinstance(inputs, xr.DataTree):
        samples = _posterior(inputs, at)
    elif isinstance(inputs, pd.DataFrame):
        samples = renamed(as_frame(inputs), known)
    elif isinstance(inputs, Mapping):
        samples, apart = _split(rekeyed(inputs, known), known)
    else:
        raise DataError(
            "inputs must be a mapping from names to values or distributions, a DataFrame of "
            f"samples, or the result of infer_inputs; got {type(inputs).__name__}."
        )
    added, others = _split(at, known)
    apart = {name: each for name, each in apart.items() if name not in added} | others
    given = [*samples, *added, *apart]
    if missing := [name for name in compress(known, space.varied) if name not in given]:
        raise DataError(
            f"inputs has nothing for {listed(missing)}. Give a value or a distribution."
        )
    table = _drawn_rows(samples.drop(columns=list(at), errors="ignore"), known, draws, rng)
    if len(added.columns):
        table = table.join(_drawn_rows(added, known, draws, rng))
    for name, each in apart.items():
        quantile = quantile_function(known[name], each, rng)
        table[name] = known[name].decode(quantile(strata(draws, rng)))
    return table


def _posterior(inferred: xr.DataTree, at: Collection[str]) -> pd.DataFrame:
    """Its draws, with the inputs that were known."""
    samples, known = posterior_and_known(inferred)
    if missing := [name for name in known if known[name].nunique() > 1 and name not in at]:
        cause = f"The observations have several values of {listed(missing)}. Choose with "
        raise DataError(Message(cause, Option("at"), "."))
    repeat_warnings(inferred)
    return samples.assign(**{str(name): known[name].iloc[0] for name in known})


def _split(given: Mapping[str, Any], known: Collection[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table that a mapping's arrays make, and the inputs that are drawn on their own."""
    if unknown := [name for name in given if name not in known]:
        raise unknown_name("input", unknown[0], known)
    arrays = {name: each for name, each in given.items() if is_sample(each)}
    paired = arrays if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1 else {}
    apart = {name: each for name, each in given.items() if name not in paired}
    remedy = "To keep their rows together, pass them as a DataFrame."
    check_unpaired(dict(islice(paired.items(), 1)) | apart, remedy)
    if not paired:
        return pd.DataFrame(index=[0]), apart
    table, first = as_frame(paired), next(iter(paired.values()))
    return table.set_axis(first.index) if isinstance(first, pd.Series) else table, apart


def _drawn_rows(
    samples: pd.DataFrame, known: Mapping[str, Input], draws: int, rng: np.random.Generator
) -> pd.DataFrame:
    if not len(samples):
        raise DataError("The table of samples has no rows.")
    samples = without_summaries(samples, [v for each in known.values() for v in each.levels])
    samples = samples[[name for name in known if name in samples]]
    for name in samples:
        known[name].encode(samples[name])  # A bad row is refused even if it is not drawn.
    return samples.iloc[(strata(draws, rng) * len(samples)).astype(int)].reset_index(drop=True)
