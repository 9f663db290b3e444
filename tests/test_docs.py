"""The manual's examples run, each page in one namespace and an empty folder."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SLOW = {"docs/inference.md", "docs/pymc.md"}
EXAMPLES = {
    str(page.relative_to(ROOT)): code
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if (code := "\n".join(BLOCK.findall(page.read_text("utf-8"))))
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW)) for page in EXAMPLES]
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text(EXAMPLES[page], encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    plt.close("all")


def shell_blocks(page):
    return re.findall(r"^```sh\n(.*?)^```$", (ROOT / page).read_text("utf-8"), re.S | re.M)


def run_in_shell(blocks, folder):
    command = f'gpsim() {{ "{sys.executable}" -m gpsim "$@"; }}'
    script, env = "\n".join([command, *blocks]), os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_shell_goes_from_nothing_to_a_decision(tmp_path):
    run_in_shell(shell_blocks("docs/programs.md"), tmp_path)
    for name in ("decision.csv", "answer.csv"):
        (found,) = pd.read_csv(tmp_path / name).itertuples()
        assert found.service == "fixed" and 0.74 < found.load < 0.81  # M/D/1 waits 2 at 0.8.
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 66
    assert "Optimum at load = 0." in (tmp_path / "search/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_readme_decides_with_the_same_program(tmp_path):
    (lines,) = [block for block in shell_blocks("README.md") if "gpsim run" in block]
    printed = run_in_shell([shell_blocks("docs/programs.md")[0], lines], tmp_path)
    assert 0.6 < float(printed.splitlines()[-1].split(",")[0]) < 0.68  # M/M/1 waits 2 at 2/3.


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_a_template_drives_ngspice(tmp_path):
    run_in_shell(shell_blocks("docs/ngspice-example.md"), tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv")
    damping = runs["ohms"] / 200
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert len(runs) == 40 and abs(runs["peak"] - 1 - overshoot).max() < 0.08
    assert runs["peak"].nunique() == 40 and not (tmp_path / "failed").exists()
    assert 112 < pd.read_csv(tmp_path / "decision.csv")["ohms"].item() < 130


def test_every_measured_table_is_filled():
    empty = re.compile(r"<!-- table: (\S+) -->\s*<!-- end -->")
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    assert [name for page in pages for name in empty.findall(page.read_text("utf-8"))] == []
