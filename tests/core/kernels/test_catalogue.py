import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gpsim
from gpsim.core.kernels.catalogue import KERNELS, Kernel
from gpsim.core.kernels.covariance import Covariance


@pytest.mark.parametrize("name", KERNELS)
def test_the_three_forms_of_a_kernel_agree(name):
    (a, b), scales = np.random.default_rng(0).random((2, 9, 2)), np.array([0.3, 1.1])
    kernel, weights = Kernel(name, 1.3), np.ones((1, 9))

    def formula(points):
        return KERNELS[name].formula(cdist(points / scales, b / scales), 1.3)

    compiled = Covariance(kernel, scales[None], np.ones(1))
    np.testing.assert_allclose(compiled(a, b)[0], formula(a), rtol=1e-12)
    twin = kernel.in_pymc(2, scales)(a, b).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(twin, formula(a), rtol=1e-8)
    slopes = [(formula(a + step) - formula(a - step)).sum(1) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(compiled.gradient(a, b, weights)[0].T, slopes, atol=1e-7)


@pytest.mark.parametrize(
    "kind", [Kernel, gpsim.Kriging, gpsim.StochasticKriging, gpsim.BayesianKriging]
)
def test_an_unknown_name_is_an_error(kind):
    with pytest.raises(gpsim.DataError, match="kernel must be one of .*'matern52'.*'matern'"):
        kind("matern")
