"""The one error and the one warning, and the checks of plain arguments that raise them."""

import difflib
import numbers
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class DataError(ValueError):
    """The runs, a file or an argument cannot be used. The message names the cause."""


class FitWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line, not at ours."""
    warnings.warn(message, FitWarning, stacklevel=2, skip_file_prefixes=(_PACKAGE,))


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


def check_prob(prob: float) -> None:
    if not isinstance(prob, numbers.Real) or not 0 < prob < 1:
        raise DataError(f"prob must lie between 0 and 1, such as 0.9; got {prob!r}.")
