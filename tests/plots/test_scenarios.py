import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpsim


@pytest.fixture(scope="module")
def result(fit):
    return gpsim.compare(fit, [3, 0, 0.1, 5], baseline=3, rng=0)


def test_rows_follow_a_sorted_result_and_keep_the_baseline(result, drawn):
    result = result.sortby("estimate", ascending=False)
    left, right = gpsim.plots.differences(result).axes
    assert [label.get_text() for label in left.get_yticklabels()] == ["5", "3", "0.1", "0"]
    assert drawn(left, "baseline").tolist() == [[0, 0]]
    chosen = np.flatnonzero(result.in_best_set)
    expected = np.c_[result.difference[chosen], chosen]
    np.testing.assert_allclose(drawn(left, "in the 90% best set"), expected)
    ends = [line[:, 0] for line in left.collections[0].get_segments()]
    np.testing.assert_allclose(
        ends, np.c_[result.difference_lower, result.difference_upper][chosen]
    )
    bars = sorted(right.patches, key=lambda bar: bar.get_y())
    np.testing.assert_allclose([bar.get_width() for bar in bars], result.p_best)


def test_labels_show_the_inputs_that_differ_as_typed(mixed):
    x = {r"$\bad{$": 0.4, "sd": [1, 2], "kind": [r"$\no{$", "_b"]}
    figure, axes = plt.subplots(1, 2)
    assert gpsim.plots.differences(gpsim.compare(mixed, x, rng=0), ax=axes) is figure
    figure.canvas.draw()
    assert axes[0].get_ylabel() == "sd, kind"
    assert [label.get_text() for label in axes[0].get_yticklabels()] == [r"1, \$\no{\$", "2, _b"]


def test_labels_have_the_digits_that_tell_them_apart(fit):
    left, _ = gpsim.plots.differences(gpsim.compare(fit, [2.0000001, 2.0000002], rng=0)).axes
    assert [label.get_text() for label in left.get_yticklabels()] == ["2.0000001", "2.0000002"]


def test_other_things_are_refused(fit, result):
    for other in (fit, fit.predict([1, 2]), result.drop_attrs()):
        with pytest.raises(gpsim.DataError, match=r"what gpsim\.compare"):
            gpsim.plots.differences(other)
    with pytest.raises(gpsim.DataError, match="1 to 100 points; got 101"):
        gpsim.plots.differences(result.isel(point=[0] * 101))
