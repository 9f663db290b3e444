"""The Bayesian model's settings, and the choice of engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gpsim.core.kernels.catalogue import KERNELS, Kernel
from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.seeds import Seed
from gpsim.core.numerics.threads import one_blas_thread
from gpsim.errors import DataError, check_choice, check_count
from gpsim.models.bayesian import convergence, exactness, hmc, laplace, nuts, pymc_trace
from gpsim.models.bayesian.common_random_numbers import Split, needs_pilot, split_by_pilot
from gpsim.models.bayesian.estimates import BayesianEstimates
from gpsim.models.bayesian.family import Family
from gpsim.models.bayesian.fit import BayesianFit
from gpsim.models.bayesian.fitted import BayesianMetamodel
from gpsim.models.bayesian.posterior import Posterior
from gpsim.models.bayesian.priors import PARTS, is_distribution
from gpsim.models.bayesian.support import FAMILIES, support_of
from gpsim.models.bayesian.target import Target
from gpsim.models.fit import Fit
from gpsim.models.limits import check_size
from gpsim.models.model import Model, finished, fittable, require_sites
from gpsim.models.trend import Basis, check_trend
from gpsim.runs import Runs
from gpsim.runs.log_scale import log_inputs
from gpsim.runs.space import Space

if TYPE_CHECKING:
    import pymc as pm

_MOST_SAMPLED_SITES = 60
_MOST_SITES_FOR_NUTS = 1000
_EFFORTS = 1, 3, 9  # Transitions a draw, in each try of the default sampler.
_POWERS = {"boxcox": None, "log": 0.0, "sqrt": 0.5, "none": 1.0}


def fit(runs: Runs, *, rng: Seed = None) -> Fit:
    """Fit the recommended model, `BayesianKriging()`, to the runs of a simulation.

    The fit estimates the simulator's expected output at any setting of the inputs, with intervals.
    The first fit after installing also compiles code, and so takes far longer than later ones.

    Parameters
    ----------
    runs
        From `Runs.from_frame` (a table), `Runs.from_arrays`, `read_runs` (a file) or `simulate` (a
        Python function). Several runs at a setting let the fit see the noise.
    rng
        A seed or a NumPy Generator, to make the fit repeat.

    Returns
    -------
    Fit
        It answers `predict`, `sample`, `loo` and `save`; see `help(gpsim.Fit)`. Each reason to
        doubt it is in its `warnings`, and is issued as a `FitWarning`.

    Raises
    ------
    DataError
        If `runs` is not a `Runs`, or has fewer than two distinct settings of the inputs.

    Examples
    --------
    Start from a table with one run a row:

    >>> import pandas as pd
    >>> import gpsim
    >>> table = pd.DataFrame({
    ...     "load": [0.2, 0.2, 0.2, 0.4, 0.4, 0.4, 0.6, 0.6, 0.6, 0.8, 0.8, 0.8],
    ...     "wait": [0.24, 0.27, 0.22, 0.61, 0.72, 0.66, 1.4, 1.7, 1.5, 3.5, 4.6, 3.9],
    ... })
    >>> runs = gpsim.Runs.from_frame(table, inputs=["load"], output="wait")
    >>> fit = gpsim.fit(runs, rng=0)

    Predict the expected wait with 90% intervals, and plot it:

    >>> found = fit.predict({"load": [0.5, 0.7]}).to_dataframe()
    >>> list(found.columns)
    ['estimate', 'sd', 'lower', 'upper', 'load']
    >>> found["estimate"].between(0.7, 3.5).tolist()
    [True, True]
    >>> gpsim.plots.band(fit).savefig("wait.png")

    Ask where 20 more runs would help most. Once they are made, fit `runs.extend(new_table)`.

    >>> plan = gpsim.suggest(fit, 20, rng=0)
    >>> list(plan.columns), int(plan["replications"].sum())
    (['load', 'replications'], 20)

    Save the fit with its runs, and read it back:

    >>> fit.save("wait.nc")
    >>> gpsim.load("wait.nc").runs
    12 runs of 'wait' at 4 sites (3 each); inputs 'load'
    """
    return BayesianKriging().fit(runs, rng=rng)


@dataclass(frozen=True, repr=False)
class BayesianKriging(Model):
    """Kriging of a link of the true mean, which averages over its parameters and its noise.

    docs/model.md gives the equations and the priors.

    Parameters
    ----------
    kernel
        "blend": each input's own effect and their interactions, plus a learned mixture of the
        Matérn 5/2, the Gaussian and a short-range kernel. Or one of `Kriging`'s, alone.
    trend
        As for `Kriging`, but on the link's scale and with a prior on its coefficients.
    transform
        The link's power: "boxcox" learns it between 0 and 1; "log", "sqrt" and "none" fix it.
    priors
        By parameter name: a number that fixes it, a pair (mean, sd) for the normal prior on its
        unconstrained scale, or a PyMC distribution such as `pm.Gamma.dist(2, 4)`.
    engine
        "pymc" samples the PyMC model itself, as any PyMC prior requires. The others integrate
        out the response and the noise by Laplace's method, and check the result against the exact
        likelihood: "nutpie" runs NUTS on the parameters, and "laplace" approximates them too. Up to
        60 sites "auto" samples them by a quicker Hamiltonian method, and falls back on "nutpie";
        beyond, it is "laplace".
    chains, draws, tune, target_accept
        The sampler's settings; `draws` and `tune` are for each chain.
    kernel_power
        The exponent of the "power_exponential" kernel.
    standardize
        False leaves the output in its own units, to which the priors then refer. It needs
        `transform="none"`.
    family
        What a run can be: "real", "positive" (zero allowed), "count", or "share" (0/1 and
        proportions). Estimates and bounds stay inside that. "auto" chooses from the runs, and
        also finds a cap or a floor on which they pile up; the fit's notes say what it chose.
    log_inputs
        The names of the inputs to model on the log scale. "auto" takes those whose settings are
        spread over decades, and those that the runs mark.

    Raises
    ------
    DataError
        If a setting is not one of those above.

    Examples
    --------
    >>> runs = gpsim.simulators.mm1_wait().runs([0.2, 0.4, 0.6, 0.8], replications=5, rng=0)
    >>> fit = gpsim.BayesianKriging(transform="log").fit(runs, rng=0)
    >>> low, high = fit.predict([0.3, 0.7]).estimate
    >>> bool(low < high)
    True
    """

    kernel: str = "blend"
    trend: str | Basis = "linear"
    transform: str = "boxcox"
    priors: Mapping[str, Any] | None = None
    engine: str = "auto"
    _: KW_ONLY
    chains: int = 4
    draws: int = 400
    tune: int = 150
    target_accept: float = 0.85
    kernel_power: float = 1.9
    standardize: bool = True
    family: str = "auto"
    log_inputs: str | Sequence[str] = "auto"

    metamodel = BayesianMetamodel
    description = (
        "Bayesian kriging assumes only that nearby settings give similar results. It averages "
        "over all the degrees of smoothness and noise that suit the runs, so the band includes "
        "the doubt about those too."
    )
    _fit_class = BayesianFit

    def __post_init__(self) -> None:
        check_choice("kernel", self.kernel, ("blend", *KERNELS))
        Kernel("power_exponential", self.kernel_power)
        check_trend(self.trend)
        if self.transform is None:
            object.__setattr__(self, "transform", "none")
        check_choice("transform", self.transform, _POWERS)
        check_choice("engine", self.engine, ("auto", "nutpie", "pymc", "laplace"))
        for name, least in {"chains": 1, "draws": 10, "tune": 10}.items():
            check_count(name, getattr(self, name), least)
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1; got {self.target_accept!r}.")
        if not self.standardize and self.transform != "none":
            raise DataError(f'standardize=False needs transform="none"; got {self.transform!r}.')
        check_choice("family", self.family, ("auto", *FAMILIES))
        if not isinstance(self.log_inputs, str):
            if not isinstance(self.log_inputs, Iterable):
                raise DataError(f'log_inputs must be "auto" or names; got {self.log_inputs!r}.')
            object.__setattr__(self, "log_inputs", tuple(self.log_inputs))
        if self.priors is not None:
            object.__setattr__(self, "priors", dict(self.priors))

    def to_pymc(self, runs: Runs) -> "pm.Model":
        """The PyMC model of these runs, to simulate from, to sample or to extend.

        `site_mean` and `sample_variance` observe the runs, and `response` and `noise_sd` are
        their expectation and sd at the sites, all in the output's units. The parameters are
        those of docs/model.md, for inputs in the unit cube and a standardised output.

        Parameters
        ----------
        runs
            As for `fit`.

        Returns
        -------
        pymc.Model
            Not yet sampled. `from_pymc` makes a fit of its trace.

        Raises
        ------
        DataError
            If there are too few sites or too many, or if `priors` do not suit the model.

        Examples
        --------
        >>> runs = gpsim.simulators.mm1_wait().runs([0.2, 0.4, 0.6, 0.8], replications=5, rng=0)
        >>> gpsim.BayesianKriging().to_pymc(runs).observed_RVs
        [sample_variance, site_mean]
        """
        from gpsim.models.bayesian.definition import build

        runs = fittable(runs)
        posterior = self._posterior(runs, self._space(runs))
        with one_blas_thread():
            return build(posterior, laplace.mode(posterior))

    def from_pymc(self, runs: Runs, trace: xr.DataTree) -> Fit:
        """A fit from draws of `to_pymc(runs)`, by any of PyMC's samplers.

        Its paths pass through the trace's own draws of the response, so it keeps the effect of
        any prior that was changed, and of any potential or observation that was added.

        Parameters
        ----------
        runs
            Those that `to_pymc` was given.
        trace
            As the sampler returned it, or with fewer chains or draws. If it has a `prior` group,
            that takes the place of draws from this model's own priors in `fit.trace`.

        Returns
        -------
        Fit
            It answers as one from `fit` does, but cannot be bootstrapped.

        Raises
        ------
        DataError
            If the trace lacks variables, or is of other runs or of another model.

        Examples
        --------
        docs/pymc.md samples a model and comes back. A trace of something else is refused:

        >>> runs = gpsim.simulators.mm1_wait().runs([0.2, 0.4, 0.6, 0.8], replications=5, rng=0)
        >>> import arviz as az
        >>> other = az.from_dict({"posterior": {"slope": np.zeros((2, 100))}})
        >>> try:
        ...     gpsim.BayesianKriging().from_pymc(runs, other)
        ... except gpsim.DataError as error:
        ...     print(str(error).split(".")[0])
        The trace has no draws of 'linked_response'
        """
        runs = fittable(runs)
        posterior = self._posterior(runs, self._space(runs))
        with one_blas_thread():
            found = pymc_trace.checked_estimates(trace, posterior, _mode(posterior))
            found = _with_convergence(posterior, found, np.random.default_rng(0))
        return finished(self.metamodel(self, runs, replace(found, pymc_priors=True)))

    def estimate(self, runs: Runs, sites: Array, rng: np.random.Generator) -> BayesianEstimates:
        count, engine = len(runs.count), self.engine
        pymc_priors = any(map(is_distribution, (self.priors or {}).values()))
        if pymc_priors:
            engine = "pymc"
        elif engine == "auto" and count > _MOST_SAMPLED_SITES:
            engine = "laplace"
        if engine != "laplace" and count > _MOST_SITES_FOR_NUTS:
            raise DataError(
                f"The {engine} engine takes up to {_MOST_SITES_FOR_NUTS:,} sites; got {count:,}. "
                'Use fewer, or engine="auto" with priors given as numbers.'
            )
        posterior = self._posterior(runs, self._space(runs))
        with one_blas_thread():
            mode = _mode(posterior)
            if not (pymc_priors or posterior.vector.free_sd.size):
                engine = "laplace"
            if engine == "laplace":
                posterior, mode = laplace.without_idle_ridge(posterior, mode)
            sample = partial(self._sample, engine, posterior, rng=rng)
            return sample(mode) if engine == "pymc" else exactness.checked(posterior, mode, sample)

    @property
    def _kernel(self) -> Kernel:
        return Kernel("matern52" if self.kernel == "blend" else self.kernel, self.kernel_power)

    def _space(self, runs: Runs) -> Space:
        return Space.of(runs, log=log_inputs(runs, self.log_inputs))

    def _posterior(self, runs: Runs, space: Space) -> Posterior:
        require_sites(self, runs, 2)
        terms = check_size(runs, space, self.trend)
        fixed: dict[str, Any] = {}
        if self.kernel != "blend":
            fixed |= dict.fromkeys(PARTS, 0.0)
        if self.transform != "boxcox":
            fixed["power"] = _POWERS[self.transform]
        if clash := fixed.keys() & (self.priors or {}).keys():
            raise DataError(f"{self!r} fixes {clash.pop()!r}, so it cannot also have a prior.")
        if self.transform == "none":
            fixed["noise_exponent"] = 0.0
        if terms == 1:
            fixed["trend_amplitude"] = 1.0
        if space.varied.sum() < 2:
            fixed["interaction"] = 0.0
        if space.numeric_columns.sum() < 2:
            fixed |= {"ridge": 0.0, "direction": 0.0}
        support = support_of(runs, self.family)
        family = (Family.of if self.standardize else Family.as_given)(runs, support)
        given = fixed | dict(self.priors or {})
        posterior = Posterior(
            runs, space, family, self._kernel, self.trend, given, self.standardize
        )
        if not needs_pilot(posterior.scaled_runs, family):
            return posterior
        with one_blas_thread():
            independent = replace(posterior, split=Split())
            pilot = independent.batch(laplace.mode(independent))
            certain = posterior.certain(pilot.estimates.fitted)
            return replace(posterior, split=split_by_pilot(posterior.scaled_runs, pilot, certain))

    def _sample(
        self, engine: str, posterior: Posterior, mode: BayesianEstimates, rng: np.random.Generator
    ) -> BayesianEstimates:
        """Draws that have not converged get longer tries. The default then falls back on NUTS."""
        if engine == "laplace":
            return laplace.sample(posterior, mode, self.chains, self.draws, rng)
        target = Target(posterior, mode)
        sample = partial(nuts.sample, target, self.chains)
        if engine == "pymc":
            from gpsim.models.bayesian import definition, pymc_engine

            model = definition.build(posterior, mode)
            sample = partial(pymc_engine.sample, model, target, self.chains)
        usual = self.draws, self.tune, self.target_accept, rng
        careful = 3 * self.draws, 2 * self.tune, 1 - (1 - self.target_accept) / 3, rng
        tries = [lambda: sample(*usual), lambda: sample(*careful).thinned(3)]
        if engine == "auto":
            quick = partial(hmc.sample, target, self.chains, *usual)
            tries[:1] = [partial(quick, every) for every in _EFFORTS]
        if self.chains * self.draws < 1000:  # Short runs are meant to be quick.
            del tries[1:]
        for count, attempt in enumerate(tries):
            found = _with_convergence(posterior, attempt(), rng, count == 0 and len(tries) > 1)
            if found.converged:
                break
        return found


def _mode(posterior: Posterior) -> BayesianEstimates:
    """Where every engine starts. It holds draws from the priors, which a saved model may lose."""
    mode, prior = laplace.mode(posterior), posterior.prior_draws()
    if not any(map(is_distribution, posterior.given.values())):
        return replace(mode, prior=prior)
    from gpsim.models.bayesian.definition import prior_draws

    return replace(mode, prior=prior | prior_draws(posterior), pymc_priors=True)


def _with_convergence(
    posterior: Posterior, found: BayesianEstimates, rng: np.random.Generator, strict: bool = False
) -> BayesianEstimates:
    """Slow parameters pass if the response has mixed; but if `strict`, stuck ones do not."""
    found = convergence.aligned(found)
    fine = not convergence.warnings(found)
    if not fine and not (strict and convergence.stuck(found)):
        fine = convergence.response_mixed(posterior, found, rng)
    return replace(found, converged=fine)
