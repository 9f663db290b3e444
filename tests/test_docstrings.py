"""Every public name is documented, and every example in a docstring prints what it says."""

import doctest
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpsim
from tests.test_interface import members, public_names

ROOT = Path(__file__).parents[1]
NAMES = public_names()


def examples():
    for path in sorted((ROOT / "gpsim").rglob("*.py")):
        if ">>>" in path.read_text("utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            yield from (each for each in doctest.DocTestFinder().find(module) if each.examples)


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_prints_what_it_says(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example.globs = {"__name__": "__main__"}
    if example.docstring != gpsim.fit.__doc__:  # That one is a new user's first script.
        example.globs |= {"gpsim": gpsim, "np": np, "pd": pd}
    runner, report = doctest.DocTestRunner(False, optionflags=doctest.NORMALIZE_WHITESPACE), []
    failed = runner.run(example, out=report.append).failed
    plt.close("all")
    assert not failed, "".join(report)


def section(thing, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", doc(thing), re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


def doc(thing):
    """A method may inherit its docstring. A class needs its own."""
    own = inspect.isclass(thing)
    return inspect.cleandoc((thing.__doc__ if own else inspect.getdoc(thing)) or "")


def listed(thing, *titles):
    """The names that head the entries of those sections."""
    text = "\n".join(section(thing, title) for title in titles)
    heads = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .*)?$", text, re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


CLASSES = {name: each for name, each in NAMES.items() if inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in NAMES.items() if inspect.isfunction(each)} | {
    f"{name}.{key}": member
    for name, kind in CLASSES.items()
    for key, member in members(kind).items()
    if inspect.isroutine(member) and not isinstance(member, cached_property)
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_its_parameters_and_an_example(name):
    function = FUNCTIONS[name]
    assert doc(function)
    assert listed(function, "Parameters") == inspect.signature(function).parameters.keys() - {
        "self"
    }
    # Those who write a model have the examples of `Model` and `Metamodel`.
    if not name.startswith("gpsim.Metamodel.") and not name.endswith(".estimate"):
        assert ">>>" in section(function, "Examples")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_its_fields_and_an_example(name):
    kind = CLASSES[name]
    assert ">>>" in section(kind, "Examples")
    described = set().union(*(listed(base, "Parameters", "Attributes") for base in kind.__mro__))
    for key, member in members(kind).items():
        if isinstance(member, property | cached_property):
            assert member.__doc__, key
        elif not inspect.isroutine(member):
            assert key in described
    if inspect.isfunction(kind.__init__) and not issubclass(kind, Exception):
        assert {p for p in inspect.signature(kind).parameters if p[0] != "_"} <= described
