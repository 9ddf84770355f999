"""Mapping a survey's variables, and summing the maps by region."""

from collections.abc import Sequence
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import InputError, suggest
from geoprawn.feedback import inform, track
from geoprawn.io.groups import groups_of
from geoprawn.kriging.diagnostics import check_surface, warn_of
from geoprawn.kriging.fit import fit_surveys
from geoprawn.kriging.surface import Mapper
from geoprawn.kriging.totals import summarise_each, warned_of_cover, zone_weights
from geoprawn.numerics import Floats
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.space.grid import Grid
from geoprawn.space.nearness import check_near
from geoprawn.space.zones import Zones, dissolve
from geoprawn.survey.read.survey import Survey, label_of
from geoprawn.survey.workflows.glmm import glmm_fractions, glmm_layers


def map_survey(survey: Survey, variables: Sequence[str], zones: Zones, grid: Grid, pooled: bool = False) -> list[Layer]:
    """Map each variable for each group. With `pooled`, the group `all` is made too, from every record."""
    check_near(survey.points, zones, str(survey.path))
    method, values = survey.method, {variable: survey.values(variable) for variable in variables}
    for name, known in (*((name, variables) for name in method.fished_catch), (method.unfished, zones.names)):
        if name is not None and name not in known:
            raise InputError(f"The potential catch names '{name}', which is not mapped. {suggest(name, known)}")
    groups = groups_of(survey.table, survey.by, pooled)
    if len(groups) > 1 and pooled:
        inform("The group 'all' pools every survey, and is what the population model starts from.")
    points, cells = survey.points.to_crs(grid.crs), np.unique(zone_weights(zones, grid).indices)
    barrier = None if survey.barrier is None else dissolve(survey.barrier, grid.crs)
    mapper = Mapper(grid, cells, points, survey.drift, barrier, method.neighbours, method.engine)
    if method.method == "glmm":
        return glmm_layers(survey, variables, groups, mapper, pooled)
    sharing = [group for group in groups if method.pool_variogram and not (pooled and group == ALL)]
    fits = [[group] for group in groups if group not in sharing] + ([sharing] if sharing else [])
    layers, checks = [], {}
    for variable, together in track([(variable, fit) for variable in variables for fit in fits], "Kriging"):
        frame = gpd.GeoDataFrame({"value": values[variable]}, geometry=points)
        sites = [mapper.sites(frame.loc[groups[group]], "value", label_of(variable, group)) for group in together]
        variograms = fit_surveys(sites, method.model, method.anisotropy, method.range_km)
        for group, group_sites, variogram in zip(together, sites, variograms, strict=True):
            kriged = mapper.kriged(group_sites, variogram, fitted=True)
            surface = mapper.surface(kriged, variable)
            surface.attrs |= survey.unit_attributes(variable)
            checks[label_of(variable, group)] = check_surface(surface, kriged)
            layers.append(
                Layer(
                    variable,
                    group,
                    surface,
                    frame.loc[groups[group]].dropna().geometry,
                    predict=partial(_predicted, mapper, surface),
                )
            )
    warn_of(checks)
    return layers


def _predicted(mapper: Mapper, surface: xr.Dataset, xy_km: Floats, covariates: Floats, level: float) -> Floats:
    """A drift is read from its raster everywhere, so the rows' own covariates play no part."""
    return mapper.predict(surface, xy_km, level)


def survey_fractions(layers: Sequence[Layer], zones: Zones, level: float) -> pd.DataFrame:
    """The rows of ``fractions.csv`` or ``overlap.csv`` for a survey's layers on one grid."""
    weights = zone_weights(zones, Grid.of(layers[0].surface))
    if layers[0].glmm is None:
        table = summarise_each([(layer.surface, layer.group) for layer in layers], zones, weights, level)
    else:
        table = warned_of_cover(
            pd.concat(glmm_fractions(layer, zones, weights, level) for layer in track(layers, "Summing"))
        )
    return in_total_units(table, layers, ["total", "total_lower", "total_upper"])


def in_total_units(table: pd.DataFrame, layers: Sequence[Layer], totals: list[str]) -> pd.DataFrame:
    """A table whose `totals` are values times km², with those in each variable's own unit, which a column names."""
    attrs = {layer.variable: layer.surface.attrs for layer in layers}
    per_km2, unit = (
        table["variable"].map({name: of[key] for name, of in attrs.items()}) for key in ("per_km2", "total_unit")
    )
    return table.assign(**{name: table[name] * per_km2 for name in totals}, unit=unit)
