"""Standard test functions, each with normal noise of standard deviation `sd` added."""

import numbers
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError
from gpsim.simulators.problem import Problem


def hyperbola(*, sd: float = 1.0) -> Problem:
    """x / (1 − x) on [0.01, 0.99].

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    References
    ----------
    Van Beers and Kleijnen (2003), *Kriging for interpolation in random simulation*, Example I.

    Examples
    --------
    >>> gpsim.simulators.hyperbola().truth([0.5, 0.75])
    array([1., 3.])
    """
    return _problem(_hyperbola, [(0.01, 0.99)], sd, [0.01])


def quartic(*, sd: float = 1.0) -> Problem:
    """A quartic with two maxima on [0, 10].

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    References
    ----------
    Van Beers and Kleijnen (2003), *Kriging for interpolation in random simulation*, Example II.

    Examples
    --------
    >>> gpsim.simulators.quartic().truth([0, 5]).round(2)
    array([2.  , 3.97])
    """
    return _problem(_quartic, [(0, 10)], sd, [10])


def forrester(*, sd: float = 0.0) -> Problem:
    """(6x − 2)² sin(12x − 4) on [0, 1], which has a local and a global minimum.

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    Examples
    --------
    >>> round(gpsim.simulators.forrester().minimum, 3)
    -6.021
    """
    return _problem(_forrester, [(0, 1)], sd, [0.75724876])


def camel_back(*, sd: float = 0.0) -> Problem:
    """The six-hump camel-back on [−2, 2] × [−1, 1]. Its two global minima mirror each other.

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    Examples
    --------
    >>> round(gpsim.simulators.camel_back().minimum, 3)
    -1.032
    """
    return _problem(_camel_back, [(-2, 2), (-1, 1)], sd, [0.08984201, -0.7126564])


def hartmann3(*, sd: float = 0.0) -> Problem:
    """Hartmann's four Gaussian wells in the unit cube of three inputs.

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    Examples
    --------
    >>> round(gpsim.simulators.hartmann3().minimum, 3)
    -3.863
    """
    return _problem(_hartmann3, [(0, 1)] * 3, sd, [0.114589, 0.555649, 0.852547])


def hartmann6(*, sd: float = 0.0) -> Problem:
    """Hartmann's four Gaussian wells in the unit cube of six inputs.

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    Examples
    --------
    >>> round(gpsim.simulators.hartmann6().minimum, 3)
    -3.322
    """
    best = [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.657301]
    return _problem(_hartmann6, [(0, 1)] * 6, sd, best)


def ishigami(*, sd: float = 0.0) -> Problem:
    """sin x1 + 7 sin² x2 + 0.1 x3⁴ sin x1 on [−π, π]³, whose Sobol indices are known.

    Parameters
    ----------
    sd
        The standard deviation of the normal noise in each run.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If `sd` is negative or not finite.

    Examples
    --------
    >>> gpsim.simulators.ishigami().truth([[0, np.pi / 2, 0]])
    array([7.])
    """
    return _problem(_ishigami, [(-np.pi, np.pi)] * 3, sd, [-np.pi / 2, 0, np.pi])


def _problem(
    mean: Callable[[Array], Array],
    box: Sequence[tuple[float, float]],
    sd: float,
    best: Sequence[float],
) -> Problem:
    if not isinstance(sd, numbers.Real) or not 0 <= sd < np.inf:
        raise DataError(f"sd must be a number from 0 up; got {sd!r}.")
    names = ["x"] if len(box) == 1 else [f"x{i + 1}" for i in range(len(box))]
    return Problem(
        dict(zip(names, box, strict=True)),
        partial(_with_noise, mean, float(sd)),
        mean,
        noise=partial(_constant, sd**2),
        minimizer=dict(zip(names, map(float, best), strict=True)),
    )


def _with_noise(
    mean: Callable[[Array], Array], sd: float, x: Array, rng: np.random.Generator
) -> Array:
    return rng.normal(mean(x), sd)


def _constant(value: float, x: Array) -> Array:
    return np.full(len(x), value)


def _hyperbola(x: Array) -> Array:
    return x[:, 0] / (1 - x[:, 0])


def _quartic(x: Array) -> Array:
    return np.polyval([-0.0579, 1.11, -6.845, 14.1071, 2], x[:, 0])


def _forrester(x: Array) -> Array:
    return (6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4)


def _camel_back(x: Array) -> Array:
    a, b = x.T
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def _hartmann3(x: Array) -> Array:
    steepness = [[3, 10, 30], [0.1, 10, 35]] * 2
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return _wells(x, np.array(steepness), np.array(centres) / 1e4)


def _hartmann6(x: Array) -> Array:
    steepness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return _wells(x, np.array(steepness), np.array(centres) / 1e4)


def _wells(x: Array, steepness: Array, centres: Array) -> Array:
    distances = (steepness * (x[:, None] - centres) ** 2).sum(axis=2)
    return -(np.exp(-distances) * [1, 1.2, 3, 3.2]).sum(axis=1)


def _ishigami(x: Array) -> Array:
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
