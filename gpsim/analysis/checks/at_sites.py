"""Checks of a fit against the runs that it was given. `fitted` is `Fit.predict` at the sites.

They see what leaving a site out cannot: a fit that overstates the noise, or takes it for signal,
may predict site means honestly and still be wrong about the expected response.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from gpsim.analysis.checks.finding import CHECKED_PROB, FEW_SITES, Finding
from gpsim.analysis.checks.whole_numbers import count_limits
from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, FitWarning, withheld
from gpsim.models.fit import Fit
from gpsim.models.plug_in import PlugIn
from gpsim.models.stochastic import StochasticKriging
from gpsim.models.support import LEAST_MAGNITUDE
from gpsim.runs import Runs
from gpsim.runs.survival import failed_by_site


def against_own_runs(fit: Fit) -> Iterator[Finding]:
    """The checks of the fit's estimates and noise at the sites."""
    runs = fit.runs
    if 0 < np.abs(runs.mean).max() < LEAST_MAGNITUDE:
        yield Finding(
            "care",
            "The runs are too small to square, so the fit was not checked against their scatter. "
            "Multiply the output by a large constant.",
        )
        return
    fitted, noise = fit.predict(runs.sites, prob=CHECKED_PROB), fit.noise(runs.sites).values
    yield from own_means(runs, fitted)
    yield from impossible_bounds(runs, fitted)
    yield from understated_noise(runs, noise)
    yield from long_tail(runs, fitted, noise)


def own_means(runs: Runs, fitted: xr.Dataset) -> Iterator[Finding]:
    """Replicated sites that the fit misses by more than their runs' scatter allows."""
    if not (runs.variance > 0).any():
        return
    kept = runs.count > 1
    mean, variance, count = runs.mean[kept], runs.variance[kept], runs.count[kept]
    estimate, lower, upper = (fitted[name].values[kept] for name in ("estimate", "lower", "upper"))
    pooled, freedom = np.average(variance, weights=count - 1), (count - 1).sum()

    # A few runs can agree by luck, so no site is taken as quieter than the average.
    gap = np.maximum(lower - mean, mean - upper) / np.sqrt(variance.clip(min=pooled) / count)
    worst = gap.argmax()
    if gap[worst] > max(5, stats.t.isf(0.001, freedom)):
        yield Finding(
            "bad",
            f"At a site whose {count[worst]:,} runs average {mean[worst]:.6g}, it estimates "
            f"{estimate[worst]:.6g}: much further off than their scatter allows.",
        )
        return

    # The F test of lack of fit, with Satterthwaite's degrees of freedom for unequal noise.
    error = variance / count / (variance / count).sum()
    ratio = ((mean - estimate) ** 2).sum() / (variance / count).sum()
    chance = stats.f.sf(ratio, 1 / (error**2).sum(), 1 / (error**2 / (count - 1)).sum())
    if ratio > 1.25 and chance < 0.05:
        yield Finding(
            "care",
            "It lies further from the sites' means than their runs' scatter explains, so it may "
            "be too stiff for this response.",
        )


def impossible_bounds(runs: Runs, fitted: xr.Dataset) -> Iterator[Finding]:
    """Intervals for a 0/1 or count output that reach, or lie, where no mean can."""
    if (limits := count_limits(runs)) is None:
        return
    slack = 1e-3 * (np.ptp(runs.mean) or 1)
    low, high = limits[0] - slack, limits[1] + slack
    lower, upper = fitted.lower.values, fitted.upper.values
    if (reaching := (lower < low) | (upper > high)).any():
        kind, where = ("counts", "below 0") if np.isinf(high) else ("0 or 1", "outside 0 to 1")
        yield Finding(
            "bad" if ((upper < low) | (lower > high)).any() else "care",
            f"The runs are all {kind}, but at {reaching.sum():,} of the sites the interval for "
            f"their mean goes {where}. The default model keeps to what is possible.",
        )


def understated_noise(runs: Runs, noise: Array) -> Iterator[Finding]:
    """A fitted variance of one run, `noise` (n,), that most replicated sites far exceed."""
    kept = runs.count > 1
    freedom = runs.count[kept] - 1
    most = noise[kept] * (stats.chi2.isf(0.01, freedom) / freedom).clip(min=4)
    if (over := (runs.variance[kept] > most).sum()) > max(kept.sum() / 2, 2):
        yield Finding(
            "bad",
            f"At {over:,} of the {kept.sum():,} replicated sites, the runs scatter over twice as "
            "widely as the fit's noise says that they should.",
        )


def interpolated_noise(fit: Fit, left_out: xr.Dataset) -> Iterator[Finding]:
    """Classic kriging of noisy runs. With no replications, stochastic kriging is the witness."""
    runs = fit.runs
    if not (fit.metamodel.interpolates and isinstance(fit.metamodel, PlugIn)):
        return
    if (runs.variance > 0).any() or (runs.count.max() == 1 and _smoothing_helps(runs, left_out)):
        yield Finding(
            "care",
            "Classic kriging takes each site's mean as exact, but these runs look noisy, so its "
            "intervals are too narrow near the sites. The default model allows for noise.",
        )


def long_tail(runs: Runs, fitted: xr.Dataset, noise: Array) -> Iterator[Finding]:
    """Runs so skewed about the fit that their average is not yet near normal.

    By Cochran's rule that takes 25 skewness² runs. An exponential distribution's skewness is 2.
    """
    if runs.results is None:
        return
    # One event where counts are rare is many standard deviations, and yet no long tail.
    least = 1.0 if count_limits(runs) else (1e-6 * np.abs(runs.mean).max()) ** 2 + 1e-100
    sd = np.sqrt((noise + fitted.sd.values**2).clip(min=least))
    residual = (runs.results - fitted.estimate.values[runs.site_of_run]) / sd[runs.site_of_run]
    skewness = abs((residual**3).mean()) / max((residual**2).mean(), 1) ** 1.5
    if skewness > 3 and len(residual) < 25 * skewness**2:
        yield Finding(
            "care",
            "A few runs lie very far out on one side. With so long a tail, the mean depends on "
            "rare runs that these may have missed or met too often: add runs.",
        )


def lost_runs(runs: Runs) -> Iterator[Finding]:
    """Sites whose means are those of the runs that survived. No other check can see that bias."""
    failed = failed_by_site(runs).sum()
    total = failed + runs.count.sum()
    if failed >= max(3, 0.15 * total):
        yield Finding(
            "bad",
            f"{failed:,} of the {total:,} runs at its sites failed, so it shows the mean of those "
            "that survive. Mend the cause, such as too short a time limit, and run them again.",
        )


def _smoothing_helps(runs: Runs, left_out: xr.Dataset) -> bool:
    """Whether stochastic kriging finds noise, and so predicts the left-out sites better."""
    if len(runs.mean) < FEW_SITES:
        return False
    with withheld(FitWarning):
        try:
            smooth = StochasticKriging("matern52").fit(runs, rng=0)
            theirs, ours = (
                float(((each.observed - each.estimate) ** 2).mean())
                for each in (smooth.loo(), left_out)
            )
        except DataError:
            return False
    # Where the response is smooth and exact, the errors come from the gaps and not from noise.
    return theirs < ours and bool(smooth.noise(runs.sites).values.mean() > theirs / 4)
