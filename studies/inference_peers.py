"""Inference of inputs beside approximate Bayesian computation (ABC) on the simulator itself.

Each posterior is compared with the exact one, which the simulators' known likelihoods give, by the
energy distance in the unit cube. The peers are given the best of several settings for each problem
and budget, chosen afterwards against that very reference.
"""

import logging
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from studies._harness import Study, main
from studies._problems.inverse import PLAIN, PROBLEMS, Inverse

REPEATS, MULTIPLES = 16, (1, 2, 4, 8, 16, 32)
KEPT, POPULATIONS = (5, 10, 20, 50, 100, 200), (15, 50, 150)
OURS = "gpsim"

type Distances = dict[tuple[str, int, int], float]
"""By method, its setting, and the multiple of the metamodel's runs."""


def run(study: Study) -> pd.DataFrame:
    rows = []
    for name in PLAIN[: 1 if study.quick else None]:
        problem, work = PROBLEMS[name], partial(trial, name, study.quick)
        means = pd.DataFrame(study.repeat(work, 1 if study.quick else REPEATS, name)).mean()
        means.index = pd.MultiIndex.from_tuples(means.index)
        best = means.groupby(level=[0, 2]).min()
        runs = problem.sites * problem.replications
        row = {"Problem": name, "Runs": runs, OURS: best[OURS, 1]}
        for peer in best.index.unique(0).drop(OURS):
            level = best[peer].index[best[peer] <= best[OURS, 1]]
            needs = f"{runs * level[0]:,}" if len(level) else f"over {runs * max(MULTIPLES):,}"
            row[f"{peer} (runs to match)"] = f"{best[peer, 1]:.2g} ({needs})"
        rows.append(row)
    study.table("inference-peers", table := pd.DataFrame(rows))
    return table


def trial(name: str, quick: bool, rng: np.random.Generator) -> Distances:
    problem = PROBLEMS[name]
    observed = problem.observe(problem.prior(1, rng), rng)
    distance = partial(energy_distance, problem.reference(observed, rng).to_numpy())
    settings = problem.design(problem.sites, rng)
    with warnings.catch_warnings(action="ignore"):
        fits = problem.fit(settings, problem.simulate(settings, rng))
        posterior = problem.infer(fits, observed, draws=500, rng=rng).posterior.to_dataset()
    found = {(OURS, 0, 1): distance(posterior.to_dataframe().to_numpy())}
    prior = problem.prior(len(settings) * max(MULTIPLES), rng)
    # On the scale that an expert would choose: skewed outputs and counts by their logarithm.
    summary: Any = np.log1p if name in ("one input, skewed", "counts") else np.asarray
    results = np.asarray(summary(problem.simulate(prior, rng)))
    gaps = (results - np.asarray(summary(observed))) / results.std(axis=0)
    for multiple in MULTIPLES:
        part = slice(len(settings) * multiple)
        for kept in KEPT:
            for method, draws in rejection(prior.to_numpy()[part], gaps[part], kept, rng).items():
                found[method, kept, multiple] = distance(*draws)
    for size in POPULATIONS if find_spec("pyabc") and not quick else ():
        generations = sequential(problem, observed, summary, size, len(prior), rng)
        for multiple in MULTIPLES:
            if within := [each for used, each in generations if used <= len(settings) * multiple]:
                found["pyABC", size, multiple] = distance(*within[-1])
            else:  # It has not yet left the prior.
                found["pyABC", size, multiple] = distance(prior.to_numpy()[:1000])
    return found


def energy_distance(
    reference: np.ndarray, draws: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """The root of 2 E|x − y| − E|x − x′| − E|y − y′|."""
    w = np.full(len(draws), 1 / len(draws)) if weights is None else weights / weights.sum()
    between = (w @ cdist(draws, reference)).mean()
    squared = 2 * between - w @ cdist(draws, draws) @ w - cdist(reference[::2], reference).mean()
    return float(np.sqrt(max(squared, 0)))


def rejection(
    settings: np.ndarray, gaps: np.ndarray, kept: int, rng: np.random.Generator
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The nearest runs' settings and weights: as they are, and as Beaumont et al. (2002) adjust."""
    distance = np.linalg.norm(gaps, axis=1) + 1e-9 * rng.random(len(gaps))
    near = distance.argsort()[:kept]
    weights = 1 - (distance[near] / (1.001 * distance[near].max())) ** 2
    terms, root = np.c_[np.ones(len(near)), gaps[near]], np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(root * terms, root * settings[near])[0][1:]
    return {
        "Rejection": (settings[near], weights),
        "With regression": ((settings[near] - gaps[near] @ slopes).clip(0, 1), weights),
    }


def sequential(
    problem: Inverse,
    observed: pd.DataFrame,
    summary: Callable[..., Any],
    size: int,
    budget: int,
    rng: np.random.Generator,
) -> list[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    """pyABC's generations, with an adaptive distance: the runs used so far, draws and weights."""
    import pyabc

    def model(setting: dict[str, float]) -> dict[str, float]:
        laws = problem.laws(SimpleNamespace(**setting)).items()
        return {name: float(summary(law.draw(random_state=rng))) for name, law in laws}

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(rng.integers(2**32))  # noqa: NPY002 (pyABC uses NumPy's global generator.)
    prior = pyabc.Distribution(**{name: pyabc.RV("uniform", 0, 1) for name in problem.unknown})
    sampler = pyabc.SingleCoreSampler()
    abc = pyabc.ABCSMC(model, prior, pyabc.AdaptivePNormDistance(), size, sampler=sampler)
    with tempfile.TemporaryDirectory() as folder:
        target = {name: float(summary(observed[name].item())) for name in observed}
        abc.new(f"sqlite:///{folder}/abc.db", target)
        history = abc.run(max_total_nr_simulations=budget, min_acceptance_rate=size / budget)
        used = history.get_all_populations()["samples"].cumsum().to_numpy()[1:]
        found = (history.get_distribution(t=t) for t in range(history.max_t + 1))
        return [
            (count, (draws[list(problem.unknown)].to_numpy(), weights))
            for count, (draws, weights) in zip(used, found, strict=True)
        ]


if __name__ == "__main__":
    main(run)
