"""Costs, rules and constraints as they are typed at a terminal."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from gpsim.errors import DataError, listed, unknown_name
from gpsim.runs.columns import Input

_FUNCTIONS: dict[str, Any] = {"min": min, "max": max, "abs": abs}
_FUNCTIONS |= {name: getattr(math, name) for name in ("ceil", "floor", "sqrt", "exp", "log")}
_ALLOWED = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Load, ast.Call, ast.IfExp, ast.Compare),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.boolop, ast.cmpop, ast.UAdd, ast.USub, ast.Not),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
)
_QUOTED = re.compile(r"`([^`]*)`")
_BOUND = re.compile(r"\s*(?P<name>.+?)\s*(?P<side>[<>])=?\s*(?P<level>[^<>=]+?)\s*", re.DOTALL)


def formula(flag: str, text: str, known: Sequence[Input]) -> Callable[[dict[str, Any]], Any]:
    """Arithmetic on the inputs, as a function of them. An odd name goes between backticks."""
    inputs = list(dict.fromkeys(each.name for each in known))
    labels = [level for each in known for level in each.levels]
    names = {name: name for name in inputs}

    def plain(quoted: re.Match[str]) -> str:
        if quoted[1] not in inputs:
            raise unknown_name("input", quoted[1], inputs)
        names[alias := f"_{len(names)}_"] = quoted[1]
        return alias

    source = _QUOTED.sub(plain, f"`{text}`" if text in inputs else text).strip()
    try:
        tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError):
        tree = None
    if tree is None or not all(isinstance(node, _ALLOWED) for node in ast.walk(tree)):
        raise DataError(
            f'{flag} cannot read {text!r}. It takes arithmetic on the inputs, as in "3*a + b**2" '
            f'or "a > 1 and b < 9", with {listed(_FUNCTIONS)}. Put an odd name between backticks.'
        )
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id not in names | _FUNCTIONS:
            raise unknown_name("input", node.id, inputs)
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node.value not in labels
        ):
            raise DataError(f"{flag} has {node.value!r}, which is no label of any input.")
    code = compile(tree, flag, "eval")

    def function(setting: dict[str, Any]) -> Any:
        values = {alias: setting[name] for alias, name in names.items()}
        try:
            return eval(code, {"__builtins__": _FUNCTIONS}, values)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise DataError(f"{flag} {text!r} fails at {setting}: {error}.") from None

    return function


def rule(texts: Sequence[str], known: Sequence[Input]) -> Callable[[dict[str, Any]], Any] | None:
    """All those of --where, as one."""
    rules = [formula("--where", text, known) for text in texts]

    def where(setting: dict[str, Any]) -> Any:
        answers = [each(setting) for each in rules]
        return next((answer for answer in answers if answer is not True), True)

    return where if rules else None


def constraints(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """From texts such as "served>=0.8". Of several bounds on one side, the tightest counts."""
    bounds: dict[str, tuple[float, float]] = {}
    for text in (side for both in texts for side in _sides(both)):
        found = _BOUND.fullmatch(text)
        try:
            level = float(found["level"]) if found else math.nan
        except ValueError:
            level = math.nan
        if not found or not math.isfinite(level):
            raise DataError(
                f'--subject-to takes an output and a bound, in quotes, as in "served>=0.8" or '
                f'"wait<=5"; got {text!r}. Repeat it for each bound.'
            )
        name = found["name"].strip("`")
        low, high = bounds.get(name, (-math.inf, math.inf))
        bounds[name] = (max(low, level), high) if found["side"] == ">" else (low, min(high, level))
    return bounds


def _sides(text: str) -> list[str]:
    """A text such as "2 <= wait <= 4" as two bounds."""
    both = re.fullmatch(r"([^<>=]+)<=?([^<>=]+)(<=?[^<>=]+)", text)
    return [f"{both[2]}>={both[1]}", both[2] + both[3]] if both else [text]
