import numpy as np
import pytest

from studies import sequential_design
from studies._harness import Study


def test_suggest_adds_sites_and_is_accurate(tmp_path):
    found = sequential_design.run(Study(tmp_path, quick=True), "accuracy")["accuracy"]
    assert list(found.design) == ["equal allocation", "suggest"]
    means = found.mean("macro_replication")
    assert (means.sites.sel(design="suggest") > means.sites.sel(design="equal allocation")).all()
    assert (means.IMSE.sel(design="suggest") < [0.2, 2]).all()
    assert means.coverage.mean() > 0.6
    assert (tmp_path / "sequential_accuracy.md").exists()


@pytest.mark.slow
def test_minimize_comes_near_the_optimum(tmp_path):
    regret = sequential_design.run(Study(tmp_path, quick=True), "optimum")["optimum"].regret
    assert list(regret.design) == ["minimize", "random search"] and (regret >= 0).all()
    means = regret.mean(["problem", "macro_replication"])
    assert means.sel(design="minimize") < min(1.5, means.sel(design="random search"))


def test_the_priced_queue_is_least_where_it_says():
    queue = sequential_design.priced_queue()
    assert queue.minimum == pytest.approx(queue.truth(np.linspace(0.3, 0.9, 601)).min())
