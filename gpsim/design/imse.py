"""How far planned runs would lower a fit's integrated mean squared error (IMSE)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from gpsim.core.numerics.arrays import Array
from gpsim.models.metamodel import Metamodel

_LEAST_NOISE = 1e-8
"""As a share of a candidate's own variance, so that a noiseless run has a finite precision."""


@dataclass(frozen=True)
class IMSE:
    """The IMSE as a function of further runs at n candidates.

    The errors at the candidates and at the points of the integral are written in r independent
    standard normal factors. That keeps every update positive definite, and makes smooth fits
    cheap, since r is then small.

    Attributes
    ----------
    loading : (n, r)
        Of the candidates, each in standard deviations of one run there.
    target : (r, any)
        Its squares sum to the part of the IMSE that runs at the candidates could remove.
    """

    loading: Array
    target: Array

    @classmethod
    def of(
        cls, metamodel: Metamodel, candidates: Array, points: Array, weights: Array | None = None
    ) -> "IMSE":
        """For candidates (n, columns) and integration points (Q, columns) with weights (Q,)."""
        between = getattr(metamodel, "averaged_covariance", metamodel.covariance)
        # One call, because a Bayesian fit averages over more draws when asked for fewer points.
        joint = between(candidates, np.vstack([candidates, points]))
        covariance, cross = np.hsplit(joint, [len(candidates)])
        return cls.from_covariance(covariance, cross, metamodel.noise(candidates), weights)

    @classmethod
    def from_covariance(
        cls, covariance: Array, cross: Array, noise: Array, weights: Array | None = None
    ) -> "IMSE":
        """From covariances among the candidates (n, n) and with the points (n, Q).

        `noise` (n,) is the variance of one run. The weights are equal unless given.
        """
        values, vectors = np.linalg.eigh(covariance)
        kept = values > 1e-13 * max(values[-1], 0)
        vectors, root = vectors[:, kept], np.sqrt(values[kept])
        shares = 1 / cross.shape[1] if weights is None else weights / weights.sum()
        target = (vectors / root).T @ cross * np.sqrt(shares)
        if target.shape[1] > len(target):
            target = np.linalg.qr(target.T, mode="r").T
        variance = covariance.diagonal()
        floor = _LEAST_NOISE * variance.clip(min=_LEAST_NOISE * variance.max())
        sd = np.sqrt(np.maximum(noise, floor).clip(min=np.finfo(float).tiny))
        return cls(vectors * root / sd[:, None], target)

    def after(self, runs: Array) -> "IMSE":
        """The IMSE once each candidate has had that many (n,) further runs."""
        used = runs > 0
        seen = np.sqrt(runs[used])[:, None] * self.loading[used]
        if 8 * len(seen) < len(self.target):
            # Few runs narrow the factors in as few directions, and leave the rest as they are.
            _, strengths, directions = np.linalg.svd(seen, full_matrices=False)
            lost = (1 - 1 / np.hypot(1, strengths))[:, None] * directions
            return IMSE(
                self.loading - self.loading @ directions.T @ lost,
                self.target - directions.T @ (lost @ self.target),
            )
        # Rᵀ R is the factors' new precision. QR, because forming it would square its condition.
        factor = np.linalg.qr(np.vstack([seen, np.eye(len(self.target))]), mode="r")
        return IMSE(
            solve_triangular(factor, self.loading.T, trans="T").T,
            solve_triangular(factor, self.target, trans="T"),
        )

    def among(self, kept: Array) -> "IMSE":
        """For some of the candidates, in no more factors than there are of those."""
        basis, triangle = np.linalg.qr(self.loading[kept].T)
        return IMSE(triangle.T, np.linalg.qr(self.target.T @ basis, mode="r").T)

    @property
    def removable(self) -> float:
        """What endless runs at every candidate would take off the IMSE."""
        return float((self.target**2).sum())

    def gains(self, runs: Array | float = 1) -> Array:
        """The fall in IMSE (n,) from that many runs at each candidate alone."""
        cross = self.loading @ self.target
        return np.vecdot(cross, cross) / (np.vecdot(self.loading, self.loading) + 1 / runs)

    def best_runs(self, budget: int) -> Array:
        """Counts of runs (n,) that sum to `budget` and leave the least IMSE."""
        if self.removable == 0:
            return apportion(np.ones(len(self.loading)), budget)
        return self._exchanged(apportion(self._relaxed(budget), budget))

    def best_choice(self, count: int) -> Array:
        """One run each (n,) at `count` candidates: chosen one by one, then exchanged."""
        runs, (covariance, products) = np.zeros(len(self.loading), int), self._products()
        for _ in range(count):
            gains = products.diagonal() / (1 + covariance.diagonal().clip(min=0))
            best = int(np.where(runs, -np.inf, gains).argmax())
            _update(covariance, products, best, 1)
            runs[best] = 1
        return self._exchanged(runs, most=1)

    def _products(self) -> tuple[Array, Array]:
        """A, the candidates' covariance, and W, the integral of their covariances' products.

        In the runs, the IMSE has gradient −diag(W) and Hessian 2 A ∘ W.
        """
        cross = self.loading @ self.target
        return self.loading @ self.loading.T, cross @ cross.T

    def _relaxed(self, budget: int) -> Array:
        """The minimum over real numbers of runs. It is convex: a primal-dual barrier method."""
        count = len(self.loading)
        runs, slack = np.full(count, budget / count), None
        for _ in range(60):
            covariance, products = self.after(runs)._products()
            worth = products.diagonal()
            if budget * worth.max() <= (1 + 1e-5) * (runs @ worth):
                break  # By convexity, no other plan can gain more than the difference.
            slack = 1.1 * worth.max() - worth if slack is None else slack
            barrier = 0.1 * (runs @ slack) / count / runs
            hessian = 2 * covariance * products + np.diag(slack / runs)
            free, level = np.linalg.solve(hessian, np.c_[worth + barrier, np.ones(count)]).T
            step = free - level * free.sum() / level.sum()
            slack = _inside(slack, barrier - slack - slack / runs * step)
            runs = _inside(runs, step)
        return runs

    def _exchanged(self, runs: Array, most: float = np.inf) -> Array:
        """The plan, with single runs moved for as long as a move lowers the IMSE."""
        for _ in range(20):
            covariance, products = self.after(runs)._products()
            variance, worth = covariance.diagonal(), products.diagonal()  # Views: they follow.
            negligible, before = 1e-7 * (runs @ worth), runs.copy()
            for source in np.flatnonzero(runs).tolist():
                rest = max(1 - variance[source], _LEAST_NOISE / 2)
                loss, pull = worth[source] / rest, covariance[source] / rest
                gains = worth + pull * (2 * products[source] + pull * worth[source])
                gains /= 1 + variance + pull * covariance[source]
                gains[runs >= most] = 0
                best = int(gains.argmax())
                if best != source and gains[best] > loss + negligible:
                    for candidate, change in (best, 1), (source, -1):
                        _update(covariance, products, candidate, change)
                        runs[candidate] += change
            if (runs == before).all():
                break
        return runs


def apportion(shares: Array, total: int) -> Array:
    """Integers in proportion to the shares that sum to `total`, by largest remainder."""
    exact = total * (shares / shares.sum())
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _inside(values: Array, step: Array) -> Array:
    """As much of the step as keeps the values positive."""
    return values + step / max(1, (-step / values).max() / 0.95)


def _update(covariance: Array, products: Array, candidate: int, runs: int) -> None:
    """Change `IMSE._products` in place for runs added at one candidate, or taken from it."""
    pull = covariance[candidate] / (covariance[candidate, candidate] + 1 / runs)
    row = products[candidate] - products[candidate, candidate] / 2 * pull
    products -= np.c_[pull, row] @ np.c_[row, pull].T
    covariance -= np.outer(pull, covariance[candidate])
