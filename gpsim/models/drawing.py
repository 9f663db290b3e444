"""From a sampler of responses to labelled draws, of a given shape if one is asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpsim.core.kernels.catalogue import JITTER
from gpsim.core.numerics.arrays import Array, chunks
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.errors import (
    DataError,
    Message,
    Option,
    ShapeError,
    ShapeWarning,
    check_choice,
    check_count,
    warn,
)
from gpsim.models.metamodel import Metamodel, Sampler
from gpsim.models.plug_in import PlugIn
from gpsim.models.results import draws_dataset
from gpsim.runs.frames import Points
from gpsim.shapes.check import Check, Where, shape_check
from gpsim.shapes.signs import Shape

MOST_JOINT_POINTS = 5000
MOST_DRAWN_VALUES = 10**8
_BATCH_VALUES = 2**22


def draw(
    metamodel: Metamodel,
    x: Points,
    sampler_at: Callable[[Array], Sampler],
    *,
    draws: int,
    rng: Seed,
    shape: Shape | None = None,
    shape_at: Where = "region",
    max_tries: int | None = None,
    paths: bool = True,
    project: bool = False,
    **attrs: Any,
) -> xr.Dataset:
    """The draws of `sampler_at(points)` at `x`.

    Draws that lack the shape are rejected or, with `project`, moved to the nearest that have it.
    `paths` of a Gaussian process carry its jitter, and cost the cube of their points. Refitted
    surfaces do neither, so they are checked more strictly and more densely.
    """
    space = metamodel.space
    settings = space.settings(x)
    points = space.points(settings)
    _check_counts(draws, len(points), max_tries)
    draws = int(draws)  # A small NumPy integer could overflow.
    check_choice("shape_at", shape_at, ("region", "sites"))
    generator, seed = seeded(rng)
    if shape is None:
        response, tried = sampler_at(points)(draws, generator), draws
    elif project:
        from gpsim.models.shaping import projected  # It loads the sparse algebra.

        tried, slack = min(draws, int(max_tries or draws)), _slack(metamodel, paths)
        response, unmoved = projected(
            metamodel, sampler_at, points, shape, shape_at, slack, tried, generator
        )
        attrs["moved"] = 1 - unmoved / tried
        if tried < draws:
            capped = f" allows only {tried:,} of the {draws:,} draws. Raise it, or leave it out."
            message = Message(Option("max_tries", tried), capped)
            warn(message, ShapeWarning, accepted=tried, tried=tried)
    else:
        check = shape_check(shape, shape_at, space, metamodel.sites, points, 400 if paths else 1200)
        cap = max(10_000, 50 * draws) if max_tries is None else max_tries
        sampler, slack = sampler_at(check.points), _slack(metamodel, paths)
        response, tried = _accepted(sampler, check, slack, len(points), draws, cap, generator)
        if len(response) < draws:
            _report_shortfall(len(response), tried, draws, shape, shape_at, paths)
    if shape is not None:
        attrs |= {"shape": shape if isinstance(shape, str) else repr(shape), "shape_at": shape_at}
    kept = len(response)
    counts = {"draws": kept, "tried": tried, "accepted": kept, "acceptance_rate": kept / tried}
    frame = space.frame(settings)
    return draws_dataset(
        response, frame, **attrs, seed=seed, **counts, output=metamodel.runs.output
    )


def jointly(sampler_at: Callable[[Array], Sampler]) -> Callable[[Array], Sampler]:
    """The same samplers, with equal values at points that are repeated."""

    def at(points: Array) -> Sampler:
        distinct, position = np.unique(points, axis=0, return_inverse=True)
        if len(distinct) > MOST_JOINT_POINTS:
            raise DataError(
                f"Joint draws are limited to {MOST_JOINT_POINTS:,} points, those that check a "
                f"shape included; got {len(distinct):,}. Use fewer, or predict, which takes any "
                "number."
            )
        sampler = sampler_at(distinct)
        return lambda draws, rng: sampler(draws, rng)[:, position]

    return at


def in_chunks(sampler: Sampler, elements_each: int) -> Sampler:
    """The sampler, asked for few enough draws at a time that its working arrays stay small."""
    return lambda draws, rng: np.vstack(
        [sampler(len(range(draws)[part]), rng) for part in chunks(draws, elements_each)]
    )


def _accepted(
    sampler: Sampler,
    check: Check,
    slack: tuple[float, float],
    own: int,
    wanted: int,
    cap: int,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """Up to `wanted` draws that pass, at the first `own` points, and how many tries they took."""
    kept, accepted, tried = [], 0, 0
    while accepted < wanted and tried < cap:
        expected = 1.2 * (wanted - accepted) * (tried + 1) / (accepted + 1)
        count = int(min(expected + 10, cap - tried, _BATCH_VALUES // len(check.points) + 1))
        values = sampler(count, rng)
        # A Bayesian batch comes chain by chain, so stopping early must not favour its start.
        order = rng.permutation(count)
        passed = np.flatnonzero(check.passed(values, *slack)[order])[: wanted - accepted]
        kept.append(values[order[passed], :own])
        accepted += len(passed)
        tried += int(passed[-1]) + 1 if accepted == wanted else count
    response = np.vstack(kept)
    return response.clip(min=0) if check.nonnegative else response, tried


def _slack(metamodel: Metamodel, paths: bool) -> tuple[float, float]:
    """How far rounding, and a path's jitter, can push a response off its shape."""
    means = metamodel.runs.mean
    rounding = 1e-8 * np.ptp(means) + 1e-13 * np.abs(means).max()
    variance = (
        metamodel.process().variance[0] if isinstance(metamodel, PlugIn) else np.ptp(means) ** 2
    )
    return rounding, 6 * np.sqrt(JITTER * variance) if paths else 0.0


def _report_shortfall(
    accepted: int, tried: int, wanted: int, shape: Shape, where: Where, paths: bool
) -> None:
    remedies = ["check that the runs have that shape", "add replications"]
    if where == "region":
        remedies.append('use the looser shape_at="sites"')
    if paths:
        remedies.append("choose a smooth kernel (paths of a rough one zigzag at every scale)")
    else:
        remedies.append("fit a model that smooths, such as StochasticKriging")
    counts = f"{accepted:,} of {tried:,} tries had shape={shape!r}, and {wanted:,} were asked for."
    advice = Message(f"What may help: {'; '.join(remedies)}; raise ", Option("max_tries"), ".")
    if not accepted:
        raise ShapeError(Message(f"{counts} ", advice), accepted=0, tried=tried)
    message = Message(f"Only {counts} Intervals from so few draws are rough. ", advice)
    warn(message, ShapeWarning, accepted=accepted, tried=tried)


def _check_counts(draws: int, points: int, max_tries: int | None) -> None:
    check_count("draws", draws)
    if max_tries is not None:
        check_count("max_tries", max_tries)
    if draws * points > MOST_DRAWN_VALUES:
        raise DataError(
            f"{draws:,} draws at {points:,} points pass the limit of {MOST_DRAWN_VALUES:,} "
            "values. Ask for fewer of either."
        )
