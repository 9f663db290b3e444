from studies import ego
from studies._harness import Study


def test_each_variance_descends_from_the_same_start(tmp_path):
    gap = ego.run(Study(tmp_path, quick=True))
    assert gap.shape == (4, 2, 3, 2) and (gap > -1e-6).all()
    start, end = gap.isel(further=0), gap.isel(further=-1)
    assert (start == start.sel(variance="classic")).all()
    assert (end < start).any(["function", "macro_replication"]).all()
    assert (end != end.sel(variance="classic")).any()
    assert len((tmp_path / "ego.md").read_text(encoding="utf-8").splitlines()) == 2 + 12
    assert (tmp_path / "ego.png").exists()
