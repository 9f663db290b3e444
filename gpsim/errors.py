"""Errors and warnings, and the checks of plain arguments that raise them.

A program tells them apart by their class and their fields, never by their wording.
"""

import difflib
import numbers
import threading
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:
    import pandas as pd

_PACKAGE = str(Path(__file__).parent)
_FILTERS = threading.RLock()
_HOLDERS: ContextVar[tuple[tuple[type, list[Any], bool], ...]] = ContextVar("held", default=())


class Option(NamedTuple):
    """An argument that a message names, with the value that it should have, if any."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.name}={'' if self.value is None else repr(self.value)}"


class Message(str):
    """Text that keeps its `parts`, so that the command line can write each `Option` as a flag."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(piece for part in parts for piece in getattr(part, "parts", [part]))
        return message

    @property
    def options(self) -> dict[str, Any]:
        return dict(part for part in self.parts if isinstance(part, Option))


class _WithFields(Exception):
    def __init__(self, *args: object, **fields: Any) -> None:
        super().__init__(*args)
        vars(self).update(fields)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that the message names, each with the value that it suggests or None."""
        return message_of(self).options


class DataError(_WithFields, ValueError):
    """The runs, a file or an argument cannot be used. The message names the cause.

    Attributes
    ----------
    options : dict
        The arguments that the message names, each with the value that it suggests or None.

    Examples
    --------
    >>> try:
    ...     gpsim.Runs.from_arrays([1, 2, 3], [4, np.nan, 6])
    ... except gpsim.DataError as error:
    ...     print(error.options)
    {'drop_missing': True}
    """


class ShapeError(DataError):
    """The fit contradicts the shape that was asked for, or no resample had it.

    Attributes
    ----------
    accepted, tried : int
        How many draws had the shape, of how many.

    Examples
    --------
    >>> runs = gpsim.Runs.from_arrays([1, 2, 3], [[1, 2, 3], [11, 12, 13], [21, 22, 23]])
    >>> try:
    ...     gpsim.bootstrap(gpsim.Polynomial(1).fit(runs), [2], shape="decreasing", max_tries=50)
    ... except gpsim.ShapeError as error:
    ...     print(error.accepted, error.tried)
    0 50
    """

    accepted: int
    tried: int


class FitWarning(_WithFields, UserWarning):
    """A result was computed, but there is reason to doubt it.

    Attributes
    ----------
    options : dict
        As for `DataError`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     runs = gpsim.Runs.from_arrays([1, 2, 3], [4, np.nan, 6], drop_missing=True)
    >>> caught[0].message
    FitWarning("Dropped 1 of 3 runs that have no 'y'.")
    """


class ShapeWarning(FitWarning):
    """The fit speaks against the shape that was asked for, or too few draws had it.

    Attributes
    ----------
    accepted, tried : int
        How many draws had the shape, of how many.

    Examples
    --------
    >>> import warnings
    >>> runs = gpsim.Runs.from_arrays([1, 2, 3], [[1, 2, 3], [11, 12, 13], [21, 22, 23]])
    >>> fit = gpsim.Polynomial(1).fit(runs)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     draws = gpsim.bootstrap(fit, [2], draws=100, shape="increasing", max_tries=50)
    >>> caught[0].message.accepted, caught[0].message.tried
    (50, 50)
    """

    accepted: int
    tried: int


class ExtrapolationWarning(FitWarning):
    """Some points lie outside the range of the sites, or break a relation that all sites keep.

    Attributes
    ----------
    outside : int
        How many.

    Examples
    --------
    >>> import warnings
    >>> runs = gpsim.Runs.from_arrays([10, 20, 30], [[1, 3], [3, 5], [5, 7]])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     found = gpsim.Polynomial(1).fit(runs).predict([25, 35, 45])
    >>> caught[0].message.outside
    2
    """

    outside: int


class DesignWarning(FitWarning):
    """An answer rests on curvature or an interaction that the design cannot show.

    A two-level factorial has no run between its levels, and a one-at-a-time design never moves two
    inputs together. There a fit answers from its assumptions, which no run has checked.

    Attributes
    ----------
    plan : pandas.DataFrame
        A few settings at which runs would check the answer. `simulate` takes it as it is.
    unchecked : int
        How many of the points asked for are affected; 0 for an answer about a whole region.

    Examples
    --------
    >>> import warnings
    >>> runs = gpsim.Runs.from_arrays([10, 30], [[1, 3], [5, 7]])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     found = gpsim.Polynomial(1).fit(runs).predict([10, 20])
    >>> caught[0].message.unchecked, caught[0].message.plan["x"].tolist()
    (1, [20])
    """

    plan: "pd.DataFrame"
    unchecked: int


def message_of(error: BaseException) -> Message:
    """What an error or a warning says, with any options that it names."""
    first = error.args[0] if error.args else None
    return first if isinstance(first, Message) else Message(str(error))


def warn(message: str, category: type[FitWarning] = FitWarning, **fields: Any) -> None:
    """Issue a warning that points at the caller's line, not at ours."""
    issue(category(message, **fields))


def issue(warning: FitWarning) -> None:
    """The same, for a warning that is already made."""
    for kind, held, withhold in _HOLDERS.get():
        if isinstance(warning, kind):
            held.append(warning)
            if withhold:
                return
    warnings.warn(warning, stacklevel=2, skip_file_prefixes=(_PACKAGE,))


def withheld[W: FitWarning](category: type[W]) -> AbstractContextManager[list[W]]:
    """Collect our own warnings of that kind in this thread, and leave Python's filters alone."""
    return _collected(category, withhold=True)


def recorded[W: FitWarning](category: type[W]) -> AbstractContextManager[list[W]]:
    """As `withheld`, but the warnings are issued too."""
    return _collected(category, withhold=False)


@contextmanager
def _collected[W: FitWarning](category: type[W], *, withhold: bool) -> Iterator[list[W]]:
    held: list[W] = []
    token = _HOLDERS.set(((category, held, withhold), *_HOLDERS.get()))
    try:
        yield held
    finally:
        _HOLDERS.reset(token)


@contextmanager
def own_filters() -> Iterator[None]:
    """A turn at changing the warning filters, for other libraries' warnings.

    The filters belong to the whole process, so threads that overlapped would not restore them.
    """
    with _FILTERS, warnings.catch_warnings():
        yield


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few items, for a message."""
    shown = [repr(item) if isinstance(item, str) else str(item) for item in items]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def unknown_name(what: str, name: object, names: Iterable[object]) -> DataError:
    """The error for a name that is not there: it lists the names, and the nearest one."""
    known = [str(each) for each in names]
    folded = {each.casefold(): each for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.4)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return DataError(f"There is no {what} {name!r}; there are {listed(known, 40)}.{hint}")


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{argument} must be one of {listed(choices)}; got {value!r}.")


def check_count(argument: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DataError(f"{argument} must be a whole number, at least {least}; got {value!r}.")


def check_flag(argument: str, value: object) -> None:
    if not isinstance(value, Hashable) or value not in {True, False}:
        raise DataError(f"{argument} must be True or False; got {value!r}.")


def check_prob(prob: float) -> None:
    if not isinstance(prob, numbers.Real) or not 0 < prob < 1:
        raise DataError(f"prob must lie between 0 and 1, such as 0.9; got {prob!r}.")
