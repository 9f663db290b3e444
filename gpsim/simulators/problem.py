"""A simulator together with the truth that it estimates."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed
from gpsim.errors import DataError, check_count, unknown_name
from gpsim.runs import Runs
from gpsim.runs.columns import Input
from gpsim.runs.frames import Points, as_frame
from gpsim.runs.ranges import Log, Range
from gpsim.simulators.plans import checked_range, planned


@dataclass(frozen=True, eq=False)
class Problem:
    """A simulator on a box of real inputs, with a known expected response.

    Call it as `problem(inputs, rng)` for one run, as `simulate` and `minimize` do. Its functions
    take *settings* (N, d), with a column for each input in the order of `bounds`.

    Attributes
    ----------
    bounds : mapping
        From each input's name to (low, high), or to a `Log`. Designs spread such an input on the
        log scale, and `runs` tells models to take it so.
    draw : function (settings, rng) -> (N,)
        One independent run a row.
    mean : function (settings) -> (N,)
        The expected response.
    noise : function (settings) -> (N,), optional
        The variance of one run.
    minimizer : mapping, optional
        A setting where the expected response is least within the bounds.

    Raises
    ------
    DataError
        If `bounds` are not pairs with the low end first, or `draw` or `mean` is not a function.

    Examples
    --------
    >>> problem = gpsim.simulators.Problem(
    ...     {"rate": (1, 4)},
    ...     draw=lambda settings, rng: rng.exponential(1 / settings[:, 0]),
    ...     mean=lambda settings: 1 / settings[:, 0],
    ...     minimizer={"rate": 4},
    ... )
    >>> problem.minimum, problem({"rate": 2}, rng=0) > 0
    (0.25, True)
    """

    bounds: Mapping[str, tuple[float, float]]
    draw: Callable[[Array, np.random.Generator], Array]
    mean: Callable[[Array], Array]
    _: KW_ONLY
    noise: Callable[[Array], Array] | None = None
    minimizer: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.bounds, Mapping) or not self.bounds:
            raise DataError(f"bounds must map names to (low, high); got {self.bounds!r}.")
        for name, pair in self.bounds.items():
            checked_range(name, pair)
        if not callable(self.draw) or not callable(self.mean):
            raise DataError("Give the functions draw(settings, rng) and mean(settings).")

    def __call__(self, inputs: Mapping[str, float], rng: Seed = None) -> float:
        for name in self.bounds:
            if name not in inputs:
                raise unknown_name("input", name, inputs)
        setting = np.array([[inputs[name] for name in self.bounds]], float)
        return float(one_run_each(self, setting, rng)[0])

    def truth(self, x: Points) -> Array:
        """The expected response.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.

        Returns
        -------
        (P,) array

        Raises
        ------
        DataError
            If `x` lacks an input.

        Examples
        --------
        >>> gpsim.simulators.mm1_wait().truth({"load": [0.5, 0.75]})
        array([1., 3.])
        """
        settings = settings_of(self, x)
        return _one_a_row("mean", self.mean(settings), settings)

    def variance(self, x: Points) -> Array:
        """The variance of one run.

        Parameters
        ----------
        x
            Where to answer: an array, a mapping or a DataFrame of inputs.

        Returns
        -------
        (P,) array

        Raises
        ------
        DataError
            If the problem has no `noise`, or `x` lacks an input.

        Examples
        --------
        >>> gpsim.simulators.quartic(sd=2).variance([1, 5])
        array([4., 4.])
        """
        if self.noise is None:
            raise DataError("This problem's variance is not known. Estimate it from its runs.")
        settings = settings_of(self, x)
        return _one_a_row("noise", self.noise(settings), settings)

    @property
    def minimum(self) -> float | None:
        """The least expected response within the bounds, if it is known."""
        return None if self.minimizer is None else float(self.truth(self.minimizer)[0])

    def runs(self, x: Points, *, replications: ArrayLike | None = None, rng: Seed = None) -> Runs:
        """Independent runs, all drawn at once.

        Parameters
        ----------
        x
            The sites: an array, a mapping or a DataFrame of inputs.
        replications
            One count, or a count a row. A table from `suggest` or `allocate` has its own.
        rng
            A seed or a NumPy Generator, to make the result repeat.

        Returns
        -------
        Runs
            The output is called y.

        Raises
        ------
        DataError
            If `x` lacks an input, or the counts are missing or given twice.

        Examples
        --------
        >>> gpsim.simulators.quartic().runs([0, 5, 10], replications=[2, 2, 6], rng=0)
        10 runs of 'y' at 3 sites (2 to 6 each); inputs 'x'
        """
        table, counts = planned(x, replications, list(self.bounds))
        settings = settings_of(self, table).repeat(counts, axis=0)
        log = [name for name, bounds in self.bounds.items() if isinstance(bounds, Log)]
        outputs = one_run_each(self, settings, rng)
        return Runs.from_arrays(self._frame(settings), outputs, log_inputs=log)

    def design(self, n: int, *, rng: Seed = None) -> pd.DataFrame:
        """A random Latin hypercube within the bounds.

        Parameters
        ----------
        n
            The number of sites.
        rng
            A seed or a NumPy Generator, to make the result repeat.

        Returns
        -------
        DataFrame
            A row a site.

        Raises
        ------
        DataError
            If `n` is not an integer from 1 up.

        Examples
        --------
        Each fifth of the range from 0 to 10 has a site:

        >>> sorted(gpsim.simulators.quartic().design(5, rng=0)["x"] // 2)
        [0.0, 1.0, 2.0, 3.0, 4.0]
        """
        from scipy.stats import qmc  # Slow to import, and most uses of a problem never need it.

        check_count("n", n)
        ranges = [Range.stated(bounds) for bounds in self.bounds.values()]
        unit = qmc.LatinHypercube(len(ranges), rng=np.random.default_rng(rng)).random(n)
        return self._frame(np.column_stack(list(map(Range.at, ranges, unit.T))))

    def _frame(self, settings: Array) -> pd.DataFrame:
        return pd.DataFrame(settings, columns=list(self.bounds))


def settings_of(problem: Problem, x: Points) -> Array:
    """The user's `x` as the problem's functions take it, (N, d)."""
    frame = as_frame(x, list(problem.bounds))
    for name in problem.bounds:
        if name not in frame:
            raise unknown_name("column", name, frame)
    return np.column_stack([Input(name).encode(frame[name]) for name in problem.bounds])


def one_run_each(problem: Problem, settings: Array, rng: Seed) -> Array:
    return _one_a_row("draw", problem.draw(settings, np.random.default_rng(rng)), settings)


def _one_a_row(function: str, values: ArrayLike, settings: Array) -> Array:
    array = np.asarray(values, float)
    if array.shape not in ((len(settings),), (len(settings), 1)):
        raise DataError(
            f"A problem's {function} must return one value a row, shape ({len(settings)},); "
            f"got {array.shape}."
        )
    return array.ravel()
