"""How the runs of several outputs depart from their fits: the data for their correlations.

Each function gives points (N, columns) of the first output's fit and normal scores (N, K), or None.
"""

from collections.abc import Mapping
from functools import partial, reduce

import numpy as np
import pandas as pd

from gpsim.analysis.inference.dependence import normal_scores
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.models.forecast import Forecaster
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs
from gpsim.runs.runs import canonical_frame, outlined

_MOST_RUNS, _MOST_SITES = 1500, 1000


def of_sites(metamodels: Mapping[str, Metamodel]) -> tuple[Array, Array] | None:
    """Each site that all the fits have, when it is left out."""
    first, tables = next(iter(metamodels.values())), []
    for name, each in metamodels.items():
        try:
            residual = each.leave_one_out(0.9)[1]
        except DataError:  # A model that would need too many refits.
            return None
        tables.append(each.runs.sites.assign(**{name: np.nan_to_num(residual).clip(-4, 4)}))
    shared = reduce(partial(pd.merge, on=list(first.runs.inputs)), tables)
    if len(shared) < 3:
        return None
    shared = shared.iloc[:: -(-len(shared) // _MOST_SITES)]
    settings = first.space.settings(shared, extrapolate=True)
    return first.space.points(settings), shared[list(metamodels)].to_numpy()


def of_runs(forecasters: Mapping[str, Forecaster], runs: Runs) -> tuple[Array, Array] | None:
    """Each run that has all the outputs, if it is known which results are of one run."""
    if outlined(runs)[1] is None:
        return None
    if (table := canonical_frame(runs).dropna(subset=[*forecasters])).empty:
        return None
    table = table.sample(min(len(table), _MOST_RUNS), random_state=0)
    points, scores = [], []
    for name, forecaster in forecasters.items():
        space = forecaster.metamodel.space
        points.append(space.points(space.settings(table, extrapolate=True)))
        forecast = forecaster.at(points[-1][:, None])
        scores.append(normal_scores(forecast.chances(table[[name]].to_numpy(), np.zeros(1)))[0])
    return points[0], np.hstack(scores)
