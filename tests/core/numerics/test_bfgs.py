import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

from gpsim.core.numerics.bfgs import BFGS, advance


def maximum(function, gradient, start, bounds):
    bfgs = BFGS.within(bounds, 1e-8, 1)
    bfgs.trial[0] = start
    while advance(bfgs, 0, function(bfgs.trial[0]), gradient(bfgs.trial[0])):
        assert (bfgs.trial[0] == bfgs.trial[0].clip(*bounds)).all()
    return bfgs.position[0]


@pytest.mark.parametrize("high", [[2, 2, 2], [2, 0.5, 2], [0.3, 2, -1]])
def test_it_agrees_with_scipy_in_a_curved_valley(high):
    bounds, start = np.array([[-1.0, -1, -1], high]), np.array([0, 0, -1.0])
    expected = minimize(rosen, start, jac=rosen_der, bounds=bounds.T, tol=1e-14).x
    found = maximum(lambda x: -rosen(x), lambda x: -rosen_der(x), start, bounds)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_it_steps_back_from_where_the_function_fails():
    def function(x):
        return -50 * (x[0] - 0.2) ** 2 if x[0] < 0.3 else np.nan

    found = maximum(function, lambda x: -100 * (x - 0.2), [0], np.array([[-5.0], [5]]))
    assert found == pytest.approx(0.2)
