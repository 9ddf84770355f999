"""Draws of the uncertainty in a study's maps, movement and fleet, each of which is conditioned as the best estimate is.

Draws come in antithetic pairs, which steadies their median. None depends on the regions or the closures.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from geoprawn.numerics import Flags, Floats, antithetic, ratio
from geoprawn.results.spatial import Layer
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.model import FleetDraws, OperatingModel
from geoprawn.simulation.stock import Stock
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.projection import KM2
from geoprawn.study.operating_model.builder import ModelBuilder, SpatialModel

# Standard deviations of logarithms: of a stated spread, of recruits about the habitat where they have no map, and of
# where displaced effort goes. These are assumptions, of a size that the simulated fisheries bore out.
_SPREAD_SD, _NURSERY_SD, _DISPLACEMENT_SD = 0.3, 1.0, 0.7
# Within a logbook's square, effort per km² follows the stock's density to a power between these.
_TARGETING = (0.0, 2.0)
# It also has patches of its own: the standard deviation of their logarithm, and their scale in squares.
_PATCH_SD, _PATCH_SCALE = 0.5, 0.4
_FIELD_SCALE = 0.25  # of the root of the stock's area
_WAVES = 64
_SLIGHT = 0.05  # of a place's drawn stock


def _paired(half: Floats) -> Floats:
    """Zero for the estimate, and then each draw followed by its opposite."""
    return np.concatenate([np.zeros_like(half[:1]), antithetic(half)])


def _normals(rng: np.random.Generator) -> Floats:
    """A standard normal for each draw, one from each equally likely stratum."""
    sizes = ndtri(0.5 + (rng.permutation(DRAWS // 2) + 0.5) / DRAWS)
    return _paired(sizes * rng.choice([-1, 1], DRAWS // 2))


def _fields(rng: np.random.Generator, position: Floats) -> Floats:
    """A smooth standard normal field for each draw, at positions in units of its scale."""
    waves, phases = rng.standard_normal((DRAWS // 2, 2, _WAVES)), rng.uniform(0, 2 * np.pi, (DRAWS // 2, 1, _WAVES))
    return _paired(np.cos(position @ waves + phases).sum(axis=2) * np.sqrt(2 / _WAVES))


def with_plausible_draws(builder: ModelBuilder, spatial_model: SpatialModel, model: OperatingModel) -> OperatingModel:
    """The model with draws of its maps, of its movement and of its fleet."""
    seed, polygons = builder.data.study.simulation.seed, list(spatial_model.layout.polygons)
    centres = shapely.get_coordinates(shapely.centroid(spatial_model.layout.body)) / 1000
    middle = np.mean([stock.stock.shares() for stock in model.species], axis=0) @ centres
    position, stocks = (centres - middle) / (_FIELD_SCALE * np.sqrt(builder.occupied_km2)), []
    for index, stock in enumerate(model.species):
        rng = np.random.default_rng([seed, index, 1])
        stock = _with_maps(builder, stock, polygons, model.places.inhabited)
        if stock.observations is not None and (walk := stock.observations.movement) is not None:
            if not walk.observed:
                factor = np.exp(_SPREAD_SD * _normals(rng))[:, None, None]
                walk = replace(walk, drift_km=walk.drift_km * np.ones_like(factor), spread_km=walk.spread_km * factor)
            nursery = None if "recruits" in stock.observations.maps else _NURSERY_SD * _fields(rng, position)
            stock = stock.with_observations(movement=walk, log_nursery=nursery)
        stocks.append(stock)
    model, rng = model.with_species(stocks), np.random.default_rng([seed, 0, 2])
    low, high = model.fishery.response_range
    log_displacement_weight, targeting, effort = _DISPLACEMENT_SD * _fields(rng, position), ndtr(_normals(rng)), {}
    if (logbook := builder.data.logbook) is not None and not logbook.footprints.are_points:
        maps = [
            np.broadcast_to(species.observations.maps["stock"], log_displacement_weight.shape)
            for species in stocks
            if species.observations
        ]
        density = (
            np.mean([ratio(stock_map, stock_map.sum(axis=1, keepdims=True)) for stock_map in maps], axis=0)
            / model.places.area_km2
        )
        density = density / density.max() + 1e-3
        side_km = np.sqrt(np.median(shapely.area(logbook.footprints.shapes)) / KM2)
        patches = np.exp(_PATCH_SD * _fields(rng, (centres - middle) / (_PATCH_SCALE * side_km)))
        preference = patches * density ** np.interp(targeting, (0, 1), _TARGETING)[:, None]
        for fleet, book in builder.data.fleet_logbooks.items():
            effort[fleet] = book.within_squares(polygons, preference, model.access[fleet], density[0])
    return replace(model, fleet_draws=FleetDraws(targeting, effort, log_displacement_weight * (low < high)))


def centred_on_draws(model: OperatingModel) -> OperatingModel:
    """A model that has draws, with the mean of each map's draws as its estimate.

    Unlike a kriged map, that follows the logbook's hints, and takes no water to be empty on a few poor tows.
    """

    def centred(maps: Mapping[str, Floats]) -> dict[str, Floats]:
        shares = {role: ratio(draws, draws.sum(axis=1, keepdims=True)) for role, draws in maps.items()}
        return {
            role: np.vstack([shares[role][1:].mean(axis=0) * draws[0].sum(), draws[1:]]) if len(draws) > 1 else draws
            for role, draws in maps.items()
        }

    stocks = []
    for stock in model.species:
        if (seen := stock.observations) is not None:
            latest = seen.latest and replace(seen.latest, maps=centred(seen.latest.maps))
            stock = stock.with_observations(maps=centred(seen.maps), latest=latest)
        stocks.append(stock)
    return model.with_species(stocks)


def _with_maps(builder: ModelBuilder, stock: Stock, polygons: list[shapely.Geometry], in_range: Flags) -> Stock:
    if stock.name not in builder.densities or stock.observations is None:
        return stock
    column, latest = builder.data.study.species[stock.name].columns["stock"], stock.observations.latest
    if latest is not None:
        layer, densities = builder.latest_layers[column], builder.latest_densities[stock.name]
        latest = replace(latest, maps=_drawn_maps(latest.maps, layer, densities, polygons, in_range))
    maps = _drawn_maps(
        stock.observations.maps, builder.layers[column], builder.densities[stock.name], polygons, in_range
    )
    return stock.with_observations(maps=maps, latest=latest)


def _drawn_maps(
    estimates: Mapping[str, Floats],
    layer: Layer,
    densities: NDArray[np.float32],
    polygons: list[shapely.Geometry],
    in_range: Flags,
) -> dict[str, Floats]:
    """A species' maps come from the same tows, so they share the error of the `densities` of its stock."""
    maps = {role: draws[0] for role, draws in estimates.items()}
    cover = coverage_km2(polygons, Grid.of(layer.surface))
    mapped = cover @ np.isfinite(layer.surface["estimate"].values.ravel())
    drawn = ratio(np.array([cover @ density for density in densities]), mapped) * shapely.area(polygons) / KM2
    drawn = np.where(mapped > 0, drawn, maps["stock"]) * in_range
    # Where the stock's map is nearly empty, the others' ratios to it say nothing, and take their usual values.
    slight = _SLIGHT * drawn.mean(axis=0)
    return {
        role: np.vstack([best, drawn * ratio(best + slight * best.sum() / maps["stock"].sum(), maps["stock"] + slight)])
        for role, best in maps.items()
    }
