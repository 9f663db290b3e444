"""The Bayesian model: its settings, its PyMC definition, its density, its engines and its fit."""

from pathlib import Path

from gpsim.core.numerics.cache import drop_stale_code

drop_stale_code(Path(__file__).parent)
