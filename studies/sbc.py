"""Simulation-based calibration of the default sampler: true parameters should rank uniformly.

The link is fixed as the identity and the runs are normal, because a quasi-likelihood describes no
exact way to simulate. Tests compare other families with PyMC instead.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binom, chisquare

import gpsim
from studies._harness import Study, main

SITES, REPLICATIONS, POINT, KEPT, BINS = 8, 4, 0.37, 99, 10
PRIORS = {
    "amplitude": (0.8, 1.3),
    "smoothness": (1.5, 3.0),
    "roughness": (-6.0, 3.0),
    "trend_amplitude": (0.7, 0.5),
    "length_scale": (-1.1, 0.8),
    "warp": (0.0, 0.4),
    "effect": (-0.8, 0.9),
    "curvature": (-1.5, 0.8),
    "noise_level": (0.0, 2.0),
    "noise_amplitude": (-0.8, 0.7),
    "noise_length_scale": (-0.7, 0.7),
}
LINKS = {"smoothness": expit, "roughness": expit, "warp": np.asarray, "noise_level": np.asarray}


def experiment(rng: np.random.Generator) -> tuple[gpsim.Runs, dict[str, float]]:
    """Parameters from the prior, and runs from them, as the manual describes the model."""
    true = {name: float(LINKS.get(name, np.exp)(rng.normal(*p))) for name, p in PRIORS.items()}
    x = np.r_[np.linspace(0, 1, SITES), POINT]
    bent = np.log1p(np.expm1(true["warp"]) * x) / true["warp"]
    distance = np.abs(bent[:, None] - bent) / true["length_scale"]

    def matern(distance: np.ndarray) -> np.ndarray:
        s = np.sqrt(5) * distance
        return (1 + s + s**2 / 3) * np.exp(-s)

    gaussian = np.exp(-(distance**2) / 2)
    blend = true["smoothness"] * gaussian + (1 - true["smoothness"]) * matern(distance)
    blend += true["roughness"] * (matern(5 * distance) - blend)
    trend = rng.normal(0, 2) + rng.normal(0, true["trend_amplitude"]) * (2 * x - 1)
    square, gap = x**2 - x + 1 / 6, np.abs(x[:, None] - x)
    spline = 90 * np.outer(square, square) - 15 * (gap - gap**2) ** 2 + 0.5
    line = 12 * np.outer(bent - 0.5, bent - 0.5)
    effect = true["effect"] ** 2 * line + true["curvature"] ** 2 * spline
    response = rng.multivariate_normal(trend, effect + true["amplitude"] ** 2 * blend)
    surface = true["noise_amplitude"] ** 2 * matern(
        np.abs(x[:, None] - x) / true["noise_length_scale"]
    )
    log_noise = rng.multivariate_normal(0 * x, surface + 0.1**2 * np.eye(len(x)))
    log_noise += true["noise_level"] - log_noise[:-1].mean()
    y = rng.normal(response, np.exp(log_noise / 2), (REPLICATIONS, len(x))).T
    return gpsim.Runs.from_arrays(x[:-1], y[:-1]), true | {
        "log_noise": log_noise[0],
        "response": response[-1],
    }


def ranks(rng: np.random.Generator) -> dict[str, int]:
    """How many of 99 thinned posterior draws lie below each true value."""
    runs, true = experiment(rng)
    priors = PRIORS | {"kurtosis": 1e-6}
    model = gpsim.BayesianKriging(transform="none", priors=priors, standardize=False, family="real")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpsim.FitWarning)  # Doubtful fits count like the others.
        fit = model.fit(runs, rng=rng)
    posterior = fit.trace["posterior"].dataset.isel(input=0, site=0)  # type: ignore[attr-defined]
    draws = {name: posterior[name].to_numpy().ravel()[::16][:KEPT] for name in posterior}
    draws["response"] = fit.sample([POINT], draws=KEPT, rng=rng).response.to_numpy()
    return {name: int((draws[name] < value).sum()) for name, value in true.items()}


def run(study: Study) -> pd.DataFrame:
    found = pd.DataFrame(study.repeat(ranks, 20 if study.quick else 400, "Experiments"))
    counts = found.apply(lambda rank: np.bincount(rank * BINS // (KEPT + 1), minlength=BINS))
    table = pd.DataFrame(
        {
            "Quantity": found.columns,
            "Inside the 90% interval": ((found >= 5) & (found < 95)).mean().to_numpy(),
            "p-value of uniform ranks": chisquare(counts).pvalue,
        }
    )
    study.table("sbc", table)

    figure, axes = plt.subplots(
        3, 5, figsize=(12, 5.5), sharex=True, sharey=True, layout="constrained"
    )
    for ax, name in zip(axes.flat, counts, strict=False):
        ax.axhspan(*binom.interval(0.99, len(found), 1 / BINS), color="0.9")
        ax.stairs(counts[name], np.linspace(0, KEPT + 1, BINS + 1), linewidth=2)
        ax.set_title(name, fontsize=10)
    for ax in axes.flat[counts.shape[1] :]:
        ax.remove()
    figure.supxlabel("Rank of the true value (grey: 99% band for a correct sampler)", fontsize=10)
    study.figure("sbc", figure)
    return table


if __name__ == "__main__":
    main(run)
