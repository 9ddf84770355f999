"""A formula's design matrix, kept as codes and values so that a million records take little memory.

Every combination of levels that occurs gets a column. The columns that repeat others are found later, and set to
zero. Those of a factor's first level come last, so that it becomes the reference, as in R.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline

from geoprawn.errors import InputError
from geoprawn.logbook.expressions import Variable
from geoprawn.logbook.formula import Formula, Term
from geoprawn.numerics import Floats

Codes = NDArray[np.intp]
MOST_COLUMNS = 8000
_CHUNK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Factor:
    """The level of each record, as its place in `levels`."""

    codes: Codes
    levels: pd.Index

    @classmethod
    def of(cls, values: pd.Series | Floats) -> "Factor":
        """Levels in their natural order. Whole numbers lose their decimal point."""
        codes, levels = pd.factorize(pd.Series(values), sort=True)
        levels = pd.Index(np.asarray(levels))
        if levels.dtype.kind == "f" and (levels % 1 == 0).all() and (abs(levels) < 2**53).all():
            levels = levels.astype(np.int64)
        return cls(codes, levels)


def combine(factors: Sequence[Factor], count: int) -> tuple[Codes, Codes]:
    """Each record's combination of levels, numbered in order, and the first record of each combination."""
    codes = np.zeros(count, np.intp)
    for factor in factors:
        codes = pd.factorize(codes * len(factor.levels) + factor.codes, sort=True)[0]
    first = np.full(codes.max() + 1, count)
    np.minimum.at(first, codes, np.arange(count))
    return codes, first


def row_products(matrices: Sequence[Floats], count: int) -> Floats:
    """Row by row, the products of one column from each matrix."""
    if len(matrices) == 1:
        return matrices[0]
    product = np.broadcast_to(1.0, (count, 1))
    for matrix in matrices:
        product = (product[:, :, None] * matrix[:, None, :]).reshape(count, -1)
    return product


def group_means(values: Floats, codes: Codes, groups: int) -> Floats:
    """The mean of each column in each group: NaN in a group with no records."""
    counts = np.bincount(codes, minlength=groups)
    sums = np.column_stack([np.bincount(codes, column, groups) for column in values.reshape(len(codes), -1).T])
    return sums / np.where(counts > 0, counts, np.nan)[:, None]


def _basis(variable: Variable, values: Floats) -> Floats:
    """The columns of a numeric variable: itself, its powers, or a natural cubic spline with knots at quantiles."""
    if variable.kind not in ("poly", "spline") or np.ptp(values) == 0:
        return values[:, None]
    degrees = int(variable.arguments[0])
    if variable.kind == "poly":
        return np.polynomial.legendre.legvander(2 * (values - values.min()) / np.ptp(values) - 1, degrees)[:, 1:]
    knots = np.unique(np.quantile(values, np.linspace(0, 1, degrees + 1)))
    return CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")(values)


def _encode(variable: Variable, records: pd.DataFrame, factors: Collection[str]) -> Factor | Floats:
    if variable.is_column:
        column = records[variable.columns[0]]
        if variable.kind == "factor" or column.name in factors or not pd.api.types.is_numeric_dtype(column):
            return Factor.of(column)
    values = variable.numbers(records)
    if variable.kind == "cut":
        return Factor.of(pd.cut(pd.Series(values), [-np.inf, *variable.arguments, np.inf], right=False))
    return Factor.of(values) if variable.kind == "factor" else _basis(variable, values)


@dataclass(frozen=True)
class Block:
    """A term's columns: one for each of its `cells` of levels and each column of its `values`."""

    term: Term
    factors: dict[Variable, Factor]
    cell: Codes  # of each record
    first: Codes  # the first record of each cell
    values: Floats
    start: int

    @property
    def width(self) -> int:
        """The columns for each cell."""
        return self.values.shape[1]

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.first) * self.width

    @property
    def span(self) -> slice:
        """Its place among the design's columns."""
        return slice(self.start, self.start + self.size)

    def places(self, cell: Codes) -> Codes:
        """The design's columns for these cells: cells by `width`."""
        return self.start + cell[:, None] * self.width + np.arange(self.width)

    def times(self, coefficients: Floats) -> Floats:
        """The term's part of each record's prediction."""
        return np.einsum("ij,ij->i", coefficients[self.span].reshape(-1, self.width)[self.cell], self.values)

    def means(self, group: Codes, columns: int) -> sparse.csr_array:
        """The mean of its columns in each group of records: groups by the design's `columns`."""
        return self.sums(group, columns, 1 / np.bincount(group)[group])

    def sums(self, group: Codes, columns: int, weights: Floats) -> sparse.csr_array:
        """As `means`, but the sum with a weight for each record."""
        where = np.repeat(group, self.width), self.places(self.cell).ravel()
        return sparse.csr_array(((self.values * weights[:, None]).ravel(), where), shape=(group.max() + 1, columns))

    def nested_in(self, factors: Iterable[Factor]) -> list[Factor]:
        """Those of the factors that have one level in each of its cells, as areas have in grids."""
        return [factor for factor in factors if (factor.codes[self.first][self.cell] == factor.codes).all()]

    def levels(self) -> list[str]:
        """A name for each column."""
        named = [factor.levels[factor.codes[self.first]] for factor in self.factors.values()]
        cells = [[str(level) for level in cell] for cell in zip(*named, strict=True)] or [[]]
        if self.width == 1:
            return [":".join(cell) for cell in cells]
        return [":".join([*cell, str(part + 1)]) for cell in cells for part in range(self.width)]


def _block(term: Term, encoded: dict[Variable, Factor | Floats], count: int, start: int) -> Block:
    factors = {v: encoding for v in term.variables if isinstance(encoding := encoded[v], Factor)}
    cell, first = combine(list(factors.values()), count)
    references = sum((factor.codes[first] == 0 for factor in factors.values()), np.zeros(len(first)))
    order = np.argsort(references, kind="stable")
    values = row_products([encoding for v in term.variables if not isinstance(encoding := encoded[v], Factor)], count)
    return Block(term, factors, np.argsort(order)[cell], first[order], values, start)


class Design:
    """The fixed and then the random columns of `formula`. The bare columns in `factors` are factors."""

    def __init__(self, formula: Formula, records: pd.DataFrame, factors: Collection[str] = ()) -> None:
        self.formula, self.count = formula, len(records)
        factors = {*factors, *formula.grouping}
        used = dict.fromkeys(variable for term in formula.terms for variable in term.variables)
        self.encoded = {variable: _encode(variable, records, factors) for variable in used}
        self.offsets = {variable: variable.numbers(records) for variable in formula.offsets}
        self.blocks: list[Block] = []
        self.columns = 0
        for term in formula.terms:
            self.blocks.append(_block(term, self.encoded, self.count, self.columns))
            self.columns += self.blocks[-1].size
        self.fixed = [block for block in self.blocks if not block.term.random]
        self.random = [block for block in self.blocks if block.term.random]
        dense = self.fixed + sorted(self.random, key=lambda block: block.size)[:-1]
        if sum(block.size for block in dense) > MOST_COLUMNS:
            largest = max(dense, key=lambda block: block.size)
            raise InputError(
                f"The formula needs over {MOST_COLUMNS:,} columns, {largest.size:,} of them for "
                f"'{largest.term.label}'. Make the largest term random, as in (1|year:month:grid), or use fewer levels."
            )

    @cached_property
    def offset(self) -> Floats:
        """The sum of the offsets."""
        return sum(self.offsets.values(), np.zeros(self.count))

    def times(self, coefficients: Floats) -> Floats:
        """Each record's prediction, without the offset."""
        return sum((block.times(coefficients) for block in self.blocks), np.zeros(self.count))

    def transposed_times(self, values: Floats) -> Floats:
        """Each column's product with a value for each record."""
        return np.concatenate(
            [
                np.column_stack([np.bincount(block.cell, column * values) for column in block.values.T]).ravel()
                for block in self.blocks
            ]
        )

    def cross_products(self, weights: Floats | None = None) -> sparse.csr_array:
        """The product of every two columns, summed over chunks of records."""
        width = sum(block.width for block in self.blocks)
        total, step = sparse.csr_array((self.columns, self.columns)), max(_CHUNK_ENTRIES // width, 1)
        for start in range(0, self.count, step):
            rows = slice(start, start + step)
            values = np.hstack([block.values[rows] for block in self.blocks])
            if weights is not None:
                values = values * np.sqrt(weights[rows, None])
            places = np.hstack([block.places(block.cell[rows]) for block in self.blocks])
            # The columns that every record has are multiplied as dense ones, which is far quicker.
            full = np.concatenate([np.full(block.width, len(block.first) == 1) for block in self.blocks])
            dense, dense_columns = values[:, full], places[0, full]
            starts = np.arange(len(values) + 1) * int((~full).sum())
            rest = sparse.csr_array(
                (values[:, ~full].ravel(), places[:, ~full].ravel(), starts), shape=(len(values), self.columns)
            )
            pick = sparse.eye_array(self.columns, format="csr")[dense_columns]
            mixed = sparse.csr_array(rest.T @ dense) @ pick
            total = total + rest.T @ rest + mixed + mixed.T + pick.T @ sparse.csr_array(dense.T @ dense) @ pick
        return sparse.csr_array(total)
