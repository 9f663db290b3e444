"""Tables with a row for each flow, node or link of a run, and other tools' names for its label."""

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.runs.structure.names import is_seed, labels_runs

pytestmark = pytest.mark.filterwarnings("error::gpsim.FitWarning")


def flows(label="RngRun", part="source", seeds=(1, 2, 3)):
    rows = [(n, seed, f"10.1.1.{i}") for n in (2, 3, 5) for seed in seeds for i in range(n)]
    table = pd.DataFrame(rows, columns=["senders", label, part])
    return table.assign(rate=np.random.default_rng(0).gamma(20, 1 / table["senders"]))


def read(table, **options):
    return gpsim.read_runs(table, inputs=["senders"], output="rate", **options)


@pytest.mark.parametrize(
    "name",
    [
        "RngRun",
        "RngSeed",
        "ns3::RngRun",
        "rng_stream",
        "random_seed",
        "randomNumberSeed",
        "seedset",
        "config.seed",
        "SimRun",
        "runNumber",
        "mc_run",
        "iRun",
        "run_name",
        "ReplicationNumber",
    ],
)
def test_names_that_label_runs(name):
    assert labels_runs(name) and is_seed(name) == any(w in name.lower() for w in ("rng", "seed"))


@pytest.mark.parametrize(
    "name", ["run_length", "runs", "seed_dispersal", "warmup_run", "num_seeds"]
)
def test_names_that_do_not(name):
    assert not labels_runs(name)


@pytest.mark.parametrize(
    ("label", "part"), [("RngRun", "source"), ("runNumber", "FlowId"), ("SimRun", "link")]
)
def test_a_runs_flows_are_not_replications(label, part):
    table = flows(label, part)
    with pytest.raises(gpsim.DataError, match=part) as refusal:
        read(table)
    assert f"run={label!r} and step='mean'" in str(refusal.value)
    expected = table.groupby(["senders", label])["rate"].mean()
    for options in {"run": label}, {}:
        assert read(table, step="mean", **options).results == pytest.approx(expected.to_numpy())
    assert read(table, step="each").count.sum() == 30


def test_flows_in_any_order_and_over_time():
    table = flows(part="flow").merge(pd.DataFrame({"time": range(3)}), how="cross")
    runs = read(table.sample(frac=1, random_state=0), step="last")
    assert runs.mean == pytest.approx(read(flows(), step="mean").mean)


def test_a_result_of_the_whole_network_counts_once():
    table = flows()
    table["rate"] = table.groupby(["senders", "RngRun"])["rate"].transform("sum")
    assert read(table).count.tolist() == [3, 3, 3]


def test_flows_of_one_run_at_each_site():
    with pytest.warns(gpsim.FitWarning, match="'source' rows share one.*step='mean'"):
        read(flows(seeds=[1]))
    assert read(flows(seeds=[1]), step="mean").count.tolist() == [1, 1, 1]


def test_parts_under_any_other_name_are_doubted():
    with pytest.warns(gpsim.FitWarning, match="run='RngRun' and step='mean'"):
        read(flows(part="ap"))


def test_a_node_that_made_a_batch_and_a_flow_that_is_a_result_are_no_parts():
    table, rng = flows().drop_duplicates(["senders", "RngRun"]), np.random.default_rng(1)
    table = pd.concat([table.assign(node=name) for name in "ab"]).drop(columns="source")
    table = table.assign(flow=rng.normal(size=18), rate=rng.normal(size=18))
    with pytest.warns(gpsim.FitWarning, match="different 'node' were pooled"):
        assert read(table).count.sum() == 18
