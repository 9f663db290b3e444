"""Kriging metamodels for expensive stochastic simulation, with intervals that cover.

Start with `help(gpsim.fit)`: it goes from runs to predictions, a plot, the next runs and a file.

Runs come from `Runs`, `read_runs` or `simulate`. `fit`, or a model such as `StochasticKriging`,
turns them into a `Fit`, which predicts. `suggest`, `bootstrap`, `sensitivity`, `verdict`,
`write_report` and `plots` each take a fit; `minimize` runs a whole search; `simulators` has
problems to try them on.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
