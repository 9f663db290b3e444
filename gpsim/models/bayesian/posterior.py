"""The posterior that the engines explore: the runs in relative units, with the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.core.trends import Trend
from gpsim.models.bayesian.batch import Batch, full_trend
from gpsim.models.bayesian.common_random_numbers import Split, split_noise
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import ROUNDING, Family, in_units_of, rounded
from gpsim.models.bayesian.links import LINKS
from gpsim.models.bayesian.priors import (
    PRIOR_DRAWS,
    Prior,
    default_priors,
    overridden,
)
from gpsim.models.bayesian.vector import ParameterVector
from gpsim.runs import Runs
from gpsim.runs.space import Space

_UNREPLICATED_LEVEL = -4.0  # With nothing to go on: noise of about a seventh of the spread.
_TIED_SHARE = 0.1
_FIRST = np.zeros(1, int)


@dataclass(frozen=True)
class Posterior:
    """Everything that defines the posterior. `given` are the user's priors, and fixed values."""

    runs: Runs
    space: Space
    family: Family
    kernel: Kernel
    basis: Any
    given: Mapping[str, Any]
    standardize: bool
    resampled: Array | None = None  # Site means that take the place of the runs' own.
    split: Split | None = None  # What takes the place of `split_noise`.

    @cached_property
    def sites(self) -> Array:
        return rounded(self.space.points(self.runs.settings), 1)

    @cached_property
    def trend(self) -> Trend:
        return full_trend(self.basis, self.space, self.sites)

    @cached_property
    def mean(self) -> Array:
        """The site means."""
        if self.resampled is not None:
            return self.family.relative(self.family.output(self.family.relative(self.resampled)))
        return self._own_mean

    def with_means(self, means: Array) -> "Posterior":
        """The same model, scale and priors, for other site means in the output's units."""
        return replace(self, resampled=means)

    @cached_property
    def _own_mean(self) -> Array:
        u = self.family.relative(self.runs.mean)
        u = np.where(self.family.on_edge(u), u.round(), u)
        if not self.standardize:
            return u
        logs = np.log(np.where(u > 0, u, 1))  # These keep the digits in which the means differ.
        logs *= np.abs(logs).max() > ROUNDING
        return np.exp(rounded(logs, np.abs(logs).max())) * (u > 0)

    @cached_property
    def variance(self) -> Array:
        """The sample variances, 0 for a single run.

        Runs that tie away from an edge may only have missed a rare event, so they count as a tenth
        of the noise that the other sites suggest. Taken at their word they would have none.
        """
        variance = rounded(np.nan_to_num(self.scaled_runs.variance))
        variance *= ~self.family.on_edge(self._own_mean)
        replicated = self.runs.count > 1
        tied = replicated & (variance == 0) & (self._anchors == self._own_mean)
        if not variance.any():  # A deterministic simulator.
            return tied * 1e-10 * (self._own_mean.var() + 1e-24)
        base = LINKS[self.family.link].base(self._anchors)
        return np.where(
            tied,
            _TIED_SHARE * base * (variance / base)[replicated].mean(),
            variance,
        )

    @cached_property
    def priors(self) -> dict[str, Prior]:
        varied = self.runs.settings[:, self.space.varied]
        levels = np.array([len(np.unique(column)) for column in varied.T])
        level = self._level if self.standardize else 0.0
        has_effects = not (isinstance(self.given.get("effect"), Real) and self.given["effect"] == 0)
        minor = has_effects and self.basis == "linear"
        span = float(rounded(np.log(self._anchors).std(), 1))
        priors = default_priors(
            len(self.sites), levels, level, span, minor_trend=minor, binary=self.family.binary
        )
        return overridden(priors, self.given)

    @cached_property
    def vector(self) -> ParameterVector:
        return ParameterVector(self.priors, self.space)

    def prior_draws(self) -> dict[str, Array]:
        """Draws (1, PRIOR_DRAWS, ...) of each parameter from its normal prior, always the same."""
        mean, sd = self.vector.free_mean, self.vector.free_sd
        free = np.random.default_rng(0).normal(mean, sd, (1, PRIOR_DRAWS, len(sd)))
        return self.vector.named(free)

    def batch(self, estimates: BayesianEstimates, chosen: Array = _FIRST) -> Batch:
        return Batch(self.kernel, self.trend, self.sites, estimates, chosen)

    @cached_property
    def start(self) -> BayesianEstimates:
        """Where the search begins: at the site means, with a variance in proportion to the mean.

        The noise starts large and even. A search that began with each site's own would keep it,
        and one that began by interpolating single runs would never find their noise.
        """
        family, count, priors = self.family, self.runs.count, self.priors
        fitted = np.where(count > 1, self._anchors, (self._anchors + self._anchors.mean()) / 2)
        log_base = family.log_base(fitted, self._anchors)
        parameters = self.vector.named(self.vector.free_mean[None, None])
        pooled = (0.6 if count.max() == 1 else 1e-10) * (self._own_mean.var() + self._floor)
        if self.variance.any():
            pooled = (self.variance / np.exp(log_base))[count > 1].mean()
        first = {
            "noise_level": np.log(pooled),
            "noise_exponent": 2 * parameters["power"].item() - 1,
            "roughness": 0.1,  # Near zero, its gradient is too faint to follow.
        }
        if not self.standardize:
            first["amplitude"] = max(np.sqrt((self.runs.mean**2).mean()), 1.0)
        parameters |= {n: np.full((1, 1), value) for n, value in first.items() if priors[n].sd}
        if priors["direction"].sd:  # At zero it has no gradient.
            parameters["direction"] = self._steepest[None, None]
        own, common, shared = self.split or split_noise(self.scaled_runs, self.sites)
        return BayesianEstimates(
            **parameters,
            log_noise=log_base[None, None],
            noise_values=log_base[None, None],
            observed=self.mean,
            fitted=fitted,
            anchors=self._anchors,
            replications=count / own,
            weight=np.ones(len(count)),
            noise_variances=np.ones(len(count)),
            by_kurtosis=1 / count,
            common=common,
            shared=shared,
            family=family,
            log_inputs=self.space.log,
            standardize=self.standardize,
            floor=self._floor,
        )

    def certain(self, fitted: Array) -> Array:
        """For each site on an edge, roughly how sure it was to be there; 0 for the others.

        Such a site says nothing of the noise, where a normal likelihood would find it very small.
        """
        family = self.family
        gap = family.gaps[(self.mean > 0.5) * 1] * (family.distance(self.mean) <= 0)
        total, jumps = self.runs.count * family.distance(fitted), np.full(len(gap), np.inf)
        np.divide(total, gap.clip(min=family.knee), out=jumps, where=gap > 0)
        return np.exp(-3 * jumps)

    @cached_property
    def scaled_runs(self) -> Runs:
        """The runs with their variances in relative units."""
        return in_units_of(self.runs, abs(self.family.unit))

    @cached_property
    def _anchors(self) -> Array:
        return self.family.anchors(self._own_mean)

    @cached_property
    def _steepest(self) -> Array:
        """The unit vector along which the site means' ranks rise fastest."""
        centred = (self.sites - self.sites.mean(axis=0)) * self.space.numeric_columns
        ranks = np.searchsorted(np.sort(self._own_mean), self._own_mean)
        slope = np.linalg.lstsq(centred, ranks / len(ranks) - 0.5)[0] + 1e-3
        slope *= self.space.numeric_columns
        return np.round(slope / np.linalg.norm(slope).clip(min=1e-3), 6)

    @cached_property
    def _floor(self) -> float:
        return max(float(np.median(self.variance / self.runs.count)), 1e-24)

    @cached_property
    def _level(self) -> float:
        """A first guess at the log variance of one run."""
        if (known := self.variance > 0).any():
            return float(np.log(self.variance[known]).mean())
        return float(np.log(self._own_mean.var() + self._floor) + _UNREPLICATED_LEVEL)
