"""A fitted model on a raster: each group's map, and joint draws of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from itertools import pairwise

import numpy as np
from scipy import sparse

from geoprawn.glmm.covariates import Covariate
from geoprawn.glmm.density import SEED, Density
from geoprawn.glmm.knots import Rows, interpolation
from geoprawn.glmm.matern import lags
from geoprawn.glmm.posterior import USUAL_DRAWS, Fields, Places, Singles
from geoprawn.kriging.model import Cells
from geoprawn.kriging.simulate import BATCH, MATERN_1, unconditional
from geoprawn.kriging.sites import Points
from geoprawn.numerics import Floats
from geoprawn.space.grid import Grid, block_middles

# The fields are smooth, so they are worked out at some of the cells, the nodes, and interpolated to the rest.
_NODES_IN_RANGE, _MOST_NODES = 8, 8000
_CHUNK_VALUES = 4_000_000


@dataclass(frozen=True)
class Maps:
    """What the maps of one fit share. `points` are the centres of the `cells` that are mapped."""

    density: Density
    covariates: Sequence[Covariate]
    grid: Grid
    cells: Cells
    points: Points
    _kriged: dict[tuple[int, int], tuple[Floats, Floats]] = field(default_factory=dict, repr=False)
    _kept: dict[tuple[int, ...], list[Singles]] = field(default_factory=dict, repr=False)

    @cached_property
    def _nodes(self) -> tuple[Fields, Rows]:
        posterior = self.density.posterior
        finest = posterior.fit.mode.prior.parameters.fields[:, 1].min() / _NODES_IN_RANGE
        side_km = max(finest, self.grid.cell_km * np.ceil(np.sqrt(len(self.cells) / _MOST_NODES)))
        cells_km = posterior.model.field_km(self.points, self.places(0).covariates)
        km = np.unique(cells_km[np.isin(self.cells, block_middles(self.grid, self.cells, side_km)[0])], axis=0)
        return Fields(posterior, km), interpolation(km, cells_km)

    @cached_property
    def known(self) -> Floats:
        """What the rasters say of each covariate (rows) in each cell."""
        return np.array([covariate.known(self.points.xy_km) for covariate in self.covariates]).reshape(
            -1, len(self.cells)
        )

    def places(self, group: int) -> Places:
        """The cells, with their covariates."""
        columns = np.zeros((2, len(self.cells), len(self.covariates)))
        for index, (covariate, known) in enumerate(zip(self.covariates, self.known, strict=True)):
            if (key := (index, covariate.source(group) if np.isnan(known).any() else 0)) not in self._kriged:
                self._kriged[key] = covariate.filled(known, self.points, group)
            columns[:, :, index] = self._kriged[key]
        return Places(self.points.xy_km, *columns, water_km=self.points.water_km)

    def logs(self, group: int) -> tuple[Floats, Floats]:
        """`Posterior.log_density` in each cell."""
        fields, weights = self._nodes
        return self.density.posterior.log_density(self.places(group), group, fields.moments(group).through(weights))

    def _shared_draws(self, count: int, seed: Sequence[int]) -> list[Singles]:
        """The shared field by node and draw, and any standard draws of a group's field. The last are kept."""
        if (key := (count, *seed)) not in self._kept:
            self._kept.clear()
            posterior, rng, fields, waves = (
                self.density.posterior,
                np.random.default_rng([*seed, 1]),
                self._nodes[0],
                [],
            )
            kinds = [[posterior.model.shared_field], posterior.model.group_fields]
            for kind, (_, range_km) in zip(kinds, posterior.fit.mode.prior.parameters.fields, strict=False):
                positions = lags(np.vstack([fields.km, *(one.knots for one in kind)]), range_km)
                batches = range(0, (count + 1) // 2, BATCH)
                waves.append(np.hstack([unconditional(rng, MATERN_1, positions).astype(np.float32) for _ in batches]))
            effects, sds = posterior.draws(count, seed)
            at_knots = effects.shared[posterior.model.coefficients :]
            self._kept[key] = [_conditioned(fields.shared_weights[0], at_knots, waves[0], sds[0]), *waves[1:]]
        return self._kept[key]

    def _drawn_fields(self, group: int, count: int, seed: Sequence[int]) -> Singles:
        """The shared field plus the group's, by node and draw."""
        (shared, *waves), (effects, sds) = self._shared_draws(count, seed), self.density.posterior.draws(count, seed)
        if not waves:
            return shared
        # One set of waves serves every group, each of which starts at another of its draws.
        first = len(shared) + sum(len(other) for other in effects.groups[:group])
        own = np.roll(waves[0][np.r_[: len(shared), first : first + len(effects.groups[group])]], group, axis=1)
        return shared + _conditioned(self._nodes[0].weights(group)[0], effects.groups[group], own, sds[1])

    def drawn(self, group: int, count: int, seed: Sequence[int]) -> Iterator[tuple[slice, Singles]]:
        """Densities over their mean, by cell and draw, for some cells at a time. That mean is of many draws."""
        posterior, places, many = self.density.posterior, self.places(group), max(count, USUAL_DRAWS)
        fields, step = self._drawn_fields(group, many, seed), max(_CHUNK_VALUES // many, 1)
        coefficients = posterior.draws(many, seed).effects.shared[: posterior.model.coefficients].astype(np.float32)
        for start in range(0, len(self.cells), step):
            rows = slice(start, start + step)
            terms = posterior.terms(places[rows], group)[0].astype(np.float32)
            logs = self._nodes[1][rows].matrix.astype(np.float32) @ fields + terms @ coefficients
            logs -= logs.max(axis=1, keepdims=True)
            densities = np.exp(logs, out=logs)
            yield rows, densities[:, :count] / densities.mean(axis=1, keepdims=True)


def _conditioned(weights: Floats, at_knots: Floats, waves: Singles, sd: Floats) -> Singles:
    """A field's draws at the nodes: those at its knots kriged, plus what they leave undecided.

    `waves` has a standard draw of the field for each pair of draws, at the nodes and then at the knots.
    """
    count = len(sd)
    free = waves.repeat(2, axis=1)[:, :count] * (sd * (-1.0) ** np.arange(count)).astype(np.float32)
    return free[: len(weights)] + weights.astype(np.float32) @ (at_knots.astype(np.float32) - free[len(weights) :])


@dataclass(frozen=True)
class GroupMap:
    """One group's map."""

    maps: Maps
    group: int
    _sums: dict[bytes, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The expected density in each cell, and the variance of its logarithm."""
        mean, variance = self.maps.logs(self.group)
        return np.exp(self.maps.density.log_mean(self.maps.points, self.group, mean, variance)), variance

    def drawn(self, count: int, seed: Sequence[int]) -> Iterator[tuple[slice, Singles]]:
        """`Maps.drawn`, with a mean that is the expected density."""
        for rows, relative in self.maps.drawn(self.group, count, seed):
            yield rows, relative * self.moments[0][rows, None].astype(np.float32)

    def drawn_sums(self, weights: sparse.csr_array) -> Floats:
        """Weighted sums of the raster's cells (rows), in each of the draws that give limits. Each is made once."""
        weights = weights.sorted_indices()
        rows = [slice(*ends) for ends in pairwise(weights.indptr)]
        keys = [sha256(np.append(weights.indices[row], weights.data[row]).tobytes()).digest() for row in rows]
        if not self._sums.keys() >= set(keys):
            by_cell = weights.tocsc()[:, self.maps.cells].astype(np.float32)
            sums = np.sum(
                [by_cell[:, cells] @ drawn for cells, drawn in self.drawn(USUAL_DRAWS, SEED)], axis=0, dtype=float
            )
            self._sums.update(zip(keys, sums, strict=True))
        return np.array([self._sums[key] for key in keys])


@dataclass(frozen=True)
class GlmmMap:
    """A group's map or, for all surveys together, the mean of several with these weights."""

    parts: Sequence[tuple[GroupMap, float]]

    @property
    def maps(self) -> Maps:
        """What it shares with the other maps of its fit."""
        return self.parts[0][0].maps

    def moments(self) -> tuple[Floats, Floats]:
        """The estimate in each mapped cell, and the variance of the true density there."""
        estimate = np.sum([weight * part.moments[0] for part, weight in self.parts], axis=0)
        if len(self.parts) == 1:
            return estimate, estimate**2 * np.expm1(self.parts[0][0].moments[1])
        logs = np.log(np.maximum(self.draws(BATCH, SEED)[:, self.maps.cells], np.finfo(np.float32).tiny))
        return estimate, estimate**2 * np.expm1(logs.var(axis=0, dtype=float))

    def draws(self, count: int, seed: Sequence[int]) -> Singles:
        """Possible true densities by draw and raster cell, in pairs of opposite errors. Unmapped cells are zero."""
        draws = np.zeros((count, self.maps.grid.rows * self.maps.grid.columns), np.float32)
        for part, weight in self.parts:
            for rows, densities in part.drawn(count, seed):
                draws[:, self.maps.cells[rows]] += weight * densities.T
        return draws

    def drawn_sums(self, weights: sparse.csr_array) -> Floats:
        """See `GroupMap.drawn_sums`."""
        return np.sum([weight * part.drawn_sums(weights) for part, weight in self.parts], axis=0)
