"""The likelihood of settings of the unknown inputs, and random observations at them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpsim.analysis.inference import residuals
from gpsim.analysis.inference.dependence import (
    Correlations,
    log_copula,
    log_shared_scale,
    normal_scores,
    scaled,
)
from gpsim.analysis.inference.observations import Observations
from gpsim.analysis.inference.prior import Prior
from gpsim.core.numerics.arrays import Array, chunks, square_root
from gpsim.models.fits import Fits
from gpsim.models.forecast import Chances, Forecast, Forecaster

# Operations for one setting: those to spend on a fit, those of a row's shape, and too many in all.
_OPERATIONS, _OPERATIONS_A_ROW, _DEAR = 3e6, 5e5, 3e7


@dataclass(frozen=True)
class Likelihood:
    """Of P settings (P, inputs) of the prior's region, given J observations of K outputs.

    Each output's chances follow from its own fit, row after row. A copula then ties the outputs
    within a row. A `rough` one is quicker for large fits, and good enough for checks.
    """

    fits: Fits
    observations: Observations
    prior: Prior
    of_run: bool
    rough: bool = False

    @cached_property
    def forecasters(self) -> dict[str, Forecaster]:
        return {
            name: Forecaster.of(self.fits[name].metamodel, self.of_run, self._draws(name))
            for name in self.observations.outputs
        }

    @cached_property
    def roughly(self) -> "Likelihood":
        return replace(self, rough=True) if self.is_dear else self

    @property
    def is_dear(self) -> bool:
        """Whether one setting takes several milliseconds."""
        rows, names = self.observations.counts.sum(), self.observations.outputs
        algebra = sum(self._cost(name) * self._draws(name) for name in names)
        return bool(algebra + rows * _OPERATIONS_A_ROW > _DEAR)

    def log(self, settings: Array) -> Array:
        """Up to a constant (P,)."""
        return np.concatenate([self._log(settings[part]) for part in self._chunks(settings)])

    def misfits(self, settings: Array) -> tuple[Array, Array]:
        """χ² for each output alone (P, K), and for all of them with their correlations (P,)."""
        parts = (self._misfits(settings[part]) for part in self._chunks(settings))
        alone, together = map(np.concatenate, zip(*parts, strict=True))
        return alone, together

    def drawn(self, settings: Array, rng: np.random.Generator) -> Array:
        """A table of new observations (P, J, K) for each setting."""
        parts = self._chunks(settings)
        values = np.concatenate([self._drawn(settings[part], rng) for part in parts])
        return values + self.observations.sd.to_numpy() * rng.standard_normal(values.shape)

    def points(self, output: str, settings: Array) -> Array:
        """Settings (..., inputs) as the points (..., columns) of an output's fit."""
        space, flat = self.fits[output].metamodel.space, settings.reshape(-1, settings.shape[-1])
        points = space.points(self.prior.region.recoded(flat, space.inputs))
        return points.reshape(*settings.shape[:-1], -1)

    def _log(self, settings: Array) -> Array:
        chances = self._chances(settings)
        found, (mean, worth) = chances.log_within.sum(axis=(1, 2)), normal_scores(chances)
        if self.of_run and len(self.prior.known) > 1:
            shares, doubt = chances.noise * worth**2, self._doubt(chances)
            found += log_shared_scale(mean / worth, shares, doubt).sum(axis=1)
        if any(each.kept for each in self._correlations):
            found += log_copula(mean / worth, self._joint(settings, chances, worth)).sum(axis=1)
        return found

    def _misfits(self, settings: Array) -> tuple[Array, Array]:
        chances = self._chances(settings)
        scores, worth = normal_scores(chances)
        # In a long table, noise that the fit may well have underrated would look like a misfit.
        doubt = self._doubt(chances)[:, None] * (1 - 1 / self.observations.counts)
        scores = scores / np.sqrt(1 + chances.noise * np.expm1(2 * doubt))
        whitened = np.linalg.solve(self._joint(settings, chances, worth), scores[..., None])
        return (scores**2).sum(axis=1), (scores * whitened[..., 0]).sum(axis=(1, 2))

    def _doubt(self, chances: Chances) -> Array:
        """Of each output's noise (P, K), on average over its rows."""
        return (chances.doubt.sum(axis=1) / self.observations.counts).clip(max=1)

    def _joint(self, settings: Array, chances: Chances, worth: Array) -> Array:
        """The correlations (P, J, K, K) of the observations' scores."""
        of_errors, of_runs = self._correlations_at(settings)
        joint = scaled(of_errors, np.sqrt(chances.error)) + scaled(of_runs, np.sqrt(chances.noise))
        return scaled(joint, worth)

    def _chances(self, settings: Array) -> Chances:
        """Each field is (P, J, K). What was not observed is certain."""
        values, sd = self.observations.values, self.observations.sd
        tables, size = self.prior.tables(settings), (len(settings), *values.shape)
        found = Chances(*np.zeros((len(fields(Chances)), *size)))
        for column, (name, rows) in enumerate(self._rows.items()):
            seen = values[name].to_numpy()[rows], sd[name].to_numpy()[rows]
            own = self._forecast(name, tables[:, rows]).chances(*seen)
            for each in fields(Chances):
                getattr(found, each.name)[:, rows, column] = getattr(own, each.name)
        return found

    def _drawn(self, settings: Array, rng: np.random.Generator) -> Array:
        errors, runs = (
            np.matvec(square_root(each), rng.standard_normal(each.shape[:-1]))
            for each in self._correlations_at(settings)
        )
        tables = self.prior.tables(settings)
        values = [
            self._forecast(name, tables).drawn(errors[..., column], runs[..., column])
            for column, name in enumerate(self.forecasters)
        ]
        return np.stack(values, axis=-1)

    def _forecast(self, output: str, tables: Array) -> Forecast:
        return self.forecasters[output].at(self.points(output, tables))

    @cached_property
    def _rows(self) -> dict[str, Array]:
        """Those in which each output was observed, in the order in which they are conditioned on.

        It is that of a hash of their contents. The user's order then changes nothing; and sorted
        values would make the earlier rows mislead about the later ones.
        """
        values = self.observations.values
        table = pd.DataFrame(np.hstack([self.prior.known, values]))
        order = pd.util.hash_pandas_object(table.rank(method="dense"), index=False).argsort()
        return {name: order[values[name].notna().to_numpy()[order]].to_numpy() for name in values}

    def _cost(self, output: str) -> int:
        """The operations for one setting and one draw of the parameters."""
        rows = int(self.observations.values[output].count())
        size = len(self.fits[output].runs.mean) + rows
        return rows * size * (size + 300)

    def _draws(self, output: str) -> int:
        """The dearer a draw of a fit's parameters, the fewer are used: they differ less, too."""
        return int(np.clip(_OPERATIONS // self._cost(output), 2 if self.rough else 8, 32))

    def _chunks(self, settings: Array) -> list[slice]:
        rows = len(self.prior.known)
        return list(chunks(len(settings), rows * (rows + 1000)))

    def _correlations_at(self, settings: Array) -> list[Array]:
        """Those of the errors and those of the runs, each (P, J, K, K)."""
        points = self.points(self.observations.outputs[0], self.prior.tables(settings))
        found = (each.at(points.reshape(-1, points.shape[2])) for each in self._correlations)
        return [each.reshape(*points.shape[:2], *each.shape[1:]) for each in found]

    @cached_property
    def _correlations(self) -> tuple[Correlations, Correlations]:
        """Among the outputs' errors, and among their runs."""
        names = self.observations.outputs
        errors = Correlations.none(self.fits[names[0]].metamodel.sites.shape[1], len(names))
        if len(names) == 1:
            return errors, errors
        if sites := residuals.of_sites({name: self.fits[name].metamodel for name in names}):
            errors = Correlations.learned(*sites)
        runs = self.of_run and residuals.of_runs(self.forecasters, self.fits.runs)
        # Where it is not known which results are of one run, the site means still show it.
        return errors, Correlations.learned(*runs) if runs else errors
