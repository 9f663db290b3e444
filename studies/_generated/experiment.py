"""One generated experiment: its runs, and the exact truth at its sites and at other points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

import gpsim
from studies._generated.designs import DESIGNS, LABELS
from studies._generated.responses import RESPONSES
from studies._generated.runs import RUNS
from studies._problems.case import Array

POINTS = 200
NOISE = {"little": (0.003, 0.03), "some": (0.03, 0.2), "much": (0.2, 0.9)}
REPLICATIONS = [1, 2, 3, 3, 5, 5, 10, 10, 30, 100, 1000]
_COMMONER = ["normal", "normal", "lognormal", "lognormal"]


@dataclass(frozen=True)
class Experiment:
    """`kinds` name its parts. `results` (replications, sites) are the runs at the `sites`."""

    kinds: dict[str, str]
    sites: pd.DataFrame
    site_truth: Array
    results: Array
    points: pd.DataFrame
    truth: Array

    @property
    def runs(self) -> gpsim.Runs:
        seed, site = np.indices(self.results.shape).reshape(2, -1)
        table = self.sites.iloc[site].assign(y=self.results.ravel(), seed=seed)
        paired = "seed" if self.kinds["pairing"] == "paired" else None
        return gpsim.Runs.from_frame(
            table.reset_index(drop=True), inputs=list(self.sites), output="y", replication=paired
        )


def generate(seed: int) -> Experiment:
    """The experiment of that seed. Its points lie anywhere in the box that its sites span.

    One whose runs are all alike shows nothing, so it is drawn again.
    """
    rng = np.random.default_rng(seed)
    while np.ptp((experiment := _drawn(rng)).results.mean(axis=0)) == 0:
        pass
    return experiment


def _drawn(rng: np.random.Generator) -> Experiment:
    options = DESIGNS, RESPONSES, [*RUNS, *_COMMONER], NOISE
    design, shape, family, noise = (str(rng.choice(list(each))) for each in options)
    sites = DESIGNS[design](rng)
    count, inputs = sites.shape
    points = rng.uniform(sites.min(axis=0), sites.max(axis=0), (POINTS, inputs))
    if design == LABELS:
        points[:, -1] = rng.choice(np.unique(sites[:, -1]), POINTS)
    x = np.vstack([sites, points])

    response = RESPONSES[shape](inputs, rng)(np.abs(rng.integers(2, size=inputs) - x))
    level = np.exp(rng.uniform(*np.log(NOISE[noise])))
    truth, quantile = RUNS[family](response / max(response.max(), 1e-300), level, rng)
    replications, paired = rng.choice(REPLICATIONS), rng.random() < 0.2
    correlation = paired * rng.uniform(0.3, 0.95)
    scores = np.sqrt(1 - correlation) * rng.standard_normal((replications, len(x)))
    scores += np.sqrt(correlation) * rng.standard_normal((replications, 1))
    results = quantile(ndtr(scores))[:, :count]

    width = 10 ** rng.uniform(-1, 3, inputs)
    table = pd.DataFrame(width * (x + rng.uniform(0.2, 2, inputs))).add_prefix("x")
    if design == LABELS:
        table[table.columns[-1]] = [f"rule {2 * level:g}" for level in x[:, -1]]
    kinds = {
        "design": design,
        "response": shape,
        "runs": family,
        "noise": {"exact": "none", "often zero": "much", "yes or no": "much"}.get(family, noise),
        "replications": str(replications),
        "pairing": "paired" if paired else "independent",
    }
    return Experiment(kinds, table[:count], truth[:count], results, table[count:], truth[count:])
