"""The parameters of the Bayesian model, and their priors."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, unknown_name

BLOCK_SITES = 500
"""Past this, the parameters are estimated from blocks of sites."""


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


def default_priors(count: int, dimensions: int) -> dict[str, Prior]:
    """For that many sites in the unit cube, and outputs with unit spread."""
    # With more inputs, each explains less, and more of them explain nothing.
    length_scale = Prior("log", np.log(dimensions / 3), 0.8 + np.log(dimensions) / 4)
    priors = {
        "amplitude": Prior("log", 0.8, 1.3),
        "smoothness": Prior("logit", 1.5, 3.0),
        "power": Prior("logit", 0.5, 3.0),
        "noise_exponent": Prior("identity", 0.0, 0.7),
        "noise_amplitude": Prior("log", -0.5, 1.0),
        "length_scale": length_scale,
        # A warp that few sites cannot pin down only widens the intervals.
        "warp": Prior("identity", 0.0, min(np.sqrt(count / dimensions) / 7, 2.0)),
        "noise_length_scale": Prior("log", np.log(np.sqrt(dimensions) / 2), 0.7),
    }
    if count > BLOCK_SITES:
        # Blocks of sites hide fine detail, and would favour the Gaussian kernel. And noise that
        # follows each site's own mean biases the fit a little, which so many sites would show.
        priors["smoothness"] = Prior("logit", -np.inf, 0.0)
        priors["noise_exponent"] = Prior("identity", 0.0, 0.0)
    return priors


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
