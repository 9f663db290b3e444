"""An agent-based model: how often 90% intervals cover on Mesa's VirusOnNetwork example.

The simulator ships with Mesa, by the Project Mesa team. Its outputs are counts with two humps,
since an outbreak either dies at once or spreads. Its true means are not known, so the means of
many runs stand in for them.
"""

import itertools
import random
import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.stats import qmc

import gpsim
from studies._harness import Study, main, with_error

NODES, OUTBREAK, STEPS = 60, 3, 20
LEVELS = {"degree": (2, 4, 6), "spread": (0.05, 0.2, 0.35, 0.5), "recovery": (0.2, 0.5, 0.8)}
INPUTS, OUTPUTS = list(LEVELS), ["Infected", "Resistant"]
REPLICATIONS, MACRO_REPLICATIONS = 5, 24
TEST_SETTINGS, TEST_RUNS = 15, 300
MODELS = {
    "gpsim.fit": gpsim.BayesianKriging(),
    "StochasticKriging": gpsim.StochasticKriging("matern52"),
}


def run(study: Study, reuse: bool = False) -> pd.DataFrame:
    train, test = simulated(study, reuse=reuse)
    truth = test.groupby(INPUTS, as_index=False)[OUTPUTS].mean()
    rows = []
    for output, (label, model) in itertools.product(OUTPUTS, MODELS.items()):
        found = []
        for _, frame in train.groupby("macro_replication"):
            runs = gpsim.Runs.from_frame(frame, inputs=INPUTS, output=output)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gpsim.FitWarning)
                found.append(model.fit(runs, rng=study.seed).predict(truth[INPUTS]))
        # Each is (macro-replications, settings).
        estimate, lower, upper = (
            np.array([each[part] for each in found]) for part in ("estimate", "lower", "upper")
        )
        mean = truth[output].to_numpy()
        miss = np.maximum(lower - mean, mean - upper).clip(min=0)
        rows.append(
            {
                "Output": output,
                "Model": label,
                "Coverage": with_error((miss == 0).mean(axis=1)),
                "At the worst setting": (miss == 0).mean(axis=0).min(),
                "Score": (upper - lower + 20 * miss).mean(),
                "RMSE": np.sqrt(((estimate - mean) ** 2).mean()),
                "Test means' error": np.sqrt((test.groupby(INPUTS)[output].sem() ** 2).mean()),
            }
        )
    study.table("virus", table := pd.DataFrame(rows))
    return table


def simulated(study: Study, *, reuse: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs on the grid, numbered by `macro_replication`, and those at the test settings."""
    stem = f"seed-{study.seed}{'-quick' if study.quick else ''}"
    paths = study.path(f"{stem}-train.csv"), study.path(f"{stem}-test.csv")
    if not (reuse and all(path.exists() for path in paths)):
        if not (find_spec("mesa") and find_spec("networkx")):
            sys.exit("This study needs Mesa and NetworkX. Install them with: make peers")
        macro_replications, test_runs = (2, 10) if study.quick else (MACRO_REPLICATIONS, TEST_RUNS)
        train = pd.concat(study.repeat(grid_runs, macro_replications, "Runs on the grid"))
        train["macro_replication"] = np.arange(len(train)) // (len(train) // macro_replications)
        test = pd.concat(study.repeat(runs_between, test_runs, "Runs at the test settings"))
        train.to_csv(paths[0], index=False)
        test.to_csv(paths[1], index=False)
    return pd.read_csv(paths[0]), pd.read_csv(paths[1])


def grid_runs(rng: np.random.Generator) -> pd.DataFrame:
    """One macro-replication's runs."""
    return _runs(np.repeat(list(itertools.product(*LEVELS.values())), REPLICATIONS, axis=0), rng)


def runs_between(rng: np.random.Generator) -> pd.DataFrame:
    """One run at each test setting: the first points of a Halton sequence inside the grid."""
    unit = qmc.Halton(len(LEVELS), scramble=False).random(TEST_SETTINGS + 1)[1:]  # Not the corner.
    low, high = np.array([(min(each), max(each)) for each in LEVELS.values()]).T
    return _runs((low + unit * (high - low)).round(4), rng)


def _runs(settings: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    outputs = [outbreak(degree, spread, recovery, rng) for degree, spread, recovery in settings]
    return pd.DataFrame(settings, columns=INPUTS).join(pd.DataFrame(outputs, columns=OUTPUTS))


def outbreak(degree: float, spread: float, recovery: float, rng: np.random.Generator) -> list[int]:
    """One run: the numbers of infected and of resistant nodes after the last step."""
    from mesa.examples.basic.virus_on_network.model import VirusOnNetwork

    for_network, for_agents = rng.integers(2**63, size=2).tolist()
    random.seed(for_network)  # The example draws its network from Python's global generator.
    model = VirusOnNetwork(
        num_nodes=NODES,
        avg_node_degree=degree,
        initial_outbreak_size=OUTBREAK,
        virus_spread_chance=spread,
        recovery_chance=recovery,
        rng=for_agents,
    )
    counts = model.datacollector.model_vars
    for _ in range(STEPS):
        if counts["Infected"][-1]:  # Once the virus has died out, no step changes anything.
            model.step()
    return [counts[name][-1] for name in OUTPUTS]


if __name__ == "__main__":
    main(run, reuse={"action": "store_true", "help": "use the runs kept in --out, if any"})
