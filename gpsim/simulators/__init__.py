"""Simulators whose expected response is known, for trying methods out."""

import lazy_loader

# The names are listed in __init__.pyi. Running a user's simulator need not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
