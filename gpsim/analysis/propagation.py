"""The response when the inputs are uncertain too."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from gpsim.analysis.distributions import is_sample, quantile_function, strata
from gpsim.core.numerics.arrays import chunks
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import (
    DataError,
    Message,
    Option,
    check_choice,
    check_count,
    listed,
    unknown_name,
)
from gpsim.models.fit import Fit, check_fit
from gpsim.models.forecast import Forecaster
from gpsim.models.inferred import posterior_and_known, repeat_warnings
from gpsim.models.results import draws_dataset
from gpsim.runs.frames import as_frame
from gpsim.runs.space import Space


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
        independent, but for arrays that all have the same length, which make a table.
    draws
        How many.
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
        If an input is unknown or missing, or has a value that it cannot take.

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
    check_count("draws", draws, 2)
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
    given, columns, samples = dict(at or {}), dict[str, Any](), pd.DataFrame(index=[0])
    if isinstance(inputs, xr.DataTree):
        samples, known = posterior_and_known(inputs)
        varied = [name for name in known if known[name].nunique() > 1]
        if missing := [name for name in varied if name not in given]:
            cause = f"The observations have several values of {listed(missing)}. Choose with "
            raise DataError(Message(cause, Option("at"), "."))
        samples = samples.assign(**{str(name): known[name].iloc[0] for name in known})
        repeat_warnings(inputs)
    elif isinstance(inputs, pd.DataFrame):
        samples = as_frame(inputs)
    elif isinstance(inputs, Mapping):
        columns = {name: each for name, each in inputs.items() if is_sample(each)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            samples = as_frame(columns)
        given = {name: each for name, each in inputs.items() if name not in samples} | given
    else:
        raise DataError(
            "inputs must be a mapping from names to values or distributions, a DataFrame of "
            f"samples, or the result of infer_inputs; got {type(inputs).__name__}."
        )
    known_inputs = {each.name: each for each in space.inputs}
    if unknown := [name for name in [*given, *columns] if name not in known_inputs]:
        raise unknown_name("input", unknown[0], known_inputs)
    varies = dict(zip(known_inputs, space.varied, strict=True))
    if missing := [n for n in varies if varies[n] and n not in given and n not in samples]:
        raise DataError(
            f"inputs has nothing for {listed(missing)}. Give a value or a distribution."
        )
    if not len(samples):
        raise DataError("The table of samples has no rows.")
    for name in samples.columns.intersection(list(known_inputs)).difference(list(given)):
        known_inputs[name].encode(samples[name])  # A bad row is refused even if it is not drawn.
    rows = (strata(draws, rng) * len(samples)).astype(int)
    table = samples.iloc[rows].reset_index(drop=True)
    for name, each in given.items():
        quantile = quantile_function(known_inputs[name], each, rng)
        table[name] = known_inputs[name].decode(quantile(strata(draws, rng)))
    return table
