import pytest
import xarray as xr

from studies import shapes
from studies._harness import Study


@pytest.mark.slow
def test_the_default_is_scored_with_and_without_a_shape(tmp_path):
    shapes.run(Study(tmp_path, quick=True), ["default"])
    tables = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("*.md")}
    assert set(tables) == {"shapes-tuned-on", "shapes-held-out", "shapes-bands"}
    assert "| Straight | convex | 4 |" in tables["shapes-tuned-on"]
    assert "nan" not in "".join(tables.values())


def test_refusals_are_counted_and_left_out_of_the_ratio():
    nan, dims = float("nan"), ("metamodel", "macro_replication")
    scores = xr.Dataset(
        {
            "interval_score": (dims, [[2, 4, 50], [1, 2, nan]]),
            "coverage": (dims, [[1, 1, 1], [1, 0.5, nan]]),
            "warned": (dims, [[nan] * 3, [1, 0, nan]]),
            "failure": (dims, [[""] * 3, ["", "", "ShapeError"]]),
        },
        {"metamodel": [shapes.FREE, shapes.SHAPED]},
    )
    row = shapes.shaped(scores)
    assert (row["Score, with / without"], row["Warned"], row["Refused"]) == (
        "0.50 ± 0.00",
        "1",
        "1",
    )
