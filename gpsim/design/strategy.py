"""How a search spends its budget, from the first design to the answer."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from gpsim.design.answer import at_site, best_run, estimated, overruled, within_reason
from gpsim.design.appraisal import Appraisal
from gpsim.design.improvement import Variance
from gpsim.design.noise_check import NoiseCheck, seems_noisy
from gpsim.design.optimum import Optimum
from gpsim.design.planning import plan_for_optimum
from gpsim.design.screening import Screening
from gpsim.design.sequential import SequentialDesign
from gpsim.design.trust_region import search_locally, suits_trust_region
from gpsim.errors import FitWarning, withheld
from gpsim.models.bayesian.model import BayesianKriging
from gpsim.models.fits import Fits, fit_all, with_runs
from gpsim.models.kriging import Kriging
from gpsim.models.model import Model
from gpsim.models.stochastic import StochasticKriging
from gpsim.runs import Runs

_BATCHES = {True: 10, False: 50}
_CONFIRMING = 0.1  # The share of the budget for the last runs, at the answer.
_ROUNDS = 3


@dataclass(frozen=True)
class Strategy:
    """The user's settings for one search. Without a `model`, each step has its own."""

    sequential: SequentialDesign
    model: Model | None
    batch: int | None
    variance: Variance
    rng: np.random.Generator

    def search(self, sites: int, noisy: bool | None, prob: float) -> Optimum:
        sequential = self.sequential
        constrained = bool(sequential.formulation.constraints)
        local = not (self.model or constrained)
        local = local and suits_trust_region(sequential.region, sequential.budget)
        sequential.begin(sites, local and noisy is not False, self.rng)
        check = NoiseCheck(sequential) if noisy is None and not constrained else None
        if check:
            noisy = check.at_start()
        if noisy is not False and not local:
            sequential.replicate(max(2, sequential.budget // (3 * sites)))
        if noisy is None:
            noisy = seems_noisy(sequential)
        noisy = noisy or self._without_noise(check)
        reserve = min(round(_CONFIRMING * sequential.budget), sequential.left)
        if not noisy:
            return self._best_run(prob)
        if local and reserve >= 10:
            return self._in_trust_region(reserve, prob)
        return self._with_noise(reserve, prob)

    def _without_noise(self, check: NoiseCheck | None) -> bool:
        """Spend the budget on new settings, or stop with True if the check finds noise."""
        sequential, guide = self.sequential, self.model or Kriging("matern52")
        batch = self.batch or math.ceil(sequential.left / _BATCHES[False])
        while True:
            if check and check.on_the_way():
                return True
            count = min(batch, sequential.left - (check.reserve if check else 0))
            if count < 1 or not self._run_batch(guide, count, False):
                return bool(check and check.at_end())

    def _best_run(self, prob: float) -> Optimum:
        with withheld(FitWarning):
            fits = self._fits(self.model or Kriging("matern52"))
        self.sequential.warn_of_codes()
        return best_run(self._appraisal(fits), fits, self.sequential.history, prob)

    def _with_noise(self, reserve: int, prob: float) -> Optimum:
        """The knowledge gradient, and then rounds of runs at the answer so far."""
        sequential, formulation = self.sequential, self.sequential.formulation
        quick = self.model or BayesianKriging(engine="laplace")
        guide = quick if self.model or formulation.constraints else StochasticKriging("matern52")
        batch = self.batch or max(math.ceil((sequential.left - reserve) / _BATCHES[True]), 2)
        while sequential.left > reserve:
            self._run_batch(guide, min(batch, sequential.left - reserve), True)
        rounds = int(np.clip(reserve // (self.batch or 4), 1, _ROUNDS))
        misled = self._confirm(quick, rounds if reserve else 0)

        sequential.warn_of_codes()
        fits = self._fits(self.model or BayesianKriging())
        appraisal, among = self._appraisal(fits), None
        if not formulation.constraints:  # A fit can miss a cliff, but runs at a site cannot.
            runs = fits[formulation.outputs[0]].runs
            among = runs.settings[runs.count >= min(reserve // rounds, runs.count.max())]
        elif misled or any(len(fit.runs.failed) for fit in fits.values()):
            among = appraisal.sites  # Only these are known to be as the fits say, or to work.
        setting, history = appraisal.best(self.rng, among), sequential.history
        return overruled(appraisal, setting, self._screening(), fits, history, prob) or (
            within_reason(estimated(appraisal, setting, fits, history, prob, True), appraisal)
        )

    def _confirm(self, model: Model, rounds: int) -> bool:
        """Spend the last runs in rounds, and tell whether any round refuted the model's choice.

        Each round is at the model's best setting, or at a site that has beaten the last round's.
        """
        sequential, challenger, misled = self.sequential, None, False
        for remaining in range(rounds, 0, -1):
            if (setting := challenger) is None:
                appraisal = sequential.appraised(model, True, self.rng)
                setting = appraisal.region.frame(appraisal.best(self.rng))
            sequential.run(setting, sequential.left // remaining)
            challenger = self._challenger(setting)
            misled |= challenger is not None
        return misled

    def _in_trust_region(self, reserve: int, prob: float) -> Optimum:
        """The interval is that of the last runs, which had no part in proposing the setting.

        Half of them are at that setting, and so are the rest unless another site seems better.
        """
        sequential = self.sequential
        setting = search_locally(sequential, reserve, self.batch, self.rng)
        region, replicate = sequential.known(), sequential.replicator()
        proposed = region.frame(region.encoded(setting))
        replicate(proposed, reserve // 2)
        for remaining in 2, 1:
            challenger = self._challenger(proposed)
            replicate(proposed if challenger is None else challenger, sequential.left // remaining)
        sequential.warn_of_codes()
        fits = self._fits(BayesianKriging())
        appraisal = self._appraisal(fits)
        chosen, runs = appraisal.region.encoded(setting), sequential.runs
        distance = appraisal.region.distance(runs.settings, chosen)
        site = int(distance.argmin())
        if failed := distance[site] > 1e-9:  # No run worked there, so it cannot be the answer.
            chosen = appraisal.best(self.rng, runs.settings)
        if better := overruled(
            appraisal, chosen, self._screening(), fits, sequential.history, prob
        ):
            return better
        optimum = estimated(appraisal, chosen, fits, sequential.history, prob, True)
        if failed or runs.count[site] < 2:
            return optimum
        noise = optimum.fit.noise(optimum.setting).item()
        variance = max(runs.variance[site], noise)  # A few runs may all miss a rare event.
        return at_site(optimum, runs, site, variance, runs.count[site] - 1)

    def _challenger(self, setting: pd.DataFrame) -> pd.DataFrame | None:
        """A site whose runs seem better than those at the setting. Each is a table of one row."""
        screening = self._screening()
        region = screening.region
        (inputs,) = setting.to_dict("records")
        site = screening.challenger(region.encoded(inputs), region.encoded(self.sequential.start))
        return None if site is None else region.frame(site)

    def _screening(self) -> Screening:
        sequential = self.sequential
        return Screening.of(sequential.runs, sequential.formulation, sequential.known())

    def _run_batch(self, guide: Model, count: int, noisy: bool) -> bool:
        """Plan up to that many runs and make them. False if no setting was left to try."""
        appraisal = self.sequential.appraised(guide, noisy, self.rng)
        settings, runs = plan_for_optimum(appraisal, count, noisy, self.rng, self.variance)
        self.sequential.run(appraisal.region.frame(settings), runs)
        return len(runs) > 0

    def _fits(self, model: Model) -> Fits:
        fits = fit_all(self.sequential.runs, model=model, rng=self.rng)
        return with_runs(fits, cast(Runs, self.sequential.all_runs()))

    def _appraisal(self, fits: Fits) -> Appraisal:
        formulation = self.sequential.formulation
        metamodels = {name: fits[name].metamodel for name in formulation.outputs}
        return Appraisal(formulation, metamodels, self.sequential.known())
