"""Trend bases on the unit cube."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from gpsim.core.numerics.arrays import Array, Surface

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Monomials:
    """Every product of up to `degree` centred inputs, lowest degree first."""

    degree: int

    def __call__(self, points: Array) -> Array:
        centred = points - 0.5
        return np.column_stack(
            [centred[:, term].prod(axis=1) for term in self.terms(points.shape[1])]
        )

    def terms(self, dimensions: int) -> list[list[int]]:
        """The columns that each term multiplies."""
        return [
            list(term)
            for degree in range(self.degree + 1)
            for term in combinations_with_replacement(range(dimensions), degree)
        ]


@dataclass(frozen=True)
class Trend:
    """The terms of a basis that the sites can tell apart, each scaled to order one."""

    basis: Surface
    kept: Array
    scale: Array

    @classmethod
    def at(cls, sites: Array, basis: Surface) -> "Trend":
        values = basis(sites)
        scale = np.abs(values).max(axis=0)
        kept, span = [], np.empty((len(sites), 0))
        for term in np.flatnonzero(scale):
            rest = values[:, term] / scale[term]
            for _ in range(2):  # Gram-Schmidt needs a second pass to reach rounding error.
                rest = rest - span @ (span.T @ rest)
            if np.abs(rest).max() > 1e-9:
                kept.append(term)
                span = np.column_stack([span, rest / np.linalg.norm(rest)])
        return cls(basis, np.array(kept), scale[kept])

    def __call__(self, points: Array) -> Array:
        return self.basis(points)[:, self.kept] / self.scale


def slopes(surface: Surface, points: Array, step: float = 1e-6) -> Array:
    """Central differences of a surface, with the inputs along a new last axis."""
    shifts = step * np.eye(points.shape[1])
    differences = [surface(points + shift) - surface(points - shift) for shift in shifts]
    return np.stack(differences, axis=-1) / (2 * step)
