from .functions import camel_back as camel_back
from .functions import forrester as forrester
from .functions import hartmann3 as hartmann3
from .functions import hartmann6 as hartmann6
from .functions import hyperbola as hyperbola
from .functions import ishigami as ishigami
from .functions import quartic as quartic
from .problem import Problem as Problem
from .queues import mm1_number as mm1_number
from .queues import mm1_wait as mm1_wait
from .stock import inventory as inventory

# The manual's reference lists these.
__all__ = [
    "Problem",
    "camel_back",
    "forrester",
    "hartmann3",
    "hartmann6",
    "hyperbola",
    "inventory",
    "ishigami",
    "mm1_number",
    "mm1_wait",
    "quartic",
]
