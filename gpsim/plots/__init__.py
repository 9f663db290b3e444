"""Matplotlib pictures of fits and draws.

Each function returns its `Figure`. All but `inference` can draw in your `ax`: one `Axes`, or one
for each panel.
"""

from gpsim.plots.checks import loo, noise, variogram
from gpsim.plots.inferred import inference
from gpsim.plots.response import band, compare, contour
from gpsim.plots.scenarios import differences

__all__ = ["band", "compare", "contour", "differences", "inference", "loo", "noise", "variogram"]
