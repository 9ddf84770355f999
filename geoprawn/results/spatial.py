"""Results that have a map: regions, rasters, and the areas that ``geoprawn export`` hands to another model.

An area is a region, or the piece of one that closures have cut off. The water outside them all comes last.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.glmm.maps import GlmmMap
from geoprawn.glmm.totals import area_totals
from geoprawn.io.write import file_stems
from geoprawn.kriging.covariance import error_covariance
from geoprawn.kriging.totals import AreaTotals, sums
from geoprawn.numerics import Floats
from geoprawn.plots.chart import Chart
from geoprawn.results.base import Results
from geoprawn.settings import ALL
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.pieces import OUTSIDE, Pieces
from geoprawn.space.projection import KM2, polygonal
from geoprawn.space.zones import Zones

_OVERLAP = 1e-3  # of the regions' area
# Errors are kept for draws only while they cost little beside the run itself.
_MOST_SUMS, _MOST_SITES = 300, 5_000
_MOST_FIELDS = 1_000  # SQLite takes 2,000


@dataclass(frozen=True)
class Layer:
    """One variable's map for one group of records. Only a survey's map has `sites`.

    From positions in km, their own covariates and a level, `predict` gives estimates stacked on their limits.
    """

    variable: str
    group: str
    surface: xr.Dataset
    sites: gpd.GeoSeries | None = None
    glmm: GlmmMap | None = None
    predict: Callable[[Floats, Floats, float], Floats] | None = None


@dataclass(kw_only=True, repr=False, eq=False)
class SpatialResults(Results):
    """Results with regions, in whose CRS the land and the closures are."""

    zones: Zones | None = None
    land: shapely.Geometry | None = None
    closures: dict[str, shapely.Geometry] = field(default_factory=dict)
    pieces: Pieces | None = None  # the regions as the closures cut them
    layers: list[Layer] = field(default_factory=list)
    advice: str = ""  # on a method that is likely to make better maps

    @property
    def maps(self) -> dict[str, xr.Dataset]:
        """The rasters, by the stem of their file."""
        stems = file_stems(_label(layer.variable, layer.group) for layer in self.layers)
        return {stem: layer.surface for stem, layer in zip(stems, self.layers, strict=True)}

    @cached_property
    def chart(self) -> Chart:
        """The backdrop of the maps."""
        assert self.zones is not None
        return Chart(self.zones, self.land, self.closures)

    def outlines(self) -> dict[str, gpd.GeoDataFrame]:
        """The layers of ``regions.gpkg``: regions and closures with their fractions, and the areas that they make."""
        if (zones := self.zones) is None or not zones.names:
            return {}

        def layer(names: list[str], shapes: list[shapely.Geometry], table: str) -> gpd.GeoDataFrame:
            columns = {"name": names, "area_km2": shapely.area(shapes) / KM2}
            if table in self.tables:
                maps = dict(list(self.tables[table].groupby(["variable", "group"], sort=False))[:_MOST_FIELDS])
                stems = file_stems(f"fraction_{_label(variable, group)}" for variable, group in maps)
                for stem, rows in zip(stems, maps.values(), strict=True):
                    columns[stem] = rows.set_index("region")["fraction"].reindex(names).to_numpy(float)
            return gpd.GeoDataFrame(columns, geometry=shapes, crs=zones.crs)

        layers = {"regions": layer(zones.names, zones.polygons, "fractions")}
        if self.closures:
            layers["closures"] = layer(list(self.closures), list(self.closures.values()), "overlap")
        if self.pieces is not None and len(self.pieces.polygons) > len(zones.names):
            layers["areas"] = _area_frame(self.pieces, zones)
        return layers

    def areas(self) -> xr.Dataset | None:
        """``areas.nc``, for results that can be exported: the areas, with the totals of each kriged map."""
        if (zones := self.zones) is None or (
            self.pieces is None and not self.tables.keys() & {"fractions", "movement"}
        ):
            return None
        pieces = self.pieces or Pieces(zones.inside, np.arange(len(zones.names)), {})
        frame, union = _area_frame(pieces, zones), polygonal(shapely.union_all(pieces.polygons))
        overlapping = frame.area.sum() > (1 + _OVERLAP) * union.area
        dataset = xr.Dataset(
            {
                "region": ("area", [*frame["region"], OUTSIDE]),
                "area_km2": ("area", [*frame["area_km2"], 0.0], {"units": "km2"}),
            },
            {"area": _distinct([*frame["name"], OUTSIDE])},
            {"overlapping": int(overlapping)},
        )
        if any(layer.sites is not None for layer in self.layers) and not overlapping:
            beyond = polygonal(zones.domain.difference(union))
            polygons = [*pieces.polygons, beyond] if beyond.area > 1e-6 * union.area else pieces.polygons
            dataset.update(self._map_totals(polygons, len(frame) + 1))
        return dataset

    def _map_totals(self, polygons: list[shapely.Geometry], size: int) -> xr.Dataset:
        """Each survey map's total by area, and the covariance of their errors. A logbook's map may hide cells."""
        layers, count = [layer for layer in self.layers if layer.sites is not None], len(polygons)
        total, covariances = np.zeros((len(layers), size)), {}
        weights = {grid: coverage_km2(polygons, grid) for grid in {Grid.of(layer.surface) for layer in layers}}
        drawn = [layer for layer in layers if layer.group == ALL] or layers
        for index, layer in enumerate(layers):
            estimate = np.nan_to_num(layer.surface["estimate"].values.ravel())
            total[index, :count] = weights[Grid.of(layer.surface)] @ estimate
            if len(drawn) * count <= _MOST_SUMS and any(layer is other for other in drawn):
                errors = self._area_totals(layer, polygons)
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

    def _area_totals(self, layer: Layer, polygons: list[shapely.Geometry]) -> AreaTotals | None:
        if layer.sites is not None and (layer.glmm is not None or len(layer.sites) <= _MOST_SITES):
            with collect_notes(), suppress(InputError):
                return sum_by_place([replace(layer, group=ALL)], polygons)[layer.variable]
        return None


def _label(variable: str, group: str) -> str:
    return variable if group == ALL else f"{variable}_{group}"


def _area_frame(pieces: Pieces, zones: Zones) -> gpd.GeoDataFrame:
    """Each area's `name`, `region`, `area_km2` and polygon. A piece is named after the closures that cut its region."""
    names = []
    for index, region in enumerate(pieces.region):
        cutting = [name for name, flags in pieces.within.items() if len(set(flags[pieces.region == region])) > 1]
        inside = " and ".join(name for name in cutting if pieces.within[name][index])
        names.append(zones.names[region] + (f" (in {inside})" if inside else " (rest)" if cutting else ""))
    columns = {"name": _distinct(names), "region": np.take(zones.names, pieces.region), "area_km2": pieces.area_km2}
    return gpd.GeoDataFrame(columns, geometry=pieces.polygons, crs=zones.crs)


def _distinct(names: Sequence[str]) -> list[str]:
    distinct: dict[str, None] = {}
    for name in names:
        while name in distinct:
            name += "*"
        distinct[name] = None
    return list(distinct)


def unusable_map(variable: str) -> InputError:
    """The refusal of a map that is no density."""
    return InputError(
        f"'{variable}' has negative values or is zero everywhere, so it cannot place a stock. "
        "Name a column of densities or catch rates."
    )


def sum_by_place(
    layers: Sequence[Layer], polygons: list[shapely.Geometry], errors: bool = True
) -> dict[str, AreaTotals]:
    """The pooled map of each variable, summed over the model's places. With `errors`, their covariance too."""
    weights, totals = coverage_km2(polygons, Grid.of(layers[0].surface)), {}
    for layer in layers:
        if layer.group == ALL:
            total = sums(layer.surface, weights)
            if not layer.surface.attrs["clipped"] or not total.any():
                raise unusable_map(layer.variable)
            if errors and layer.glmm is not None:
                totals[layer.variable] = area_totals(layer.surface, layer.glmm, weights)
            else:
                totals[layer.variable] = AreaTotals(total, error_covariance(layer.surface, weights) if errors else None)
    return totals
