"""What runs would gain in the search for the best feasible setting.

It is a knowledge gradient. A setting is worth what it saves on a reference, times the excess of its
chance of being feasible over `_EVEN`. Runs gain the expected rise in the greatest worth.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from gpsim.core.numerics.arrays import Array, spread_points
from gpsim.design.appraisal import Appraisal
from gpsim.design.criteria import TINY, improvement
from gpsim.design.goals import Choice, pointwise, shift
from gpsim.design.region import distinct
from gpsim.design.search import at_each_spacing, explore

_EVEN = 0.6
_SLACK = 0.05  # How much worse than the leader the reference is, in the objective's spread.
_AHEAD = 2  # Runs count as if they would be doubled, since a few alone seldom change the leader.
_OUTCOMES = 32
_MOST_CONTENDERS = 60


def constrained_optimum(appraisal: Appraisal, noisy: bool, rng: np.random.Generator) -> Choice:
    """The candidates, with the contenders for the answer first, and the gains of runs at them."""
    formulation, region = appraisal.formulation, appraisal.region
    leader, reference = _leader(appraisal, rng)

    def promise(settings: Array) -> Array:
        loss, sd = appraisal.loss(settings)
        return improvement(reference - loss, sd) * appraisal.p_feasible(settings)

    ranked = explore(promise, region, np.vstack([leader, appraisal.sites]), rng)[0]
    spaced = at_each_spacing(ranked, region, _MOST_CONTENDERS // 2)
    sites = appraisal.sites[np.argsort(-promise(appraisal.sites))[:20]]
    contenders = distinct(np.vstack([leader, *spaced[:2]]))
    settings, count = distinct(np.vstack([contenders, spaced[2], sites])), len(contenders)

    errors = {
        output: pointwise(metamodel, appraisal.points(output, settings), noisy)
        for output, metamodel in appraisal.metamodels.items()
    }
    scores = {o: ndtri(appraisal.below_bounds(o, contenders)) for o in formulation.constraints}
    saving = reference - appraisal.loss(contenders)[0]
    # If no run could change the leader, runs go to what is most in doubt, and then to the leader.
    feasible = appraisal.p_feasible(contenders)
    doubt = 0.01 * saving.clip(min=0) * feasible * (1 - feasible)
    doubt[0] += 1e-5 * max(saving[0], TINY)
    outcomes = ndtri((spread_points(_OUTCOMES, len(errors)) + 0.5 / _OUTCOMES) % 1)

    def gains(planned: Array, runs: int) -> Array:
        saved, chance, learned = saving, np.ones(1), 0.0
        for (output, before), outcome in zip(errors.items(), outcomes.T, strict=True):
            after = before.after(planned)
            sd, left = (np.linalg.norm(e.target[:, :count], axis=0) + TINY for e in (before, after))
            step = shift(after, _AHEAD * runs)[:, :count]
            moved = outcome[:, None, None] * step  # (outcomes, candidates, contenders)
            if output == formulation.objective:
                saved = saving - formulation.sign * moved
            if output in scores:
                rest = np.sqrt((left**2 - step**2).clip(min=1e-6 * left**2))
                low, high = (ndtr((score * sd - moved) / rest) for score in scores[output])
                chance = chance * (high - low)
            learned += (step / sd) ** 2 @ doubt
        worth = saved.clip(min=0) * (chance - _EVEN).clip(min=0)
        # Against the contender that is worth most anyway, which cancels most of the sampling error.
        rise = worth.max(axis=2).mean(axis=0) - worth.mean(axis=0).max(axis=1)
        return rise + learned

    return Choice(settings, gains)


def _leader(appraisal: Appraisal, rng: np.random.Generator) -> tuple[Array, float]:
    """The answer so far, and a reference a little worse: worse than all, if it is not feasible."""
    leader = appraisal.best(rng)
    losses = appraisal.loss(np.vstack([leader, appraisal.region.spread(100, rng)]))[0]
    safe = appraisal.p_feasible(leader)[0] >= appraisal.formulation.confidence
    spread = np.subtract(*np.quantile(losses, [0.9, 0.1])) or 1
    return leader, losses[0] + _SLACK * spread if safe else losses.max() + spread
