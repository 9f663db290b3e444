"""The data: runs grouped into sites, and the space that their inputs span."""

from gpsim.runs.runs import Runs

__all__ = ["Runs"]
