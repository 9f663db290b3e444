import numpy as np
import pytest
from hypothesis import settings

import gpsim

settings.register_profile("quick", max_examples=20, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def base():
    """Six sites (6,) with three runs each (6, 3): a rising response with rising noise."""
    mean = np.array([1, 1.4, 2.2, 3.5, 5.5, 9])
    spread = np.array([0.1, 0.1, 0.2, 0.3, 0.5, 1])
    return np.arange(6.0), mean[:, None] + spread[:, None] * np.array([-1, 0, 1])


@pytest.fixture(scope="session")
def runs(base):
    return gpsim.Runs.from_arrays(*base)
