"""The default model at 2,000 to 100,000 sites, beside GPBoost's Vecchia approximation.

Each row is one data set in eight inputs, fitted in a new process on one thread.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

import gpsim
from studies._harness import Study, main, with_threads
from studies._problems.rough import peak_mean
from studies._speed_trials import peak_megabytes

type Predictor = Callable[[np.ndarray], np.ndarray]
"""From points to the estimate and the ends of its 90% interval (3, P)."""

type Method = Callable[[np.ndarray, np.ndarray], Predictor]

_INPUTS, _POINTS = 8, 10_000


class Response(NamedTuple):
    mean: Callable[[np.ndarray], np.ndarray]
    near_peak: Callable[[np.ndarray], np.ndarray]
    noise_sd: float
    runs: int


def _near_centre(x: np.ndarray) -> np.ndarray:
    return np.hypot(x[:, 3] - 0.4, x[:, 4] - 0.4) < 0.2


def _frequency_ratio(x: np.ndarray) -> np.ndarray:
    frequency, mass, stiffness = 0.5 + x[:, 0], 0.8 + 0.4 * x[:, 1], 0.8 + 0.4 * x[:, 2]
    return frequency * np.sqrt(mass / stiffness)


def _resonance(x: np.ndarray) -> np.ndarray:
    """The gain of a driven, damped spring, times its load: a narrow ridge across three inputs."""
    ratio, damping, load = _frequency_ratio(x), 0.08 + 0.12 * x[:, 3], 0.5 + x[:, 4]
    return load / np.hypot(1 - ratio**2, 2 * damping * ratio)


def _near_resonance(x: np.ndarray) -> np.ndarray:
    return np.abs(_frequency_ratio(x) - 1) < 0.1


PEAK = Response(peak_mean, _near_centre, 0.2, 3)
RESONANCE = Response(_resonance, _near_resonance, 0.3, 1)  # Held out: nothing is tuned on it.


def default(x: np.ndarray, y: np.ndarray) -> Predictor:
    fit, wanted = gpsim.fit(gpsim.Runs.from_arrays(x, y), rng=0), ["estimate", "lower", "upper"]
    return lambda points: fit.predict(points)[wanted].to_dataarray().to_numpy()


def gpboost(x: np.ndarray, y: np.ndarray, sample: int | None = None) -> Predictor:
    """Matérn 5/2 on the site means, which weigh the same. The parameters may be from a `sample`."""
    from gpboost import GPModel

    def fitted(sites: int | None, **params: Any) -> Any:
        kernel = {"cov_function": "matern_ard", "cov_fct_shape": 2.5}
        model = GPModel(gp_coords=x[:sites], gp_approx="vecchia", num_neighbors=20, **kernel)
        return model.fit(y[:sites].mean(axis=1), X=np.ones((len(x[:sites]), 1)), params=params)

    model = fitted(sample)
    if sample:
        found = {"init_cov_pars": model.get_cov_pars(), "init_coef": model.get_coef()}
        model = fitted(None, maxit=0, **{name: np.ravel(each) for name, each in found.items()})
    model.set_prediction_data(num_neighbors_pred=200)

    def predict(points: np.ndarray) -> np.ndarray:
        at = {"gp_coords_pred": points, "X_pred": np.ones((len(points), 1))}
        found = model.predict(**at, predict_var=True, predict_response=False)
        return found["mu"] + np.outer(norm.ppf([0.5, 0.05, 0.95]), np.sqrt(found["var"]))

    return predict


def trial(method: Method, response: Response, sites: int, count: int, seed: int) -> dict[str, Any]:
    """Processor times, peak memory, and accuracy against the true mean at `count` points."""
    rng = np.random.default_rng(seed)
    x = qmc.LatinHypercube(_INPUTS, rng=rng).random(sites)
    y = rng.normal(response.mean(x)[:, None], response.noise_sd, (sites, response.runs))
    points = rng.uniform(x.min(axis=0), x.max(axis=0), (count, _INPUTS))
    method(x[:70], y[:70])(x[:70])  # Imports and compiling are not timed.
    times = [time.process_time()]
    predict = method(x, y)
    times.append(time.process_time())
    estimate, lower, upper = predict(points)
    times.append(time.process_time())
    truth, near = response.mean(points), response.near_peak(points)
    squares, covered = (estimate - truth) ** 2, (lower <= truth) & (truth <= upper)
    return dict(zip(["fit, s", "predict, s"], np.diff(times), strict=True)) | {
        "peak MB": peak_megabytes(),
        "RMSE": np.sqrt(squares.mean()),
        "coverage": covered.mean(),
        "width": np.mean(upper - lower),
        "RMSE, near": np.sqrt(squares[near].mean()),
        "coverage, near": covered[near].mean(),
    }


_METHODS: dict[str, Method] = {
    "gpsim": default,
    "GPBoost": gpboost,
    "GPBoost, sampled": partial(gpboost, sample=5000),
}
_WHOLE, _SAMPLED = ["gpsim", "GPBoost"], ["gpsim", "GPBoost, sampled"]
_PARTS = {
    "peak": (PEAK, {2000: _WHOLE, 20_000: list(_METHODS), 100_000: list(_METHODS)}),
    "held_out": (RESONANCE, {2000: _WHOLE, 100_000: _SAMPLED}),
}


def run(study: Study, part: str | None = None, patience: float = 300) -> dict[str, pd.DataFrame]:
    if not (with_peer := find_spec("gpboost")):
        print("Skipping GPBoost: install gpsim[peers].", file=sys.stderr)
    tables, count = {}, 200 if study.quick else _POINTS
    for name in [part] if part else _PARTS:
        (response, sizes), rows = _PARTS[name], list[dict[str, Any]]()
        for sites, labels in ({100: _WHOLE} if study.quick else sizes).items():
            for label in labels if with_peer else ["gpsim"]:
                print(f"{name}, {sites:,} sites: {label}", file=sys.stderr)
                work = partial(trial, _METHODS[label], response, sites, count, study.seed)
                found: dict[str, Any] = {"fit, s": "not tried"}  # If fewer sites took too long.
                if all("RMSE" in row for row in rows if row["library"] == label):
                    found = _alone(work, patience if label == "GPBoost" else None)
                rows.append({"sites": f"{sites:,}", "library": label} | found)
        tables[name] = pd.DataFrame(rows)
        study.table(f"large_designs_{name}", tables[name])
    return tables


def _alone(work: Callable[[], dict[str, Any]], patience: float | None) -> dict[str, Any]:
    """The work's row, from a new process that is ended after `patience` seconds."""
    with (
        with_threads(1),
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        try:
            return pool.apply_async(work).get(patience)
        except multiprocessing.TimeoutError:
            return {"fit, s": f"unfinished at {patience:g}"}


if __name__ == "__main__":
    main(
        run,
        part={"choices": list(_PARTS), "help": "run this table only"},
        patience={"type": float, "default": 300, "help": "GPBoost's most seconds a row (300)"},
    )
