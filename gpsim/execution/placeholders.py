"""The `{name}` in a program's arguments and templates."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from gpsim.errors import DataError, unknown_name

type Values = Mapping[str, Any]
"""A run's inputs and its seed, by the names that stand in braces."""

SEED = "seed"
_BRACES = re.compile(r"\{\{([^{}]+)\}\}|(?<!\$)\{([^{}]+)\}")  # ${name} is the shell's.
_NAME = re.compile(r"[^\W\d][\w.-]*")


def filled(
    text: str,
    values: Mapping[str, Any],
    source: str = "The command",
    quoted: Callable[[str, str], str] = lambda label, before: label,
) -> str:
    """With each {name} replaced, and {{name}} as {name}. Other braces, as in JSON, stay.

    A label is written as `quoted` gives it, from the label and the text before it on its line.
    """

    def replaced(found: re.Match[str]) -> str:
        escaped, name = found.groups()
        if isinstance(values.get(name), str):
            start = found.start()
            return quoted(values[name], text[text.rfind("\n", 0, start) + 1 : start])
        if name in values:
            return spelt(values[name])
        if escaped and (escaped in values or _NAME.fullmatch(escaped)):
            return f"{{{escaped}}}"
        if name and (_NAME.fullmatch(name) or re.split("[:!]", name)[0] in values):
            unknown = unknown_name("input", name, values)
            raise DataError(
                f"{source} has {found[0]}. {unknown} If the braces are meant for the program, "
                "double them."
            )
        return found[0]

    return _BRACES.sub(replaced, text)


def names_in(arguments: Iterable[str]) -> set[str]:
    """All that stands between single braces."""
    return {found[2] for each in arguments for found in _BRACES.finditer(each) if found[2]}


def spelt(value: Any) -> str:
    """A label as it is, and a number in the fewest digits that give it exactly: 3, not 3.0."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return repr(float(value) + 0.0).removesuffix(".0")
    return str(value)
