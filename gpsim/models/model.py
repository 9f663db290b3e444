"""What every model does: from settings and runs to a fit."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import DataError, listed, warn
from gpsim.models.fit import Fit
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs
from gpsim.runs.outputs import one_needed
from gpsim.runs.runs import canonical
from gpsim.runs.skew import skew
from gpsim.runs.space import Space
from gpsim.runs.survival import survival_warnings


class Model(ABC):
    """Frozen settings. Fitting them to runs gives a new `Fit` and changes nothing.

    To write a model, make a frozen dataclass of this with `estimate` and a `Metamodel`. It then
    has prediction, draws, the bootstrap, design, plots, reports and saving.

    Attributes
    ----------
    metamodel : type
        The subclass of `Metamodel` that predicts from this model's estimates.
    description : str
        What the report tells a reader who does not know the method.

    Examples
    --------
    A model of a response that is the same everywhere:

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Estimates:
    ...     level: float
    ...     variance: float
    >>> class FlatMetamodel(gpsim.Metamodel):
    ...     estimates: Estimates
    ...     def moments(self, points):
    ...         error = self.noise(points) / self.runs.count.sum()
    ...         return np.full(len(points), self.estimates.level), error
    ...     def covariance(self, a, b):
    ...         return np.outer(self.moments(a)[1], np.ones(len(b)))
    ...     def noise(self, points):
    ...         return np.full(len(points), self.estimates.variance)
    >>> @dataclass(frozen=True)
    ... class Flat(gpsim.Model):
    ...     metamodel = FlatMetamodel
    ...     def estimate(self, runs, sites, rng):
    ...         return Estimates(runs.results.mean(), runs.results.var(ddof=1))
    >>> fit = Flat().fit(gpsim.Runs.from_arrays([0, 1], [[1, 3], [2, 6]]))
    >>> fit.predict([0.5]).estimate.item()
    3.0
    """

    metamodel: ClassVar[type[Metamodel]]
    description: ClassVar[str] = ""
    _fit_class: ClassVar[type[Fit]] = Fit  # A subclass of Fit answers further calls.

    def fit(self, runs: Runs, *, rng: Seed = None) -> Fit:
        """Fit the model to the runs.

        Parameters
        ----------
        runs
            From `Runs.from_frame`, `Runs.from_arrays`, `read_runs` or `simulate`.
        rng
            Seeds a Bayesian model's draws; the other models need none.

        Returns
        -------
        Fit
            Each reason to doubt it is in its `warnings`, and is issued as a `FitWarning`.

        Raises
        ------
        DataError
            If there are too few sites for the model or too many, or if the runs have several
            outputs.

        Examples
        --------
        >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
        >>> gpsim.Polynomial(1).fit(runs).predict([25]).estimate.values
        array([5.])
        """
        runs = fittable(runs)
        estimates = self.estimate(runs, Space.of(runs).points(runs.settings), seeded(rng)[0])
        return finished(self.metamodel(self, runs, estimates))

    @abstractmethod
    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> Any:
        """The estimates, for `fit` to pass to the `metamodel`. Users call `fit`.

        Parameters
        ----------
        runs
            The runs, already checked. Each site's are sorted by result or, if paired, by label.
        sites
            Their sites (n, columns) in the unit cube, a level of a categorical input as 0 or 1.
        rng
            For any random numbers.

        Returns
        -------
        dataclass
            Its fields are numbers, arrays, None, dicts of arrays, or such dataclasses.
        """

    def __repr__(self) -> str:
        """The call that builds this model, without the arguments left at their defaults."""
        changed = [
            f"{field.name}={getattr(value, '__name__', None) or repr(value)}"
            for field in fields(self)  # type: ignore[arg-type]
            if repr(value := getattr(self, field.name)) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"


def finished(metamodel: Metamodel) -> Fit:
    """A new metamodel as a fit, with its notes. Its warnings are issued."""
    runs, space = metamodel.runs, metamodel.space
    notes, warnings = list(runs.notes), metamodel.warnings()
    if constant := [n for n, varies in zip(runs.inputs, space.varied, strict=True) if not varies]:
        notes.append(f"Ignored for being constant: {listed(constant)}.")
    if log := [each.name for each in space.inputs if each.log]:
        notes.append(f"Modelled on the log scale: {listed(log)}.")
    if abs(lean := skew(runs)) > 0.5:
        warnings.append(
            f"The runs are strongly skewed, so the means of a few are mostly too "
            f"{'low' if lean > 0 else 'high'}. The fit may be so too, by more than its "
            "intervals allow. Add replications, or make each run longer."
        )
    if np.ptp(runs.mean) == 0:
        warnings = [
            f"{runs.output!r} averages {runs.mean[0]:g} at every site, so the fit is flat. "
            "Check that this is the right column and that the inputs reach the simulator."
        ]
    warnings += survival_warnings(runs)
    for warning in warnings:
        warn(warning)
    return as_fit(metamodel, (*notes, *metamodel.notes()), tuple(warnings))


def as_fit(metamodel: Metamodel, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Fit:
    """The metamodel with labels, and with any further calls that its model's fits answer."""
    return metamodel.model._fit_class(metamodel, notes, warnings)


def fittable(runs: Runs) -> Runs:
    """A user's runs, checked, and sorted so that the order of their rows cannot change a fit."""
    check_runs(runs)
    return canonical(runs)


def check_runs(runs: object, *, several: bool = False) -> None:
    if not isinstance(runs, Runs):
        raise DataError(
            f"runs must be gpsim.Runs; got {type(runs).__name__}. Build them with "
            "Runs.from_frame, Runs.from_arrays or gpsim.read_runs."
        )
    if len(runs.outputs) > 1 and not several:
        raise one_needed(runs.outputs)


def require_sites(model: Model, runs: Runs, least: int) -> None:
    if len(runs.count) < least:
        raise DataError(
            f"{model!r} needs at least {least} sites (distinct settings of the inputs), and "
            f"these runs have {len(runs.count)}. Run more settings"
            + (", or choose a simpler trend." if least > 2 else ".")
        )
