"""A whole experiment whose goal is an accurate response, or a contour of it."""

import math
from concurrent.futures import Executor
from os import PathLike
from typing import NamedTuple, cast

from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.allocation import noise_aware
from gpsim.design.formulation import Formulation
from gpsim.design.noise_check import NoiseCheck, seems_noisy
from gpsim.design.optimization import initial_sites
from gpsim.design.planning import plan_for_response, quiet_fit
from gpsim.design.region import Bounds, Region
from gpsim.design.rule import Rule, ruled
from gpsim.design.sequential import SequentialDesign
from gpsim.execution.experiment import Experiment, Simulator
from gpsim.models.bayesian.model import BayesianKriging
from gpsim.models.kriging import Kriging
from gpsim.runs import Runs

_BATCHES = 5


class Exploration(NamedTuple):
    """The runs, the output that they were chosen for, and the region that they can judge."""

    runs: Runs
    output: str
    region: Region


def explore(
    simulator: Simulator,
    bounds: Bounds,
    *,
    budget: int,
    output: str | None,
    level: float | None,
    where: Rule | None,
    noisy: bool | None,
    batch: int | None,
    failure_codes: list[float],
    rng: Seed,
    executor: Executor | None,
    journal: str | PathLike[str] | None,
) -> Exploration:
    """Spend the budget on one output's accuracy or, with a `level`, on its contour.

    It begins as `minimize` does, and then plans each batch as `suggest` does.
    """
    region = Region.stated(bounds)
    region = ruled(region, where, region.encoded(None))
    sites = initial_sites(region, budget, None, noisy)
    experiment = Experiment(simulator, list(bounds), rng, executor, journal)
    formulation = Formulation.stated("minimize", output, None, 0.9)
    sequential = SequentialDesign(
        experiment, region, where, None, formulation, budget, failure_codes
    )
    generator = seeded(experiment.seed)[0]
    with sequential.keeping_runs():
        sequential.begin(sites, False, generator)
        if noisy is None:
            noisy = NoiseCheck(sequential).at_start() or seems_noisy(sequential)
        if noisy:
            sequential.replicate(max(2, budget // (3 * sites)))
        guide = BayesianKriging(engine="laplace") if noisy else Kriging("matern52")
        batch = batch or max(math.ceil(sequential.left / _BATCHES), 2)
        while sequential.left > 0:
            fit = quiet_fit(guide, sequential.runs, generator)
            metamodel, known = (noise_aware(fit) if noisy else fit).metamodel, sequential.known()
            count = min(batch, sequential.left)
            settings, runs = plan_for_response(metamodel, known, level, count, noisy, generator)
            if not len(runs):  # Every setting has been run.
                break
            sequential.run(known.frame(settings), runs)
    sequential.warn_of_codes()
    made = cast(Runs, sequential.all_runs())
    return Exploration(made, sequential.formulation.outputs[0], sequential.known())
