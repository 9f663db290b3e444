"""hetGPy's sequential designs, on float inputs scaled to [0, 1]."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import gpsim
from gpsim.simulators import Problem

STEPS = 20


@dataclass(frozen=True)
class HetGP:
    """hetGPy's heteroscedastic model with a Matérn 5/2 kernel, fitted to runs of a problem."""

    problem: Problem
    runs: gpsim.Runs
    model: Any

    @classmethod
    def fit(cls, problem: Problem, runs: gpsim.Runs) -> "HetGP":
        from hetgpy import hetGP

        fitted, frame = cls(problem, runs, hetGP()), runs.to_frame()
        with warnings.catch_warnings(action="ignore"):
            fitted.model.mleHetGP(
                fitted._unit(frame),
                frame[runs.output].to_numpy(),
                covtype="Matern5_2",
                settings={"trace": -1},
            )
        return fitted

    def continued(self, budget: int, goal: str, rng: np.random.Generator) -> "HetGP":
        """After `budget` further runs, in equal steps that each choose one setting and refit."""
        from hetgpy.IMSE import IMSPE_optim
        from hetgpy.optim import crit_optim

        fitted, (low, high) = self, self._limits
        for step in np.array_split(np.arange(budget), min(STEPS, budget)):
            search = {"Xstart": rng.random((8, len(low))), "tol_dist": 1e-3, "tol_diff": 1e-4}
            with warnings.catch_warnings(action="ignore"):
                if goal == "accuracy":
                    found = IMSPE_optim(fitted.model, h=0, control=search)
                else:
                    found = crit_optim(fitted.model, "crit_EI", h=0, control=search)
            setting = low + np.reshape(found["par"], (1, -1)) * (high - low)
            x = pd.DataFrame(setting, columns=list(self.problem.bounds))
            more = self.problem.runs(x, replications=len(step), rng=rng)
            fitted = HetGP.fit(self.problem, fitted.runs.extend(more))
        return fitted

    def predict(self, x: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its standard deviation."""
        with warnings.catch_warnings(action="ignore"):
            found = self.model.predict(self._unit(x))
        return found["mean"], np.sqrt(found["sd2"].clip(min=0))

    @property
    def _limits(self) -> np.ndarray:
        return np.array(list(self.problem.bounds.values()), float).T

    def _unit(self, table: pd.DataFrame) -> np.ndarray:
        low, high = self._limits
        return ((table[list(self.problem.bounds)].to_numpy(float) - low) / (high - low)).clip(0, 1)
