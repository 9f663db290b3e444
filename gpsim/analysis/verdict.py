"""Whether to trust a fit, judged by predicting each site from the others."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from gpsim.errors import DataError
from gpsim.models.fit import Fit
from gpsim.models.plug_in import PlugIn

# The thresholds below are set for this probability, whichever the page's intervals have.
CHECKED_PROB = 0.9
_FEW_SITES = 10

type Grade = Literal["good", "unknown", "care", "bad"]

_HEADLINES: dict[Grade, str] = {
    "good": "This fit passes its check",
    "unknown": "Too few sites to tell whether to trust this fit",
    "care": "Use this fit with care",
    "bad": "Do not trust this fit",
}


@dataclass(frozen=True)
class Verdict:
    """A grade and the reasons for it. `checked` is false if no site could be left out."""

    grade: Grade
    reasons: tuple[str, ...]
    checked: bool = True

    @property
    def headline(self) -> str:
        return _HEADLINES[self.grade]


def judge(fit: Fit) -> Verdict:
    """Fail a fit for misses that are both too many or large to be chance, and bad in practice."""
    try:
        left_out = fit.loo(prob=CHECKED_PROB)
    except DataError as error:
        return Verdict("care", (f"It could not be checked. {error}",), checked=False)
    left_out = left_out.isel(site=np.isfinite(left_out.sd + left_out.residual).values)
    if (sites := left_out.sizes["site"]) == 0:
        return Verdict("unknown", ("No site can be predicted from the others.",), checked=False)
    observed, residual = left_out.observed.values, left_out.residual.values.clip(-1e9, 1e9)
    held = int((np.abs(residual) <= stats.norm.ppf((1 + CHECKED_PROB) / 2)).sum())
    chance, worst = stats.binom.cdf(held, sites, CHECKED_PROB), np.abs(residual).max()
    squares = (residual**2).sum()

    faults, cautions = [], []
    if chance < 0.01 and held < 0.75 * sites:
        faults.append("That is far too seldom: the intervals are too narrow.")
    elif chance < 0.05 and held < 0.85 * sites:
        cautions.append("That is too seldom for chance: the intervals are somewhat narrow.")
    outlier = f"The worst site was missed by {worst:,.1f} standard deviations; 2 or 3 is normal."
    if stats.chi2.sf(squares, sites) < 0.001 and squares > 4 * sites:
        faults.append(outlier)
    elif 2 * sites * stats.norm.sf(worst) < 0.01 and worst > 3.5:
        cautions.append(outlier)
    missed = ((observed - left_out.estimate.values) ** 2).mean()
    if sites >= _FEW_SITES and missed > 0.95 * observed.var(ddof=1) > 0:
        cautions.append(
            "It predicts hardly better than the overall average does: either the inputs do "
            "little, or their effect is hidden by noise or by the gaps between sites."
        )
    classic = fit.metamodel.interpolates and isinstance(fit.metamodel, PlugIn)
    if classic and (fit.runs.variance > 0).any():
        cautions.append(
            "Classic kriging takes each site's mean as exact, but these runs are noisy, so its "
            "intervals are too narrow near the sites. The default model allows for noise."
        )
    if fit.warnings:
        cautions.append("The fit also came with a warning.")

    reasons = [_tally(held, sites), *faults, *cautions]
    if faults:
        reasons.append("Look for a jump or a faulty run, add sites, or try another model.")
    elif sites < _FEW_SITES:
        reasons.append(
            f"A poor fit can pass on so few. The check needs {_FEW_SITES} sites or more."
        )
    grade: Grade = "good" if sites >= _FEW_SITES else "unknown"
    return Verdict("bad" if faults else "care" if cautions else grade, tuple(reasons))


def _tally(held: int, sites: int) -> str:
    low, high = stats.binomtest(held, sites).proportion_ci(0.9)
    return (
        f"When each was predicted from the others, {held:,} of {sites:,} sites fell inside their "
        f"{CHECKED_PROB:.0%} intervals. So those probably hold {low:.0%} to {high:.0%} of the time."
    )
