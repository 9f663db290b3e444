"""How often the verdict passes a wrong fit, and how often it doubts a right one."""

import numpy as np
import pandas as pd
import xarray as xr

import gpsim
from studies._baselines import PLUG_IN
from studies._problems import GROUPS
from studies._scoreboard import DEFAULT

# Wrong default fits are rare, so a weaker model is graded too. It is fitted apart from the
# baselines, whose kept scores must not depend on the verdict.
GRADED = "StochasticKriging, up to 100 sites"
WRONG_BELOW, RIGHT_FROM = 0.7, 0.85


def with_grade(fit: gpsim.Fit, x: pd.DataFrame) -> xr.Dataset:
    """The fit's intervals, and its grade as an extra result for `gpsim.coverage` to keep."""
    return fit.predict(x).assign(grade=gpsim.verdict(fit).grade)


def graded(runs: gpsim.Runs, x: pd.DataFrame, rng: np.random.Generator) -> xr.Dataset:
    return with_grade(PLUG_IN["StochasticKriging"].fit(runs, rng=rng), x)


def verdicts(scores: xr.Dataset) -> pd.DataFrame:
    """A row for the default in each group of problems, and one for stochastic kriging in all."""
    fits = scores[["coverage", "grade"]].to_dataframe().dropna(subset="coverage").reset_index()
    default = fits[fits.metamodel == DEFAULT]
    parts = {(DEFAULT, group): default[default.problem.isin(GROUPS[group])] for group in GROUPS}
    parts[GRADED, "all"] = fits[fits.metamodel == GRADED]
    rows = []
    for (model, group), part in parts.items():
        wrong = part.grade[part.coverage < WRONG_BELOW]
        right = part.grade[part.coverage >= RIGHT_FROM]
        rows.append(
            {
                "Model": model,
                "Problems": group,
                "Fits": len(part),
                "Wrong (cover < 0.70)": len(wrong),
                "Wrong, graded good": (wrong == "good").mean(),
                "Right (cover ≥ 0.85)": len(right),
                "Right, graded bad": (right == "bad").mean(),
                "Right, graded care": (right == "care").mean(),
            }
        )
    return pd.DataFrame([row for row in rows if row["Fits"]])
