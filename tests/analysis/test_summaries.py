import pandas as pd
import pytest

import gpsim
from gpsim.analysis.summaries import without_summaries

pytestmark = pytest.mark.filterwarnings("error")


def kept(names, values, labels=()):
    table = pd.DataFrame({"name": names.split(), "value": values})
    return " ".join(without_summaries(table, labels, lambda note: None)["name"])


@pytest.mark.parametrize(
    ("names", "values", "left"),
    [
        ("a b c Mean SD", [7, 9, 8, 8, 1], "a b c"),
        ("a b c Average", [1, 2, 4, 2.33], "a b c"),
        ("a b c SD", [7, 9, 8, 1], "a b c"),
        ("a b c Mean SD", [7, 9, 8, 20, 5], "a b c"),
        ("Mean a b c", [8, 7, 9, 8], "a b c"),
        ("a b Total c d Total", [1, 2, 3, 4, 6, 10], "a b c d"),
        ("W E N Mean", [1, 2, 9, 4], "W E N"),
        ("W E N SE", [1, 2, 9, 4], "W E N SE"),
        ("min base max", [1, 2, 2], "min base max"),
    ],
)
def test_the_values_tell_which_rows_sum_up_others(names, values, left):
    assert kept(names, values) == left


def test_a_known_label_is_no_summary_and_a_doubtful_one_is_told():
    assert kept("a b mean", [1, 3, 2], ["mean"]) == "a b mean"
    with pytest.warns(gpsim.FitWarning, match="row 2, but the values do not bear that out"):
        assert kept("a b mean", [1, 3, 7]) == "a b mean"


def test_observations_lose_their_summary():
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays([0, 5, 10], [[1, 3], [6, 8], [11, 13]]))
    table = pd.DataFrame({"Y": [7, 9, 8, 8, 1]}, ["Mon", "Tue", "Wed", "mean", "std"])
    with pytest.warns(gpsim.FitWarning, match="Skipped the summary in rows 'mean', 'std'"):
        found = gpsim.infer_inputs(fit, table, draws=50, rng=0)
    assert found.observed_data["y"].values.tolist() == [7, 9, 8]
