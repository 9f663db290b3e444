"""A large design's search starts from the mode of a *pilot*: a random sample of its sites."""

from dataclasses import replace

from gpsim.core.blocks import thinned
from gpsim.models.bayesian import scoring
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import PER_INPUT, SCALARS

SITES = 2000


def needed(posterior: Posterior) -> bool:
    """Whether the design is large enough for a pilot to save time."""
    return len(posterior.sites) > 2 * SITES


def of(posterior: Posterior) -> Posterior:
    """The same model, for the pilot's sites alone."""
    runs, kept = posterior.runs, thinned(len(posterior.sites), SITES)
    summary = {
        name: getattr(runs, name)[kept] for name in ("settings", "mean", "variance", "count")
    }
    return replace(posterior, runs=replace(runs, **summary, results=None))


def extended(pilot: Posterior, mode: BayesianEstimates, posterior: Posterior) -> BayesianEstimates:
    """The pilot's mode, with the response and the noise that it predicts at all the sites."""
    batch, sites = pilot.batch(mode), posterior.sites
    fitted = scoring.in_range(posterior.start, batch.scale.back(batch.response.mean(sites))[0])
    log_noise = (batch.noise_surface.mean(sites) + batch.noise_trend(fitted))[None]
    parameters = {name: getattr(mode, name) for name in (*SCALARS, *PER_INPUT)}
    return replace(
        posterior.start, **parameters, fitted=fitted, log_noise=log_noise, noise_values=log_noise
    )
