"""The tails of a run's interval, and the coverage of its quantiles and chances, for many shapes."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import qmc

import gpsim
from studies._harness import Study, main
from studies._problems.case import Array
from studies._problems.run_shapes import HELD_OUT, TUNED, RunProblem

# One short chain: its Monte Carlo error is small beside that of the macro-replications.
MODEL = gpsim.BayesianKriging(chains=1, draws=200, tune=80)
POINTS, TRUE_RUNS, MACRO_REPLICATIONS = 10, 20_000, 16
QUANTILES = [0.05, 0.5, 0.95]


def simulate(problem: RunProblem, rng: np.random.Generator) -> gpsim.Runs:
    sites, each = np.linspace(0, 1, problem.sites)[:, None], problem.replications
    if problem.inputs > 1:
        sites = qmc.LatinHypercube(problem.inputs, rng=rng).random(problem.sites)
    if problem.given == "paired":
        x, seed = sites.repeat(each, axis=0), rng.integers(2**32)
        y = [problem.run(at, np.random.default_rng(seed)) for at in np.split(x, problem.sites)]
        frame = pd.DataFrame({"x": x[:, 0], "seed": np.arange(len(x)) % each, "y": np.hstack(y)})
        return gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication="seed")
    runs = gpsim.Runs.from_arrays(sites, runs_at(problem, sites, each, rng))
    if problem.given == "summary":
        return gpsim.Runs.from_summary(
            runs.settings, mean=runs.mean, variance=runs.variance, count=runs.count
        )
    return runs


def runs_at(problem: RunProblem, x: Array, each: int, rng: np.random.Generator) -> Array:
    return problem.run(x.repeat(each, axis=0), rng).reshape(len(x), each)


def tails(fresh: Array, bounds: Array) -> tuple[float, float, float]:
    """The shares of the runs strictly below and above their 90% intervals, and the score."""
    lower, upper = bounds[..., None]
    missed = (lower - fresh).clip(min=0) + (fresh - upper).clip(min=0)
    return (fresh < lower).mean(), (fresh > upper).mean(), (upper - lower + 20 * missed).mean()


def experiment(problem: RunProblem, rng: np.random.Generator) -> dict[str, float]:
    fit = MODEL.fit(simulate(problem, rng), rng=rng)
    x = 0.05 + 0.9 * qmc.LatinHypercube(problem.inputs, rng=rng).random(POINTS)
    fresh = runs_at(problem, x, TRUE_RUNS, rng)
    truth = np.quantile(fresh, QUANTILES, axis=1, method="inverted_cdf").T
    found, space = fit.quantile(x, QUANTILES), fit.metamodel.space
    normal = fit.metamodel.summary(space.points(space.settings(x)), 0.9, True)[2:]
    shapes = {"": found.estimate.values.T[[0, -1]], "normal ": normal, "true ": truth.T[[0, -1]]}
    result = {
        shape + name: value
        for shape, bounds in shapes.items()
        for name, value in zip(("below", "above", "score"), tails(fresh, bounds), strict=True)
    }
    held = ((found.lower <= truth) & (truth <= found.upper)).mean("point")
    result |= {f"q{q}": share for q, share in zip(QUANTILES, held.values, strict=True)}
    covered = []
    for level in np.quantile(fresh, [0.15, 0.5, 0.9]):
        chance, found = (fresh > level).mean(axis=1), fit.probability(x, above=level)
        open_question = (chance > 0.01) & (chance < 0.99)
        covered += list(((found.lower <= chance) & (chance <= found.upper)).values[open_question])
    return result | {"chances": np.mean(covered)}


def row(study: Study, name: str, problem: RunProblem) -> dict[str, object]:
    repeats = 2 if study.quick else MACRO_REPLICATIONS
    mean = pd.DataFrame(study.repeat(partial(experiment, problem), repeats, name)).mean()

    def percentages(shape: str) -> str:
        return f"{100 * mean[shape + 'below']:.1f}, {100 * mean[shape + 'above']:.1f}"

    return {
        "Runs": name,
        "Design": f"{problem.sites} × {problem.replications}",
        "Tails, %": percentages(""),
        "If normal": percentages("normal "),
        "At best": percentages("true "),
        "Score ratio": f"{mean['score'] / mean['normal score']:.2f}",
        "Quantiles covered": ", ".join(f"{mean[f'q{q}']:.2f}" for q in QUANTILES),
        "Chances covered": f"{mean['chances']:.2f}",
    }


def run(study: Study, only: str | None = None) -> dict[str, pd.DataFrame]:
    """The problems that the method was tuned on, and apart from them those that it was not."""
    tables = {}
    for group, problems in {"tuned": TUNED, "held_out": HELD_OUT}.items():
        if only in (None, group):
            chosen = list(problems.items())[2:3] if study.quick else problems.items()
            tables[group] = pd.DataFrame([row(study, *each) for each in chosen])
            study.table(f"run_distribution_{group}", tables[group])
    return tables


if __name__ == "__main__":
    warnings.simplefilter("ignore", gpsim.FitWarning)  # Every fit is scored, whatever it says.
    main(run, only={"choices": ["tuned", "held_out"], "help": "one group of problems"})
