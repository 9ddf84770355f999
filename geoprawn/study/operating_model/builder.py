"""From a study's data and its closures to the operating model that is to be conditioned."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geoprawn.biology.life_history import middle
from geoprawn.biology.parameters import Biology
from geoprawn.kriging.density_model import density_draws
from geoprawn.kriging.totals import AreaTotals
from geoprawn.movement.read.sections import StudyMovement, stage_ages
from geoprawn.numerics import Flags, Floats, Ints, ratio
from geoprawn.results.spatial import Layer, unusable_map
from geoprawn.settings import ALL
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.diffusion import BorderMovement, Diffusion
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.places import Parts, Places
from geoprawn.simulation.stock import LatestSurvey, Stock, StockObservations
from geoprawn.space.borders import Borders
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.projection import KM2, to_lonlat
from geoprawn.space.zones import Zones
from geoprawn.study.operating_model.cells import check_cell_count
from geoprawn.study.operating_model.fishing_covariates import fishing_covariates
from geoprawn.study.operating_model.places import RANGE, REST, Layout, Shapes, lay_out
from geoprawn.study.operating_model.stock_range import StockRange, stock_range_of
from geoprawn.study.operating_model.turnbull import Areas, say_assumed, standing_areas
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.fleets import port_km

_PATCHES = 3  # along each axis, within which recruitment varies as one
_MAIN_STOCK = 0.99


@dataclass(frozen=True)
class ModelBuilder:
    """What every conditioned model of a study shares, whatever its closures and cells. Each part is made once."""

    data: StudyData

    @classmethod
    def of(cls, data: StudyData) -> "ModelBuilder":
        """The study's builder, which is made once and cached on its data."""
        return data.cache.setdefault("builder", cls(data))

    @cached_property
    def stock_range(self) -> StockRange:
        """The range and its surroundings."""
        return stock_range_of(self.data)

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """The map of every column that a modelled species names, from all its surveys."""
        layers = self._layers_of(ALL)
        return layers | {column: rates.filled for column, rates in self.data.catch_rates.items() if column in layers}

    @cached_property
    def latest_layers(self) -> dict[str, Layer]:
        """The same from any survey that projections start from."""
        return {} if self.data.start_survey is None else self._layers_of(self.data.start_survey.group)

    def _strength(self, column: str) -> float:
        """That survey's total over the range, over the mean of those of its season."""
        assert self.data.start_survey is not None
        start, cover = (
            self.data.start_survey,
            coverage_km2([self.stock_range.range], Grid.of(self.layers[column].surface)),
        )
        maps = {group: self._layers_of(group)[column].surface["estimate"].values.ravel() for group in start.alike}
        totals = {group: (cover @ np.nan_to_num(estimate)).item() for group, estimate in maps.items()}
        return float(ratio(totals[start.group], np.mean(list(totals.values())), 1.0))

    def _layers_of(self, group: str) -> dict[str, Layer]:
        wanted = {name for species in self.data.species for name in self.data.study.species[species].columns.values()}
        return {
            layer.variable: layer for layer in self.data.layers if layer.group == group and layer.variable in wanted
        }

    @cached_property
    def densities(self) -> dict[str, NDArray[np.float32]]:
        """Draws of each species' true density, by draw and raster cell."""
        return self._densities_of(self.layers)

    @cached_property
    def latest_densities(self) -> dict[str, NDArray[np.float32]]:
        """The same at the time of any survey that projections start from."""
        only_one = any(layer.group == ALL for layer in self.latest_layers.values())
        return self.densities if only_one else self._densities_of(self.latest_layers, 3)

    def _densities_of(self, layers: Mapping[str, Layer], *stream: int) -> dict[str, NDArray[np.float32]]:
        study, by_species = self.data.study, {}
        for index, name in enumerate(self.data.species):
            if (column := study.species[name].stock) in self.data.catch_rates:
                by_species[name] = self.data.catch_rates[column].draws[:DRAWS]
            elif column is not None and layers:
                layer, seed = layers[column], [study.simulation.seed, index, *stream]
                if layer.glmm is None:
                    fishing = fishing_covariates(self.data.logbook, layer.surface, self.stock_range.range)
                    by_species[name] = density_draws(layer.surface, DRAWS, seed, fishing)
                else:
                    by_species[name] = layer.glmm.draws(DRAWS, seed)
        return by_species

    @cached_property
    def occupied_km2(self) -> float:
        """The area that holds nearly all of the most widespread stock, which empty water does not add to."""
        areas = []
        for name in self.data.species:
            if (column := self.data.study.species[name].stock) is None:
                return float(self.stock_range.range.area / KM2)
            surface = self.layers[column].surface
            cover = coverage_km2([self.stock_range.range], Grid.of(surface))
            density = np.nan_to_num(surface["estimate"].values.ravel()[cover.indices])
            order = np.argsort(-density)
            cumulative_stock = np.cumsum((density * cover.data)[order])
            areas.append(
                cover.data[order][: np.searchsorted(cumulative_stock, _MAIN_STOCK * cumulative_stock[-1]) + 1].sum()
            )
        return float(max(areas))

    def model(self, areas: Areas, minutes: float | None, fine_throughout: bool = False) -> "SpatialModel":
        """The model at best estimates on cells of `minutes`, or else on the regions."""
        data, zones, fishery = self.data, self.data.space.zones, self.data.study.fishery
        say_assumed(data)
        if minutes is not None:
            check_cell_count(self.stock_range.range, zones, minutes)
        access = zones.names if data.larval_matrices else fishery.named_regions
        layout = lay_out(self.stock_range, zones, standing_areas(data) | dict(areas), access, minutes, fine_throughout)
        efforts = {fleet: book.by_month_and_place(list(layout.polygons)) for fleet, book in data.fleet_logbooks.items()}
        kept = np.any([layout.kind != REST, *(effort.any(axis=0) for effort in efforts.values())], axis=0)
        layout, efforts = layout.take(kept), {fleet: effort[:, kept] for fleet, effort in efforts.items()}
        area, in_range = shapely.area(layout.polygons) / KM2, layout.kind == RANGE
        centres = shapely.get_coordinates(shapely.centroid(layout.body))
        shapes, place, region = layout.parts(zones)
        totals, latest = (_totals(layers, shapes, in_range[place]) for layers in (self.layers, self.latest_layers))
        stocks, by_part = [], []
        for name, species in data.species.items():
            section = data.study.species[name]
            columns = section.modelled_columns
            parts = {"stock": shapely.area(shapes) / KM2 * in_range[place]} | {r: totals[c] for r, c in columns.items()}
            maps = {role: np.bincount(place, amounts, len(area)).astype(float)[None] for role, amounts in parts.items()}
            months = np.full(12, 1 / 12) if data.survey is None else data.survey.month_shares
            start = None
            if data.start_survey is not None and "stock" in columns:
                found = {
                    role: np.bincount(place, latest[c], len(area)).astype(float)[None] for role, c in columns.items()
                }
                start = LatestSurvey(
                    found,
                    data.start_survey.month,
                    {role: self._strength(c) for role, c in columns.items()},
                    section.recruits_cm,
                )
            mapped = AreaTotals(maps["stock"][0])
            stocks.append(
                Stock(
                    name,
                    species.biology,
                    mapped,
                    mapped,
                    None,
                    species.posterior,
                    StockObservations(maps, months, latest=start),
                    section.status and middle(section.status),
                    section.males_only,
                    larval_km=section.larval_km,
                    larval_matrix=data.larval_matrices.get(name),
                )
            )
            by_part.append(parts["stock"])
        straddling, logged = np.bincount(place)[place] > 1, np.zeros(len(place))
        if data.logbook is not None and straddling.any():
            logged[straddling] = data.logbook.by_month_and_place(list(shapes[straddling]), required=False).sum(axis=0)
        share = np.array([_within_place(amounts, place, shapely.area(shapes)) for amounts in (*by_part, logged)])
        largest = np.lexsort((-shapely.area(shapes), place))[np.searchsorted(place, np.arange(len(area)))]
        patch = _patches(centres, np.mean([stock.stock.shares() for stock in stocks], axis=0))
        places = Places(
            area, region[largest], zones.names, layout.within, None, Parts(place, region, share), in_range, patch
        )
        places = replace(places, port_km=port_km(fishery, layout.body, zones)).with_logged(efforts)
        model = OperatingModel(places, stocks, fishery, Diffusion(Borders.none(), area, _nearest(centres, in_range)))
        for fleet, book in data.fleet_logbooks.items():
            if not book.footprints.are_points and not model.access[fleet].all():
                efforts[fleet] = book.within_squares(
                    list(layout.polygons), np.ones((1, len(area))), model.access[fleet]
                )[0]
        model = replace(model, places=places.with_logged(efforts))
        if drifts := [stock.larval_km for stock in stocks if stock.larval_km]:
            model = replace(model, larval_water=self._diffusion(layout, model, max(drifts)))
        if (movement := data.movement) is not None and movement.widest_km > 0:
            diffusion = self._diffusion(layout, model, movement.widest_km if movement.movement.closed else 0.0)
            walks = _at_borders(movement, diffusion.borders, centres, zones, data.biologies)
            model = replace(
                model, species=[s.with_observations(movement=walks[s.name]) for s in stocks], diffusion=diffusion
            )
        return SpatialModel(model, layout, minutes)

    def _diffusion(self, layout: Layout, model: OperatingModel, leap_km: float) -> Diffusion:
        assert model.diffusion is not None
        space, bodies = self.data.space, np.where(layout.kind != REST, layout.body, shapely.Polygon())
        return replace(model.diffusion, borders=Borders.of(bodies, space.zones.crs, space.land, leap_km))

    def drifting(self, spatial_model: "SpatialModel", model: OperatingModel, larval_km: float) -> OperatingModel:
        """A model on the same places, with the larvae of every species drifting this far."""
        species = [replace(stock, larval_km=larval_km, larval_matrix=None) for stock in model.species]
        return replace(model, species=species, larval_water=self._diffusion(spatial_model.layout, model, larval_km))

    def spreading(self, spatial_model: "SpatialModel", spread_km: float) -> OperatingModel:
        """The same model, with every animal spreading at this rate within the range."""
        diffusion = self._diffusion(spatial_model.layout, spatial_model.model, spread_km)
        spread = np.full((1, 1, len(diffusion.borders.first)), spread_km)
        species = [
            stock.with_observations(movement=BorderMovement(0 * spread, spread))
            for stock in spatial_model.model.species
        ]
        return replace(spatial_model.model, species=species, diffusion=diffusion)


@dataclass(frozen=True)
class SpatialModel:
    """A model with the polygons of its places, and the size of its cells."""

    model: OperatingModel
    layout: Layout
    minutes: float | None


def _totals(layers: Mapping[str, Layer], shapes: Shapes, in_range: Flags) -> dict[str, Floats]:
    """Each map's total in each polygon of the range. Any beyond the map takes the density of the nearest on it."""
    cover_of, totals = cache(partial(coverage_km2, list(shapes))), {}
    for column, layer in layers.items():
        surface = layer.surface
        estimate, cover = surface["estimate"].values.ravel(), cover_of(Grid.of(surface))
        mapped = cover @ np.isfinite(estimate)
        density = ratio(cover @ np.nan_to_num(estimate), mapped)
        density = density[_nearest(shapely.get_coordinates(shapely.centroid(shapes)), mapped > 0)] * in_range
        if not surface.attrs["clipped"] or not density.any():
            raise unusable_map(layer.variable)
        totals[column] = density * shapely.area(shapes) / KM2
    return totals


def _at_borders(
    movement: StudyMovement, borders: Borders, centres: Floats, zones: Zones, species: Mapping[str, Biology]
) -> dict[str, BorderMovement]:
    """Each species' drift and spread at the borders between places with these `centres`."""
    cell = movement.movement.typical.lattice.cell_at(*to_lonlat(centres[:, 0], centres[:, 1], zones.crs))
    sides, by_species = cell[np.array([borders.first, borders.second])], {}
    for name, biology in species.items():
        schedule = movement.schedule_of(name)
        fields = [[kind.fields_km for kind in draw] for draw in schedule.movements]
        drift = np.array([[drift_km[sides, borders.axis].mean(axis=0) for drift_km, _ in draw] for draw in fields])
        spread = np.array([[spread_km[sides].mean(axis=0) for _, spread_km in draw] for draw in fields])
        ages, share = tuple(stage_ages(schedule, name, biology)), None
        if (residents := schedule.residents) is not None:
            slow, share = np.ones_like(spread[:, :1]) * residents.spread_km[:, None, None], residents.share
            drift, spread = np.hstack([drift, 0 * slow]), np.hstack([spread, slow])
        by_species[name] = BorderMovement(drift, spread, schedule.kind, ages, movement.from_tags, share)
    return by_species


def _nearest(centres: Floats, chosen: Flags) -> Ints:
    """Each chosen position itself, and for any other the nearest chosen one."""
    nearest = np.arange(len(centres))
    nearest[~chosen] = np.flatnonzero(chosen)[KDTree(centres[chosen]).query(centres[~chosen])[1]]
    return nearest


def _within_place(amounts: Floats, place: Ints, area: Floats) -> Floats:
    """Each part's share of its place's amount, or of its area where it has none."""
    amounts = np.where(np.bincount(place, amounts)[place] > 0, amounts, area)
    return amounts / np.bincount(place, amounts)[place]


def _patches(centres: Floats, stock: Floats) -> Ints:
    """Patches for recruitment variation, cut at quantiles of the stock's position so that regions do not matter."""
    shares = np.arange(1, _PATCHES) / _PATCHES
    column, row = (np.searchsorted(np.quantile(x, shares, weights=stock, method="inverted_cdf"), x) for x in centres.T)
    return (column * _PATCHES + row).astype(np.int64)
