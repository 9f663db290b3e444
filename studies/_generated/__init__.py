"""Problems composed at random from a design, a response and a distribution of runs."""

from studies._generated.experiment import Experiment, generate

__all__ = ["Experiment", "generate"]
