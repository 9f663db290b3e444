"""Cuts through the inputs' region, along which a response can be drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, listed, unknown_name
from gpsim.models.fit import Fit
from gpsim.runs.columns import Input
from gpsim.runs.space import Space


@dataclass(frozen=True, eq=False)
class Slices:
    """Lines and planes through one setting of the inputs, the `anchor` (inputs,)."""

    space: Space
    anchor: Array

    @classmethod
    def through(cls, fit: Fit, at: Mapping[str, Any] | None = None) -> "Slices":
        """Slices through `at`. Other inputs take the values of a central site.

        That site is among those whose slices meet the most others, so that runs can be shown.
        """
        runs, space = fit.runs, fit.metamodel.space
        sites = runs.settings.copy()
        for name, value in (at or {}).items():
            if name not in runs.inputs:
                raise unknown_name("input", name, runs.inputs)
            index = runs.inputs.index(name)
            sites[:, index] = space.inputs[index].encode(pd.Series([value]))
        moved = (sites != runs.settings).sum(axis=1)
        met = np.zeros(len(sites))
        for index in np.flatnonzero(space.varied).tolist():
            others = np.delete(runs.settings, index, axis=1)
            line = np.unique(others, axis=0, return_inverse=True)[1]
            met += np.bincount(line)[line]
        off_centre = ((space.points(runs.settings) - 0.5) ** 2).sum(axis=1).round(9)
        return cls(space, sites[np.lexsort((off_centre, -met, moved))[0]])

    @property
    def varied(self) -> dict[str, Input]:
        pairs = zip(self.space.inputs, self.space.varied, strict=True)
        return {each.name: each for each, varies in pairs if varies}

    def input(self, name: str) -> Input:
        if name not in self.varied:
            raise unknown_name("varied input", name, self.varied)
        return self.varied[name]

    def held(self, *along: str) -> dict[str, Any]:
        """The values of the other varied inputs."""
        anchor = self.space.frame(self.anchor[None])
        return {name: anchor[name].iloc[0] for name in self.varied if name not in along}

    def grid(self, *along: str, most: int = 101) -> pd.DataFrame:
        """Every combination of up to `most` values of each of these inputs."""
        indices = [self.space.inputs.index(self.input(name)) for name in along]
        mesh = np.meshgrid(*(self._values(index, most) for index in indices), indexing="ij")
        settings = np.tile(self.anchor, (mesh[0].size, 1))
        settings[:, indices] = np.column_stack([values.ravel() for values in mesh])
        return self.space.frame(settings)

    def _values(self, index: int, most: int) -> Array:
        each, along = self.space.inputs[index], self.space.ranges[index]
        count = max(most, len(each.levels))
        plain = np.linspace(along.low, along.high, count)
        values = along.at(np.linspace(0, 1, count)) if each.log else plain
        return values if each.kind == "real" else np.unique(values.round())


def matching(frame: pd.DataFrame, held: Mapping[str, Any]) -> Array:
    """Which rows have these values of the inputs."""
    rows = np.ones(len(frame), bool)
    for name, value in held.items():
        if name not in frame:
            raise unknown_name("input", name, frame)
        column = frame[name]
        if column.dtype.kind in "iuf":
            wanted = Input(name).encode(pd.Series([value]))
            span = np.ptp(column.to_numpy())
            slack = max(1e-8 * min(span, abs(wanted[0])), 1e-15 * span)
            rows &= np.isclose(column, wanted, rtol=1e-14, atol=slack)
        else:
            rows &= (column.astype(str) == str(value)).to_numpy()
    return rows


def only(varied: list[str]) -> str:
    """The one input to draw along."""
    if len(varied) != 1:
        raise DataError(
            f"This plot runs along one input, but {listed(varied) or 'none'} vary. Name one "
            "with along=, and give values for the others with at=."
        )
    return varied[0]
