"""The log posterior behind the C interface that nutpie calls.

A Python callback would double the cost of a small density, and keep the chains on one core.
"""

from math import cosh, log, sinh
from typing import Any

import numpy as np
from numba import carray, cfunc, types

from gpsim.core.numerics.arrays import Array
from gpsim.models.bayesian.density import POWER, Data, log_posterior
from gpsim.models.bayesian.field import compiled

_DOUBLES = types.CPointer(types.float64)
_HEADER = 5
_RECOVERABLE = 4  # nutpie counts a positive status as a divergence, and goes on.


def packed(prior: Array, data: Data) -> Array:
    """The arguments of `log_posterior` in one buffer, after a header of their sizes."""
    body = np.concatenate([np.ravel(array) for array in (prior, *data)])
    sizes = [_HEADER + len(body), *data.sites.shape, len(data.shared), data.trend.shape[1]]
    return np.r_[sizes, body]


@compiled
def _unpacked(buffer: Array) -> tuple[Array, Data]:
    d, n, paired, terms = int(buffer[1]), int(buffer[2]), int(buffer[3]), int(buffer[4])
    sites = _HEADER + 2 * (5 + 3 * d)
    columns = sites + d * n
    shared = columns + 5 * n
    trend = shared + paired**2
    blocks = trend + n * terms
    column = buffer[columns:shared].reshape(5, n)
    return buffer[_HEADER:sites].reshape(2, 5 + 3 * d), Data(
        buffer[sites:columns].reshape(d, n),
        column[0],
        column[1],
        column[2],
        column[3],
        column[4],
        buffer[shared:trend].reshape(paired, paired),
        buffer[trend:blocks].reshape(n, terms),
        buffer[blocks : blocks + 2].astype(np.int64),
        buffer[blocks + 2 :],
    )


@compiled
def _stretched(position: Array, prior: Array) -> tuple[Array, int]:
    """The free parameters at the sampler's position, and where the power is among them, or −1.

    The power's logit is the sinh of what the sampler moves. That shortens its flat tails, in
    which the chains would otherwise linger.
    """
    free, at = position.copy(), -1
    if prior[1, POWER] > 0:
        at = int(np.count_nonzero(prior[1, :POWER]))
        free[at] = sinh(position[at])
    return free, at


@cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), cache=True)
def density(size: int, position: Any, gradient: Any, value: Any, buffer: Any) -> int:
    prior, data = _unpacked(carray(buffer, int(buffer[0])))
    free, at = _stretched(carray(position, int(size)), prior)
    value[0], found = log_posterior(free, prior, data, False)
    if at >= 0:
        slope = cosh(position[at])
        value[0] += log(slope)
        found[at] = found[at] * slope + free[at] / slope
    for i in range(len(found)):
        gradient[i] = found[i]
    return 0 if np.isfinite(value[0] + found.sum()) else _RECOVERABLE


@cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES), cache=True)
def record(size: int, _: int, position: Any, draw: Any, buffer: Any) -> int:
    """What is stored of a draw: the free parameters."""
    prior = _unpacked(carray(buffer, int(buffer[0])))[0]
    free = _stretched(carray(position, int(size)), prior)[0]
    for i in range(len(free)):
        draw[i] = free[i]
    return 0
