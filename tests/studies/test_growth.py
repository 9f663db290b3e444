import pytest

from studies import growth
from studies._harness import Study


@pytest.mark.slow
def test_each_size_is_fitted_well_and_drawn(tmp_path):
    tables = growth.run(Study(tmp_path, quick=True))
    assert all((table["RMSE"] < 0.2).all() for table in tables.values())
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"growth_sites.md", "growth_levels.md", "growth.png"}


def test_larger_designs_can_be_left_out(tmp_path):
    assert growth.run(Study(tmp_path), most_sites=9) == {}
