import pytest

from studies import demo
from studies._harness import Study


def test_the_demo_compares_five_methods_and_writes_its_files(tmp_path, capsys):
    bands = demo.run(Study(tmp_path, quick=True))
    assert len(bands) == 5
    assert "truth" in capsys.readouterr().out
    names = {path.name for path in tmp_path.iterdir()}
    assert {"runs.csv", "demo-comparison.png", "demo-posterior.png", "report.html"} <= names
    # At the last site, only the model that allows for noise has a band.
    assert bands[demo.CLASSIC].sd[-1] == pytest.approx(0, abs=0.01)
    assert bands[demo.DEFAULT].sd[-1] > 0.1
