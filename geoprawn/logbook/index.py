"""The index of abundance: predicted catch rates, averaged over the strata and scaled to a mean of 1."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform, warn
from geoprawn.logbook.design_matrix import Codes
from geoprawn.logbook.strata import Strata, indicators
from geoprawn.logbook.zeros import Chances
from geoprawn.numerics import Floats

_MOST_LOST = 0.05  # of the records, in rows that cannot be compared with the rest
_NOTABLE_FILL = 0.1
_NOTABLE_BIAS = 0.05


@dataclass(frozen=True)
class AbundanceIndex:
    """The index in those `rows` of the strata's table that have one, and the standard error of its log."""

    rows: Codes
    values: Floats
    log_errors: Floats
    empty_cells: pd.DataFrame


def row_names(rows: pd.DataFrame) -> list[str]:
    """Values of the index's columns, for a message."""
    return ["/".join(map(str, row)) for row in rows.itertuples(index=False)]


def _comparable(strata: Strata, empty_rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The estimable cells that are linked to most of the records through shared rows and strata."""
    table = sparse.csr_array(strata.estimable.reshape(strata.shape))
    part = connected_components(sparse.block_array([[None, table], [table.T, None]]), directed=False)[1]
    part = part[strata.cell_row]
    comparable = strata.estimable & (part == np.bincount(part, strata.records * strata.estimable).argmax())
    lost = ~comparable.reshape(strata.shape).any(axis=1) & ~empty_rows
    if lost.any():
        names = listing(row_names(strata.rows[lost]), 5)
        cause = f"these terms cannot be told apart there: {terms}" if (terms := strata.confounded()) else None
        cause = cause or f"they share no stratum of {listing(strata.names)} with it"
        if lost[strata.row].mean() > _MOST_LOST:
            raise InputError(
                f"The data cannot compare {names} with the rest of the index, since {cause}. Remove a term from the "
                "formula, or give a known effect as an offset."
            )
        warn(f"The index leaves out {names}, which cannot be compared with the rest, since {cause}.")
    return comparable


def _additive(strata: Strata, cells: Codes, rows: Codes, columns: Codes) -> sparse.csr_array:
    """The design of "row + stratum" for some cells."""
    by_row = indicators(strata.cell_row[cells], strata.shape[0])[:, rows]
    return sparse.hstack([by_row, indicators(strata.cell_stratum[cells], strata.shape[1])[:, columns[1:]]], "csr")


def abundance_index(
    strata: Strata, sizes: Floats, chances: Chances | None = None, barren: NDArray[np.bool_] | None = None
) -> AbundanceIndex:
    """Average the catch rates over strata of these `sizes`.

    Rates are averaged, not their logs, since a stock is the sum of its parts. A cell that the model cannot predict
    is filled from a fit of "row + stratum" to the logs of the others, and carries that fit's scatter as error.
    Cells of `barren` records have a rate of zero.
    """
    fit, cell_count = strata.fit, len(strata.cell_row)
    zero = np.zeros(cell_count, bool) if barren is None else np.bincount(strata.cell, barren, cell_count) > 0
    empty_rows = np.bincount(strata.cell_row, strata.records * ~zero) == 0
    usable = _comparable(strata, empty_rows)
    rows, columns = (np.flatnonzero(usable.reshape(strata.shape).any(axis=axis)) for axis in (1, 0))
    included = np.isin(strata.cell_row, rows) & np.isin(strata.cell_stratum, columns)
    known, gaps = np.flatnonzero(usable), np.flatnonzero(included & ~usable & ~zero)
    logs, cell_variance = strata.predict(fit.coefficients), strata.random_variance(fit)
    parts = [(fit, strata.weights, strata.basis)]
    if chances is not None:
        logs, cell_variance = logs + chances.logs, cell_variance + chances.random_variance
        parts.append((chances.fit, *chances.gradient()))
    if len(gaps):
        known_design, gap_design = (_additive(strata, cells, rows, columns) for cells in (known, gaps))
        factor = linalg.cho_factor((known_design.T @ known_design).toarray())
        effects = linalg.cho_solve(factor, known_design.T @ logs[known])
        logs[gaps] = gap_design @ effects
        scatter = ((logs[known] - known_design @ effects) ** 2).sum() / max(len(known) - len(effects), 1)
        cell_variance[gaps] = scatter
    rates, fished = np.zeros(len(logs)), included & ~zero
    rates[fished] = np.exp(logs[fished] - logs[fished].max()) * sizes[strata.cell_stratum[fished]]
    totals = np.bincount(strata.cell_row, rates)[rows]
    # The slope of each row's log in each cell's log is the cell's share of the row.
    shares = sparse.csr_array((indicators(strata.cell_row, strata.shape[0]).T * rates).tocsr()[rows] / totals[:, None])
    row_variance = shares.power(2) @ cell_variance
    if len(gaps):
        gap_shares = (shares[:, gaps] @ gap_design).toarray()
        gap_slopes = linalg.cho_solve(factor, gap_shares.T).T
        row_variance += scatter * (gap_slopes * gap_shares).sum(axis=1)
    weights = totals / totals.sum()
    variance = row_variance * (1 - 2 * weights) + weights**2 @ row_variance
    for part, by_cell, basis in parts:
        slopes = (shares[:, known] @ by_cell[known]).toarray()
        if len(gaps):
            slopes += gap_slopes @ (known_design.T @ by_cell[known])
        variance += part.variance_of((slopes - weights @ slopes) @ basis)
    empty = _empty_cell_table(strata, rows, included | zero, usable | zero, shares)
    everywhere = zero.reshape(strata.shape)[:, columns].all(axis=1)
    for chosen, outcome in (
        (empty_rows & everywhere, "so the index is 0 there"),
        (empty_rows & ~everywhere, "which is left out of the index, since some strata were not fished then"),
    ):
        if chosen.any():
            warn(f"Nothing was caught in {listing(row_names(strata.rows[chosen]), 5)}, {outcome}.")
    shown = np.union1d(rows, np.flatnonzero(empty_rows & everywhere))
    values, errors, places = np.zeros(len(shown)), np.full(len(shown), np.nan), np.searchsorted(shown, rows)
    values[places], errors[places] = totals, np.sqrt(np.maximum(variance, 0))
    return AbundanceIndex(shown, values / values.mean(), errors, empty)


def _empty_cell_table(
    strata: Strata, rows: Codes, included: NDArray[np.bool_], usable: NDArray[np.bool_], shares: sparse.csr_array
) -> pd.DataFrame:
    """The rows of ``empty_cells.csv``, and warnings where the index leans on empty or thin cells."""
    cells = np.flatnonzero((strata.records == 0) | ~usable)
    treatment = np.select([~included[cells], usable[cells]], ["left out", "predicted"], "filled")
    table = strata.describe(cells).assign(treatment=treatment, share=shares.sum(axis=0)[cells])
    kind = " × ".join([*strata.rows.columns, *strata.names])
    if (imputed := included & ((strata.records == 0) | ~usable)).any():
        imputed_share = shares @ imputed.astype(float)
        (warn if imputed_share.max() > _NOTABLE_FILL else inform)(
            f"{imputed.sum():,} of {plural(int(included.sum()), kind + ' cell')} have no usable records, and were "
            f"estimated from the others. They make up to {imputed_share.max():.0%} of the index, in "
            f"{row_names(strata.rows.iloc[rows])[imputed_share.argmax()]}. See empty_cells.csv."
        )
    if (lost := strata.records[~included & np.isin(strata.cell_row, rows)].sum()) > 0:
        warn(f"Strata with {plural(lost, 'record')} cannot be estimated, and are left out. See empty_cells.csv.")
    saturated = any(len(b.first) == np.count_nonzero(strata.records) and not b.term.random for b in strata.stock)
    if strata.factors and saturated and strata.fit.family == "normal":
        # The exponential of a noisy mean is too high, by about half its variance.
        bias = shares @ (strata.fit.scale / 2 / np.maximum(strata.records, 1) * (strata.records > 0))
        if np.ptp(bias) > _NOTABLE_BIAS:
            warn(
                f"Many {kind} cells have very few records, which lifts parts of the index by up to "
                f"{np.expm1(np.ptp(bias)):.0%}. Make that interaction a random term, or use larger strata."
            )
    return table
