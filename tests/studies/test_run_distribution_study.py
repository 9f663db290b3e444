from studies import run_distribution
from studies._harness import Study


def test_exponential_runs_fill_the_lower_tail_that_a_normal_shape_leaves_empty(tmp_path):
    (row,) = run_distribution.run(Study(tmp_path, quick=True), "tuned")["tuned"].to_dict("records")
    below, normal = (float(row[name].split(",")[0]) for name in ("Tails, %", "If normal"))
    assert row["Runs"] == "Exponential"
    assert normal < 1 < 2 < below < 10
