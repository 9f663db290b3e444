"""Which inputs go on the log scale, and runs that tell every model so."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.runs.columns import log_names
from gpsim.runs.runs import Runs
from gpsim.runs.space import Space
from gpsim.runs.spacing import log_spaced


def log_inputs(runs: Runs, choice: str | Sequence[str] = "auto") -> Array:
    """A mask over `runs.inputs`: those named or, for "auto", those marked or spaced as log inputs.

    Raises
    ------
    DataError
        If a name is not that of a numeric input without negative settings.
    """
    columns = list(zip(runs._inputs, runs.settings.T, strict=True))
    if isinstance(choice, str) and choice == "auto":
        return np.array(
            [each.log or (not each.levels and log_spaced(values)) for each, values in columns]
        )
    names = log_names(choice, runs.inputs)
    return np.array([each.name in names and each.logged(values).log for each, values in columns])


def on_log_scale(runs: Runs, log: Array) -> Runs:
    """The runs, marked so that a model puts just the inputs in the mask on the log scale."""
    return replace(runs, _inputs=Space.of(runs, log=log).inputs)
