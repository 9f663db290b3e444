"""The default sampler: short Hamiltonian trajectories about a normal approximation.

That starts as Laplace's, and is refitted twice to the draws of all the chains together.
"""

from dataclasses import dataclass

import numpy as np

from gpsim.core.numerics.arrays import Array, chunks
from gpsim.core.numerics.threads import in_threads
from gpsim.models.bayesian import laplace
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.target import STATISTICS, Target
from gpsim.models.bayesian.trajectories import Frame, advance

_FULL_RUN, _MOST_TRANSITIONS = 1600, 3
_FIRST_STEP_SIZE = 0.6
_FIRST_WINDOW = 0.2  # Its share of the tuning.
_PRIOR_DRAWS = 5  # What the last approximation is worth in fitting the next.
_KINDS = bool, float, float, np.uint64, float  # Of `STATISTICS`, as NUTS gives them.


def sample(
    target: Target, chains: int, draws: int, tune: int, accept: float, rng: np.random.Generator
) -> BayesianEstimates:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics.

    A short run takes several transitions a draw, so that its few draws are worth more.
    """
    every = int(np.clip(_FULL_RUN // (chains * draws), 1, _MOST_TRANSITIONS))
    tune *= every
    frame = Frame(target.start, laplace.axes(target.density(), target.start, target.prior_sd))
    ends = frame.centre + rng.normal(0, 0.5, (chains, len(frame.centre))) @ frame.axes
    step_size, first = _FIRST_STEP_SIZE, int(_FIRST_WINDOW * tune)
    for length, unsettled in ((first, first // 4), (tune - first, 0)):
        run = _run(target, frame, ends, step_size, accept, length, rng)
        ends, frame = run.positions[:, -1], run.refitted(unsettled)
        step_size = np.exp(np.log(run.stat["step_size"][:, length // 2 :]).mean())
    run = _run(target, frame, ends, step_size, 0.0, every * draws, rng)
    stat = {name: values[:, ::every].copy() for name, values in run.stat.items()}
    return target.estimates(run.positions[:, ::every], stat, rng)


@dataclass(frozen=True)
class _Run:
    """Draws (chains, draws, ·) in a frame's scores, with the log density's gradient by those."""

    frame: Frame
    scores: Array
    gradients: Array
    stat: dict[str, Array]

    @property
    def positions(self) -> Array:
        return self.frame.centre + self.scores @ self.frame.axes

    def refitted(self, first: int) -> Frame:
        """The normal distribution of least Fisher divergence from the draws after the `first`.

        Its covariance is the geometric mean of theirs and of the inverse of their gradients'.
        """
        both = self.scores, self.gradients
        scores, gradients = (each[:, first:].reshape(-1, each.shape[2]) for each in both)
        root, inverse = (_power(_covariance(gradients), power) for power in (0.5, -0.5))
        covariance = inverse @ _power(root @ _covariance(scores) @ root, 0.5) @ inverse
        shift = scores.mean(axis=0) + gradients.mean(axis=0) @ covariance
        centre, axes = self.frame
        return Frame(centre + shift @ axes, _power(covariance, 0.5) @ axes)


def _run(
    target: Target,
    frame: Frame,
    starts: Array,
    step_size: float,
    accept: float,
    length: int,
    rng: np.random.Generator,
) -> _Run:
    """Each chain from its start, in stretches between which Ctrl-C is noticed."""
    (chains, size), sites = starts.shape, len(target.posterior.sites)
    model, steps = (target.posterior.vector.prior, target.data), np.full(chains, step_size)
    state = np.zeros((chains, 3, 3, size))
    state[:, 0, 0] = np.linalg.solve(frame.axes.T, (starts - frame.centre).T).T
    draws, stat = np.empty((chains, length, 2, size)), np.empty((chains, length, len(STATISTICS)))

    def stretch(part: slice) -> None:
        count = draws[:, part].shape[1] + 1
        normal, uniform = rng.standard_normal((chains, count, size)), rng.random((chains, count, 2))

        def work(some: slice) -> None:
            workspace = target.workspace()
            for c in range(chains)[some]:
                arrays = normal[c], uniform[c], state[c], draws[c, part], stat[c, part]
                steps[c] = advance(*model, workspace, frame, steps[c], accept, *arrays)

        in_threads(work, chains, 10 * count * (sites + 8) ** 2)

    for part in chunks(length, sites**2 // 2):
        stretch(part)
    kinds = zip(STATISTICS, _KINDS, stat.transpose(2, 0, 1), strict=True)
    named: dict[str, Array] = {name: values.astype(kind) for name, kind, values in kinds}
    return _Run(frame, draws[:, :, 0], draws[:, :, 1], named)


def _covariance(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    return (centred.T @ centred + _PRIOR_DRAWS * np.eye(rows.shape[1])) / (len(rows) + _PRIOR_DRAWS)


def _power(symmetric: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values.clip(min=1e-12) ** power @ vectors.T
