"""Uncertain inputs: intervals for an M/M/1 queue's mean wait, when its rates are estimated.

An analyst sees 100 times between arrivals and 100 service times, and has a gamma posterior for
each rate (from Jeffreys' prior). The runs cover the middle 99.8% of both, as far as the queue is
stable. The intervals are for the steady-state wait at the true rates.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import gpsim
from studies._harness import Study, main, with_error

LOADS, OBSERVATIONS, REPEATS = (0.3, 0.5, 0.7), 100, 300
SITES, REPLICATIONS, CUSTOMERS, HIGHEST_LOAD = 20, 5, 2000, 0.95


def run(study: Study) -> pd.DataFrame:
    rows = []
    for load in LOADS:
        work, times = partial(trial, load), 2 if study.quick else REPEATS
        found = pd.DataFrame(study.repeat(work, times, f"load {load}"))
        rows.append(
            {
                "True load": load,
                "`propagate` covers": with_error(found.propagated, 2),
                "`predict` at the estimates covers": with_error(found.ignored, 2),
                "Ratio of their widths": found.ratio.median().round(1),
                "Inputs' share of the variance": found.share.median().round(2),
            }
        )
    study.table("propagation", table := pd.DataFrame(rows))
    return table


def trial(load: float, rng: np.random.Generator) -> dict[str, float]:
    totals = rng.exponential([1 / load, 1], (OBSERVATIONS, 2)).sum(axis=0)
    rates = {
        name: stats.gamma(OBSERVATIONS, scale=1 / total)
        for name, total in zip(("arrival", "service"), totals, strict=True)
    }
    with warnings.catch_warnings(action="ignore"):
        fit = gpsim.fit(simulated(rates, rng), rng=rng)
        draws = gpsim.propagate(fit, rates, rng=rng)
        plugged = fit.predict({name: each.mean() for name, each in rates.items()})
    truth, propagated = load / (1 - load), gpsim.intervals(draws)
    widths = [(each.upper - each.lower).item() for each in (propagated, plugged)]
    return {
        "propagated": (propagated.lower <= truth <= propagated.upper).item(),
        "ignored": (plugged.lower <= truth <= plugged.upper).item(),
        "ratio": widths[0] / widths[1],
        "share": draws.attrs["input_share"],
    }


def simulated(rates: dict, rng: np.random.Generator) -> gpsim.Runs:
    low, high = np.array([each.interval(0.998) for each in rates.values()]).T
    shares = stats.qmc.LatinHypercube(2, rng=rng).random(SITES)
    arrival, service = (low + shares * (high - low)).repeat(REPLICATIONS, axis=0).T
    arrival = np.minimum(arrival, HIGHEST_LOAD * service)
    # A queue that serves at another rate is the same one with another unit of time.
    wait = gpsim.simulators.mm1_wait(CUSTOMERS).draw((arrival / service)[:, None], rng) / service
    return gpsim.Runs.from_arrays({"arrival": arrival, "service": service}, wait)


if __name__ == "__main__":
    main(run)
