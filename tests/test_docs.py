"""The manual's examples run, each page in one namespace and an empty folder."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SLOW = {"docs/pymc.md"}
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


def test_every_measured_table_is_filled():
    empty = re.compile(r"<!-- table: (\S+) -->\s*<!-- end -->")
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    assert [name for page in pages for name in empty.findall(page.read_text("utf-8"))] == []
