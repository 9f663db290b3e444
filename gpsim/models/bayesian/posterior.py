"""The posterior that the engines explore: the runs in relative units, with the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from gpsim.core.kernels.catalogue import Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.core.trends import Trend
from gpsim.models.bayesian.batch import Batch, full_trend
from gpsim.models.bayesian.common_random_numbers import split_noise
from gpsim.models.bayesian.density import Columns, Data
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import Family, rounded
from gpsim.models.bayesian.links import LINKS
from gpsim.models.bayesian.priors import (
    PER_INPUT,
    SCALARS,
    Prior,
    default_priors,
    overridden,
)
from gpsim.models.bayesian.scale import Scale
from gpsim.runs import Runs
from gpsim.runs.space import Space

_UNREPLICATED_LEVEL = -4.0  # With nothing to go on: noise of about a seventh of the spread.
_TIED_SHARE = 0.1
_NODES = chebyshev.chebpts1(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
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
        if not self.standardize:
            return u
        logs = np.log(np.where(u > 0, u, 1))  # These keep the digits in which the means differ.
        return np.exp(rounded(logs, np.abs(logs).max())) * (u > 0)

    @cached_property
    def variance(self) -> Array:
        """The sample variances, 0 for a single run.

        Runs that tie away from an edge may only have missed a rare event, so they count as a tenth
        of the noise that the other sites suggest. Taken at their word they would have none.
        """
        variance = rounded(np.nan_to_num(self.runs.variance) / self.family.unit**2)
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
        inputs = int(self.space.varied.sum())
        level = self._level if self.standardize else 0.0
        return overridden(default_priors(len(self.sites), inputs, level), self.given)

    @cached_property
    def prior(self) -> Array:
        """Each parameter's prior mean, its sd and its position among the free ones (3, ·).

        The levels of a categorical input share their length scales, and no warp moves them.
        """
        rows = [(self.priors[name].mean, self.priors[name].sd, True) for name in SCALARS]
        for name in PER_INPUT:
            prior = self.priors[name]
            for (_, level), numeric in zip(
                self.space.columns, self.space.numeric_columns, strict=True
            ):
                unused = name == "warp" and not numeric
                rows.append((0, 0, True) if unused else (prior.mean, prior.sd, not level))
        mean, sd, first = np.array(rows, dtype=float).T
        return np.stack([mean, sd, np.where(sd > 0, np.cumsum((sd > 0) * first) - 1, -1)])

    @cached_property
    def free_sd(self) -> Array:
        """The prior sd of each free parameter."""
        return self.prior[1, self._owners]

    def named(self, free: Array) -> dict[str, Any]:
        """Each parameter on its own scale, from vectors (..., ·) of the free ones."""
        position = self.prior[2].astype(int)
        full = np.tile(self.prior[0], (*free.shape[:-1], 1))
        full[..., position >= 0] = free[..., position[position >= 0]]
        values = {name: full[..., i] for i, name in enumerate(SCALARS)}
        per_input = np.split(full[..., len(SCALARS) :], len(PER_INPUT), axis=-1)
        values |= dict(zip(PER_INPUT, per_input, strict=True))
        return {name: self.priors[name].constrained(v) for name, v in values.items()}

    def free(self, estimates: BayesianEstimates) -> Array:
        """The inverse of `named`, for estimates with one draw."""
        names = (*SCALARS, *PER_INPUT)
        full = [self.priors[n].unconstrained(getattr(estimates, n)).ravel() for n in names]
        return np.concatenate(full)[self._owners].clip(-1e3, 1e3)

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
        parameters = self.named(self.prior[0, self._owners][None, None])
        pooled = (0.6 if count.max() == 1 else 1e-10) * (self._own_mean.var() + self._floor)
        if self.variance.any():
            pooled = (self.variance / np.exp(log_base))[count > 1].mean()
        first = {
            "noise_level": np.log(pooled),
            "noise_exponent": 2 * parameters["power"].item() - 1,
            "roughness": 0.1,  # Near zero, its gradient is too faint to follow.
        }
        parameters |= {n: np.full((1, 1), value) for n, value in first.items() if priors[n].sd}
        own, shared = split_noise(self.runs, self.sites)
        return BayesianEstimates(
            **parameters,
            log_noise=log_base[None, None],
            noise_values=log_base[None, None],
            observed=self.mean,
            fitted=fitted,
            anchors=self._anchors,
            replications=count / own,
            noise_variances=np.ones(len(count)),
            by_kurtosis=1 / count,
            shared=rounded(shared / family.unit**2) if shared.size else None,
            family=family,
            log_inputs=self.space.log,
            standardize=self.standardize,
            floor=self._floor,
        )

    def data(self, estimates: BayesianEstimates, among: Array | None = None) -> Data:
        """What the compiled density needs of estimates with one draw, at all sites or some."""
        found, family, batch = estimates, self.family, self.batch(estimates)
        chosen = np.arange(len(self.sites)) if among is None else among
        fitted, replications = found.fitted[chosen], found.replications[chosen]
        scale = Scale.of(found, (_NODES[:, None] + 1) / 2)
        slope = scale.slope(fitted)
        values = scale.forward(fitted) + (found.observed[chosen] - fitted) * slope
        log_noise = batch.site_log_noise[0]
        share = moved_share(family, log_noise, found.fitted)
        certain, freedom = self.certain(found.fitted), 1 / (batch.noise_variances[0] * share**2)
        shape = np.where(self.runs.count > 1, (1 - certain) * freedom, -certain / 2)
        columns = Columns(
            np.where(family.binary, -80, found.log_noise[0, 0, chosen] - np.log(replications)),
            family.least_variance(fitted) / replications,
            self.variance[chosen] / replications,
            shape[chosen],
            found.noise_values[0, 0, chosen],
            family.log_base(fitted, found.anchors),
            found.noise_variances[chosen],
            found.by_kurtosis[chosen],
        )
        terms = rounded(self.trend(self.sites[chosen])[:, 1:], 1)
        return Data(
            np.ascontiguousarray(self.sites[chosen].T),
            np.ascontiguousarray((_TO_SERIES @ np.stack([values, np.log(slope)])).mT),
            np.array(columns),
            np.empty((0, 0)) if found.shared is None else found.shared[np.ix_(chosen, chosen)],
            terms @ terms.T / max(terms.shape[1], 1),
            np.array(self.kernel.form, float),
        )

    def certain(self, fitted: Array) -> Array:
        """For each site on an edge, roughly how sure it was to be there; 0 for the others.

        Such a site says nothing of the noise, where a normal likelihood would find it very small.
        """
        gap = self.family.gaps[(self.mean > 0.5) * 1] * (self.family.distance(self.mean) <= 0)
        jumps = self.runs.count * self.family.distance(fitted) / gap.clip(min=1e-300)
        return np.exp(-3 * jumps.clip(max=100)) * (gap > 0)

    @cached_property
    def _owners(self) -> Array:
        """For each free parameter, its first place in the whole vector."""
        positions, first = np.unique(self.prior[2], return_index=True)
        return first[positions >= 0]

    @cached_property
    def _anchors(self) -> Array:
        return self.family.anchors(self._own_mean)

    @cached_property
    def _floor(self) -> float:
        return max(float(np.median(self.variance / self.runs.count)), 1e-24)

    @cached_property
    def _level(self) -> float:
        """A first guess at the log variance of one run."""
        if (known := self.variance > 0).any():
            return float(np.log(self.variance[known]).mean())
        return float(np.log(self._own_mean.var() + self._floor) + _UNREPLICATED_LEVEL)


def moved_share(family: Family, log_noise: Array, u: Array) -> Array:
    """The derivative of the log of `Family.variance` by `log_noise`, kept clear of zero."""
    if family.binary:
        return np.full(len(u), 1e-2)
    return ((np.exp(log_noise) / family.variance(log_noise, u)) ** 4).clip(min=1e-2)
