"""The areas of a run as another model would take them, kept as ``areas.nc`` for ``geoprawn export``.

An area is a region, or the piece of one that closures have cut off. The water outside them all comes last.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.simulation.model import Mapped
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.pieces import OUTSIDE, Pieces
from geoprawn.space.projection import polygonal
from geoprawn.space.zones import Zones
from geoprawn.study.results import ALL, Layer, Results
from geoprawn.study.survey import sum_by_place

_OVERLAP = 1e-3  # of the regions' area
# Errors are kept for draws only while they cost little beside the run itself.
_MOST_SUMS, _MOST_SITES, _MOST_CHANCES = 300, 5_000, 5_000_000


def _pieces(results: Results, zones: Zones) -> Pieces:
    return results.pieces or Pieces(zones.inside, np.arange(len(zones.names)), {})


def area_frame(results: Results, zones: Zones) -> gpd.GeoDataFrame:
    """Each area's `name`, `region`, `area_km2` and polygon. A piece is named after the closures that cut its region."""
    pieces, names = _pieces(results, zones), []
    for index, region in enumerate(pieces.region):
        cutting = [name for name, flags in pieces.within.items() if len(set(flags[pieces.region == region])) > 1]
        inside = " and ".join(name for name in cutting if pieces.within[name][index])
        names.append(zones.names[region] + (f" (in {inside})" if inside else " (rest)" if cutting else ""))
    columns = {"name": _distinct(names), "region": np.take(zones.names, pieces.region), "area_km2": pieces.area_km2}
    return gpd.GeoDataFrame(columns, geometry=pieces.polygons, crs=zones.crs)


def _distinct(names: Sequence[str]) -> list[str]:
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name += "*"
        found[name] = None
    return list(found)


def areas_dataset(results: Results, zones: Zones) -> xr.Dataset:
    """The areas, with their maps' totals, the movement between them and when they are closed."""
    pieces, frame = _pieces(results, zones), area_frame(results, zones)
    union = polygonal(shapely.union_all(pieces.polygons))
    overlapping = frame.area.sum() > (1 + _OVERLAP) * union.area
    dataset = xr.Dataset(
        {
            "region": ("area", [*frame["region"], OUTSIDE]),
            "area_km2": ("area", [*frame["area_km2"], 0.0], {"units": "km2"}),
        },
        {"area": _distinct([*frame["name"], OUTSIDE])},
        {"overlapping": int(overlapping)},
    )
    if any(layer.sites is not None for layer in results.layers) and not overlapping:
        beyond = polygonal(zones.domain.difference(union))
        dataset.update(
            _maps(results, [*pieces.polygons, *[beyond] * (beyond.area > 1e-6 * union.area)], len(frame) + 1)
        )
    if results.moves:
        dataset.update(_movement(results, len(frame) + 1))
    if results.recruits:
        shares = np.array(list(results.recruits.values()))
        dataset["recruits"] = xr.DataArray(shares, {"stock": list(results.recruits)}, ("stock", "recruit_draw", "area"))
    if results.scenarios:
        dataset.update(_closures(results, pieces))
    return dataset


def _maps(results: Results, polygons: list[shapely.Geometry], size: int) -> xr.Dataset:
    """Each survey map's total by area, and the covariance of their errors. A logbook's map may hide cells."""
    layers, count = [layer for layer in results.layers if layer.sites is not None], len(polygons)
    total, covariances = np.zeros((len(layers), size)), {}
    weights = {grid: coverage_km2(polygons, grid) for grid in {Grid.of(layer.surface) for layer in layers}}
    drawn = [layer for layer in layers if layer.group == ALL] or layers
    for index, layer in enumerate(layers):
        total[index, :count] = weights[Grid.of(layer.surface)] @ np.nan_to_num(layer.surface["estimate"].values.ravel())
        if len(drawn) * count <= _MOST_SUMS and any(layer is own for own in drawn):
            errors = _errors(results, layer, polygons)
            if errors is not None and errors.covariance is not None:
                covariances[index] = np.pad(errors.covariance, (0, size - count))
    dataset = xr.Dataset(
        {"total": (("map", "area"), total)},
        {f"map_{name}": ("map", [getattr(layer, name) for layer in layers]) for name in ("variable", "group")},
    )
    if covariances:
        dataset["covariance"] = xr.DataArray(
            list(covariances.values()), {"kriged": list(covariances)}, ("kriged", "area", "to")
        )
    return dataset


def _errors(results: Results, layer: Layer, polygons: list[shapely.Geometry]) -> Mapped | None:
    """A kriged map's sums, from the model if it has them for these areas."""
    model = results.model
    for stock in model.species if model and not model.held and len(model.places.area_km2) == len(polygons) else ():
        for role in ("stock", "recruits"):
            if results.variables[stock.name].get(role) == layer.variable:
                return getattr(stock, role)
    if layer.sites is not None and len(layer.sites) <= _MOST_SITES:
        with collect_notes(), suppress(InputError):
            return sum_by_place([replace(layer, group=ALL)], polygons)[layer.variable]
    return None


def _movement(results: Results, size: int) -> xr.Dataset:
    """Monthly matrices by draw (the estimate first) and kind, and which kind applies in each month and stage."""
    moves = list(results.moves.values())
    draws, kinds = max(len(own.matrices) for own in moves), max(len(own.matrices[0]) for own in moves)
    draws = draws if len(moves) * draws * kinds * size**2 <= _MOST_CHANCES else 1
    stages = max(own.kind.shape[1] for own in moves)
    chances = np.full((len(moves), draws, kinds, size, size), np.nan)
    kind, age = np.full((len(moves), 12, stages), -1, np.int32), np.full((len(moves), stages), np.nan)
    for index, own in enumerate(moves):
        matrices = np.array([[matrix.toarray() for matrix in drawn] for drawn in own.matrices[:draws]])
        chances[index, : len(matrices), : matrices.shape[1]] = matrices
        kind[index, :, : own.kind.shape[1]] = own.kind
        age[index, : len(own.stage_ages) + 1] = [0, *own.stage_ages]
    return xr.Dataset(
        {
            "movement": (("species", "draw", "kind", "area", "to"), chances),
            "kind_in": (("species", "month", "stage"), kind),
            "from_age_months": (("species", "stage"), age),
        },
        {"species": list(results.moves)},
    )


def _closures(results: Results, pieces: Pieces) -> xr.Dataset:
    """By month and area: 0 for open, 1 for closed, and 2 for closed only by a trigger, a rule or the moon."""
    fishery = results.settings.get("fishery", {})

    def flags(area: str, months: Sequence[int]) -> np.ndarray:
        return np.outer(np.isin(range(1, 13), months), np.append(pieces.within[area], False))

    standing = np.zeros((12, len(pieces.polygons) + 1), bool)
    for closure in fishery.get("closure", ()):
        standing |= flags(closure["area"], closure["months"])
    closed = np.repeat(standing[None], len(results.scenarios), axis=0).astype(np.int8)
    for state, scenario in zip(closed, results.scenarios, strict=True):
        for own in scenario.closure:
            conditional = own.trigger_effort or own.moon_days or own.when_index_low
            state[flags(own.area, own.months) & (state != 1)] = 2 if conditional else 1
    return xr.Dataset(
        {
            "closed": (("scenario", "month", "area"), closed),
            "standing": (("month", "area"), standing.astype(np.int8)),
        },
        {"scenario": [scenario.name for scenario in results.scenarios]},
    )
