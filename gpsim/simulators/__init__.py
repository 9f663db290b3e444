"""Simulators whose expected response is known, for trying methods out."""

from gpsim.simulators.functions import (
    camel_back,
    forrester,
    hartmann3,
    hartmann6,
    hyperbola,
    ishigami,
    quartic,
)
from gpsim.simulators.problem import Problem
from gpsim.simulators.queues import mm1_number, mm1_wait
from gpsim.simulators.stock import inventory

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
