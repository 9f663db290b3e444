"""The default sampler: short Hamiltonian trajectories about a normal approximation.

That starts as Laplace's, and is refitted twice to the draws of all the chains together. Any other
mode keeps Laplace's.
"""

import numpy as np

from gpsim.core.numerics.arrays import Array, chunks
from gpsim.core.numerics.threads import in_threads
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.modes import Frame, laplace_frame, with_other_modes
from gpsim.models.bayesian.target import STATISTICS, Target
from gpsim.models.bayesian.trajectories import FORCE, POSITION, SCORES, Frames, advance

_FULL_RUN, _MOST_TRANSITIONS = 1600, 3
_FIRST_STEP_SIZE = 0.6
_FIRST_WINDOW = 0.2  # Its share of the tuning.
_PRIOR_DRAWS = 5  # What the last approximation is worth in fitting the next.
_KINDS = bool, float, float, np.uint64, float  # Of `STATISTICS`, as NUTS gives them.


def sample(
    target: Target,
    chains: int,
    draws: int,
    tune: int,
    accept: float,
    rng: np.random.Generator,
    every: int = 1,
) -> BayesianEstimates:
    """Draws (chains, draws, ...) of each parameter, and the sampler's statistics.

    There are `every` transitions a draw, or more in a short run, so that its draws are worth more.
    """
    every = max(every, min(_FULL_RUN // (chains * draws), _MOST_TRANSITIONS))
    tune *= every
    frame = laplace_frame(target, target.start)
    ends = frame.centre + rng.normal(0, 0.5, (chains, len(frame.centre))) @ frame.axes
    step_size, first = _FIRST_STEP_SIZE, int(_FIRST_WINDOW * tune)
    for length, unsettled in ((first, first // 4), (tune - first, 0)):
        states, stat = _run(target, [frame], ends, step_size, accept, length, rng)
        ends, frame = states[:, -1, POSITION], _refitted(frame, states[:, unsettled:])
        step_size = np.exp(np.log(stat["step_size"][:, length // 2 :]).mean())
    frames = with_other_modes(target, frame)
    states, stat = _run(target, frames, ends, step_size, 0.0, every * draws, rng)
    stat = {name: values[:, ::every].copy() for name, values in stat.items()}
    return target.estimates(states[:, ::every, POSITION], stat, rng)


def _run(
    target: Target,
    frames: list[Frame],
    starts: Array,
    step_size: float,
    accept: float,
    length: int,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    """The chains' states (chains, length, 4, ·) and statistics, from starts at the first mode."""
    (chains, size), sites, moves = starts.shape, len(target.posterior.sites), min(len(frames), 2)
    centre, axes = map(np.array, zip(*frames, strict=True))
    model = target.posterior.vector.prior, target.data
    stacked, at = Frames(centre, axes, np.linalg.slogdet(axes)[1]), [(0, step_size)] * chains
    state = np.zeros((chains, 3, 4, size))
    state[:, 0, SCORES], state[:, 0, POSITION] = frames[0].scores(starts), starts
    draws, stat = np.empty((chains, length, 4, size)), np.empty((chains, length, len(STATISTICS)))

    def stretch(part: slice) -> None:
        count = draws[:, part].shape[1] + 1
        normal = rng.standard_normal((chains, count, size))
        uniform = rng.random((chains, count, moves, 2))

        def work(some: slice) -> None:
            workspace = target.workspace()
            for c in range(chains)[some]:
                arrays = normal[c], uniform[c], state[c], draws[c, part], stat[c, part]
                at[c] = advance(*model, workspace, stacked, *at[c], accept, *arrays)

        in_threads(work, chains, 10 * count * (sites + 8) ** 2)

    for part in chunks(length, sites**2 // 2):  # Ctrl-C is noticed between them.
        stretch(part)
    kinds = zip(STATISTICS, _KINDS, stat.transpose(2, 0, 1), strict=True)
    return draws, {name: values.astype(kind) for name, kind, values in kinds}


def _refitted(frame: Frame, states: Array) -> Frame:
    """The normal distribution of least Fisher divergence from the chains' draws.

    Its covariance is the geometric mean of theirs and of the inverse of their gradients'.
    """
    states = states.reshape(-1, *states.shape[2:])
    scores, gradients = states[:, SCORES], states[:, FORCE] - states[:, SCORES]
    root, inverse = (_power(_covariance(gradients), power) for power in (0.5, -0.5))
    covariance = inverse @ _power(root @ _covariance(scores) @ root, 0.5) @ inverse
    shift = scores.mean(axis=0) + gradients.mean(axis=0) @ covariance
    return Frame(frame.centre + shift @ frame.axes, _power(covariance, 0.5) @ frame.axes)


def _covariance(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    return (centred.T @ centred + _PRIOR_DRAWS * np.eye(rows.shape[1])) / (len(rows) + _PRIOR_DRAWS)


def _power(symmetric: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values.clip(min=1e-12) ** power @ vectors.T
