"""Costs, rules and constraints as they are typed at a terminal."""

import ast
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from types import CodeType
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
_LEAST_GAP = 1e-300  # That of a strict inequality whose sides are equal.
_QUOTED = re.compile(r"`([^`]*)`")
_BOUND = re.compile(r"\s*(?P<name>.+?)\s*(?P<side>[<>])=?\s*(?P<level>[^<>=]+?)\s*", re.DOTALL)


def formula(flag: str, text: str, known: Sequence[Input]) -> "Formula":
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
    return Formula(f"{flag} {text!r}", tree.body, names)


@dataclass(frozen=True, eq=False)
class Formula:
    """A checked expression. `names` gives the input that each of its variables stands for."""

    label: str
    tree: ast.expr
    names: dict[str, str]

    def __call__(self, setting: dict[str, Any]) -> Any:
        return self._value(self.tree, setting)

    def shortfall(self, setting: dict[str, Any]) -> float:
        """How far the setting is from making it true, by the gaps in the comparisons that fail."""
        return self._shortfall(self.tree, setting)

    def _shortfall(self, node: ast.expr, setting: dict[str, Any]) -> float:
        try:
            if self._value(node, setting):
                return 0.0
            if isinstance(node, ast.BoolOp):
                gaps = [self._shortfall(each, setting) for each in node.values]
                return sum(gaps) if isinstance(node.op, ast.And) else min(gaps)
            if isinstance(node, ast.Compare):
                sides = [self._value(each, setting) for each in (node.left, *node.comparators)]
                return _LEAST_GAP + sum(map(_gap, node.ops, sides, sides[1:]))
        except DataError:  # This part has no value here, as for b / a in "a > 0 and b / a < 2".
            pass
        return 1.0

    def _value(self, node: ast.expr, setting: dict[str, Any]) -> Any:
        values = {alias: setting[name] for alias, name in self.names.items()}
        try:
            return eval(_compiled(node), {"__builtins__": _FUNCTIONS}, values)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise DataError(f"{self.label} fails at {setting}: {error}.") from None


@cache
def _compiled(node: ast.expr) -> CodeType:
    return compile(ast.Expression(node), "formula", "eval")


def _gap(comparison: ast.cmpop, left: Any, right: Any) -> float:
    """How much two numbers would have to change for the comparison to hold. Labels give 0 or 1."""
    if isinstance(comparison, ast.NotEq):
        return float(left == right)
    if not (isinstance(left, Real) and isinstance(right, Real)):
        return float(left != right)
    excess = float(left) - float(right)
    if isinstance(comparison, ast.Lt | ast.LtE):
        return max(excess, 0)
    return max(-excess, 0) if isinstance(comparison, ast.Gt | ast.GtE) else abs(excess)


@dataclass(frozen=True, eq=False)
class Rules:
    """All those of --where, as one."""

    formulas: list[Formula]

    def __call__(self, setting: dict[str, Any]) -> Any:
        answers = [each(setting) for each in self.formulas]
        return next((answer for answer in answers if answer is not True), True)

    def shortfall(self, setting: dict[str, Any]) -> float:
        return sum(each.shortfall(setting) for each in self.formulas)


def rule(texts: Sequence[str], known: Sequence[Input]) -> Rules | None:
    """The `where` of --where."""
    return Rules([formula("--where", text, known) for text in texts]) if texts else None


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
