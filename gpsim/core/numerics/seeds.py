"""From a user's `rng` to a generator whose seed can be recorded."""

import numbers

import numpy as np

from gpsim.errors import DataError

type Seed = int | np.random.Generator | np.random.SeedSequence | None


def seeded(rng: Seed) -> tuple[np.random.Generator, int]:
    """A generator, and the integer that gives the same one again when passed as `rng`."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a whole number from 0 up, a NumPy Generator or None; got {rng!r}."
        ) from None
    if isinstance(rng, numbers.Integral) and int(rng) < 2**63:
        return generator, int(rng)
    seed = int(generator.integers(2**63))
    return np.random.default_rng(seed), seed
