"""Sobol indices of the expected response, with the uncertainty that the fit has about them."""

import numpy as np
import xarray as xr
from scipy.stats import qmc, sobol_indices

from gpsim.analysis.limits import check_size
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.region import Bounds, Region
from gpsim.errors import DataError, check_prob, issue, warn
from gpsim.models.fit import Fit, check_fit
from gpsim.models.metamodel import Metamodel, thinned
from gpsim.runs.space import Space

_SCRAMBLES = 8
_POINTS = 24_000
_ANCHORS = 300
_MOST_DRAWS = 20_000
_MOST_ADDED_ERROR = 0.03
_MOST_UNRESOLVED = 0.1


def sensitivity(
    fit: Fit,
    *,
    bounds: Bounds | None = None,
    prob: float = 0.9,
    draws: int = 400,
    rng: Seed = None,
) -> xr.Dataset:
    """The share of the expected response's variance that each input accounts for: Sobol indices.

    The inputs are taken as independent and uniform over the sites' range, or over their integers or
    levels. The first-order index is the share of an input alone; the total index adds its
    interactions. Each path drawn from the fit has its own indices, and the intervals hold their
    spread and the error of integration. The noise of single runs plays no part. If the sites
    keep a relation among the inputs, such as shares that sum to 1, there is a warning. So there
    is if the design cannot show curvature or interactions, as one that varies one input at a time.

    Parameters
    ----------
    fit
        Of any model.
    bounds
        By input, as for `minimize`: a pair, a `range`, a list of numbers or labels, or a value to
        hold it at. A `Log` makes it log-uniform. Without one, an input is uniform even if the fit
        has it on the log scale.
    prob
        The probability of each interval.
    draws
        How many paths, up to 20,000.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Returns
    -------
    Dataset over `order` ("first", "total") and `input`
        `estimate` (the median), `sd`, `lower` and `upper`. Constant and fixed inputs are left out.

    Raises
    ------
    DataError
        If `bounds` do not suit the inputs, or hold them all fixed.

    Examples
    --------
    Twice the slope is four times the variance:

    >>> x = pd.DataFrame({"a": np.repeat([0, 0.5, 1], 3), "b": np.tile([0, 0.5, 1], 3)})
    >>> fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, 2 * x.a + x.b))
    >>> gpsim.sensitivity(fit, rng=0).estimate.sel(order="total").round(1).to_series().to_dict()
    {'a': 0.8, 'b': 0.2}
    """
    check_fit(fit)
    check_prob(prob)
    check_size("draws", draws, 2, _MOST_DRAWS)
    generator, seed = seeded(rng)
    region = _region(fit.metamodel.space, bounds)
    names = [axis.input.name for axis in region.axes if axis.size > 1]
    if np.ptp(fit.runs.mean) == 0:
        warn(f"{fit.runs.output!r} is the same at every site, so its Sobol indices are NaN.")
        indices = np.full((draws, 2, len(names)), np.nan)
    elif len(names) == 1:
        indices = np.ones((draws, 2, 1))
    else:
        indices = _indices(fit.metamodel, _pick_freeze(region, generator), draws, generator)
    estimate, lower, upper = np.quantile(indices, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=0)
    summary = {"estimate": estimate, "sd": indices.std(axis=0), "lower": lower, "upper": upper}
    return xr.Dataset(
        {name: (("order", "input"), values) for name, values in summary.items()},
        {"order": ["first", "total"], "input": names},
        {"prob": prob, "output": fit.runs.output, "draws": draws, "seed": seed},
    )


def _region(space: Space, bounds: Bounds | None) -> Region:
    """Where the inputs are drawn from, with a warning if the sites say little about it."""
    region = Region.of(space.with_log(np.zeros(len(space.inputs), bool)), bounds)
    if region.dimensions == 0:
        raise DataError("bounds hold every input fixed. Give at least one of them a range.")
    space.warn_outside(np.array([(axis.low, axis.high) for axis in region.axes]).T)
    surveyed = region.recoded(region.survey, space.inputs)
    if doubt := space.blind_spots.over("These indices rest", surveyed):
        issue(doubt)
    if space.relations:
        warn(
            f"Every site has {space.relations_text}, but Sobol indices vary each input alone. They "
            "rest on settings unlike any that were run, and cannot tell these inputs' effects "
            "apart. Fit again with one input of each relation left out."
        )
    return region


def _pick_freeze(region: Region, rng: np.random.Generator) -> Array:
    """Settings (scrambles, 2 + varied, n, inputs): A, B, and A with each column of B in turn."""
    varied, width = np.flatnonzero([axis.size > 1 for axis in region.axes]), len(region.axes)
    power = max(6, int(np.log2(_POINTS / _SCRAMBLES / (2 + len(varied)))))
    from_b = np.vstack([np.zeros(width), np.ones(width), np.eye(width)[varied]])[:, None] > 0
    samples = []
    for _ in range(_SCRAMBLES):
        uniform = np.zeros((2, 2**power, width))
        uniform[..., varied] = np.hsplit(qmc.Sobol(2 * len(varied), rng=rng).random_base2(power), 2)
        a, b = map(region.fill, uniform)
        samples.append(np.where(from_b, b, a))
    return np.array(samples)


def _indices(metamodel: Metamodel, settings: Array, draws: int, rng: np.random.Generator) -> Array:
    """First-order and total indices (draws, 2, varied)."""
    points = metamodel.space.points(settings.reshape(-1, settings.shape[-1]))
    points, first, position = np.unique(points, axis=0, return_index=True, return_inverse=True)
    # The earliest points are the start of one Sobol sequence or two, and so are evenly spread.
    mean, loadings, factors = _low_rank_paths(
        metamodel, points, first.argsort()[:_ANCHORS], draws, rng
    )
    scrambles = []
    for rows in position.reshape(settings.shape[:-1]):
        paths = mean[rows][:, None] + factors @ loadings[rows].mT
        found = sobol_indices(
            func={"f_A": paths[0], "f_B": paths[1], "f_AB": paths[2:]}, n=rows.shape[1]
        )
        scrambles.append([found.first_order, found.total_order])
    values = np.array(scrambles).swapaxes(1, 2)
    error = values.std(axis=0, ddof=1) / np.sqrt(_SCRAMBLES)
    return (values.mean(axis=0) + error * rng.standard_t(_SCRAMBLES - 1, error.shape)).clip(0, 1)


def _stand_in(metamodel: Metamodel, points: Array) -> Metamodel:
    """The fit with the fewest draws of its parameters that hardly add to its error there."""
    mean, error = metamodel.moments(points)
    for draws in 2, 4, 8, 16, 32:
        rough = thinned(metamodel, draws)
        if np.mean((rough.moments(points)[0] - mean) ** 2) <= _MOST_ADDED_ERROR * error.mean():
            return rough
    return metamodel


def _low_rank_paths(
    metamodel: Metamodel, points: Array, anchors: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Paths as mean (P,) + factors (draws, K) × loadings (P, K)ᵀ, in units of the site means' sd.

    Joint draws at all the points would cost their number cubed. So paths are drawn at the anchors
    alone, and kriged from there to the other points with the covariance of the fit's errors. A
    stand-in suffices for that step, unless the anchors leave much of the paths open.
    """
    for kriged in _stand_in(metamodel, points[anchors]), metamodel:
        mean, error = kriged.moments(points)
        covariance = kriged.covariance(points, points[anchors])
        values, vectors = np.linalg.eigh(covariance[anchors])
        # Directions with next to no variance would only magnify rounding.
        kept = values > max(1e-5 * values[-1], 1e-12 * mean.var())
        whiten = vectors[:, kept] / np.sqrt(values[kept])
        loadings = covariance @ whiten
        unresolved = (error.mean() - (loadings**2).sum(axis=1).mean()) / (mean.var() + error.mean())
        if kriged is metamodel or unresolved <= _MOST_UNRESOLVED:
            break
    factors = (metamodel.sampler(points[anchors])(draws, rng) - mean[anchors]) @ whiten
    if unresolved > _MOST_UNRESOLVED:
        warn(
            f"The fit knows too little of the response: {unresolved:.0%} of its variance is "
            "detail that these indices leave out, so interactions are understated. Run more sites."
        )
    unit = metamodel.runs.mean.std()
    return (mean - mean.mean()) / unit, loadings / unit, factors
