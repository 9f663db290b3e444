"""The parameters of the Bayesian model, and their priors."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, unknown_name

SCALARS = (
    *("amplitude", "smoothness", "roughness", "trend_amplitude", "power"),
    *("noise_level", "noise_exponent", "noise_amplitude", "kurtosis", "interaction", "ridge"),
)
PER_INPUT = ("length_scale", "warp", "noise_length_scale", "effect", "curvature", "direction")
"""A parameter vector holds SCALARS, then each of PER_INPUT for every column."""

NUMERIC_ONLY = ("warp", "curvature", "direction")
"""These are 0 for the levels of a categorical input."""

PARTS = ("smoothness", "roughness", "effect", "curvature", "interaction", "ridge", "direction")
"""The parts of the blended kernel. Each is left out by fixing its parameter at 0."""

CONSTANT_SD = 2.0
"""Of the trend's constant."""

NOISE_LEVEL_SD = 3.0

SITE_SD = 0.1
"""How far a site's log noise variance may stray from the smooth surface."""

LATENT_JITTER = 1e-7
"""The share of the response's variance that is white in the PyMC model, which draws the process."""

PRIOR_DRAWS = 500


@dataclass(frozen=True)
class Prior:
    """A normal distribution for a parameter, its logarithm or its logit. An sd of 0 fixes it."""

    link: Literal["identity", "log", "logit"]
    mean: float
    sd: float

    def constrained(self, values: Array) -> Array:
        return {"identity": np.asarray, "log": np.exp, "logit": expit}[self.link](values)

    def unconstrained(self, values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"identity": np.asarray, "log": np.log, "logit": logit}[self.link](values)


def default_priors(
    sites: int, levels: Array, noise_level: float, span: float, *, minor_trend: bool, binary: bool
) -> dict[str, Prior]:
    """For that many sites in the unit cube, and a response with unit spread on the link's scale.

    `levels` has the number of distinct values of each varied input, and `span` is the sd of the
    logarithms of the site means. A `minor_trend` is one that the kernel's own effects can stand in
    for, and `binary` runs are all 0 or 1. The numbers were tuned on the generated problems of
    `studies.stress`.
    """
    inputs = len(levels)
    # What a few sites cannot pin down only widens the intervals. Many sites resolve detail, and
    # a kernel that is too smooth for it makes them confidently wrong.
    more = np.log(np.clip(sites, 8, 1000) / 8)
    # Sites that repeat the same levels agree with a smooth response, whatever lies between them.
    repeats = np.log(sites) - np.log(levels).mean()
    # The squared spacing of the levels: 1 for two levels, which show no curvature at all.
    sparse = np.mean(1 / (levels - 1.0) ** 2)
    # Over many decades, an unseen bend in proportion to the spread would be a factor of thousands.
    bend = 1 / np.sqrt(1 + sparse * (span / 1.5) ** 2)
    curve = bend / np.sqrt(inputs)
    trend = Prior("log", np.log(2 / inputs), 0.5 + np.log(inputs) / 3)
    return {
        "amplitude": Prior("log", 0.6 - 0.55 * sparse, 1.7),
        "smoothness": Prior("logit", 6 - 2.1 * more - 0.6 * repeats, 2.5),
        "roughness": Prior("logit", 1.6 * more + 0.85 * repeats - 11, 3.0),
        "trend_amplitude": Prior("log", -3.5, 1.0) if minor_trend else trend,
        # A straight link falls to an edge faster than 0/1 runs can show, so those favour the logit.
        "power": Prior("logit", (-1.0 if binary else 1.9) + sparse, 2.8),
        "noise_level": Prior("identity", noise_level, NOISE_LEVEL_SD),
        "noise_exponent": Prior("identity", 0.25, 1.0),
        "noise_amplitude": Prior("log", -0.8, 0.7),
        "kurtosis": Prior("log", 0.3, 2.0),
        "interaction": Prior("log", -1.7, 0.8),
        "ridge": Prior("logit", -0.7 * repeats - 2.6 * sparse, 3.5),
        # With more inputs, each explains less, and more of them explain nothing.
        "length_scale": Prior("log", np.log(0.5 * inputs), 0.5 * np.sqrt(inputs)),
        "warp": Prior("identity", 0.0, 1.15 * bend),
        "noise_length_scale": Prior("log", np.log(np.sqrt(inputs) / 2), 0.7),
        "effect": Prior("log", 0.7 * (sparse - np.log(inputs)) - 0.8, 0.9),
        # Where the levels show curvature, a wider prior would give the posterior two modes for
        # each input: one in which its curve explains that, and one in which the blend does.
        "curvature": Prior("log", 1.2 * sparse + np.log(curve) - 3.4, 0.6 + 0.6 * sparse),
        "direction": Prior("identity", 0.0, 2.5 * np.exp(-repeats / 4 - sparse) / np.sqrt(inputs)),
    }


def overridden(priors: Mapping[str, Prior], given: Mapping[str, Any]) -> dict[str, Prior]:
    """The priors, with the user's numbers and pairs. PyMC distributions are left to PyMC."""
    priors = dict(priors)
    for name, value in given.items():
        if name not in priors:
            raise unknown_name("prior", name, priors)
        if is_distribution(value):
            continue
        link = priors[name].link
        if isinstance(value, numbers.Real):
            prior = Prior(link, float(priors[name].unconstrained(np.array(float(value)))), 0.0)
            valid = np.isfinite(prior.mean) or (link == "logit" and not np.isnan(prior.mean))
            valid |= name in PARTS and value == 0
        else:
            valid = np.shape(value) == (2,) and all(isinstance(v, numbers.Real) for v in value)
            valid = valid and np.isfinite(value).all() and value[1] > 0
            prior = Prior(link, *map(float, value)) if valid else priors[name]
        if not valid:
            within = {"identity": "", "log": " above 0", "logit": " from 0 to 1"}[link]
            raise DataError(
                f"The prior of {name!r} must be a number{within} that fixes it, a pair (mean, sd) "
                f"on its {link} scale, or a PyMC distribution made with .dist(); got {value!r}."
            )
        priors[name] = prior
    return priors


def is_distribution(prior: object) -> bool:
    return hasattr(prior, "owner")  # A PyTensor variable, told without importing PyTensor.
