"""Reasons to doubt a posterior of the inputs."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from gpsim.analysis.inference.likelihood import Likelihood
from gpsim.analysis.inference.prior import Prior
from gpsim.analysis.inference.sampling import Chain
from gpsim.core.numerics.arrays import Array
from gpsim.errors import Message, Option, listed

_FALSE_ALARM = 0.003
_EDGE, _CROWDED = 0.1, 0.25


def misfit(likelihood: Likelihood, posterior: Array, prior: Array) -> tuple[list[str], str] | None:
    """The outputs that not even the best of these draws produces, and what to say of them."""
    names, rows = likelihood.observations.outputs, likelihood.observations.values.count().to_numpy()
    squares = (likelihood.scores(posterior) ** 2).sum(axis=1)
    chances = chdtrc(rows, squares)
    together = np.minimum(chances.min(axis=1) * len(names), chdtrc(rows.sum(), squares.sum(axis=1)))
    if together.max() > _FALSE_ALARM:
        return None
    elsewhere = chdtrc(rows, (likelihood.scores(prior) ** 2).sum(axis=1))
    alone = np.vstack([chances, elsewhere]).max(axis=0) <= _FALSE_ALARM
    remedy = Message(
        " The posterior only shows what comes nearest, so do not rely on it. Check the "
        "observations, make runs over a wider range, or allow for the simulator's own error with ",
        Option("sd"),
        ".",
    )
    if alone.any():
        outputs = [name for name, beyond in zip(names, alone, strict=True) if beyond]
        settings = np.vstack([posterior, prior])
        causes = "; nor ".join(_out_of_reach(likelihood, name, settings) for name in outputs)
        return outputs, Message(f"No setting produces {causes}.", remedy)
    strained = (chances < 0.05).mean(axis=0) > 0.1
    outputs = [n for n, each in zip(names, strained, strict=True) if each or not strained.any()]
    others = " together" if len(outputs) > 1 else " together with the other outputs"
    return outputs, Message(
        f"No one setting produces the observed {listed(outputs)}{others}.", remedy
    )


def at_edges(prior: Prior, after: Array, before: Array) -> Iterator[str]:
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


def unsettled(prior: Prior, chains: Sequence[Chain]) -> Iterator[str]:
    """If the sampler's independent runs disagree, or one ended before it had enough draws."""
    first, second = (np.sort(each.settings[:, prior.unknown], axis=0) for each in chains)
    gaps = [
        abs(np.searchsorted(a, a, "right") - np.searchsorted(b, a, "right")).max() / len(a)
        for a, b in zip(first.T, second.T, strict=True)
    ]
    effective = min(each.effective for each in chains)
    if max(gaps) > max(0.1, 3 / np.sqrt(len(first))) or effective < min(100, len(first) / 2):
        yield Message(
            f"The sampler has not settled: its two runs differ by up to {max(gaps):.0%} in "
            f"probability, and the poorer is worth {effective:.0f} independent draws. Raise ",
            Option("draws"),
            ", narrow the priors, or allow an error with ",
            Option("sd"),
            ".",
        )


def _out_of_reach(likelihood: Likelihood, name: str, settings: Array) -> str:
    values = likelihood.observations.values[name].dropna()
    if len(values) > 1:
        return f"the {len(values)} observations of {name!r}, within their errors"
    points = likelihood.points(name, likelihood.prior.tables(settings)[:, values.index[0]])
    estimate = likelihood.forecasters[name].metamodel.moments(points)[0]
    span = f"from about {estimate.min():.4g} to {estimate.max():.4g}"
    return f"{name!r} = {values.iloc[0]:g}, whose mean runs {span}"
