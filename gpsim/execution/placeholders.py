"""The `{name}` in a program's arguments."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gpsim.errors import DataError, unknown_name

SEED = "seed"
_BRACES = re.compile(r"\{\{([^{}]+)\}\}|(?<!\$)\{([^{}]+)\}")  # ${name} is the shell's.
_NAME = re.compile(r"[^\W\d][\w.-]*")


def filled(argument: str, values: Mapping[str, Any]) -> str:
    """With each {name} replaced, and {{name}} as {name}. Other braces, as in JSON, stay."""

    def replaced(found: re.Match[str]) -> str:
        escaped, name = found.groups()
        if name in values:
            return spelt(values[name])
        if escaped and (escaped in values or _NAME.fullmatch(escaped)):
            return f"{{{escaped}}}"
        if name and (_NAME.fullmatch(name) or re.split("[:!]", name)[0] in values):
            unknown = unknown_name("input", name, values)
            raise DataError(
                f"The command has {found[0]}. {unknown} If the braces are meant for the program, "
                "double them."
            )
        return found[0]

    return _BRACES.sub(replaced, argument)


def names_in(arguments: Iterable[str]) -> set[str]:
    """All that stands between single braces."""
    return {found[2] for each in arguments for found in _BRACES.finditer(each) if found[2]}


def check_placeholders(arguments: Iterable[str], inputs: Collection[str]) -> None:
    if SEED in inputs:
        raise DataError(
            f"An input cannot be called {SEED!r}, since {{{SEED}}} is the seed that gpsim gives "
            "each run. Leave it out, or rename it."
        )
    for argument in arguments:
        filled(argument, dict.fromkeys([*inputs, SEED], ""))


def spelt(value: Any) -> str:
    """A label as it is, and a number in the fewest digits that give it exactly: 3, not 3.0."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return repr(float(value) + 0.0).removesuffix(".0")
    return str(value)
