"""The parameters as one vector of unconstrained numbers, which samplers and optimisers move."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.priors import NUMERIC_ONLY, PER_INPUT, SCALARS, Prior
from gpsim.runs.space import Space


@dataclass(frozen=True)
class ParameterVector:
    """The *free* vector leaves out fixed parameters, and holds shared ones once."""

    priors: Mapping[str, Prior]
    space: Space

    @cached_property
    def prior(self) -> Array:
        """Each parameter's prior mean, its sd and its position among the free ones (3, ·).

        The levels of a categorical input share their parameters, and some of those are 0.
        """
        rows = [(self.priors[name].mean, self.priors[name].sd, True) for name in SCALARS]
        for name in PER_INPUT:
            prior = self.priors[name]
            zero = float(prior.unconstrained(np.zeros(())))
            for (_, level), numeric in zip(
                self.space.columns, self.space.numeric_columns, strict=True
            ):
                unused = name in NUMERIC_ONLY and not numeric
                rows.append((zero, 0, True) if unused else (prior.mean, prior.sd, not level))
        mean, sd, first = np.array(rows, dtype=float).T
        return np.stack([mean, sd, np.where(sd > 0, np.cumsum((sd > 0) * first) - 1, -1)])

    @property
    def free_mean(self) -> Array:
        """The prior mean of each free parameter."""
        return self.prior[0, self._owners]

    @property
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

    @cached_property
    def _owners(self) -> Array:
        """For each free parameter, its first place in the whole vector."""
        positions, first = np.unique(self.prior[2], return_index=True)
        return first[positions >= 0]
