"""Saved models of earlier format versions, brought up to the current one."""

import ast
import re
from collections.abc import Callable
from typing import Any

import xarray as xr

type Records = dict[str, Any]

# Version 1 kept the shape that `gpsim fit` was given in this note alone.
_SHAPE_NOTE = re.compile(
    r"(The predictions and report beside this model were asked for with )(.*)(\. Predictions .*)"
)
_SHAPE_FLAG = re.compile(r"""--(increasing|decreasing) ('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")


def migrated(dataset: xr.Dataset, records: Records) -> xr.Dataset:
    """The dataset in the current format. Its parsed `records` are changed in place."""
    for step in _STEPS[int(dataset.attrs["format_version"]) - 1 :]:
        dataset = step(dataset, records)
    return dataset


def _from_version_1(dataset: xr.Dataset, records: Records) -> xr.Dataset:
    for each in records["runs"]["inputs"]:
        each["kind"] = "integer" if each["kind"] == "whole" else each["kind"]
    records["fit"]["notes"] = [_with_shape(note) for note in records["fit"]["notes"]]
    return dataset


def _with_shape(note: str) -> Any:
    if not (found := _SHAPE_NOTE.fullmatch(note)):
        return note
    shape = {ast.literal_eval(name): sign for sign, name in _SHAPE_FLAG.findall(found[2])}
    return [found[1], ["shape", shape], found[3]]


_STEPS: list[Callable[[xr.Dataset, Records], xr.Dataset]] = [_from_version_1]
