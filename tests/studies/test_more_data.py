import pytest

from studies import more_data
from studies._harness import Study


@pytest.mark.slow
def test_coverage_is_measured_by_size_and_by_batch(tmp_path):
    by_size, by_batch = more_data.run(Study(tmp_path, quick=True))
    cells = [*by_size["70 sites"], *by_batch.iloc[0]]
    assert len(cells) == 7
    assert all(float(cell.split()[0]) > 0.6 for cell in cells)
