"""SimOpt's problems as simulators, and its solvers on the same boxes and budget."""

import os
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # The same numbers, faster.

_JUDGE = 20_240_101  # Seeds the fresh runs, which no search uses.

# Nelder-Mead's own 30 runs a vertex leave little of a small budget, so it also gets fewer.
SOLVERS: dict[str, list[tuple[str, dict[str, int]]]] = {
    "ASTRO-DF": [("ASTRODF", {})],
    "Nelder-Mead": [("NELDMD", {"r": runs}) for runs in (2, 8, 30)],
    "random search": [("RNDSRCH", {"sample_size": runs}) for runs in (3, 10)],
}


@dataclass(frozen=True)
class SimOptProblem:
    """One of the library's problems in a box. Called as a simulator, it gives a cost."""

    name: str
    box: tuple[Any, ...]  # Each input's bounds, as `gpsim.minimize` takes them.

    @property
    def bounds(self) -> dict[str, Any]:
        return self._named(self.box)

    @property
    def start(self) -> dict[str, Any]:
        return self._named(_boxed(self).factors["initial_solution"])

    def allows(self, inputs: dict[str, Any]) -> bool:
        return bool(_boxed(self).check_deterministic_constraints(tuple(inputs.values())))

    def __call__(self, inputs: dict[str, Any], rng: np.random.Generator) -> float:
        from simopt.base import Solution

        problem = _boxed(self)
        solution = Solution(tuple(inputs.values()), problem)
        solution.attach_rngs(_streams(problem.model.n_rngs, rng), copy=False)
        problem.simulate(solution)
        return -problem.minmax[0] * float(solution.objectives_mean[0])

    def judged(self, setting: dict[str, Any], runs: int) -> float:
        """The mean cost of fresh runs, with the same random numbers for every setting."""
        streams = np.random.default_rng(_JUDGE).spawn(runs)
        return float(np.mean([self(setting, rng) for rng in streams]))

    def solved(
        self, solver: str, factors: dict[str, int], budget: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        """The last setting that one of the library's solvers recommends."""
        from simopt.directory import solver_directory

        problem, search = _boxed(self), solver_directory[solver](fixed_factors=factors)
        problem.factors["budget"] = budget
        search.solution_progenitor_rngs = _streams(problem.model.n_rngs, rng)
        search.attach_rngs(_streams(3, rng))
        return self._named(search.run(problem)[0][-1].x)

    def _named(self, values: tuple[Any, ...]) -> dict[str, Any]:
        return {f"x{number}": value for number, value in enumerate(values, 1)}


@cache
def _boxed(case: SimOptProblem) -> Any:
    from simopt.directory import problem_directory

    original = problem_directory[case.name]
    low, high = (tuple(bound[end] for bound in case.box) for end in (0, -1))

    def random_solution(self: Any, rng: Any) -> tuple[Any, ...]:
        drawn = original.get_random_solution(self, rng)
        return tuple(min(max(x, a), b) for x, a, b in zip(drawn, low, high, strict=True))

    changed = {"lower_bounds": low, "upper_bounds": high, "get_random_solution": random_solution}
    return type(case.name, (original,), changed)()


def _streams(count: int, rng: np.random.Generator) -> list[Any]:
    from mrg32k3a.mrg32k3a import MRG32k3a

    return [MRG32k3a(tuple(rng.integers(1, 2**31, 6).tolist())) for _ in range(count)]


TUNED_ON = [
    SimOptProblem("CNTNEWS-1", ((0, 1),)),
    SimOptProblem("MM1-1", ((0.5, 10),)),
    SimOptProblem("SSCONT-1", ((0, 2000),) * 2),
    SimOptProblem("PARAMESTI-1", ((0.1, 10),) * 2),
    SimOptProblem("IRONORECONT-1", ((0, 200),) * 3),
    SimOptProblem("DYNAMNEWS-1", ((0, 10),) * 10),
    SimOptProblem("SAN-1", ((0.01, 10),) * 13),
]
