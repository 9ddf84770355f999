"""Variance components by residual maximum likelihood, for crossed random intercepts.

The coefficients and the residual variance are profiled out. Newton's method then works on the logs of the variance
ratios, with the exact gradient and the average information in place of the Hessian.
"""

from dataclasses import dataclass

import numpy as np

from geoprawn.errors import InputError
from geoprawn.feedback import warn
from geoprawn.logbook.mixed_model import Equations, Products
from geoprawn.numerics import Floats

SMALLEST_RATIO, _LARGEST_RATIO = 1e-9, 1e8
_FIRST_RATIO = 0.3
_MOST_STEPS, _MOST_HALVINGS = 200, 12
_SETTLED = 1e-6


class Profile:
    """The best coefficients and residual variance at given ratios, and −2 × the residual log-likelihood there."""

    def __init__(self, products: Products, right: Floats, square: float, ratios: Floats) -> None:
        self.equations = Equations(products, ratios)
        self.coefficients = self.equations.solve(right)
        self.freedom = products.design.count - len(products.kept)
        self.squares = max(square - float(self.coefficients @ right), 1e-14 * square, 1e-300)
        self.criterion = self.equations.log_determinant + self.freedom * (
            1 + np.log(2 * np.pi * self.squares / self.freedom)
        )

    def slopes(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The criterion's gradient and curvature in the log ratios, and two things for each random term.

        These are its share of the penalised sum of squares, and the degrees of freedom that it uses.
        """
        design, ratios = self.equations.products.design, self.equations.ratios
        pulls = np.zeros((design.columns, len(ratios)))
        for place, block in enumerate(design.random):
            pulls[block.span, place] = self.coefficients[block.span] / ratios[place]
        shares = self.coefficients @ pulls / self.squares
        term_freedom = [block.size for block in design.random] - self.equations.random_traces() / ratios
        information = np.diag(shares) - pulls.T @ self.equations.solve(pulls) / self.squares - np.outer(shares, shares)
        return term_freedom - self.freedom * shares, self.freedom * information, shares, term_freedom


@dataclass(frozen=True)
class Reml:
    """The best profile, and the standard error of the log of each variance, the residual one last."""

    profile: Profile
    log_errors: Floats


def fit_reml(products: Products, response: Floats) -> Reml:
    """Minimise the REML criterion. With no random terms this is least squares."""
    design = products.design
    right, square = design.transposed_times(response), float(response @ response)
    best = Profile(products, right, square, np.full(len(design.random), _FIRST_RATIO))
    if not design.random:
        return Reml(best, np.sqrt([2 / best.freedom]))
    for count in range(_MOST_STEPS):
        gradient, curvature, shares, term_freedom = best.slopes()
        if count == 0:
            check_identified(products, term_freedom)
        ratios = best.equations.ratios
        free = np.where(gradient > 0, ratios > SMALLEST_RATIO, ratios < _LARGEST_RATIO)
        # The gradient on the diagonal bounds a step far from the answer, and vanishes at it.
        damped = (curvature + np.diag(np.abs(gradient) / 2))[np.ix_(free, free)]
        step = np.zeros(len(ratios))
        step[free] = -np.linalg.lstsq(damped, gradient[free])[0]
        if np.abs(step).max() < _SETTLED:
            break
        for halving in range(_MOST_HALVINGS):
            moved = np.clip(ratios * np.exp(np.clip(step, -5, 5) / 2**halving), SMALLEST_RATIO, _LARGEST_RATIO)
            trial = Profile(products, right, square, moved)
            if trial.criterion < best.criterion + 1e-12 * best.freedom:
                break
        else:
            break  # only rounding error is left
        best = trial
    if abs(gradient @ step) > 1e-3:
        warn("The variance components did not converge, so distrust the fit. Remove a random term.")
    inside = best.equations.ratios > SMALLEST_RATIO
    covariance = 2 * np.linalg.pinv(curvature * np.outer(inside, inside), hermitian=True)
    effects = np.vstack([np.eye(len(shares)), np.zeros(len(shares))]) - shares
    return Reml(best, np.sqrt(2 / best.freedom + np.abs(np.einsum("ij,jk,ik->i", effects, covariance, effects))))


def check_identified(products: Products, term_freedom: Floats) -> None:
    """Refuse a random term whose variance the records cannot show."""
    design = products.design
    for place, (block, freedom) in enumerate(zip(design.random, term_freedom, strict=True)):
        problem = None
        if block.size < 2:
            problem = "has only one level"
        elif block.size == design.count:
            problem = "has one record at each level, so it cannot be told from the residual"
        elif freedom < 1e-6:
            problem = "repeats the fixed terms"
        for other in design.random[:place]:
            if other.size == block.size and (other.cell[block.first][block.cell] == other.cell).all():
                problem = f"groups the records just as {other.term.label} does"
        if problem:
            raise InputError(f"The random term {block.term.label} {problem}. Remove it from the formula.")
