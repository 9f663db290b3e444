"""A model's trend, from its name or from the user's own basis."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array, Surface
from gpsim.core.trends import DEGREES, Monomials, Trend
from gpsim.errors import DataError, check_choice
from gpsim.runs.space import Space

type Basis = Callable[[Array], ArrayLike]
"""Maps settings (P, inputs), in the user's units, to basis functions (P, p)."""


def check_trend(trend: str | Basis) -> None:
    if not callable(trend):
        check_choice("trend", trend, DEGREES)


def basis_of(trend: str | int | Basis, space: Space) -> Surface:
    """The basis on the unit cube for a trend's name, a degree or the user's function."""
    if callable(trend):
        return _UserBasis(trend, space)
    return Monomials(DEGREES[trend] if isinstance(trend, str) else trend)


def count_terms(basis: Surface, space: Space) -> int:
    """How many terms of the basis a design that filled the space could tell apart."""
    if isinstance(basis, Monomials) and space.numeric_columns.all():
        return comb(len(space.columns) + basis.degree, basis.degree)
    uniform = np.random.default_rng(0).random((2000, len(space.inputs)))
    settings = np.where(
        [each.kind == "categorical" for each in space.inputs],
        space.fill(uniform),
        space.at(uniform),
    )
    values = basis(space.points(settings))
    return int(np.linalg.matrix_rank(values / np.abs(values).max(axis=0).clip(min=1e-300)))


def dropped_terms(trend: Trend, space: Space) -> tuple[str, ...]:
    """A warning, if the sites cannot identify the whole trend."""
    if len(trend.kept) >= count_terms(trend.basis, space):
        return ()
    return (
        "The sites cannot tell all the trend's terms apart, so some were left out. "
        "Vary the inputs more independently, or choose a simpler trend.",
    )


def term_names(basis: Surface, space: Space, kept: Array) -> list[str]:
    if not isinstance(basis, Monomials):
        return [f"basis {term - 1}" if term else "constant" for term in kept]
    names, terms = space.column_names, basis.terms(len(space.columns))
    return [" × ".join(names[column] for column in terms[term]) or "constant" for term in kept]


@dataclass(frozen=True)
class _UserBasis:
    """A constant, and the user's functions."""

    function: Basis
    space: Space

    def __call__(self, points: Array) -> Array:
        values = np.asarray(self.function(self.space.settings_at(points)), dtype=float)
        if values.ndim not in (1, 2) or len(values) != len(points):
            raise DataError(
                f"The trend's basis must map an array ({len(points)}, inputs) to one of shape "
                f"({len(points)}, terms); it gave {values.shape}."
            )
        if not np.isfinite(values).all():
            raise DataError("The trend's basis gave NaN or infinity at some of the points.")
        return np.column_stack([np.ones(len(points)), values])
