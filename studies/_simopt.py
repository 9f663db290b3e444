"""SimOpt's problems as simulators, and its solvers on the same boxes and budget."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # The same numbers, faster.

_JUDGE = 20_240_101  # Seeds the fresh runs, which no search uses.

# The library's own sample sizes, 30 and 10, use much of a small budget, so smaller ones run too.
SOLVERS: dict[str, list[tuple[str, dict[str, int]]]] = {
    "ASTRO-DF": [("ASTRODF", {})],
    "Nelder-Mead": [("NELDMD", {"r": runs}) for runs in (8, 30)],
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

    @property
    def where(self) -> Callable[[dict[str, Any]], bool] | None:
        """Its rule on the inputs, if it has one beyond the box."""
        problem = _boxed(self)
        if problem.constraint_type.name != "DETERMINISTIC":
            return None
        return lambda inputs: bool(problem.check_deterministic_constraints(tuple(inputs.values())))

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
        return self._named(self.rounded(search.run(problem)[0][-1].x))

    def rounded(self, values: tuple[Any, ...]) -> tuple[Any, ...]:
        """Whole numbers where they must be, which lets the continuous solvers take part."""
        pairs = zip(values, self.box, strict=True)
        return tuple(round(x) if isinstance(bound, range) else x for x, bound in pairs)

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

    changed = {
        "lower_bounds": low,
        "upper_bounds": high,
        "get_random_solution": random_solution,
        "vector_to_factor_dict": lambda self, x: original.vector_to_factor_dict(
            self, case.rounded(x)
        ),
    }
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
HELD_OUT = [
    SimOptProblem("EXAMPLE-1", ((-5, 5),) * 2),
    SimOptProblem("DUALSOURCING-1", (range(201),) * 2),
    SimOptProblem("IRONORE-1", ((0, 200), range(1, 10_001), (0, 200), (0, 200))),
    SimOptProblem("FACSIZE-2", ((0, 300),) * 3),
    SimOptProblem("RMITD-1", (range(201),) * 3),
    SimOptProblem("TABLEALLOCATION-1", (range(41), range(21), range(14), range(11))),
]
