"""Arrays in, arrays out: the one kriging algebra. It trusts what it is given."""

from pathlib import Path

from gpsim.core.numerics.cache import drop_stale_code

drop_stale_code(Path(__file__).parent)
