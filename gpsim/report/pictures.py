"""The page's figures, as addresses that hold the image itself."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from scipy.ndimage import gaussian_filter1d

from gpsim.core.numerics.arrays import Array
from gpsim.errors import own_filters
from gpsim.plots.canvas import GREY, OFF_SCREEN, literal

_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, in whatever script the names use.
    "svg.hashsalt": "gpsim",  # The same fit gives the same page.
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
}
_SCALARS = ("amplitude", "power", "noise_amplitude")
_MOST_TRACES = 10
_METADATA = ("Date", "Creator", "Format", "Type")


@contextmanager
def page_style() -> Iterator[None]:
    """Draw the same way whatever the user's Matplotlib settings, and open no window."""
    # The style belongs to the whole process too, so it is set within the same turn.
    with own_filters(), matplotlib.style.context(["default", _STYLE]):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        token = OFF_SCREEN.set(True)
        try:
            yield
        finally:
            OFF_SCREEN.reset(token)


def embedded(figure: Figure) -> str:
    """The figure as a data URI."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=150, metadata=dict.fromkeys(_METADATA))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def chains(posterior: xr.Dataset) -> Figure | None:
    """Each chain's densities and traces of the main parameters, unless the priors fix them all."""
    series = {name: posterior[name] for name in _SCALARS if name in posterior}
    if "length_scale" in posterior:
        for scale in posterior["length_scale"].transpose("input", ...):
            series[f"length_scale: {scale.input.item()}"] = scale.drop_vars("input")
    series = dict(list(series.items())[:_MOST_TRACES])
    if not series:
        return None
    labels = [literal(name, 26) for name in series]
    rows = _grid(labels)
    for label, draws, (density, path) in zip(labels, series.values(), rows, strict=True):
        for chain in draws.transpose("chain", "draw").to_numpy():
            if chain.min() < chain.max():
                density.plot(*_density(chain))
            else:  # A chain that is stuck.
                density.plot(chain[:1], [0], marker="o")
            path.plot(chain, linewidth=0.5, alpha=0.7, rasterized=True)
        density.set_ylabel(label, rotation=0, ha="right", va="center")
        density.set_ylim(bottom=0)
        density.set_yticks([])
        density.spines[["top", "right", "left"]].set_visible(False)
        path.spines[["top", "right"]].set_visible(False)
    return rows[0, 0].figure


def _grid(labels: list[str]) -> Array:
    """Two panels beside each label. An automatic layout of so many would take a second."""
    width, height = 9.6, 0.2 + 1.1 * len(labels)
    measure, font = text_to_path.get_text_width_height_descent, FontProperties()
    lines = [line for label in labels for line in label.splitlines()]
    left = 0.2 + max(measure(line, font, ismath=False)[0] for line in lines) / 72
    margins = {"left": left / width, "right": 0.98, "bottom": 0.3 / height, "top": 1 - 0.2 / height}
    spaces = {"wspace": 0.2, "hspace": 0.5}
    figure = Figure(figsize=(width, height))
    return figure.subplots(len(labels), 2, squeeze=False, gridspec_kw=margins | spaces)


def _density(draws: Array) -> tuple[Array, Array]:
    """A kernel estimate over the draws' range, reflected at its ends, with Silverman's width."""
    heights, edges = np.histogram(draws - draws.min(), 256, density=True)
    quartiles = np.ptp(np.quantile(draws, [0.25, 0.75]))
    width = 0.9 * min(draws.std(), quartiles / 1.34 or np.inf) * len(draws) ** -0.2
    centres = draws.min() + (edges[:-1] + edges[1:]) / 2
    return centres, gaussian_filter1d(heights, width / edges[1])
