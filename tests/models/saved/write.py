"""Write a saved fit of each model, and what it predicts: python tests/models/saved/write.py

Every later version must still read these files. Run this once for each new format version; it
writes to a folder of that number and leaves the older ones alone.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import gpsim
from gpsim.models.container import FORMAT_VERSION

MODELS = [
    gpsim.Kriging("matern52"),
    gpsim.StochasticKriging(trend="linear"),
    gpsim.BayesianKriging(engine="laplace", chains=2, draws=20),
    gpsim.VariogramKriging(detrend=1),
    gpsim.Polynomial(),
]
POINTS = {"load": [0.25, 0.5, 0.75], "rule": ["fifo", "priority", "fifo"]}


def main():
    index = pd.MultiIndex.from_product([np.linspace(0.1, 0.9, 5), ["fifo", "priority"], range(4)])
    frame = index.to_frame(index=False, name=["load", "rule", "seed"])
    noise = 1 + 0.1 * np.random.default_rng(0).standard_normal(len(frame))
    frame["wait"] = (1 + (frame["rule"] == "fifo")) * np.exp(2 * frame["load"]) * noise
    runs = gpsim.Runs.from_frame(frame, inputs=["load", "rule"], output="wait", replication="seed")
    folder = Path(__file__).parent / f"version-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for model in MODELS:
        fit, path = model.fit(runs, rng=0), folder / f"{type(model).__name__}.nc"
        fit.save(path)
        expected = {
            of: fit.predict(POINTS, of=of).to_dataarray().to_numpy().tolist()
            for of in ("mean", "run")
        }
        path.with_suffix(".json").write_text(json.dumps({"x": POINTS, "expected": expected}) + "\n")


if __name__ == "__main__":
    main()
