import numpy as np
import pytest

import gpsim
from gpsim.models.bayesian.density import log_posterior
from gpsim.models.bayesian.laplace import _in_blocks
from gpsim.runs.space import Space


@pytest.mark.parametrize("kernel", ["blend", "gaussian", "exponential"])
@pytest.mark.parametrize("laplace", [False, True])
def test_gradient_matches_finite_differences_in_blocks(kernel, laplace):
    rng = np.random.default_rng(0)
    x = rng.random((15, 2))
    runs = gpsim.Runs.from_arrays(x, np.exp(x[:, :1] + rng.normal(0, 0.2, (15, 3))))
    posterior = gpsim.BayesianKriging(kernel)._posterior(runs, Space.of(runs))
    data = _in_blocks(posterior.data, 8)[1]
    free = rng.normal(posterior.start, 0.3)

    def density(free):
        return log_posterior(free, posterior.prior, data, laplace)

    steps = 1e-5 * np.eye(len(free))
    expected = [(density(free + step)[0] - density(free - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(free)[1], expected, rtol=1e-5, atol=1e-6)
