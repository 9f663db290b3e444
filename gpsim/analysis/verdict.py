"""Whether to trust a fit: the checks' findings, summed up in a grade."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from gpsim.analysis.checks import at_sites
from gpsim.analysis.checks.finding import CHECKED_PROB, FEW_SITES, Finding
from gpsim.analysis.checks.left_out import bias, held, misses, skill
from gpsim.analysis.checks.levels import Levels, whole_levels
from gpsim.analysis.checks.whole_numbers import count_limits
from gpsim.errors import DataError, Message
from gpsim.models.fit import Fit, check_fit

_HEADLINES = {
    "good": "This fit passes its check",
    "unknown": "Too few sites to tell whether to trust this fit",
    "care": "Use this fit with care",
    "bad": "Do not trust this fit",
}


@dataclass(frozen=True)
class Verdict:
    """Whether to trust a fit, and why, as `verdict` returns it.

    Attributes
    ----------
    grade : {"good", "unknown", "care", "bad"}
        "unknown" means that nothing was found amiss, but on too few sites to tell.
    reasons : tuple of str
        What the checks found. Their wording may change, so branch on `grade` alone.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> found = gpsim.verdict(gpsim.Polynomial(1).fit(runs))
    >>> found.grade
    'unknown'
    >>> found.reasons[-1]
    'A poor fit can pass on so few. The check needs 10 sites or more.'
    """

    grade: Literal["good", "unknown", "care", "bad"]
    reasons: tuple[str, ...]

    @property
    def headline(self) -> str:
        """The grade in words, as the report and the command line give it.

        Examples
        --------
        >>> gpsim.Verdict("care", ("The runs have a long tail.",)).headline
        'Use this fit with care'
        """
        return _HEADLINES[self.grade]


class Checked(NamedTuple):
    """A verdict, and the result of `Fit.loo` that it rests on, if the fit can give one."""

    verdict: Verdict
    left_out: xr.Dataset | None


def verdict(fit: Fit) -> Verdict:
    """Check a fit against its own runs, as the report and `gpsim fit` do.

    Each site is predicted from the others, to see whether the 90% intervals hold and whether the
    errors show bias. Where sites share their levels, as on a grid, whole levels are left out too.
    The fit is also set against each site's own runs: their mean, their scatter, their tail, the
    values that they can take and how many failed. A design that cannot show curvature or
    interactions calls for care, and so does a warning from reading the runs. No check can see a
    narrow feature between the sites, or runs that all happened to fall high.

    Parameters
    ----------
    fit
        Of any model.

    Returns
    -------
    Verdict

    Raises
    ------
    DataError
        If `fit` is not a fit.

    Examples
    --------
    >>> x = np.linspace(0, 6, 20)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (20, 5))
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + noise)
    >>> gpsim.verdict(gpsim.StochasticKriging().fit(runs)).grade
    'good'
    >>> gpsim.verdict(gpsim.Polynomial(1).fit(runs)).headline
    'Do not trust this fit'
    """
    check_fit(fit)
    return checked(fit).verdict


def checked(fit: Fit) -> Checked:
    try:
        left_out = fit.loo(prob=CHECKED_PROB)
    except DataError as error:
        return Checked(_judged(fit, error), None)
    return Checked(_judged(fit, left_out), left_out)


def _judged(fit: Fit, left_out: xr.Dataset | DataError) -> Verdict:
    runs, findings, sites = fit.runs, list[Finding](), 0
    unseen = fit.metamodel.space.blind_spots.over()
    if isinstance(left_out, DataError):
        reasons = []
        findings.append(Finding("care", f"No site could be left out to check it. {left_out}"))
    else:
        usable = np.isfinite(left_out.sd + left_out.residual).values
        left_out, sites = left_out.isel(site=usable), int(usable.sum())
        reasons = ["No site can be predicted from the others."]
        if sites:
            levels = whole_levels(fit)
            reasons = [_tally(fit, left_out, levels, has_gaps=unseen is not None)]
            findings += levels.misses() if levels else []
            findings += misses(left_out)
            findings += bias(left_out, fit.metamodel.sites[usable])
            findings += skill(left_out)
            findings += at_sites.interpolated_noise(fit, left_out)

    findings += at_sites.against_own_runs(fit)
    findings += (lost := list(at_sites.lost_runs(runs)))
    if unseen:
        findings.append(Finding("care", str(unseen)))
    # A warning that is also a note only tells what was done, such as dropping runs on request.
    doubts = [each for each in runs.warnings if each not in runs.notes]
    findings += [Finding("care", Message("Reading the runs gave a warning. ", w)) for w in doubts]
    if fit.warnings:
        findings.append(Finding("care", "The fit also came with a warning."))

    reasons += [each.reason for each in findings]
    reasons += [each for each in runs.warnings if each not in doubts]
    if any(each.grade == "bad" for each in findings):
        advice = "Look for a jump or a faulty run, add sites, or try another model."
        return Verdict("bad", tuple(reasons) if lost else (*reasons, advice))
    if 0 < sites < FEW_SITES:
        reasons.append(f"A poor fit can pass on so few. The check needs {FEW_SITES} sites or more.")
    if findings:
        return Verdict("care", tuple(reasons))
    return Verdict("good" if sites >= FEW_SITES else "unknown", tuple(reasons))


def _tally(fit: Fit, left_out: xr.Dataset, levels: Levels | None, *, has_gaps: bool) -> str:
    """What the checks counted, and as much as that shows of the coverage away from the sites."""
    inside, sites = held(left_out), left_out.sizes["site"]
    tally = (
        f"When each was predicted from the others, {inside:,} of {sites:,} sites fell inside their "
        f"{CHECKED_PROB:.0%} intervals."
    )
    coarse = count_limits(fit.runs) and np.median(left_out.sd) * np.median(fit.runs.count) < 2
    if coarse and inside >= 0.85 * sites:
        return (
            f"{tally} With such small whole numbers that says little, so the runs were also "
            "added up over sites that are alike, and compared with the predictions."
        )
    if levels:
        tally = f"{tally} {levels.tally}"
    if has_gaps:
        return f"{tally} That says nothing of the settings that the design leaves out."
    if levels:
        return tally
    low, high = stats.binomtest(inside, sites).proportion_ci(0.9)
    return f"{tally} So those probably hold {low:.0%} to {high:.0%} of the time."
