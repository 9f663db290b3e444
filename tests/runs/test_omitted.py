"""An input that was left out is named, and a column of any other kind is not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import gpsim

pytestmark = pytest.mark.filterwarnings("error::gpsim.FitWarning")
INPUTS = ["load", "staff", "width"]
# A grid with holes, so that no site of the other inputs has every width.
UNEVEN = np.array([each for each in product(range(4), range(2), range(4)) if sum(each) % 3]) / 3
HYPERCUBE = qmc.LatinHypercube(3, rng=0).random(30)


def runs(design, counts):
    table = pd.DataFrame(design.repeat(counts, axis=0), columns=INPUTS)
    table["rep"] = table.groupby(INPUTS).cumcount()
    noise = np.random.default_rng(0).normal(size=len(table))
    return table.assign(y=5 * table["load"] ** 2 + table["staff"] + 9 * table["width"] + noise)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


PARTLY = runs(UNEVEN, np.resize([1, 5, 1, 2], len(UNEVEN)))
DESIGNS = {
    "uneven": runs(UNEVEN, 4),
    "uneven, shuffled and unlabelled": shuffled(runs(UNEVEN, 4)).drop(columns="rep"),
    "partly replicated": shuffled(PARTLY),
    "in blocks": runs(UNEVEN, np.resize([3, 8, 5], len(UNEVEN))).drop(columns="rep"),
    "among the inputs": shuffled(PARTLY)[["load", "width", "staff", "y"]],
    "sequential": pd.concat([runs(UNEVEN, 2), runs(UNEVEN[::3], 7).query("rep > 1")]),
    "labels": PARTLY.assign(width=PARTLY["width"].map(lambda width: "abcd"[round(3 * width)])),
    "hypercube": runs(HYPERCUBE, 2),
    "hypercube of single runs": runs(HYPERCUBE, 1)[["width", "load", "staff", "y"]],
}


@pytest.mark.parametrize("read", [gpsim.Runs.from_frame, gpsim.read_runs])
@pytest.mark.parametrize("design", DESIGNS)
def test_an_input_that_was_left_out_is_named(design, read):
    with pytest.warns(gpsim.FitWarning):
        found = read(DESIGNS[design], inputs=["load", "staff"], output="y")
    assert "'width'" in found.warnings[-1] and "add it to the inputs" in found.warnings[-1]


@pytest.mark.parametrize("order", [pd.DataFrame.copy, shuffled, lambda t: t.sort_values("y")])
@pytest.mark.parametrize("design", ["uneven", "in blocks", "sequential", "hypercube"])
def test_results_stamps_and_derived_columns_are_not(design, order):
    table, rng = order(DESIGNS[design]).copy(), np.random.default_rng(1)
    y, count = table.pop("y"), len(table)
    table = table.assign(
        peak=(y + rng.normal(size=count) / 2).round(),
        late=y + rng.normal(size=count) > y.median(),
        cost=3 * table["staff"] + table["width"] ** 2,
        utilisation=table["load"] / (0.5 + table["staff"]),
        finished=1.7e9 + np.arange(count) // 7 * 60,
        worker=rng.integers(4, size=count),
        stream=rng.integers(10**9, size=count),
        y=y,
    )
    assert gpsim.Runs.from_frame(table, inputs=INPUTS, output="y").count.sum() == count


def test_a_wide_tables_own_statistic_is_no_input():
    results = np.random.default_rng(0).normal(size=(30, 3))
    table = pd.DataFrame(HYPERCUBE, columns=INPUTS).join(pd.DataFrame(results).add_prefix("y_"))
    found = gpsim.read_runs(table.assign(total=results.sum(axis=1)), inputs=INPUTS, output="y")
    assert found.count.sum() == 90
