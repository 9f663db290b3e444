import numpy as np

from studies import nugget
from studies._harness import Study


def test_the_nugget_is_near_the_noise_variance(tmp_path):
    found = nugget.run(Study(tmp_path, quick=True)).nugget.mean("macro_replication")
    np.testing.assert_allclose(found, found["variance"], rtol=0.3)
