"""Whether coverage holds with more sites, and with the sites that `suggest` chooses."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import gpsim
from gpsim.simulators import Problem
from studies._harness import Study, main, with_error
from studies._problems.case import Array
from studies._problems.noise import unit_cube, with_lognormal_noise, with_normal_noise
from studies._problems.rough import kinks_mean

SIZES = {20: 20, 60: 12, 200: 12, 600: 6}  # Sites, and how often each is repeated.
BATCHES, BATCH_RUNS, LEVEL = 3, 40, 6.0


def step_mean(x: Array) -> Array:
    return x[:, 0] + 2 * (x[:, 0] + x[:, 1] / 2 > 0.8)


def peak_mean(x: Array) -> Array:
    return x[:, 1] + 2 * np.exp(-150 * ((x - 0.4) ** 2).sum(axis=1))


def network_mean(x: Array) -> Array:
    """The number in a Jackson network. Two stations share arrivals of rate 1, and feed a third."""
    share, rate = x.T
    loads = np.stack([share / 0.85, (1 - share) / 0.85, 1 / rate])
    return (loads / (1 - loads)).sum(axis=0)


ROUGH = {
    "Kinks": with_normal_noise(unit_cube(2), kinks_mean, 0.02),
    "A jump": with_normal_noise(unit_cube(2), step_mean, 0.1),
    "A narrow peak": with_normal_noise(unit_cube(2), peak_mean, 0.1),
}
NETWORK = with_lognormal_noise({"share": (0.22, 0.78), "rate": (1.1, 2.5)}, network_mean, 0.25)


def covered(fit: gpsim.Fit, problem: Problem, x: pd.DataFrame) -> float:
    found, truth = fit.predict(x), problem.truth(x)
    return float(((found.lower <= truth) & (truth <= found.upper)).mean())


def at_size(problem: Problem, sites: int, rng: np.random.Generator) -> float:
    runs = problem.runs(problem.design(sites, rng=rng), replications=3, rng=rng)
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        return covered(gpsim.fit(runs, rng=rng), problem, problem.design(200, rng=rng))


def contour_batches(rng: np.random.Generator) -> list[float]:
    """The coverage over the whole region after a first design, and after each further batch."""
    runs = NETWORK.runs(NETWORK.design(16, rng=rng), replications=4, rng=rng)
    x, coverages = NETWORK.design(200, rng=rng), []
    with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
        for _ in range(BATCHES):
            fit = gpsim.fit(runs, rng=rng)
            coverages.append(covered(fit, NETWORK, x))
            plan = gpsim.suggest(fit, BATCH_RUNS, goal="contour", level=LEVEL, rng=rng)
            runs = runs.extend(NETWORK.runs(plan, rng=rng))
        return [*coverages, covered(gpsim.fit(runs, rng=rng), NETWORK, x)]


def run(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    sizes = {70: 2} if study.quick else SIZES
    rows = [
        {"Response": name}
        | {
            f"{sites} sites": with_error(
                study.repeat(partial(at_size, problem, sites), times, f"{name}, {sites} sites"), 2
            )
            for sites, times in sizes.items()
        }
        for name, problem in ROUGH.items()
    ]
    study.table("more-sites", by_size := pd.DataFrame(rows))
    found = np.array(study.repeat(contour_batches, 2 if study.quick else 30, "Contour batches"))
    labels = ["First design", *(f"After batch {batch + 1}" for batch in range(BATCHES))]
    by_batch = pd.DataFrame([[with_error(each, 2) for each in found.T]], columns=labels)
    study.table("suggested-sites", by_batch)
    return by_size, by_batch


if __name__ == "__main__":
    main(run)
