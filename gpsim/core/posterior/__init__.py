"""The Bayesian model as arrays: its density, its output scale and its predictive mixtures."""
