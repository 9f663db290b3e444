import pickle

import numpy as np
import pytest

import gpsim
from gpsim.cli.terminal import with_flags
from gpsim.errors import message_of


def test_an_error_names_the_option_that_settles_it():
    with pytest.raises(gpsim.DataError) as caught:
        gpsim.Runs.from_arrays({"a sd=1": [1, 2]}, [1, np.nan])
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.options == {"drop_missing": True}
    assert str(error).endswith("with drop_missing=True.")
    assert with_flags(message_of(error)).endswith("with --drop-missing.")


def test_users_text_is_never_taken_for_an_option():
    with pytest.raises(gpsim.DataError) as caught:
        gpsim.Runs.from_arrays({"a sd=1": [1, np.nan]}, [1, 2])
    assert "'a sd=1'" in with_flags(message_of(caught.value))


def test_shapes_and_extrapolation_carry_their_counts(runs):
    fit = gpsim.Polynomial(1).fit(runs)
    with pytest.raises(gpsim.ShapeError) as caught:
        fit.sample([1], shape="decreasing", max_tries=50, rng=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.accepted, error.tried) == (0, 50)
    with pytest.warns(gpsim.ShapeWarning) as issued:
        fit.sample([1], shape="increasing", max_tries=50, rng=0)
    assert (issued[0].message.accepted, issued[0].message.tried) == (50, 50)
    with pytest.warns(gpsim.ExtrapolationWarning) as issued:
        fit.predict([-1, 2, 7])
    assert issued[0].message.outside == 2
