"""What is public is promised. A line of public_interface.txt may gain arguments, never lose any."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import gpsim
import gpsim.sklearn
from gpsim.models.bayesian.fit import BayesianFit
from gpsim.models.kriging import KrigingFit
from gpsim.models.variogram.fitted import VariogramFit

HERE = Path(__file__).parent
PACKAGES = sorted(p for p in (HERE.parent / "gpsim").glob("[a-z]*") if p.suffix in ("", ".py"))
MODULES = (gpsim, gpsim.plots, gpsim.simulators, gpsim.sklearn)
RETURNED_ONLY = (
    gpsim.Metamodel,
    gpsim.Fit,
    gpsim.Runs,
    gpsim.Optimum,
    BayesianFit,
    KrigingFit,
    VariogramFit,
)


def call(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def described(name, value):
    if inspect.ismodule(value):
        return
    if not inspect.isclass(value):
        yield name + (call(value) if inspect.isfunction(value) else "")
        return
    yield name + ("" if issubclass(value, (Exception, *RETURNED_ONLY)) else call(value))
    for key, member in members(value).items():
        inherited = value is not gpsim.Fit and key in dir(gpsim.Fit) + ["metamodel"]
        if not (issubclass(value, gpsim.Fit) and inherited):
            yield f"{name}.{key}" + (
                call(member) if callable(member) and inspect.isroutine(member) else ""
            )


def public_names():
    names = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
    return names | {kind.__name__: kind for kind in RETURNED_ONLY[-3:]}


def members(kind):
    """What gpsim's own classes give it, less what scikit-learn adds to a subclass."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("gpsim")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {n: getattr(kind, n, None) for n in sorted(names) if not n.startswith(("_", "set_"))}


def interface():
    names = public_names()
    return [line for name in sorted(names) for line in described(name, names[name])]


def test_public_names_and_signatures_are_as_listed():
    assert interface() == (HERE / "public_interface.txt").read_text("utf-8").splitlines()


def test_the_reference_has_every_public_name():
    reference = (HERE.parent / "docs" / "api.md").read_text("utf-8").splitlines()
    assert [name for name in gpsim.__all__ if f"::: gpsim.{name}" not in reference] == []


def test_studies_import_public_modules_only():
    imported = set()
    for path in (HERE.parent / "studies").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {getattr(node, "module", None) or each.name for each in node.names}
    assert {name for name in imported if name.startswith("gpsim")} <= {m.__name__ for m in MODULES}


def private_names(path):
    """The private attributes and imports that a file uses, and those that it defines."""
    used, defined = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute):
            (used if isinstance(node.ctx, ast.Load) else defined).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used |= {each.name for each in node.names}
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
    return [{name for name in names if re.match("_[^_]", name)} for names in (used, defined)]


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_no_package_uses_the_private_names_of_another(package):
    found = [
        private_names(path) for path in (package.rglob("*.py") if package.is_dir() else [package])
    ]
    used, defined = (set().union(*each) for each in zip(*found, strict=True))
    public_all_the_same = {"_asdict", "_replace", "_fields", "_getvalue", "_exit"}
    assert used - defined - public_all_the_same == set()


if __name__ == "__main__":
    print(*interface(), sep="\n")
