"""The commands that question a model repeat a verdict against it."""

import numpy as np
import pandas as pd
import pytest

import gpsim

DISTRUST = "Do not trust this fit. When each was predicted"
AT = "--at x=2"

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")


@pytest.fixture
def fits(command):
    """A line suits `straight`, and not `wavy`."""
    x, noise = np.repeat(np.linspace(0, 6, 20), 3), np.random.default_rng(0).normal(0, 0.1, 60)
    table = pd.DataFrame({"x": x, "wavy": np.sin(x) + noise, "straight": x + noise})
    table.to_csv("runs.csv", index=False)
    runs = gpsim.Runs.from_frame(table, inputs=["x"], outputs=["wavy", "straight"])
    fits = gpsim.fit_all(runs, model=gpsim.Polynomial(1))
    fits.save("model.nc")
    return fits


@pytest.mark.parametrize(
    "line",
    [
        f"predict model.nc {AT} -y {{}}",
        f"probability model.nc {AT} --above 1 -y {{}}",
        f"quantile model.nc {AT} -q 0.5 -y {{}}",
        "compare model.nc -y {}",
        "best model.nc --minimize {}",
        "best model.nc --minimize x --subject-to {}>=0.5",
        "suggest model.nc --budget 3 -y {}",
        pytest.param("infer model.nc --observed {}=0.5", marks=pytest.mark.slow),
    ],
)
def test_each_command_repeats_it_for_the_outputs_that_it_uses(command, fits, line):
    doubted, sound = (command(line.format(name)) for name in fits)
    assert len(doubted.table) and DISTRUST in doubted.err
    assert len(sound.table) and "this fit" not in sound.err


def test_it_names_the_output_and_leaves_the_predictions_alone(command, fits):
    first = command(f"predict model.nc {AT}")
    assert first.err.startswith(f"Warning: For 'wavy': {DISTRUST}")
    expected = [fit.predict([2]).upper.item() for fit in fits.values()]
    assert first.table["upper"].tolist() == pytest.approx(expected, rel=1e-13)


def test_the_verdict_of_gpsim_fit_is_not_worked_out_again(command, fits, monkeypatch):
    command("fit runs.csv -x x -y wavy -y straight --model polynomial")
    monkeypatch.setattr(gpsim.Fit, "loo", None)
    for model in ("results", "results/wavy"):
        assert DISTRUST in command(f"predict {model} {AT}").err


def test_a_model_that_is_saved_over_another_has_its_own_verdict(command, fits):
    command("fit runs.csv -x x -y straight --model polynomial")
    assert DISTRUST not in command(f"predict results {AT}").err
    fits["wavy"].save("results/model.nc")
    assert DISTRUST in command(f"predict results {AT}").err


def test_a_fit_that_needs_care_gets_one_line(command):
    gpsim.Kriging().fit(gpsim.Runs.from_arrays([0, 1, 2], [[1, 2], [3, 4], [4, 6]])).save(
        "model.nc"
    )
    assert "Warning: Use this fit with care." in command("predict model.nc --at x=1").err
