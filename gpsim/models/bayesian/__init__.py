"""The Bayesian model: its settings, its PyMC definition, its engines and its fit."""

from gpsim.models.bayesian.model import BayesianKriging, fit

__all__ = ["BayesianKriging", "fit"]
