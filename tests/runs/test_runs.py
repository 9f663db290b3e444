import dataclasses

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim import Runs


def from_columns(**columns):
    paired = "seed" if "seed" in columns else None
    return Runs.from_frame(pd.DataFrame(columns), inputs=["x"], output="y", replication=paired)


def test_rows_are_grouped_into_sites():
    runs = from_columns(x=[2, 1, 2, 2, 3, 1], y=[1.0, 5, 2, 6, 7, 3])
    assert runs.sites.x.tolist() == [1, 2, 3]
    np.testing.assert_array_equal(runs.count, [2, 3, 1])
    np.testing.assert_allclose(runs.mean, [4, 3, 7])
    np.testing.assert_allclose(runs.variance, [2, 7, np.nan])
    assert sorted(runs.to_frame().y) == [1, 2, 3, 5, 6, 7]


def test_summaries_pool_as_their_runs_would():
    runs = Runs.from_summary(
        [1, 1, 2], mean=[1.5, 6, 7], variance=[0.5, np.nan, 3], count=[2, 1, 4]
    )
    np.testing.assert_allclose([runs.mean, runs.variance, runs.count], [[3, 7], [7, 3], [3, 4]])
    with pytest.raises(gpsim.DataError, match="summary"):
        runs.to_frame()


def test_runs_are_immutable_and_own_their_data(base):
    x, y = base[0].copy(), base[1].copy()
    runs = Runs.from_arrays(x, y)
    x[:], y[:] = 0, 0
    assert runs.mean[-1] == 9
    with pytest.raises(ValueError, match="read-only"):
        runs.mean[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        runs.output = "z"


def test_only_rounding_merges_sites():
    assert len(from_columns(x=[0.3, 0.1 + 0.2, 1], y=[1, 2, 3]).count) == 2
    assert len(from_columns(x=[1e-9, 1e-8, 1], y=[1, 2, 3]).count) == 3
    assert len(from_columns(x=[0, 0.1 + 0.2 - 0.3, 1], y=[1, 2, 3]).count) == 2
    with pytest.warns(gpsim.FitWarning, match="1 and 2 count as one setting"):
        from_columns(x=[1, 2, 1e20], y=[1, 2, 3])
    assert len(from_columns(x=[1e9, 1e9 + 0.5, 1e9 + 1], y=[1, 2, 3]).count) == 3


def test_tied_runs_have_no_variance():
    assert from_columns(x=[1] * 3, y=[0.1] * 3).variance == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, 2, 3], "y": [1, np.nan, np.inf]}, "'y' is empty, NaN or infinite in rows 1, 2"),
        ({"x": [1, 2, 3], "y": ["1", "", "2"]}, "'y' is empty, NaN or infinite in row 1"),
        ({"x": [1, None, 3], "y": [1, 2, 3]}, "'x' is empty.* row 1"),
        ({"x": ["a", None, "b"], "y": [1, 2, 3]}, "'x' is empty.* row 1"),
        ({"x": ["1", "2", "3x"], "y": [1, 2, 3]}, "'x' must hold numbers, but has '3x' in row 2"),
        ({"x": [1, 2], "Y": [1, 2]}, "no column 'y'.*Did you mean 'Y'"),
        ({"x": [], "y": []}, "no runs"),
        ({"x": [1, 1], "y": [1, 2], "seed": [4, 4]}, "'seed' occurs twice at one site, in row 1"),
        ({"x": [f"run {i}" for i in range(40)], "y": range(40)}, "40 different labels"),
    ],
)
def test_unusable_tables_name_the_cause(columns, message):
    with pytest.raises(gpsim.DataError, match=message):
        from_columns(**columns)


def test_unusable_arrays_name_the_cause():
    with pytest.raises(gpsim.DataError, match=r"x has 2 rows.*got \(3,\)"):
        Runs.from_arrays([1, 2], [1, 2, 3])
    with pytest.raises(gpsim.DataError, match="different lengths"):
        Runs.from_arrays([1, 2], [[1, 2], [3]])
    with pytest.raises(gpsim.DataError, match="'variance' is negative in row 1"):
        Runs.from_summary([1, 2], mean=[1, 2], variance=[1, -1], count=3)
    with pytest.raises(gpsim.DataError, match="'count' must be a whole number"):
        Runs.from_summary([1, 2], mean=[1, 2], variance=1, count=[2.5, 3])


def test_dropping_is_explicit_and_counted():
    with pytest.warns(gpsim.FitWarning, match="Dropped 1 of 4 runs"):
        runs = Runs.from_arrays([1, 2], [[1, np.nan], [2, 4]], drop_missing=True)
    np.testing.assert_array_equal(runs.count, [1, 2])


def test_extend_keeps_every_run_and_the_kinds_of_input():
    first = Runs.from_arrays({"n": [1, 2], "rule": ["a", "b"]}, [1, 2])
    more = pd.DataFrame({"rule": ["b", "c"], "n": [2.0, 3.0], "y": [4, 5]})
    runs = first.extend(more)
    assert runs.sites.to_dict("list") == {"n": [1, 2, 3], "rule": ["a", "b", "c"]}
    assert runs.sites.n.dtype.kind == "i"
    np.testing.assert_allclose(runs.mean, [1, 3, 5])
    with pytest.raises(gpsim.DataError, match="the new ones have 'x'"):
        first.extend(from_columns(x=[1], y=[1]))


def test_extending_a_summary_pools_it():
    runs = Runs.from_summary([1], mean=1.5, variance=0.5, count=2).extend(
        from_columns(x=[1], y=[6])
    )
    np.testing.assert_allclose([runs.mean, runs.variance], [[3], [7]])


def test_unlabelled_runs_stay_independent_of_paired_ones():
    paired, plain = from_columns(x=[1, 2], y=[1, 2], seed=[7, 7]), from_columns(x=[1, 2], y=[3, 4])
    table = paired.extend(plain).extend(plain).by_replication()
    assert sorted(np.isfinite(table).sum(axis=0)) == [1, 1, 1, 1, 2]


def test_notebook_views_escape_names():
    runs = Runs.from_arrays({"<b>": [1, 2, 3]}, [1, 2, 4])
    for shown in (runs, gpsim.Polynomial(1).fit(runs)):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_extending_with_the_same_seed_warns():
    runs = gpsim.simulators.mm1_wait().runs([0.3, 0.6], replications=3, rng=0)
    with pytest.warns(gpsim.FitWarning, match="6 of the 6 new runs equal earlier ones"):
        runs.extend(runs)


def test_extending_matches_labels_whatever_their_type():
    paired = from_columns(x=[True, False], y=[1, 2], seed=[7, 7])
    runs = paired.extend(pd.DataFrame({"x": ["True"], "y": [3]}))
    runs = runs.extend(pd.DataFrame({"x": [0, 1], "y": [4, 5], "seed": [8.0, 8.0]}))
    assert runs.sites.x.tolist() == [False, True]
    assert sorted(runs.to_frame().seed)[:4] == ["7", "7", "8", "8"]


def test_reordered_series_are_not_paired_by_position():
    frame = pd.DataFrame({"x": [1, 2, 3], "y": [4, 5, 6]})
    with pytest.raises(gpsim.DataError, match="same row labels in another order"):
        Runs.from_arrays(frame.x, frame.y[::-1])
    assert Runs.from_arrays(frame[["x"]].to_records(index=False), frame.y).inputs == ("x",)
