"""The inputs' effects and interactions in the compiled density; see `core.kernels.effects`."""

from typing import NamedTuple

import numpy as np

from gpsim.core.kernels.effects import spline, with_interactions
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.panels import panel_count, rows_in
from gpsim.core.numerics.simd import (
    WIDTH,
    Vector,
    aligned_zeros,
    as_vectors,
    compact,
    in_lanes,
    inlined,
    inner,
    lane_sum,
    splat,
)


class Effects(NamedTuple):
    """One thread's working arrays. The caller sets the first two."""

    lines: Array  # (2, d, sites): each line at the sites, and its derivative by the warp
    curves: Array  # (d,): the variance of each curve
    totals: Array  # Panels of the sum of the effects.
    by_inputs: Array  # (3, d): derivatives of the log density by the two log sds, and by the warp

    @classmethod
    def for_sites(cls, count: int, dimensions: int) -> "Effects":
        """It serves fewer sites too."""
        panels = panel_count(count)
        lines = aligned_zeros(2, dimensions, panels).reshape(2, dimensions, panels * WIDTH)
        totals = aligned_zeros(panels, count)
        return cls(lines, np.zeros(dimensions), totals, np.zeros((3, dimensions)))


@inner
def add_effects(effects: Effects, terms: Array, count: int, weight: float, matrix: Array) -> None:
    """Add their covariance to the panels of a matrix.

    `terms` (d, 4, sites) are the sites' `spline_terms`, and `weight` is τ².
    """
    compact()
    lines, columns = effects.lines[0], in_lanes(effects.lines)[0]
    for panel in range((count - 1) // WIDTH + 1):
        for i in range(rows_in(panel, count)):
            total = squares = splat(0.0)
            for k in range(len(terms)):
                each = columns[k, panel] * lines[k, i]
                each += effects.curves[k] * _spline(terms[k], panel, i)
                total += each
                squares += each * each
            as_vectors(effects.totals)[panel, i] = total
            as_vectors(matrix)[panel, i] += with_interactions(total, squares, weight)


@inner
def differentiate_effects(
    effects: Effects, terms: Array, count: int, weight: float, pulls: Array
) -> float:
    """Set `by_inputs`, and give the derivative by log τ. `pulls` are those by the covariances."""
    compact()
    lines, columns, by_interaction = effects.lines, in_lanes(effects.lines), splat(0.0)
    for k in range(len(terms)):
        by_line = by_curve = by_warp = splat(0.0)
        for panel in range((count - 1) // WIDTH + 1):
            here, bend = columns[0, k, panel], columns[1, k, panel]
            for i in range(rows_in(panel, count)):
                line, curve = here * lines[0, k, i], effects.curves[k] * _spline(terms[k], panel, i)
                pull = as_vectors(pulls)[panel, i]
                joint = weight * pull * (as_vectors(effects.totals)[panel, i] - line - curve)
                by_interaction += joint * (line + curve)
                pull += joint
                by_line += pull * line
                by_curve += pull * curve
                by_warp += pull * (bend * lines[0, k, i] + here * lines[1, k, i])
        effects.by_inputs[0, k] = 2 * lane_sum(by_line)
        effects.by_inputs[1, k] = 2 * lane_sum(by_curve)
        effects.by_inputs[2, k] = lane_sum(by_warp)
    return lane_sum(by_interaction)


@inlined
def _spline(terms: Array, panel: int, i: int) -> Vector:
    return spline(in_lanes(terms)[:, panel], terms[:, i])
