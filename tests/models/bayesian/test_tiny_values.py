import numpy as np
import pytest

import gpsim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::gpsim.FitWarning")


@pytest.mark.parametrize("top", [0.9, 40.0])
def test_runs_that_fall_over_hundreds_of_decades_are_fitted(top):
    x = np.linspace(0, 1, 11)
    scatter = np.random.default_rng(0).uniform(0.9, 1.1, (11, 4))
    fit = gpsim.fit(gpsim.Runs.from_arrays(x, top * np.exp(-600 * x[:, None] * scatter)), rng=0)
    found = fit.predict(x)
    assert found.estimate[0] == pytest.approx(top, rel=0.15)
    assert (found.lower[2:] == 0).all()
    assert (found.upper[2:] < 0.1 * top).all()
    assert gpsim.verdict(fit).grade != "bad"


def test_the_fit_is_the_same_in_units_whose_square_underflows(base):
    x, y = base
    usual, tiny = (gpsim.fit(gpsim.Runs.from_arrays(x, y * u), rng=0) for u in (1, 2.0**-900))
    for name, values in tiny.predict([0.5, 3.3]).items():
        np.testing.assert_allclose(values * 2.0**900, usual.predict([0.5, 3.3])[name], rtol=0.03)
    assert "too small to square" in " ".join(gpsim.verdict(tiny).reasons)
    with pytest.raises(gpsim.DataError, match="too small to square"):
        tiny.predict([0.5], of="run")
