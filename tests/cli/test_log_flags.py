import numpy as np
import pandas as pd
import pytest


def test_a_log_input_from_fit_to_suggest(command):
    rate = np.logspace(-6, 0, 7).repeat(2)
    y = (np.log10(rate) + 4) ** 2 + np.tile([-0.1, 0.1], 7)
    pd.DataFrame({"rate": rate, "y": y}).to_csv("rates.csv", index=False)
    assert command("fit rates.csv -x rate -y y --model polynomial --log rate").status == 0
    table = pd.read_csv("results/predictions.csv")
    np.testing.assert_allclose(table.estimate, (np.log10(table.rate) + 4) ** 2, atol=1e-8)
    assert (table.rate < 1e-3).mean() == pytest.approx(0.5, abs=0.02)

    suggest = "suggest results/model.nc --budget 20 --bounds"
    assert command(suggest, "rate=1e-5:1e-2:log").table.rate.between(1e-5, 1e-2).all()
    assert command(suggest, "rate=0:1:log").refused("0 < low < high")
    assert command(suggest, "rate=0.1:1:ln").refused("LOW:HIGH:log")


def test_flags_that_cannot_apply_are_refused(command):
    assert command("fit runs.csv -x load -y wait --log lod").refused("Did you mean 'load'")
    assert command("fit runs.csv --model kriging --family count").refused("--model bayesian")
