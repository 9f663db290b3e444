"""The cost of estimated noise and of common random numbers: Ankenman, Nelson and Staum (2008)."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import chi2

import gpsim
from studies._harness import Study, main, with_error

SITES = 10
RATIOS = np.geomspace(0.01, 1000, 201)
"""γ: the variance of one run over the process variance."""
NOISE_CORRELATIONS = [0, 0.4, 0.8]


def run(study: Study) -> xr.Dataset:
    replications, correlations = [5, 10, 20, 50], [0, 0.1, 0.2]
    curves = [[inflation(n, r) for r in correlations] for n in replications]
    errors = study.repeat(common_random_numbers, 4 if study.quick else 200, "common numbers")
    results = xr.Dataset(
        {
            "inflation": (("replications", "correlation", "ratio"), curves),
            "squared_error": (("macro_replication", "noise_correlation", "of"), errors),
        },
        {
            "replications": replications,
            "correlation": correlations,
            "ratio": RATIOS,
            "noise_correlation": NOISE_CORRELATIONS,
            "of": ["response", "difference"],
        },
    )
    worst = results.inflation.max(["correlation", "ratio"]).to_numpy()
    table = {"Replications": replications, "Largest MSE ratio": [f"{w:.4f}" for w in worst]}
    study.table("variance-inflation", pd.DataFrame(table))
    rows = [
        {
            "Noise correlation": str(rho),
            "Equation (10)": two_site_error(rho),
            "Quartic: response": with_error(measured.sel(of="response")),
            "Quartic: differences": with_error(measured.sel(of="difference")),
        }
        for rho in NOISE_CORRELATIONS
        for measured in [results.squared_error.sel(noise_correlation=rho)]
    ]
    study.table("variance-inflation-common", pd.DataFrame(rows))

    figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
    for r in correlations:
        ax.semilogx(RATIOS, results.inflation.sel(replications=10, correlation=r), label=f"r = {r}")
    ax.set(xlabel="γ = noise variance ÷ process variance", ylabel="MSE, estimated ÷ known noise")
    ax.legend(frameon=False, title="10 replications")
    study.figure("variance-inflation", figure)
    study.data("variance-inflation", results)
    return results


def inflation(replications: int, correlation: float) -> np.ndarray:
    """Equation (15) over (14) for each ratio, with r₀ at 95% of its largest value."""
    shared = 1 + (SITES - 1) * correlation
    explained = 0.95**2 * shared  # k r₀²
    misjudged = chi2.ppf((np.arange(20_000) + 0.5) / 20_000, replications - 1) / (replications - 1)
    known = shared + RATIOS / replications
    estimated = shared + RATIOS / replications * misjudged[:, None]
    error = 1 + known * explained / estimated**2 - 2 * explained / estimated
    return error.mean(axis=0) / (1 - explained / known)


def two_site_error(noise_correlation: float) -> float:
    """Equation (10), with τ² = 1, r₀ = 0.8, r₁₂ = 0.5 and V/n = 0.5."""
    return 1 - 2 * 0.8**2 / (1 + 0.5 + (1 + noise_correlation) * 0.5)


def common_random_numbers(rng: np.random.Generator) -> list[list[float]]:
    """Mean squared errors of the response, and of differences between two random points."""
    problem, sites, grid = gpsim.simulators.quartic(), *(np.linspace(0, 10, n) for n in (11, 101))
    common, own = rng.normal(size=10), rng.normal(size=(len(sites), 10))
    frame = pd.DataFrame({"x": sites.repeat(10), "stream": np.tile(range(10), len(sites))})
    errors = []
    for rho in NOISE_CORRELATIONS:
        noise = 2 * (rho**0.5 * common + (1 - rho) ** 0.5 * own)
        frame["y"] = (np.asarray(problem.truth(sites))[:, None] + noise).ravel()
        runs = gpsim.Runs.from_frame(frame, inputs=["x"], output="y", replication="stream")
        with warnings.catch_warnings(action="ignore", category=gpsim.FitWarning):
            fit = gpsim.StochasticKriging(noise="constant").fit(runs)
        error = fit.predict(grid).estimate.to_numpy() - np.asarray(problem.truth(grid))
        errors.append([np.mean(error**2), 2 * error.var()])
    return errors


if __name__ == "__main__":
    main(run)
