import re
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
from numpy.testing import assert_allclose

import gpsim

COST = "<i>coût</i>"


def test_one_report_and_one_model_lead_to_every_output(command):
    frame = pd.read_csv("runs.csv")
    frame = frame.assign(**{COST: 3 - 2 * frame["wait"][1:], "rare": frame["wait"][:2]})
    frame.to_csv("runs.csv", index=False)
    result = command(f"fit runs.csv -y wait -y {COST} -y rare --model polynomial")
    assert (
        result.refused("rare: Polynomial") and f"1 of 18 runs that have no '{COST}'" in result.err
    )

    index = Path("results/report.html").read_text("utf-8")
    assert COST not in index and "&lt;i&gt;coût" in index and "Only 17 of the runs" in index
    assert "rare <b>No report" in index and "needs at least" in index
    fits = gpsim.load("results/model.nc")
    for link, fit in zip(re.findall(r'<a href="(.*?)"', index), fits.values(), strict=True):
        report = Path("results", unquote(link))
        assert '<a href="../report.html">' in report.read_text("utf-8")
        assert gpsim.verdict(fit).headline in index
        assert repr(gpsim.load(report.with_name("model.nc"))) == repr(fit)

    at = "--at load=0.1 --at load=0.3"
    table = command(f"predict results {at}").table
    assert table["output"].tolist() == ["wait", "wait", COST, COST]
    assert_allclose(table["upper"], fits.predict([0.1, 0.3]).upper.values.ravel())
    alone = command(f"predict results/wait {at}").out
    assert command(f"predict results/model.nc -y wait {at}").out == alone
    assert command(f"predict results -y wiat {at}").refused(f"there are 'wait', '{COST}'")
    assert command("suggest results --budget 4").refused("Choose one with -y")
    assert command("suggest results --budget 4 -y wait").table["replications"].sum() == 4

    Path("results/model.nc").unlink()
    assert command(f"predict results {at}").refused(str(Path("results/wait/model.nc")))


def test_a_report_that_gpsim_did_not_write_is_kept(command):
    pd.read_csv("runs.csv").eval("cost = 2 * wait").to_csv("runs.csv", index=False)
    Path("report.html").write_text("mine")
    assert command("fit runs.csv -y wait -y cost --out .").refused("overwrite report.html")
