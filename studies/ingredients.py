"""What each ingredient of the default model buys: the scoreboard with one switched off."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._harness import Study, main
from studies._problems import ROUGH, STANDARD
from studies._scoring import score

# One short chain each: its Monte Carlo error is small beside that of the macro-replications.
model = partial(gpsim.BayesianKriging, chains=1, draws=200, tune=80)
FULL = "Nothing"
VARIANTS = {
    FULL: model(),
    'The family ("real" for all)': model(family="real"),
    "The learned power (a straight link)": model(transform="none"),
    "The learned power (the log or logit)": model(transform="log"),
    "Log inputs": model(log_inputs=[]),
    "The effects": model(priors={"effect": 0, "curvature": 0}),
    "The ridge": model(priors={"ridge": 0, "direction": 0}),
    "The short-range component": model(priors={"roughness": 0}),
    "The Gaussian component": model(priors={"smoothness": 0}),
    "The input warp": model(priors={"warp": 0}),
    "The noise surface": model(priors={"noise_amplitude": 1e-3}),
    "Kurtosis": model(priors={"kurtosis": 1e-3}),
    "Sampling (Laplace instead)": model(engine="laplace"),
    "All of them (StochasticKriging)": gpsim.StochasticKriging("matern52", "linear"),
}


def run(study: Study) -> xr.Dataset:
    """On the first seven smooth problems, and the rough ones that are small enough to sample."""
    names = [*STANDARD, *(name for name, case in ROUGH.items() if case.sites <= 60)]
    names = names[:1] if study.quick else names
    scores = xr.concat([score(study, name, VARIANTS, 16) for name in names], "problem")
    mean = scores[["coverage", "interval_score"]].mean("macro_replication")
    ratio = mean.interval_score / mean.interval_score.sel(metamodel=FULL, drop=True)
    table = {
        "Switched off": list(VARIANTS),
        "Mean coverage": mean.coverage.mean("problem"),
        "Lowest coverage": mean.coverage.min("problem"),
        "Score ratio, geometric mean": np.exp(np.log(ratio).mean("problem")),
        "Worst ratio": ratio.max("problem"),
        "Worst on": ratio.idxmax("problem").where(ratio.max("problem") > 1, ""),
    }
    study.table("ingredients", pd.DataFrame(table))
    study.data("ingredients", mean)
    return mean


if __name__ == "__main__":
    main(run)
