"""Catch rates with zeros: the Tweedie model, and delta models of the chance of a catch times its size."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from geoprawn.errors import InputError
from geoprawn.feedback import inform
from geoprawn.likelihoods import Binomial, Gamma, Lognormal, Tweedie
from geoprawn.logbook.design_matrix import Block, Codes, Design
from geoprawn.logbook.model import CatchRateFit, fit_generalised
from geoprawn.logbook.strata import Strata, indicators
from geoprawn.numerics import Floats

WITH_ZEROS = ("tweedie", "delta-gamma", "delta-lognormal")
_BINS = 200
Barren = tuple[Block, NDArray[np.bool_]]


def barren_blocks(design: Design, catches: Floats) -> list[Barren]:
    """The fixed terms with a level that never had a catch, and that level's records. Their effect is minus infinity."""
    if not catches.any():
        raise InputError("Every catch is zero, so there is no index. Check the catch column and the filters.")
    factors = [block for block in design.fixed if len(block.factors) == len(block.term.variables)]
    found = [(block, np.bincount(block.cell, catches)[block.cell] == 0) for block in factors]
    return [(block, records) for block, records in found if records.any()]


@dataclass(frozen=True)
class Parts:
    """The fit of the catch, and for a delta model that of its `presence`. `barren` records are in neither."""

    catch: CatchRateFit
    presence: CatchRateFit | None = None
    barren: NDArray[np.bool_] | None = None

    @property
    def criterion(self) -> float:
        """The sum of the parts' criteria."""
        return float(self.catch.criterion + (self.presence.criterion if self.presence else 0))

    def table(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """One table from one for each of the `fits`. A delta model's has the column `part`."""
        if self.presence is None:
            return tables[0]
        named = [table.assign(part=part) for table, part in zip(tables, ("positive", "presence"), strict=True)]
        return pd.concat(named, ignore_index=True)

    @property
    def fits(self) -> list[CatchRateFit]:
        """The catch's fit, and then any of presence."""
        return [self.catch, *filter(None, [self.presence])]

    def residuals(self) -> tuple[Floats, Floats]:
        """Each record's fitted log catch and residual. A zero's is drawn within its quantiles (Dunn and Smyth 1996)."""
        fit = self.catch
        if self.barren is None:
            return fit.fitted, fit.residuals
        fitted, below = fit.fitted, np.ones(fit.design.count)
        below[fit.used] = special.ndtr(fit.residuals)
        zero = fit.response == 0
        if self.presence is not None:
            chance = special.expit(self.presence.fitted)
            fitted, below = fitted + np.log(chance), 1 - chance + np.where(zero, 0, chance * below)
        below = np.where(zero, below * np.random.default_rng(0).random(len(below)), below)
        return np.where(self.barren, np.nan, fitted), special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def fit_with_zeros(design: Design, catches: Floats, family: str) -> Parts:
    """Fit one of `WITH_ZEROS`. Offsets act on the size of a catch, and not on its chance."""
    barren = np.zeros(design.count, bool)
    for _, records in barren_blocks(design, catches):
        barren |= records
    if family == "tweedie":
        return Parts(fit_generalised(design, catches, Tweedie, ~barren), None, barren)
    positive = fit_generalised(design, catches, Gamma if family == "delta-gamma" else Lognormal, catches > 0)
    if (catches[~barren] > 0).all():
        inform("No zero catch is left to fit, so the chance of a catch was taken as 1.")
        return Parts(positive, None, barren)
    return Parts(positive, fit_generalised(design, (catches > 0).astype(float), Binomial, ~barren), barren)


def _mean_chance(logits: Floats, group: Codes, others: Floats, groups: Codes, weights: Floats) -> tuple[Floats, Floats]:
    """The log of the mean chance when each of its group's `others` is added to a logit, and that log's slope."""
    order = np.argsort(others)
    # Bins of equal count follow the records, and bins of equal width keep their tails apart.
    steps = np.arange(len(order)) * _BINS // len(order) + np.floor((others[order] - others.min()) * 4).astype(int)
    chance, slope = np.zeros(len(logits)), np.zeros(len(logits))
    totals = np.bincount(groups, weights, group.max() + 1)
    for members in np.split(order, np.flatnonzero(np.diff(steps)) + 1):
        mass = np.bincount(groups[members], weights[members], len(totals))
        middle = np.bincount(groups[members], weights[members] * others[members], len(totals))
        each = special.expit(logits + (middle / np.maximum(mass, 1e-300))[group])
        chance, slope = chance + mass[group] * each, slope + mass[group] * each * (1 - each)
    chance = np.maximum(chance, 1e-300)
    return np.log(chance / np.maximum(totals, 1e-300)[group]), slope / chance


class Chances:
    """The chance of a catch in each cell of `strata`, if all the records' fishing had been done there.

    A logit does not split into stock and fishing as a log does, so the other terms cannot be held at their means. Each
    record counts as its expected catch does. Where a term is nested in the strata, each has its own records' fishing.
    """

    def __init__(self, presence: CatchRateFit, strata: Strata) -> None:
        self.fit, self.strata, used = presence, strata, presence.used
        self.group = strata.cell_stratum if strata.is_nested else np.zeros(len(strata.cell_row), np.intp)
        logits, cells = strata.predict(presence.coefficients), strata.cell
        sizes = strata.fit.fitted - strata.fit.design.offset - strata.predict(strata.fit.coefficients)[cells]
        self._sizes = np.where(used, np.exp(np.clip(sizes - np.median(sizes[used]), -20, 20)), 0)
        others = (presence.fitted - logits[cells])[used]
        self.logs, self.slopes = _mean_chance(logits, self.group, others, self.group[cells][used], self._sizes[used])

    @cached_property
    def _leanings(self) -> Floats:
        """How far each record moves the mean chance."""
        chance = special.expit(self.fit.fitted)
        return self._sizes * chance * (1 - chance)

    @property
    def random_variance(self) -> Floats:
        """In each cell's log, from the random terms that have no record there."""
        return self.slopes**2 * self.strata.random_variance(self.fit)

    def gradient(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The slopes of the cells' logs in the coefficients, as the product of two matrices."""
        strata, design, groups = self.strata, self.fit.design, self.group[self.strata.cell]
        shares = self._leanings / np.maximum(np.bincount(groups, self._leanings), 1e-300)[groups]
        records = sum(block.sums(groups, design.columns, shares) for block in design.blocks)
        cells = sparse.csr_array((shares, (groups, strata.cell)), shape=(groups.max() + 1, len(self.group)))
        weights = sparse.hstack([strata.weights, indicators(self.group, groups.max() + 1)], format="csr")
        basis = sparse.vstack([strata.basis, records - cells @ strata.weights @ strata.basis], format="csr")
        return sparse.csr_array(sparse.diags_array(self.slopes) @ weights), basis

    def of_boats(self, blocks: Collection[Block], year: Codes) -> tuple[Floats, Floats]:
        """By year, the mean log chance that these terms give in average fishing, and its slopes in the coefficients."""
        design, used = self.fit.design, self.fit.used
        effects = sum((block.times(self.fit.coefficients) for block in blocks), np.zeros(design.count))
        grid, alike = np.linspace(effects.min(), effects.max() + 1e-9, 1000), np.zeros(design.count, np.intp)
        others = (self.fit.fitted - effects)[used]
        logs, slopes = (
            np.interp(effects, grid, values)
            for values in _mean_chance(grid, np.zeros(len(grid), np.intp), others, alike[used], self._sizes[used])
        )
        counts = np.bincount(year)
        gradient, usual = np.zeros((len(counts), design.columns)), self._leanings / self._leanings.sum()
        for block in design.blocks:
            if any(block is own for own in blocks):
                gradient += block.sums(year, design.columns, slopes / counts[year]).toarray()
            else:
                gradient += np.outer(
                    np.bincount(year, slopes) / counts, block.sums(alike, design.columns, usual).toarray()
                )
        return np.bincount(year, logs) / counts, gradient
