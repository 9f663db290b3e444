"""A fit as the variables and JSON records of one dataset. docs/format.md describes them.

It knows no model. Settings and estimates are dataclasses, and are stored field by field.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, asdict, fields, is_dataclass
from inspect import get_annotations
from os import PathLike
from typing import Any, get_origin, get_type_hints

import numpy as np
import xarray as xr

from gpsim.core.numerics.arrays import Array
from gpsim.errors import DataError, Message, Option, listed
from gpsim.models import container
from gpsim.models.metamodel import Metamodel
from gpsim.runs import Runs
from gpsim.runs.columns import Input
from gpsim.runs.runs import as_given, canonical
from gpsim.runs.space import Space

ESTIMATE, _FUNCTION = "estimate_", "function_"

type Texts = tuple[str, ...]
type Variables = dict[str, tuple[Sequence[str], Array]]


def save(metamodel: Metamodel, notes: Texts, warnings: Texts, path: str | PathLike[str]) -> None:
    write(*stored(metamodel, notes, warnings), path)


def write(records: Mapping[str, Any], variables: Variables, path: str | PathLike[str]) -> None:
    texts = {name: json.dumps(record, default=_plain) for name, record in records.items()}
    container.write(xr.Dataset(variables, attrs=texts), path)


def stored(metamodel: Metamodel, notes: Texts, warnings: Texts) -> tuple[dict[str, Any], Variables]:
    """A fit's records and variables."""
    model, runs = metamodel.model, metamodel.runs
    _estimates_class(type(metamodel))  # Or the file could not be read.
    run_record, variables = stored_runs(runs)
    model_record = _stored_model(model)
    if lost := model_record["omitted_priors"]:
        notes += (
            f"The PyMC prior of {listed(lost)} shaped this fit but was not saved with it. "
            "Give it again to fit the same model afresh.",
        )
    arrays = dict(_flattened(metamodel.estimates, ESTIMATE))
    for name in model_record["functions"]:
        arrays[_FUNCTION + name] = _at_sites(getattr(model, name), runs)
    variables |= {name: (_axes(name, array, model), array) for name, array in arrays.items()}
    remarks = {"notes": _stored_texts(notes), "warnings": _stored_texts(warnings)}
    return dict(zip(container.RECORDS, (model_record, run_record, remarks), strict=True)), variables


def restore(
    kind: Any, dataset: xr.Dataset, records: Mapping[str, Any], functions: Mapping[str, Any]
) -> tuple[Metamodel, Texts, Texts]:
    """What `save` was given, for a model of that class. `records` are the parsed JSON."""
    runs = canonical(loaded_runs(records["runs"], dataset))
    _check_functions(records["model"]["functions"], functions, dataset, runs)
    model = kind(**_with_tuples(records["model"]["settings"]), **functions)
    arrays = {str(name): variable.to_numpy() for name, variable in dataset.items()}
    estimates = _unflattened(_estimates_class(kind.metamodel), arrays, ESTIMATE)
    notes, warnings = (_loaded_texts(records["fit"][name]) for name in ("notes", "warnings"))
    return kind.metamodel(model, runs, estimates), notes, warnings


def stored_name(kind: type) -> str:
    """How a file names a model's class. One from outside gpsim has its module too."""
    ours = kind.__module__.startswith("gpsim.")
    return kind.__name__ if ours else f"{kind.__module__}.{kind.__qualname__}"


def _estimates_class(metamodel: type[Metamodel]) -> Any:
    """The dataclass with which the metamodel annotates `estimates`."""
    owner = next(base for base in metamodel.__mro__ if "estimates" in get_annotations(base))
    kind = get_annotations(owner)["estimates"]
    if isinstance(kind, str):
        kind = get_type_hints(owner)["estimates"]
    if not is_dataclass(kind):
        raise DataError(
            f"To be saved, {metamodel.__name__} must annotate `estimates` with their dataclass."
        )
    return kind


def _flattened(value: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays in a dataclass or a dict, and in those within it, under joined names."""
    parts = (
        value
        if isinstance(value, dict)
        else {f.name: getattr(value, f.name) for f in fields(value)}
    )
    for name, part in parts.items():
        if isinstance(part, dict) or is_dataclass(part):
            yield from _flattened(part, f"{prefix}{name}_")
        elif part is not None:
            if (array := np.asarray(part)).dtype.kind not in "biuf":
                raise DataError(f"Only numbers can be saved, and the estimate {name!r} is not.")
            yield prefix + name, array


def _unflattened(kind: Any, arrays: Mapping[str, Array], prefix: str) -> Any:
    """The inverse of `_flattened`, for a dataclass. A single number is a Python one again."""
    values, types = {}, get_type_hints(kind)
    for field in fields(kind):
        name, inner = prefix + field.name, f"{prefix}{field.name}_"
        if is_dataclass(types[field.name]):
            values[field.name] = _unflattened(types[field.name], arrays, inner)
        elif dict in (types[field.name], get_origin(types[field.name])):
            values[field.name] = {
                key.removeprefix(inner): array
                for key, array in arrays.items()
                if key.startswith(inner)
            }
        elif name in arrays:
            values[field.name] = arrays[name] if arrays[name].ndim else arrays[name].item()
        elif field.default is MISSING:
            raise DataError(
                f"The saved model has no {field.name!r}, which {kind.__name__} needs. "
                "It was saved by another version of that class."
            )
    return kind(**values)


def _stored_texts(texts: Sequence[str]) -> list[Any]:
    """Each text, or its parts if it names options."""
    return [Message(text).parts if Message(text).options else text for text in texts]


def _loaded_texts(stored: Sequence[Any]) -> Texts:
    return tuple(
        text
        if isinstance(text, str)
        else Message(*(part if isinstance(part, str) else Option(*part) for part in text))
        for text in stored
    )


def _stored_model(model: Any) -> dict[str, Any]:
    settings = {field.name: getattr(model, field.name) for field in fields(model)}
    functions = {
        n: getattr(f, "__name__", type(f).__name__) for n, f in settings.items() if callable(f)
    }
    priors = settings.get("priors") or {}
    omitted = [name for name, prior in priors.items() if hasattr(prior, "owner")]  # PyMC's.
    if omitted:
        settings["priors"] = {name: priors[name] for name in priors if name not in omitted}
    return {
        "name": stored_name(type(model)),
        "settings": {name: value for name, value in settings.items() if name not in functions},
        "functions": functions,
        "omitted_priors": omitted,
    }


def stored_runs(runs: Runs) -> tuple[dict[str, Any], Variables]:
    runs = canonical(runs)
    record: dict[str, Any] = {
        "inputs": [asdict(each) for each in Space.of(runs).inputs],
        "output": runs.output,
        "replication": None,
        "notes": runs.notes,
        "failed": runs.failed,
        "warnings": _stored_texts(runs.warnings),
    }
    variables: Variables = {"sites": (("site", "input"), runs.settings)}
    variables |= {name: (["site"], getattr(runs, name)) for name in ("mean", "variance", "count")}
    if runs.results is not None:
        variables["result"] = (["run"], runs.results)
    if runs.row_of_run is not None:
        variables["row"] = (["run"], runs.row_of_run)
    if runs.streams is not None:
        labels, position = np.unique(runs.streams, return_inverse=True)
        described = {"name": runs.replication, "labels": labels, "dtype": labels.dtype.str}
        record["replication"], variables["replication"] = described, (["run"], position)
    return record, variables


def loaded_runs(record: Mapping[str, Any], dataset: xr.Dataset) -> Runs:
    inputs = tuple(Input(**_with_tuples(each)) for each in record["inputs"])
    mean, variance, count = (dataset[name].to_numpy() for name in ("mean", "variance", "count"))
    values = dataset["result"].to_numpy() if "result" in dataset else None
    streams = name = None
    if described := record["replication"]:
        name, labels = described["name"], np.array(described["labels"], described["dtype"])
        streams = labels[dataset["replication"].to_numpy()]
    sites, output, notes = dataset["sites"].to_numpy(), record["output"], tuple(record["notes"])
    texts = notes, tuple(record.get("failed", ())), _loaded_texts(record.get("warnings", ()))
    row = None if values is None else np.arange(len(values))  # Earlier files keep no order.
    row = dataset["row"].to_numpy() if "row" in dataset else row
    return as_given(
        Runs(inputs, sites, output, mean, variance, count, values, streams, name, *texts, row)
    )


def refuse_others(functions: Iterable[str], needed: Iterable[str]) -> None:
    if extra := set(functions) - set(needed):
        raise DataError(
            f"The saved model has no function for {listed(sorted(extra))}. Leave it out."
        )


def _check_functions(
    needed: Mapping[str, str], given: Mapping[str, Any], dataset: xr.Dataset, runs: Runs
) -> None:
    refuse_others(given, needed)
    for name, called in needed.items():
        if not callable(given.get(name)):
            raise DataError(
                f"The saved model's {name} is a function ({called}), and a file holds no code. "
                f"Give it again: gpsim.load(path, {name}=...)."
            )
        before, now = dataset[_FUNCTION + name].to_numpy(), _at_sites(given[name], runs)
        slack = 1e-12 * np.abs(before).max(axis=0 if before.ndim else None)
        if before.shape != now.shape or not np.allclose(now, before, 1e-9, slack):
            raise DataError(
                f"{name}= is not the function that the model was fitted with ({called}): "
                "their values at the sites differ."
            )


def _at_sites(function: Callable[[Array], Any], runs: Runs) -> Array:
    return np.asarray(function(runs.settings.copy()), dtype=float)


def _axes(name: str, array: Array, model: Any) -> list[str]:
    axes = [f"{name}_axis_{i}" for i in range(array.ndim)]
    drawn = array.shape[:2] == (getattr(model, "chains", None), getattr(model, "draws", None))
    return ["chain", "draw", *axes[2:]] if drawn else axes


def _plain(value: Any) -> Any:
    """For JSON. Levels are matched by their text, so a date, say, can be stored as that."""
    return value.tolist() if isinstance(value, np.ndarray | np.number | np.bool) else str(value)


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(each) for name, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
