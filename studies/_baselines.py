"""What the default model is compared with: gpsim's plug-in models, and other libraries."""

from typing import Any

import xarray as xr

import gpsim
from studies import _peers
from studies._harness import Study
from studies._problems import CASES
from studies._scoring import kept_score

PLUG_IN: dict[str, Any] = {
    "StochasticKriging": gpsim.StochasticKriging(),
    "Kriging": gpsim.Kriging(),
}


def baseline_scores(
    study: Study, name: str, at_most: int | None = None, *, reuse: bool = False
) -> xr.Dataset:
    """The scores of the plug-in models and of every installed peer on one problem."""
    methods = PLUG_IN | _peers.installed(CASES[name].log_inputs)
    return kept_score(study, name, methods, at_most, reuse=reuse)
