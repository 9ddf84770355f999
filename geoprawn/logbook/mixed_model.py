"""Henderson's mixed-model equations, built from cross-products so that their cost does not grow with the records."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from geoprawn.logbook.design_matrix import Design
from geoprawn.numerics import Floats

_PANEL = 128
_ALIASED = 1e-11  # of a term's sum of squares, which sets the size of the rounding error
_MOST_DENSE = 20_000_000
_MOST_RECORDS = 20_000  # at a time


def independent_columns(products: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """Which columns add something to those before them: Cholesky's method, skipping each empty pivot."""
    rest, kept = products.copy(), np.zeros(len(products), bool)
    for start in range(0, len(rest), _PANEL):
        stop = min(start + _PANEL, len(rest))
        panel = np.asfortranarray(rest[start:, start:stop])
        for j in range(stop - start):
            column = panel[j:, j] - panel[j:, :j] @ panel[j, :j]
            kept[start + j] = column[0] > tolerance[start + j]
            panel[j:, j] = column / np.sqrt(column[0]) if kept[start + j] else 0
        below = panel[stop - start :]
        rest[stop:, stop:] -= below @ below.T
    return kept


class Products:
    """A design's cross-products, arranged for solving.

    The largest random term meets itself on the diagonal only, so it is absorbed. The other random columns and then
    the fixed columns that are `kept` form a dense matrix. Only the records that are `used` count.
    """

    def __init__(self, design: Design, used: NDArray[np.bool_] | None = None) -> None:
        self.design, cross_products = design, design.cross_products(None if used is None else used.astype(float))
        count = design.fixed[-1].span.stop
        fixed = cross_products[:count, :count].toarray()
        squares = [np.full(block.size, fixed.diagonal()[block.span].sum()) for block in design.fixed]
        self.kept = np.flatnonzero(independent_columns(fixed, _ALIASED * np.concatenate(squares)))
        self.aliases = self._aliases(fixed)
        every = np.arange(design.columns)
        self.absorbed = every[max(design.random, key=lambda block: block.size).span] if design.random else every[:0]
        self.rest = np.concatenate([np.setdiff1d(every[count:], self.absorbed), self.kept])
        self._arrange(cross_products)

    def weighted(self, weights: Floats) -> "Products":
        """The same columns, with a weight for each record."""
        other = copy(self)
        other._arrange(self.design.cross_products(weights))
        return other

    def _arrange(self, cross_products: sparse.csr_array) -> None:
        self.diagonal = cross_products.diagonal()[self.absorbed]
        self.dense = cross_products[self.rest][:, self.rest].toarray()
        between = cross_products[self.absorbed][:, self.rest]
        size = len(self.absorbed) * len(self.rest)
        self.between = between.toarray() if size < min(_MOST_DENSE, 30 * between.nnz) else between

    def _aliases(self, fixed: Floats) -> Floats:
        """For each fixed term, a change of the coefficients that moves its aliased columns and no fitted value.

        The data settle a prediction only if these leave it alone. One random mixture of a term's aliased columns
        shows that as well as all of them would. Rows are scaled as the coefficients are.
        """
        design, rng = self.design, np.random.default_rng(0)
        changes = np.zeros((design.columns, len(design.fixed)))
        for place, block in enumerate(design.fixed):
            sizes = np.sqrt((block.values**2).mean(axis=0))
            changes[block.span, place] = rng.uniform(1, 2, block.size) / np.resize(sizes + (sizes == 0), block.size)
        changes[self.kept] = 0
        if len(self.kept):
            factor = linalg.cho_factor(fixed[np.ix_(self.kept, self.kept)], overwrite_a=True)
            changes[self.kept] = -linalg.cho_solve(factor, (fixed @ changes[: len(fixed)])[self.kept])
        return changes

    def weighted_square(self, weights: Floats) -> Floats:
        """B′ diag(weights) B, where B holds the products between the absorbed columns and the rest."""
        scaled = self.between * np.sqrt(weights)[:, None]
        square = scaled.T @ scaled
        return square.toarray() if sparse.issparse(square) else square


class Equations:
    """The equations at given `ratios` of each random term's variance to the residual variance."""

    def __init__(self, products: Products, ratios: Sequence[float] | Floats = ()) -> None:
        self.products, self.ratios = products, np.asarray(ratios, float)
        penalty = np.zeros(products.design.columns)
        for block, ratio in zip(products.design.random, ratios, strict=True):
            penalty[block.span] = 1 / ratio
        self._pivots = products.diagonal + penalty[products.absorbed]
        schur = products.dense - products.weighted_square(1 / self._pivots)
        schur[np.diag_indices_from(schur)] += penalty[products.rest]
        self._lower = linalg.cholesky(schur, lower=True, overwrite_a=True, check_finite=False)
        self.log_determinant = float(
            np.log(self._pivots).sum() + 2 * np.log(self._lower.diagonal()).sum() - np.log(penalty[penalty > 0]).sum()
        )

    def solve(self, right: Floats) -> Floats:
        """The solution for each right-hand side, with zeros for the aliased columns."""
        products, sides = self.products, right.reshape(len(right), -1)
        solution = np.zeros(sides.shape)
        alone = sides[products.absorbed] / self._pivots[:, None]
        reduced = sides[products.rest] - products.between.T @ alone
        solution[products.rest] = linalg.cho_solve((self._lower, True), reduced, check_finite=False)
        solution[products.absorbed] = alone - products.between @ solution[products.rest] / self._pivots[:, None]
        return solution.reshape(right.shape)

    def inverse(self) -> Floats:
        """The inverse's block for the columns that were not absorbed."""
        half = linalg.lapack.dpotri(self._lower, lower=True)[0]
        return half + np.tril(half, -1).T

    def random_traces(self) -> Floats:
        """The trace of each random term's block of the inverse."""
        products, inverse = self.products, self.inverse()
        diagonal = np.zeros(products.design.columns)
        diagonal[products.rest] = inverse.diagonal()
        diagonal[products.absorbed[0]] = (1 / self._pivots).sum() + np.vdot(
            inverse, products.weighted_square(self._pivots**-2)
        )
        return np.array([diagonal[block.span].sum() for block in products.design.random])

    def leverages(self) -> Floats:
        """Each record's row of the design, times the inverse, times that row."""
        products, design = self.products, self.products.design
        count = len(products.rest)
        inverse, position = np.pad(self.inverse(), (0, 1)), np.full(design.columns, count)
        position[products.rest] = np.arange(count)
        absorbed = next((block for block in design.random if block.start == products.absorbed[0]), None)
        blocks = [block for block in design.blocks if block is not absorbed]
        order = np.argsort(absorbed.cell, kind="stable") if absorbed else np.arange(design.count)
        found, step = np.zeros(design.count), min(_MOST_RECORDS, _MOST_DENSE // count)
        for rows in np.split(order, np.arange(step, design.count, step)):
            values = np.hstack([block.values[rows] for block in blocks]).T.copy()
            places = position[np.hstack([block.places(block.cell[rows]) for block in blocks])].T.copy()
            # A column that every record has needs no looking up for each.
            at = [own[0] if (own == own[0]).all() else own for own in places]
            total = np.zeros(len(rows))
            for a, value in enumerate(values):
                pairs = sum(inverse[at[a], at[b]] * values[b] for b in range(a))
                total += value * (inverse[at[a], at[a]] * value + 2 * pairs)
            if absorbed:
                first, last = absorbed.cell[rows[[0, -1]]]
                level, between = absorbed.cell[rows] - first, products.between[first : last + 1]
                through, pivots = between @ inverse[:-1], self._pivots[first : last + 1]
                own = (1 + np.asarray((between * through[:, :-1]).sum(axis=1)).ravel() / pivots) / pivots
                total += own[level] - 2 * (through[level, places] * values).sum(axis=0) / pivots[level]
            found[rows] = total
        return found

    @property
    def fixed_factor(self) -> Floats:
        """The lower Cholesky factor of X′V⁻¹X for the kept columns."""
        count = len(self.products.kept)
        return self._lower[-count:, -count:]
