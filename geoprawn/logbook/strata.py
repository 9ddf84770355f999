"""The cells that an index averages over, and what the model predicts in each.

A factor that interacts with the index, directly or through another, divides the stock into strata: with
``year:month + month:area`` and an index by year, they are the months and areas. Every other term describes the
fishing and not the stock, and is held at its mean.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from geoprawn.errors import InputError, listing
from geoprawn.logbook.design_matrix import Block, Codes, Factor, combine, group_means, row_products
from geoprawn.logbook.expressions import Variable
from geoprawn.logbook.model import UNSETTLED, CatchRateFit
from geoprawn.numerics import Floats

MOST_CELLS = 2_000_000
MOST_ROWS = 5000


class Strata:
    """A table of cells: a row for each value of the index, and a column for each stratum that was ever fished.

    Cells are numbered row by row. The terms that read `abundance` follow the records, and those that read
    `fleet` are never part of the stock if they are random.
    """

    def __init__(
        self,
        fit: CatchRateFit,
        records: pd.DataFrame,
        index: Sequence[str],
        abundance: Collection[str],
        fleet: Collection[str],
    ) -> None:
        self.fit, design = fit, fit.design
        by = {name: Factor.of(records[name]) for name in index}
        self.row, self._row_first = combine(list(by.values()), design.count)
        self.rows = pd.DataFrame({name: factor.levels[factor.codes[self._row_first]] for name, factor in by.items()})
        self._indexed = {variable for variable in design.encoded if set(variable.columns) <= set(index)}
        self._followed = {variable for variable in design.encoded if set(variable.columns) & set(abundance)}
        self.factors, self.stock = self._strata_and_stock_terms(set(fleet) - set(index))
        self.stratum, self._stratum_first = combine(list(self.factors.values()), design.count)
        self.shape = len(self._row_first), len(self._stratum_first)
        if max(self.shape) > MOST_ROWS or np.prod(self.shape) > MOST_CELLS or self.shape[0] * design.columns > 1e8:
            raise InputError(
                f"The index has {self.shape[0]:,} values in {self.shape[1]:,} strata, which is too many for this "
                "model. Index by fewer columns, or use larger areas."
            )
        self.cell = self.row * self.shape[1] + self.stratum
        self.cell_row, self.cell_stratum = np.divmod(np.arange(np.prod(self.shape)), self.shape[1])
        self.records = np.bincount(self.cell, minlength=len(self.cell_row))
        self.unseen = np.zeros(len(self.cell_row), bool)  # a fixed term has no coefficient there
        self._lacking: dict[int, NDArray[np.bool_]] = {}  # the cells where each random term has no record
        stock_columns = sum(
            (self._rows_of(block) for block in self.stock), sparse.csr_array((len(self.unseen), design.columns))
        )
        pick, means = self._terms_at_means()
        self.is_nested = any(part.shape[1] > 1 for part in pick)  # whether a term's levels each keep to one stratum
        # The cells' rows of the design are `weights` @ `basis`. Kept apart, both stay sparse.
        self.weights = sparse.hstack([stock_columns, *pick], format="csr")
        self.basis = sparse.vstack([sparse.eye_array(design.columns), *means], format="csr")

    def _strata_and_stock_terms(self, fleet: set[str]) -> tuple[dict[Variable, Factor], list[Block]]:
        """The factors that make the strata, and the terms that describe the stock."""
        blocks = [b for b in self.fit.design.blocks if not (b.term.random and b.term.columns & fleet)]
        factors: dict[Variable, Factor] = {}
        for _ in blocks:
            for block in blocks:
                linked = self._indexed if block.term.random else {*self._indexed, *self._followed, *factors}
                if linked & set(block.term.variables):
                    factors |= {v: factor for v, factor in block.factors.items() if v not in self._indexed}
        return factors, [block for block in blocks if set(block.factors) <= {*self._indexed, *factors}]

    def is_constant(self, block: Block) -> bool:
        """Whether a term has a covariate that the index holds at its mean."""
        return bool(set(block.term.variables) - {*block.factors, *self._indexed, *self._followed})

    def _covariate_by_cell(self, variable: Variable, values: Floats) -> Floats:
        """A covariate in each cell."""
        if variable not in self._indexed | self._followed:
            return np.broadcast_to(values.mean(axis=0), (len(self.cell_row), values.shape[1]))
        # An empty cell takes its stratum's mean, moved by how far its row lies from the means of its strata.
        stratum_means = group_means(values, self.stratum, self.shape[1]) * (variable not in self._indexed)
        shift = group_means(values - stratum_means[self.stratum], self.row, self.shape[0])
        cell_means = group_means(values, self.cell, len(self.cell_row))
        return np.where(np.isnan(cell_means), stratum_means[self.cell_stratum] + shift[self.cell_row], cell_means)

    def _rows_of(self, block: Block) -> sparse.csr_array:
        """A stock term's columns in each cell. Notes the cells whose levels never occur together."""
        design, count = self.fit.design, len(self.cell_row)
        cell = np.zeros(count, np.intp)
        if block.factors:
            examples = self._row_first[self.cell_row], self._stratum_first[self.cell_stratum]
            cell_levels = [
                factor.codes[examples[variable in self.factors]] for variable, factor in block.factors.items()
            ]
            fitted_levels = pd.MultiIndex.from_arrays([factor.codes[block.first] for factor in block.factors.values()])
            cell = fitted_levels.get_indexer(pd.MultiIndex.from_arrays(cell_levels))
        if block.term.random:
            place = [other.term for other in design.random].index(block.term)
            self._lacking[place] = cell < 0
        else:
            self.unseen |= cell < 0
        covariates = {
            v: encoding for v in block.term.variables if not isinstance(encoding := design.encoded[v], Factor)
        }
        values = row_products([self._covariate_by_cell(*pair) for pair in covariates.items()], count)[cell >= 0]
        where = np.repeat(np.flatnonzero(cell >= 0), block.width), block.places(cell[cell >= 0]).ravel()
        return sparse.csr_array((values.ravel(), where), shape=(count, design.columns))

    def _terms_at_means(self) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
        """The other fixed terms at their means, and which mean each cell takes.

        A factor that is nested in a stratum, as grids are in areas, is averaged within it.
        """
        design, stock, pick, means = self.fit.design, {block.term for block in self.stock}, [], []
        for block in design.fixed:
            if block.term not in stock:
                group = combine(block.nested_in(self.factors.values()), design.count)[0]
                means.append(block.means(group, design.columns))
                pick.append(indicators(group[self._stratum_first][self.cell_stratum], group.max() + 1))
        return pick, means

    def random_variance(self, fit: CatchRateFit) -> Floats:
        """The variance in each cell of a fit's random terms that have no record there."""
        return sum((cells * fit.variances[place] for place, cells in self._lacking.items()), np.zeros(len(self.unseen)))

    def predict(self, coefficients: Floats) -> Floats:
        """Each cell's prediction on the log scale."""
        return self.weights @ (self.basis @ coefficients)

    @cached_property
    def estimable(self) -> NDArray[np.bool_]:
        """The cells that the data can compare with the best-fished ones.

        An index is relative, so a shift that moves all the cells alike does no harm.
        """
        shifts = self.predict(self.fit.equations.products.aliases.sum(axis=1))
        order = np.argsort(shifts)
        group = np.empty(len(order), np.intp)
        group[order] = np.cumsum(np.diff(shifts[order], prepend=shifts[order[0]]) > UNSETTLED)
        return (group == np.bincount(group[self.cell], self.fit.used).argmax()) & ~self.unseen

    def confounded(self) -> str:
        """The terms that keep fished cells from being compared."""
        design, aliases = self.fit.design, self.fit.equations.products.aliases
        confounding = aliases[:, np.ptp(self.predict(aliases)[self.records > 0], axis=0) > UNSETTLED]
        blocks = [
            block
            for block in design.fixed
            if np.abs(confounding[block.span]).max(initial=0) * np.abs(block.values).max() > UNSETTLED
        ]
        return listing(block.term.label for block in blocks if block.term.variables)

    def describe(self, cells: Codes) -> pd.DataFrame:
        """The index's columns and the strata's levels for some cells."""
        table = self.rows.iloc[self.cell_row[cells]].reset_index(drop=True)
        for name, factor in zip(self.names, self.factors.values(), strict=True):
            table[name] = factor.levels[factor.codes[self._stratum_first[self.cell_stratum[cells]]]]
        return table

    @property
    def names(self) -> list[str]:
        """What the strata are made of."""
        return [variable.columns[0] if variable.is_column else variable.label for variable in self.factors]


def indicators(codes: Codes, count: int) -> sparse.csr_array:
    """A row for each code, with 1 in its column."""
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), shape=(len(codes), count))
