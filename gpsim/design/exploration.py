"""A whole experiment whose goal is an accurate response, or a contour of it."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from os import PathLike
from typing import NamedTuple, cast

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.appraisal import Appraisal
from gpsim.design.formulation import Constraints, Formulation
from gpsim.design.noise_check import NoiseCheck, seems_noisy
from gpsim.design.optimization import initial_sites
from gpsim.design.planning import plan_for_response
from gpsim.design.region import Bounds, Region
from gpsim.design.rule import Rule, ruled
from gpsim.design.sequential import SequentialDesign
from gpsim.errors import FitWarning, withheld
from gpsim.execution.experiment import Experiment, Simulator
from gpsim.models.bayesian.model import BayesianKriging
from gpsim.models.fit import Fit
from gpsim.models.kriging import Kriging
from gpsim.runs import Runs

_BATCHES = 5
_HOPE = 0.05  # The least chance of being feasible at which a setting is worth a run.


class Exploration(NamedTuple):
    """The runs, what they were chosen for, and the region that they can judge."""

    runs: Runs
    formulation: Formulation
    region: Region

    @property
    def output(self) -> str:
        return self.formulation.outputs[0]

    def feasible(self, fits: Mapping[str, Fit]) -> Region:
        """The part of the region that probably keeps the constraints. It may be empty."""
        metamodels = {name: fits[name].metamodel for name in self.formulation.outputs}
        chance = Appraisal(self.formulation, metamodels, self.region).p_feasible
        return self.region.limited(lambda x: chance(x) >= self.formulation.confidence)


def explore(
    simulator: Simulator,
    bounds: Bounds,
    *,
    budget: int,
    output: str | None,
    level: float | None,
    subject_to: Constraints,
    confidence: float,
    where: Rule | None,
    noisy: bool | None,
    batch: int | None,
    failure_codes: list[float],
    rng: Seed,
    executor: Executor | None,
    journal: str | PathLike[str] | None,
) -> Exploration:
    """Spend the budget on one output's accuracy or, with a `level`, on its contour.

    It begins as `minimize` does, and then plans each batch as `suggest` does, among the settings
    that may keep the constraints.
    """
    region = Region.stated(bounds)
    region = ruled(region, where, region.encoded(None))
    sites = initial_sites(region, budget, None, noisy)
    formulation = Formulation.stated("minimize", output, subject_to, confidence)
    experiment = Experiment(simulator, list(bounds), rng, executor, journal)
    sequential = SequentialDesign(
        experiment, region, where, None, formulation, budget, failure_codes
    )
    generator = seeded(experiment.seed)[0]
    with sequential.keeping_runs():
        sequential.begin(sites, False, generator)
        if noisy is None and not subject_to:  # That check follows one output.
            noisy = NoiseCheck(sequential).at_start() or seems_noisy(sequential)
        if noisy is not False:
            sequential.replicate(max(2, budget // (3 * sites)))
        noisy = seems_noisy(sequential) if noisy is None else noisy
        guide = BayesianKriging(engine="laplace") if noisy else Kriging("matern52")
        batch = batch or max(math.ceil(sequential.left / _BATCHES), 2)
        while sequential.left > 0:
            appraisal = sequential.appraised(guide, noisy, generator)
            metamodel = appraisal.metamodels[sequential.formulation.outputs[0]]
            known, count = _hopeful(appraisal), min(batch, sequential.left)
            with withheld(FitWarning):  # Of a level out of reach, which the answer tells once.
                settings, runs = plan_for_response(metamodel, known, level, count, noisy, generator)
            if not len(runs):  # Every setting has been run.
                break
            sequential.run(known.frame(settings), runs)
    sequential.warn_of_codes()
    made = cast(Runs, sequential.all_runs())
    return Exploration(made, sequential.formulation, sequential.known())


def _hopeful(appraisal: Appraisal) -> Region:
    """The settings that may keep the constraints or, if none may, come nearest to that."""
    region = appraisal.region
    if not appraisal.formulation.constraints:
        return region
    least = min(_HOPE, appraisal.p_feasible(region.survey).max() / 2)
    return region.limited(lambda settings: appraisal.p_feasible(settings) >= least)
