"""What a Bayesian fit answers besides the calls of every fit."""

from functools import cached_property

import xarray as xr

from gpsim.models.bayesian.fitted import BayesianMetamodel
from gpsim.models.bayesian.trace import trace
from gpsim.models.fit import Fit


class BayesianFit(Fit):
    """A fit of `BayesianKriging`, which also has its posterior draws.

    `gpsim.fit` and `BayesianKriging.fit` return it. It answers all that a `Fit` does.

    Examples
    --------
    >>> runs = gpsim.simulators.mm1_wait().runs([0.2, 0.4, 0.6, 0.8], replications=5, rng=0)
    >>> fit = gpsim.fit(runs, rng=0)
    >>> fit.trace.posterior["length_scale"].dims
    ('chain', 'draw', 'input')
    >>> fit.family
    'positive'
    """

    metamodel: BayesianMetamodel

    @property
    def family(self) -> str:
        """The kind of output: "real", "positive", "count" or "share"."""
        return self.metamodel.estimates.family.support.name

    @cached_property
    def trace(self) -> xr.DataTree:
        """The draws for ArviZ, built on first use. docs/arviz.md lists the variables.

        Its groups are `posterior`, `prior`, `observed_data`, `posterior_predictive`,
        `log_likelihood` and, if it was sampled, `sample_stats`. The predictions and the log
        likelihood are of each site's mean given the other sites.
        """
        return trace(self.metamodel)
