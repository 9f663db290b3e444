"""The timed trials of the speed study. Each runs in a process of its own."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import gpsim
from studies import _speed_peers as peers

type Row = dict[str, Any]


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
        seconds = _best_time(partial(method, fit, points, draws=draws, rng=seed), patience)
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


def one_fit(sites: int, inputs: int, runs: int, bayesian: bool, seed: int) -> list[Row]:
    """A heteroscedastic fit from arrays. With `bayesian`, also with predictions at 100 points."""
    rng = np.random.default_rng(seed)
    (x, y), points = _experiment(sites, inputs, runs, rng), rng.random((100, inputs))

    def ours(fit: Callable[..., Any]) -> Callable[[np.ndarray], np.ndarray]:
        fitted = fit(gpsim.Runs.from_arrays(x, y), rng=seed)
        return lambda at: fitted.predict(at).estimate.to_numpy()

    def predicted(fit: Callable[[], Any]) -> np.ndarray:
        return fit()(points)

    fits: dict[str, Any] = {"StochasticKriging": partial(ours, gpsim.StochasticKriging().fit)}
    if "hetGPy" in peers.installed():
        fits["hetGPy"] = partial(peers.heteroscedastic, x, y)
    works = {("fit", name): fit for name, fit in fits.items()}
    if bayesian:
        fits["gpsim.fit"] = partial(ours, gpsim.fit)
        works |= {("fit, predict", name): partial(predicted, fit) for name, fit in fits.items()}
    errors = {name: _rmse(predicted(fit), points) for name, fit in fits.items()}
    return [
        {"sites × runs": f"{sites} × {runs}", "work": label, "library": name}
        | {"RMSE": errors[name], "ms": 1000 * _best_time(work, 2)}
        for (label, name), work in works.items()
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
    return [{"library": name, "ms": 1000 * _best_time(work, 1)} for name, work in works.items()]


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
    """A Latin hypercube that spans the unit cube, and runs whose noise grows along one input."""
    x = qmc.LatinHypercube(inputs, rng=rng).random(sites)
    x = (x - x.min(axis=0)) / np.ptp(x, axis=0)
    truth = _truth(x)[:, None]
    return x, truth + truth.std() * (0.1 + 0.2 * x[:, :1]) * rng.standard_normal((sites, runs))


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


def _best_time(work: Callable[[], object], patience: float) -> float:
    """The least of up to five timings, stopping once `patience` seconds are spent."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < patience:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes() -> float:
    """NaN on systems that do not publish it as Linux does."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
