"""Reasons to doubt a posterior of the inputs."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import chdtrc

from gpsim.analysis.inference.likelihood import Likelihood
from gpsim.analysis.inference.prior import Prior
from gpsim.analysis.inference.sampling import Chain
from gpsim.core.numerics.arrays import Array
from gpsim.errors import Message, Option, listed
from gpsim.runs.space import Space

_FALSE_ALARM = 0.003
_EDGE, _CROWDED = 0.1, 0.25


def doubts(
    likelihood: Likelihood, before: Array, chains: Sequence[Chain]
) -> list[tuple[str, dict[str, Any]]]:
    """Each warning's text and fields, given draws of the prior and of the posterior."""
    prior, after = likelihood.prior, np.concatenate([each.settings for each in chains])
    if unsettled := _unsettled(prior, chains):  # The draws then prove nothing else.
        return [(unsettled, {})]
    step = -(-len(after) // (40 if likelihood.is_dear else 500))
    misfit = _misfit(likelihood.roughly, after[::step], before[::step])
    found = [(misfit[1], {"outputs": misfit[0]})] if misfit else []
    return found + [(each, {}) for each in _at_edges(prior, after, before)]


def of_design(
    space: Space, prior: Prior, chains: Sequence[Chain]
) -> list[tuple[str, dict[str, Any]]]:
    """The same for a posterior that lies in a gap of the design, where no run checks the fit."""
    some = chains[0].settings[:: -(-len(chains[0].settings) // 100)]
    doubt = space.blind_spots.over("The inferred inputs rest", np.concatenate(prior.tables(some)))
    return [(str(doubt), {"category": type(doubt), **vars(doubt)})] if doubt else []


def _misfit(likelihood: Likelihood, posterior: Array, prior: Array) -> tuple[list[str], str] | None:
    """The outputs that not even the best of these draws produces, and what to say of them."""
    names, rows = likelihood.observations.outputs, likelihood.observations.counts
    squares, joint = likelihood.misfits(posterior)
    chances = chdtrc(rows, squares)
    together = np.minimum(chances.min(axis=1) * len(names), 3 * chdtrc(rows.sum(), joint))
    if together.max() > _FALSE_ALARM:
        return None
    elsewhere = chdtrc(rows, likelihood.misfits(prior)[0])
    alone = np.vstack([chances, elsewhere]).max(axis=0) <= _FALSE_ALARM
    if alone.any():
        outputs, settings = list(compress(names, alone)), np.vstack([posterior, prior])
        causes = "; nor ".join(_out_of_reach(likelihood, name, settings) for name in outputs)
    else:
        strained = list(compress(names, (chances < 0.05).mean(axis=0) > 0.1))
        outputs = strained if len(strained) > 1 else names
        causes = f"the observed {listed(outputs)} together"
    remedy = (
        "Do not rely on the posterior. Check the observations, widen the runs' range or any prior, "
        "or allow for the simulator's own error with "
    )
    return outputs, Message(f"No setting produces {causes}. ", remedy, Option("sd"), ".")


def _at_edges(prior: Prior, after: Array, before: Array) -> Iterator[str]:
    """For each input whose draws the observations press against an end of its range."""
    for index in prior.unknown:
        axis, ends = prior.region.axes[index], prior.ends(index)
        if axis.input.levels or axis.size <= 2:
            continue
        for side, end, place in zip(("low", "high"), ends, axis.scaled(ends), strict=True):
            gaps, earlier = (
                abs(axis.scaled(each[:, index]) - place) / np.ptp(axis.scaled(ends))
                for each in (after, before)
            )
            near, expected = gaps[gaps <= _EDGE], (earlier <= _EDGE).mean()
            crowded = len(near) / len(gaps) > expected + _CROWDED * (1 - expected)
            # A narrow peak that merely lies near the end leaves a gap before it.
            if crowded and np.quantile(near, 0.05) <= 0.3 * np.median(near):
                of_runs = min(place, 1 - place) < 1e-3
                limit, remedy = ("runs", "Make runs") if of_runs else ("prior", "Let it reach")
                yield (
                    f"The posterior of {axis.input.name!r} is pressed against the {side} end of "
                    f"the {limit}, {end:.4g}. The true value may lie beyond it, and the interval "
                    f"would not show that. {remedy} further out, if the input can be there."
                )


def _unsettled(prior: Prior, chains: Sequence[Chain]) -> str | None:
    """If the sampler's independent runs disagree, or one ended before it had enough draws."""
    first, second = (np.sort(each.settings[:, prior.unknown], axis=0) for each in chains)
    gaps = [
        abs(np.searchsorted(a, a, "right") - np.searchsorted(b, a, "right")).max() / len(a)
        for a, b in zip(first.T, second.T, strict=True)
    ]
    effective = min(each.effective for each in chains)
    if max(gaps) > max(0.1, 3 / np.sqrt(len(first))) or effective < min(100, len(first) / 2):
        return Message(
            f"The sampler has not settled: its two runs differ by up to {max(gaps):.0%} in "
            f"probability, and the poorer is worth {effective:.0f} independent draws. Raise ",
            Option("draws"),
            ", narrow the priors, or allow an error with ",
            Option("sd"),
            ".",
        )
    return None


def _out_of_reach(likelihood: Likelihood, name: str, settings: Array) -> str:
    values = likelihood.observations.values[name].dropna()
    if len(values) > 1:
        return f"the {len(values)} observations of {name!r}, within their errors"
    points = likelihood.points(name, likelihood.prior.tables(settings)[:, values.index[0]])
    estimate = likelihood.forecasters[name].metamodel.moments(points)[0]
    nearest = estimate[abs(estimate - values.iloc[0]).argmin()]
    return f"{name!r} = {values.iloc[0]:g} (the nearest mean is about {nearest:.4g})"
