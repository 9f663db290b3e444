"""A new process pays for every import, so each task loads only what it uses."""

import subprocess
import sys

import pytest

FIT = """import gpsim
runs = gpsim.Runs.from_arrays([0, 1, 2, 3], [[0, 1], [1, 3], [4, 5], [8, 9]])
fit = gpsim.{}.fit(runs, rng=0)
fit.predict([1.5])
"""
NO_FIT_NEEDS = {
    *("arviz", "arviz_base", "arviz_stats", "pymc", "pytensor", "nutpie", "nautilus"),
    *("h5py", "h5netcdf", "dask", "distributed", "filelock", "psutil", "openpyxl"),
    *("matplotlib", "jinja2", "rich", "cyclopts", "sklearn"),
    *("scipy.stats", "scipy.optimize", "scipy.sparse", "scipy.spatial"),
    *("gpsim.analysis", "gpsim.cli", "gpsim.design", "gpsim.execution", "gpsim.io", "gpsim.plots"),
    *("gpsim.report", "gpsim.resampling", "gpsim.simulators", "gpsim.shapes.projection"),
}


def loaded_by(code):
    """The modules in a new process after the code has run."""
    script = f"{code}\nimport sys\nprint('\\n', *sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    modules = set(done.stdout.decode().splitlines()[-1].split())
    assert "gpsim" in modules
    return modules


@pytest.mark.parametrize("model", ["StochasticKriging()", "BayesianKriging()"])
def test_a_fit_and_its_prediction(model):
    assert not loaded_by(FIT.format(model)) & NO_FIT_NEEDS


def test_a_saved_model_and_its_report(tmp_path):
    model, report = str(tmp_path / "model.nc"), str(tmp_path / "report.html")
    code = FIT.format("BayesianKriging()")
    code += f"fit.save({model!r}); gpsim.write_report(gpsim.load({model!r}), {report!r}, rng=0)"
    assert not loaded_by(code) & {"arviz", "arviz_stats", "pymc", "nutpie", "distributed"}


def test_the_help_of_every_command():
    code = """from gpsim.cli.commands import app, main
for words in [[], *([name] for name in app if not name.startswith("-"))]:
    assert main([*words, "--help"]) == 0"""
    assert not loaded_by(code) & {"numpy", "pandas", "scipy", "xarray", "numba", "matplotlib"}
