"""The prior of a field of movement, and choosing its variances by marginal likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from geoprawn.movement.field import LEVELS, QUARTERS, Basis
from geoprawn.numerics import Floats

# Parameters share a prior variance in blocks. That of the first is fixed, and those of the rest are fitted.
FIXED, DRIFT, SPREAD, SEASON, SIZE = range(5)
ABSENT = 1e-12
RESIDENT_SD = (2.0, 1.5)  # of the logit of the residents' share, and of the log of their spread


@dataclass(frozen=True)
class Prior:
    mean: Floats
    unit: Floats
    block: NDArray[np.intp]

    @classmethod
    def of(cls, basis: Basis, scale_km: float) -> "Prior":
        """Vague about the constants, for animals that move about `scale_km` in a month."""
        units = np.outer([scale_km, scale_km, 1.0], np.ones(basis.count))
        blocks = np.outer([DRIFT, DRIFT, SPREAD], np.ones(basis.count, int))
        means = np.zeros_like(units)
        units[:, 0], blocks[:, 0], means[2, 0] = (10 * scale_km, 10 * scale_km, 3.0), FIXED, math.log(scale_km)
        by_level = np.where(np.arange(LEVELS) < QUARTERS, SEASON, SIZE).repeat(4)
        return cls(
            np.concatenate([means.ravel(), np.zeros(4 * LEVELS), [math.log(scale_km / 10)]]),
            np.concatenate([units.ravel(), np.tile([scale_km, scale_km, 1.0, 1.0], LEVELS), [1.0]]),
            np.concatenate([blocks.ravel(), by_level, [FIXED]]),
        )

    def with_residents(self, spread_km: float) -> "Prior":
        """With the logit of the residents' share, and the log of their spread, which is about `spread_km`.

        Their distances are then the best guide to the error of a position.
        """
        mean = np.append(self.mean[:-1], [math.log(spread_km / 3), 0.0, math.log(spread_km)])
        return Prior(mean, np.append(self.unit[:-1], [1.5, *RESIDENT_SD]), np.append(self.block, [FIXED, FIXED]))


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood as gradient·u − u·information·u/2, for parameters u in the prior's units."""

    information: Floats
    gradient: Floats
    block: NDArray[np.intp]
    least: Floats
    most: Floats

    def solve(self, variances: Floats) -> tuple[Floats, Floats, float]:
        """The mode, a square root of the covariance, and the log marginal likelihood."""
        sd = np.sqrt(variances[self.block])
        factor = linalg.cholesky(self.information * np.outer(sd, sd) + np.eye(len(sd)))
        root = sd[:, None] * linalg.lapack.dtrtri(factor)[0]
        whitened = root.T @ self.gradient
        return root @ whitened, root, float(whitened @ whitened / 2 - np.log(factor.diagonal()).sum())

    def tuned(self, variances: Floats, rounds: int) -> Floats:
        """Prior variances nearer to those of greatest marginal likelihood (MacKay's fixed point)."""
        for _ in range(rounds):
            mode, root, _ = self.solve(variances)
            learnt = np.bincount(self.block, 1 - (root**2).sum(axis=1) / variances[self.block])
            wanted = np.bincount(self.block, mode**2) / np.maximum(learnt, 1e-9)
            variances = np.where(variances > ABSENT, np.clip(wanted, self.least, self.most), ABSENT)
        return variances
