"""Saved models of earlier format versions, brought up to the current one."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpsim.models.storage import ESTIMATE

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
    dataset = dataset.assign({ESTIMATE + "version_1": True})  # Its runs keep normal intervals.
    return _bayesian(dataset, records) if records["model"]["name"] == "BayesianKriging" else dataset


def _bayesian(dataset: xr.Dataset, records: Records) -> xr.Dataset:
    """Version 1's Bayesian model as a case of today's, which predicts exactly as it did.

    It was kriging on a Box-Cox scale, with no edges and no short-range component, about the site
    means themselves. `BayesianEstimates.version_1` marks what else was different.
    """
    records["model"]["settings"] |= {"family": "real", "log_inputs": []}
    old = {
        str(n).removeprefix(ESTIMATE): v.to_numpy()
        for n, v in dataset.items()
        if str(n).startswith(ESTIMATE)
    }
    means, once = (dataset["mean"].to_numpy() - old["origin"]) / old["unit"], np.ones((1, 1))
    log_noise = old["log_noise"] - old["noise_level"]
    new = {
        "roughness": 0 * once,
        "trend_amplitude": 2 * once,
        "noise_level": old["noise_level"] * once,
        "kurtosis": 0 * once,
        "log_noise": log_noise,
        "noise_values": log_noise,
        **dict.fromkeys(("observed", "fitted", "anchors"), means),
        "noise_variances": np.full(len(means), old["site_sd"] ** 2),
        "by_kurtosis": 0 * means,
        "family_support_low": -np.inf,
        "family_support_high": np.inf,
        "family_link": 0,
        "family_origin": old["origin"],
        "family_unit": old["unit"],
        "family_knee": 0.0,
        "family_gaps": np.zeros(2),
        "log_inputs": np.zeros(dataset.sizes["input"], bool),
    }
    if "smooth_size" in old:
        new["shared_at"] = old["smooth_size"]
    return _with_estimates(dataset, new)


def _from_version_2(dataset: xr.Dataset, records: Records) -> xr.Dataset:
    """Its Bayesian model is today's with no effects and no ridge, and with no site reweighted."""
    if records["model"]["name"] != "BayesianKriging":
        return dataset
    columns = dataset[ESTIMATE + "length_scale"].shape[-1]
    new = dict.fromkeys(("interaction", "ridge"), np.zeros((1, 1)))
    new |= dict.fromkeys(("effect", "curvature", "direction"), np.zeros((1, 1, columns)))
    new["family_unresolved"] = 0.05 * dataset[ESTIMATE + "family_knee"].to_numpy()
    rest = {"family_unseen": np.zeros(2), "weight": np.ones(dataset.sizes["site"])}
    return _with_estimates(dataset, new | rest)


def _with_estimates(dataset: xr.Dataset, new: dict[str, Any]) -> xr.Dataset:
    arrays = {ESTIMATE + name: np.asarray(values) for name, values in new.items()}
    return dataset.assign({n: ([f"{n}_{i}" for i in range(a.ndim)], a) for n, a in arrays.items()})


def _with_shape(note: str) -> Any:
    if not (found := _SHAPE_NOTE.fullmatch(note)):
        return note
    shape = {ast.literal_eval(name): sign for sign, name in _SHAPE_FLAG.findall(found[2])}
    return [found[1], ["shape", shape], found[3]]


_STEPS: list[Callable[[xr.Dataset, Records], xr.Dataset]] = [_from_version_1, _from_version_2]
