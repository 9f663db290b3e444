import itertools
import json
import os
import re
import shutil
import subprocess
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpsim

STRONG, WEAK, OUTPUT = "<script>document.title='ran'</script>", r"$\bad{$ 待ち/時間", "<b>y</b>\x01"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")

# Added to a copy of the page, to tell what the browser made of it.
PROBE = """<script>addEventListener("load", () => {
  document.body.textContent = JSON.stringify({
    title: document.title,
    scripts: document.scripts.length,
    images: [...document.images].map(image => image.naturalWidth),
    overflow: document.documentElement.scrollWidth - innerWidth,
    text: document.body.innerText,
  });
})</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    sites = itertools.product([0, 0.5, 1], [0, 0.5, 1], ["<i>", "&amp;"])
    frame = pd.DataFrame(list(sites) * 3, columns=[WEAK, STRONG, "kind"])
    noise = np.random.default_rng(0).normal(0, 0.05, len(frame))
    frame[OUTPUT] = frame[WEAK] + 3 * frame[STRONG] + noise
    runs = gpsim.Runs.from_frame(frame, inputs=list(frame)[:3], output=OUTPUT)
    path = tmp_path_factory.mktemp("report") / "report.html"
    gpsim.write_report(gpsim.BayesianKriging(engine="laplace").fit(runs, rng=0), path, rng=0)
    return path.read_text("utf-8")


def test_the_page_needs_nothing_else(page):
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(addresses) == 6
    assert all(address.startswith("data:") for address in addresses)
    assert "<script" not in page
    assert plt.get_fignums() == []


def test_inputs_are_ranked_by_their_share_of_the_variance(page):
    rows = re.findall(r"<td>([^<]*)</td>\s*<td>(\d+)% ", page)
    assert [unescape(name) for name, _ in rows] == [STRONG, WEAK, "kind"]
    assert [int(share) for _, share in rows] == pytest.approx([90, 10, 0], abs=3)


def test_a_browser_shows_every_picture_and_names_as_text(page, tmp_path):
    if not (browser := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("Chromium is not on PATH")
    (tmp_path / "page.html").write_text(page + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --window-size=500,900"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # Chromium does not start as root without it.
    line = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    line.append((tmp_path / "page.html").as_uri())
    dom = subprocess.run(
        line, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen["title"].startswith("<b>y</b>")
    assert seen["scripts"] == 1
    assert len(seen["images"]) == 5
    assert min(seen["images"]) > 0
    assert seen["overflow"] <= 0
    assert STRONG in seen["text"]
    assert WEAK in seen["text"]


@pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
@pytest.mark.parametrize(
    ("x", "y", "told"),
    [
        (np.arange(6.0), np.full((6, 2), 7.0), "averages 7 at every site"),
        (np.arange(6.0), np.arange(6.0) ** 2, "No site was run twice"),
        (["a", "b"], [[1, 2], [4, 6]], "Too few sites"),
        (np.arange(6.0), 1e6 + np.arange(6.0)[:, None] + [-0.01, 0.01], "1,000,005"),
    ],
)
def test_awkward_runs_are_told_as_they_are(x, y, told, tmp_path):
    fit = gpsim.StochasticKriging().fit(gpsim.Runs.from_arrays(x, y))
    gpsim.write_report(fit, tmp_path / "report.html", rng=0)
    assert told in (tmp_path / "report.html").read_text("utf-8")
