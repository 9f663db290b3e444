"""Real data: the assemble-to-order inventory simulation, with 8 inputs and 1,000 sites.

The experiment is by Binois, Gramacy and Ludkovski (2018), the problem by Hong and Nelson (2006)
and the simulator by Xie, Frazier and Chick (2012). The data ship with the R package hetGP, and
not with gpsim: give them as two CSV files, with inputs stock1 to stock8 and the output profit.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gpsim
from studies._harness import Study, main, peak_memory

STANDARD_UNITS = 7.114366  # Puts the score in hetGP's standardised units.
MODELS = {
    "gpsim.fit": gpsim.BayesianKriging(),
    "gpsim.fit without the warp": gpsim.BayesianKriging(priors={"warp": 0}),
    "StochasticKriging": gpsim.StochasticKriging("matern52"),
}


def run(study: Study, train: Path | None, test: Path | None) -> pd.DataFrame:
    if train is None or test is None:
        sys.exit("Give the data as --train FILE --test FILE.")
    known, unseen = pd.read_csv(train), pd.read_csv(test)
    inputs = [name for name in known if name != "profit"]
    runs = gpsim.Runs.from_frame(
        known[:600] if study.quick else known, inputs=inputs, output="profit"
    )
    rows = []
    for label, model in MODELS.items():
        start = time.perf_counter()
        found = model.fit(runs, rng=study.seed).predict(unseen, of="run").to_dataframe()
        squares = ((unseen.profit - found.estimate) / found.sd) ** 2
        rows.append(
            {
                "Model": label,
                "Score": (-squares - np.log(found.sd**2)).mean() + STANDARD_UNITS,
                "Coverage of a run": unseen.profit.between(found.lower, found.upper).mean(),
                "Seconds to fit and predict": time.perf_counter() - start,
                "Peak GB so far": peak_memory(),
            }
        )
    study.table("assemble-to-order", table := pd.DataFrame(rows))
    return table


if __name__ == "__main__":
    main(run, train={"type": Path}, test={"type": Path})
