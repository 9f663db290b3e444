"""The timed trials of the studies of speed and growth. Each runs in a process of its own."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import gpsim
from studies import _speed_peers as peers
from studies._harness import with_threads

type Row = dict[str, Any]


def alone(threads: int, trial: Callable[..., list[Row]], cases: list[Any]) -> pd.DataFrame:
    """The trial's rows for each case's arguments, from one new process."""
    context = multiprocessing.get_context("spawn")
    with (
        with_threads(threads),
        ProcessPoolExecutor(1, context, warnings.simplefilter, ("ignore",)) as pool,
    ):
        return pd.DataFrame([row for case in cases for row in pool.submit(trial, *case).result()])


def refits(sites: int, inputs: int, draws: int, patience: float, seed: int) -> list[Row]:
    """Refit and predict at 25 points. A peer does as many draws as `patience` seconds allow."""
    rng = np.random.default_rng(seed)
    x, y = _experiment(sites, inputs, 5, rng)
    fit: Any = gpsim.Kriging().fit(gpsim.Runs.from_arrays(x, y))
    points = rng.random((25, inputs))
    x, found = fit.runs.sites.to_numpy(), fit.parameters
    root = np.linalg.cholesky(found.process_variance.item() * _correlation(x, found.length_scale))
    outputs = {
        gpsim.bootstrap: gpsim.bootstrap(fit, x, draws=draws, rng=seed).response.to_numpy()[0],
        gpsim.conditional_simulation: rng.standard_normal((draws, sites)) @ root.T,
    }
    rows = []
    for method, means in outputs.items():
        label = {"call": method.__name__, "sites": sites, "inputs": inputs}
        method(fit, points, draws=8, rng=seed)  # Compiling is not timed.
        seconds = _best_time(partial(method, fit, points, draws=draws, rng=seed), patience)[0]
        rows.append(label | {"library": "gpsim", "ms": 1000 * seconds / draws, "refits": draws})
        ours = list(map(partial(_log_likelihood, x), means, fit.length_scales(means).to_numpy()))
        for name, peer in peers.installed().items():
            seconds, scales = _peer_refits(peer, x, means, points, patience)
            gain = ours[: len(scales)] - np.array(
                list(map(partial(_log_likelihood, x), means, scales))
            )
            quality = {"as good": (gain > -0.01).mean(), "better": (gain > 0.01).mean()}
            timing = {"library": name, "ms": 1000 * seconds / len(scales), "refits": len(scales)}
            rows.append(label | timing | quality)
    return rows


def fits(
    library: str, size: tuple[int, int, int], data_sets: int, patience: float, seed: int
) -> list[Row]:
    """A fit from arrays and 100 predictions, for each data set that starts within `patience` ms."""
    sites, inputs, runs = size

    def predicted(x: np.ndarray, y: np.ndarray, points: np.ndarray) -> np.ndarray:
        if library == "hetGPy":
            return peers.heteroscedastic(x, y)(points)
        fit = gpsim.fit if library == "gpsim.fit" else gpsim.StochasticKriging().fit
        return fit(gpsim.Runs.from_arrays(x, y), rng=seed).predict(points).estimate.to_numpy()

    rng, rows = np.random.default_rng([seed, *size]), list[Row]()
    predicted(*_experiment(10, 1, 5, rng), rng.random((100, 1)))  # Loading is not timed.
    while len(rows) < data_sets and sum(row["ms"] for row in rows) < patience:
        (x, y), points = _experiment(sites, inputs, runs, rng), rng.random((100, inputs))
        seconds, estimate = _best_time(partial(predicted, x, y, points), 0.1)
        label = {"size": " × ".join(map(str, size)), "data set": len(rows), "library": library}
        rows.append(label | {"ms": 1000 * seconds, "RMSE": _rmse(estimate, points)})
    return rows


def growth(sites: int, inputs: int, runs: int, levels: int, outputs: int, seed: int) -> list[Row]:
    """The default's processor time from a table to 100 predictions, and the peak memory.

    Past one level, there is a categorical input too, which shifts the response.
    """
    rng = np.random.default_rng(seed)
    few = gpsim.Runs.from_arrays(*_experiment(10, 1, 5, rng))
    gpsim.fit(few, rng=seed).predict(few.sites)  # Loading the compiled code is not timed.
    x, points, shifts = _design(sites, inputs, rng), rng.random((100, inputs)), rng.random(levels)

    def settings(at: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        frame, level = pd.DataFrame(at).add_prefix("x"), np.arange(len(at)) % levels
        return frame.assign(kind=pd.Categorical(level)) if levels > 1 else frame, shifts[level]

    (frame, shift), (asked, asked_shift) = settings(x), settings(points)
    results = {f"y{k}": (_runs(x, runs, rng) + shift[:, None]).ravel() for k in range(outputs)}
    table = frame.loc[frame.index.repeat(runs)].reset_index(drop=True).assign(**results)
    times = [time.process_time()]
    grouped = gpsim.Runs.from_frame(table, inputs=list(frame), outputs=list(results))
    times.append(time.process_time())
    fit = (gpsim.fit_all if outputs > 1 else gpsim.fit)(grouped, rng=seed)
    times.append(time.process_time())
    estimate = fit.predict(asked).estimate.to_numpy()
    times.append(time.process_time())
    return [
        dict(zip(["group, s", "fit, s", "predict, s"], np.diff(times), strict=True))
        | {"peak MB": peak_megabytes(), "RMSE": _rmse(estimate - asked_shift, points)}
    ]


def prediction(sites: int, count: int, seed: int) -> list[Row]:
    """Mean and sd in six inputs. The peers get 10,000 points at a time, to bound their memory."""
    rng = np.random.default_rng(seed)
    (x, y), points = _experiment(sites, 6, 5, rng), rng.random((count, 6))
    fit = gpsim.Kriging().fit(gpsim.Runs.from_arrays(x, y))
    works: dict[str, Callable[[], object]] = {"gpsim": partial(fit.predict, points)}

    def in_parts(fitted: peers.Fitted) -> list[Any]:
        return [fitted.mean_and_sd(points[k : k + 10_000]) for k in range(0, count, 10_000)]

    for name, peer in peers.installed().items():
        works[name] = partial(in_parts, peer(x, y.mean(axis=1)))
    return [{"library": name, "ms": 1000 * _best_time(work, 1)[0]} for name, work in works.items()]


def at_scale(
    sites: int, runs: int, count: int, kernel: str, approximate: bool, seed: int
) -> list[Row]:
    """Stochastic kriging in six inputs, with its accuracy and the process's peak memory."""
    rng = np.random.default_rng(seed)
    few = gpsim.Runs.from_arrays(*_experiment(9, 6, 3, rng))
    for either in (False, True):  # Loading the compiled code is not timed.
        gpsim.StochasticKriging(approximate=either).fit(few).predict(few.sites)
    (x, y), points = _experiment(sites, 6, runs, rng), rng.random((count, 6))
    times = [time.perf_counter()]
    grouped = gpsim.Runs.from_arrays(x, y)
    times.append(time.perf_counter())
    fit = gpsim.StochasticKriging(kernel, approximate=approximate).fit(grouped)
    times.append(time.perf_counter())
    found = fit.predict(points)
    times.append(time.perf_counter())
    memory, checked = peak_megabytes(), points[:10_000]
    found, truth = found.isel(point=slice(len(checked))), _truth(checked)
    return [
        {"sites": f"{sites:,}", "runs": f"{y.size:,}", "points": f"{count:,}", "kernel": kernel}
        | {"algebra": "approximate" if "approximate" in " ".join(fit.notes) else "exact"}
        | dict(zip(["group, s", "fit, s", "predict, s"], np.diff(times), strict=True))
        | {"peak MB": memory, "RMSE": _rmse(found.estimate.to_numpy(), checked)}
        | {"90% coverage": ((found.lower <= truth) & (truth <= found.upper)).mean().item()}
        | {"width": (found.upper - found.lower).mean().item()}
    ]


def _truth(points: np.ndarray) -> np.ndarray:
    """A wave, a slope, an interaction and a bump, in any number of inputs."""
    first, middle, last = points[:, [0, points.shape[1] // 2, -1]].T
    bump = np.exp(-8 * ((points - 0.4) ** 2).sum(axis=1))
    return np.sin(5 * first) + 3 * points.mean(axis=1) ** 2 + np.cos(4 * middle * last) + bump


def _experiment(
    sites: int, inputs: int, runs: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    x = _design(sites, inputs, rng)
    return x, _runs(x, runs, rng)


def _design(sites: int, inputs: int, rng: np.random.Generator) -> np.ndarray:
    """A Latin hypercube that spans the unit cube."""
    x = qmc.LatinHypercube(inputs, rng=rng).random(sites)
    return (x - x.min(axis=0)) / np.ptp(x, axis=0)


def _runs(x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Runs (sites, count) whose noise grows along one input."""
    truth = _truth(x)[:, None]
    return truth + truth.std() * (0.1 + 0.2 * x[:, :1]) * rng.standard_normal((len(x), count))


def _rmse(estimate: np.ndarray, points: np.ndarray) -> float:
    return float(np.sqrt(np.mean((estimate - _truth(points)) ** 2)))


def _correlation(x: np.ndarray, length_scale: Any) -> np.ndarray:
    scaled = x / np.asarray(length_scale)
    return np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2) + 1e-10 * np.eye(len(x))


def _log_likelihood(x: np.ndarray, y: np.ndarray, length_scale: np.ndarray) -> float:
    """The common judge: ordinary kriging at its best mean and variance, less a constant."""
    if not np.isfinite(length_scale).all():
        return -np.inf
    root = np.linalg.cholesky(_correlation(x, length_scale))
    ones, white = solve_triangular(root, np.column_stack([np.ones(len(y)), y]), lower=True).T
    residuals = white - ones * (ones @ white) / (ones @ ones)
    return -len(y) / 2 * np.log(residuals @ residuals) - np.log(root.diagonal()).sum()


def _peer_refits(
    peer: Callable[..., peers.Fitted],
    x: np.ndarray,
    means: np.ndarray,
    points: np.ndarray,
    patience: float,
) -> tuple[float, list[np.ndarray]]:
    """The seconds taken, and the length scales found: NaN where the peer gave up."""

    def refit(y: np.ndarray) -> np.ndarray:
        with suppress(RuntimeError, ValueError):
            fitted = peer(x, y)
            fitted.mean(points)
            return fitted.length_scale
        return np.full(x.shape[1], np.nan)

    refit(means[0])  # Imports are not timed.
    # The fastest peer sets the bar, so it gets the time for every draw.
    patience *= 10 if peer is peers.libkriging else 1
    scales, start = [], time.perf_counter()
    for y in means:
        scales.append(refit(y))
        if time.perf_counter() - start > patience:
            break
    return time.perf_counter() - start, scales


def _best_time[T](work: Callable[[], T], patience: float) -> tuple[float, T]:
    """The least of up to five timings, stopping once `patience` seconds are spent; the result."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) == 5 or sum(times) >= patience:
            return min(times), result


def peak_megabytes() -> float:
    """NaN on systems that do not publish it as Linux does."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
