"""Where a program gives its result, and the signs that what was read is not what was meant."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from gpsim.errors import DataError, Message, Option, check_choice, warn
from gpsim.execution.placeholders import spelt
from gpsim.execution.printed import Result, ending, matched, passed_over, result_in

_LOG_KEYS = {"level", "levelname", "severity", "msg", "message", "event"}
_SAYS_FAILED = re.compile(
    r"(is_?)?(success(ful)?|succeeded|ok|converged|valid|completed?|finished)=(false|0)"
    r"|(is_?)?(fail(ed|ure)?|error|aborted|crashed|diverged|timed?_?out)=true"
    r"|(status|state|result|outcome)=(fail(ed|ure)?|error|aborted|crashed|diverged|timed?_?out)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ResultFormat:
    """The options `pattern` and `decimal` of a `Program`, and its `fail_if` as text."""

    patterns: tuple[str, ...]
    decimal: str
    failing: Mapping[str, str]

    @classmethod
    def of(cls, patterns: Sequence[str], decimal: str, fail_if: Mapping[str, Any] | None) -> Self:
        check_choice("decimal", decimal, (".", ","))
        for pattern in patterns:
            _check_pattern(pattern, alone=len(patterns) == 1)
        if not isinstance(fail_if, Mapping | None):
            raise DataError(f'fail_if takes a mapping, as {{"success": False}}; got {fail_if!r}.')
        failing = {name: _plain(value) for name, value in (fail_if or {}).items()}
        return cls(tuple(patterns), decimal, failing)

    def read(self, text: str, given: Mapping[str, Any]) -> Result | None:
        """The result, if the text has one. The run was `given` these inputs and this seed."""
        if self.patterns:
            return matched(text, self.patterns, self.decimal)
        if (found := result_in(text, self.decimal)) is not None:
            earlier = (each for each in passed_over(text, self.decimal) if _is_result(each, given))
            if (rival := next(earlier, None)) is not None:
                message = Message(
                    f"The result was taken to be {described(found)}, which the program gave last. "
                    f"Before that it gave {described(rival)}. If that is the result, give it last "
                    "or pick it out with ",
                    Option("pattern"),
                    ", and start a new file of runs.",
                )
                warn(message, topic="passed over")
        return found

    def problem(self, text: str) -> str:
        """Why the text has no result, as the end of a sentence about it."""
        if not (shown := ending(text)):
            return "is empty."
        with_comma = matched(text, self.patterns, ",") if self.patterns else result_in(text, ",")
        *_, above, last = "", "", *text.strip().splitlines()
        if (
            "," in last
            and last.count(",") == above.count(",")
            and "=" not in last
            and not self.patterns
        ):
            return f"does not end with a CSV header and just one row, but with {shown!r}."
        if "," in shown and with_comma is not None:
            return (
                f"ends with {shown!r}. If the comma is a decimal mark, give --decimal , on the "
                'command line, or decimal="," in Python.'
            )
        if self.patterns:
            return f"has no result that matches the pattern, and ends with {shown!r}."
        return (
            "does not end with a number, JSON, name = value or CSV (for another form, give "
            f"--pattern), but with {shown!r}."
        )

    def failure(self, found: Result) -> str | None:
        """The part of the result that makes the run count as failed, if any does."""
        for name, value in found.items() if isinstance(found, dict) else ():
            if name in self.failing:
                if _plain(value) == self.failing[name]:
                    return f"{name} = {spelt(value)}"
            elif _SAYS_FAILED.fullmatch(f"{name}={spelt(value)}"):
                message = Message(
                    f"A run gave {name} = {spelt(value)}, and its numbers count as a result. To "
                    "count such runs as failed, start a new file of runs with ",
                    Option("fail_if", {name: spelt(value)}),
                    ".",
                )
                warn(message, topic=f"failed {name}")
        return None


def described(result: Any) -> str:
    """Such as "4.2" or "wait = 4.2, cost = 7"."""
    if not isinstance(result, Mapping):
        return f"{result:.10g}" if isinstance(result, float) else reprlib.repr(result)
    pairs = [f"{name} = {described(value)}" for name, value in result.items() if value is not None]
    text = ", ".join(pairs[:12]) + f" and {len(pairs) - 12} more" * (len(pairs) > 12)
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _check_pattern(pattern: str, alone: bool) -> None:
    try:
        found = re.compile(pattern)
    except re.error as error:
        problem = f" takes a regular expression, and {pattern!r} is none: {error}."
        raise DataError(Message(Option("pattern"), problem)) from None
    if not found.groupindex and (found.groups > 1 or not alone):
        problem = rf" needs a name for each of several outputs, as (?P<wait>\S+); got {pattern!r}."
        raise DataError(Message(Option("pattern"), problem))


def _is_result(found: Result, given: Mapping[str, Any]) -> bool:
    """Whether it is more than a line of a log, or the run's own setting printed back."""
    if not isinstance(found, dict):
        return True
    numbers = {name for name, value in found.items() if isinstance(value, int | float)}
    return _LOG_KEYS.isdisjoint(found) and not numbers <= given.keys()


def _plain(value: Any) -> str:
    """Equal for False, "false", 0 and "0"."""
    text = spelt(value).strip("\"'").casefold().removesuffix(".0")
    return {"true": "1", "false": "0"}.get(text, text)
