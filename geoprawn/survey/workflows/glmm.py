"""Mapping a survey by the spatiotemporal GLMM, and the tables of its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform, track, warn
from geoprawn.glmm.covariates import Covariate
from geoprawn.glmm.density import Density
from geoprawn.glmm.diagnostics import MOST_REMAINING, check_fit, parameter_table, smooth_table
from geoprawn.glmm.fit import fit_model
from geoprawn.glmm.maps import GlmmMap, GroupMap, Maps
from geoprawn.glmm.model import Model, Tows
from geoprawn.glmm.posterior import Places, Posterior
from geoprawn.glmm.smooths import Smooth
from geoprawn.glmm.totals import drawn_totals, limits, with_limits
from geoprawn.kriging.diagnostics import MapDiagnostic, enough_sites, extrapolation, largest_tow
from geoprawn.kriging.model import stored_sites, with_sites, within_reach
from geoprawn.kriging.sites import Sites, prepare_sites
from geoprawn.kriging.surface import Mapper
from geoprawn.kriging.totals import zone_table
from geoprawn.numerics import Flags, Floats, ratio
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.zones import Zones
from geoprawn.survey.read.smooths import SmoothSource
from geoprawn.survey.read.survey import Survey, label_of

_FEWEST_CATCHES = 10
_MOST_UNMAPPED = 0.05  # of the cells, that a covariate's raster may lack without a warning


def glmm_layers(
    survey: Survey, variables: Sequence[str], groups: Mapping[str, pd.Index], mapper: Mapper, pooled: bool
) -> list[Layer]:
    """A map for each variable and group. Surveys share one model, but each species or size has its own."""
    names = [name for name in groups if not pooled or name != ALL] or [ALL]
    fits, layers = [[name] for name in names] if survey.by_part else [names], []
    for variable in track(variables, "Fitting"):
        frame = gpd.GeoDataFrame({"value": survey.values(variable)}, geometry=mapper.positions)
        sites = {
            name: prepare_sites(frame.loc[rows], "value", mapper.grid.crs, label_of(variable, name), quiet=True)
            for name, rows in groups.items()
        }
        used = {name: frame.loc[rows].dropna() for name, rows in groups.items()}
        parts: dict[str, GroupMap] = {}
        for together in fits:
            label = label_of(variable, together[0] if len(together) == 1 else ALL)
            maps = _fitted(
                pd.concat([used[name].assign(group=i) for i, name in enumerate(together)]), survey, mapper, label
            )
            parts |= {name: GroupMap(maps, index) for index, name in enumerate(together)}
        for name in groups:
            shares = (
                [(name, 1.0)] if name in parts else [(other, len(used[other]) / len(used[name])) for other in parts]
            )
            glmm = GlmmMap([(parts[other], share) for other, share in shares])
            rasters = np.full((2, mapper.grid.rows * mapper.grid.columns), np.nan)
            rasters[:, mapper.cells] = glmm.moments()
            surface = as_surface(mapper.grid, estimate=rasters[0], variance=rasters[1])
            surface.attrs |= {"variable": variable, "method": "glmm", "clipped": 1}
            surface.attrs |= survey.unit_attributes(variable)
            placed = replace(sites[name], water_km=mapper.points(sites[name].xy_km).water_km)
            predict = partial(_predicted, parts[name], mapper) if name in parts else None
            layers.append(Layer(variable, name, with_sites(surface, placed), used[name].geometry, glmm, predict))
    return layers


def _fitted(tows: gpd.GeoDataFrame, survey: Survey, mapper: Mapper, label: str) -> Maps:
    catch = tows["value"].to_numpy()
    if catch.min() < 0:
        raise InputError(f"{label} has negative values, and the GLMM is for catches. Give --method kriging.")
    if (caught := int(np.count_nonzero(catch))) < _FEWEST_CATCHES or np.ptp(catch) == 0:
        raise InputError(
            f"{label} is above zero at {plural(caught, 'site')}, and the GLMM needs {_FEWEST_CATCHES} catches that "
            "vary. Give --method kriging, or pool the surveys."
        )
    at = mapper.points(shapely.get_coordinates(tows.geometry.values) / 1000)
    smooths = [_smooth(source, tows.index, survey, label) for source in survey.smooths]
    model = Model(Tows(at.xy_km, catch, tows["group"].to_numpy(), water_km=at.water_km), smooths)
    sources = zip(smooths, survey.smooths, strict=True)
    covariates = [Covariate(model, smooth, source.raster, mapper.grid.crs) for smooth, source in sources]
    try:
        fit = fit_model(model, [index for index, covariate in enumerate(covariates) if covariate.has_lasting_contours])
    except np.linalg.LinAlgError:
        fit = None
    if fit is None or not fit.remaining <= MOST_REMAINING:
        raise InputError(
            f"The GLMM of {label} did not converge. Check the largest catches, leave out a --smooth, or give "
            "--method kriging."
        )
    if (followed := fit.mode.prior.model.contours) is not None:
        inform(f"The patches of {label} run along the contours of '{smooths[followed].name}', so the map's do too.")
    maps = Maps(Density(Posterior(fit)), covariates, mapper.grid, mapper.cells, mapper.targets)
    for source, known in zip(survey.smooths, maps.known, strict=True):
        if source.raster is not None and (share := np.isnan(known).mean()):
            (warn if share > _MOST_UNMAPPED else inform)(
                f"{source.raster.name} has no value in {max(share, 0.01):.0%} of the map, where '{source.name}' was "
                "kriged from the sites. If that is not the stock's ground, give a smaller domain."
            )
    return maps


def _smooth(source: SmoothSource, rows: pd.Index, survey: Survey, label: str) -> Smooth:
    values = source.values[rows]
    if values.isna().any():
        raise InputError(
            f"'{source.name}' has no value at {plural(values.isna().sum(), 'site')} of {survey.path} (rows "
            f"{listing(rows[values.isna()], 5)}). Fill it in, or give a file that covers them: "
            f"--smooth {source.name}=FILE."
        )
    if values.nunique() < 2:
        raise InputError(f"'{source.name}' is the same at every site of {label}. Leave its smooth out.")
    return Smooth(source.name, values.to_numpy(float))


def _predicted(part: GroupMap, mapper: Mapper, xy_km: Floats, own: Floats, level: float) -> Floats:
    at, columns = mapper.points(xy_km), np.zeros((2, *own.shape))
    for index, covariate in enumerate(part.maps.covariates):
        known = np.where(np.isnan(own[:, index]), covariate.known(xy_km), own[:, index])
        columns[:, :, index] = covariate.filled(known, at, part.group)
    return part.maps.density.predict(Places(xy_km, *columns, water_km=at.water_km), part.group, level)


def _reached(glmm: GlmmMap, sites: Sites) -> Flags:
    """Whether each mapped cell is within reach of one of a map's sites."""
    return within_reach(sites, glmm.maps.density.posterior.fit.mode.prior.parameters.fields[0, 1], glmm.maps.points)


def glmm_fractions(layer: Layer, zones: Zones, weights: sparse.csr_array, level: float) -> pd.DataFrame:
    """One map's rows of ``fractions.csv``."""
    assert layer.glmm is not None
    total, fraction = limits(*drawn_totals(layer.surface, layer.glmm, weights), level)
    covered = weights[:-1][:, layer.glmm.maps.cells] @ _reached(layer.glmm, stored_sites(layer.surface))
    return zone_table(layer.surface, zones, layer.group, (total, fraction, ratio(covered, zones.area_km2)))


def check_glmm(layer: Layer) -> list[MapDiagnostic]:
    """The checks of a map's own sites, and those of its fit."""
    assert layer.glmm is not None
    sites, maps = stored_sites(layer.surface), layer.glmm.maps
    supported = _reached(layer.glmm, sites)
    for covariate, known in zip(maps.covariates, maps.known, strict=True):
        least, greatest = covariate.smooth.span
        supported &= ~(np.abs(known - np.clip(known, least, greatest)) > 0.05 * (greatest - least))
    estimate = layer.surface["estimate"].values.ravel()[maps.cells]
    return [enough_sites(sites), extrapolation(supported, estimate), largest_tow(sites, sites.values, maps.grid)]


def fits_of(layers: Sequence[Layer]) -> dict[tuple[str, str], Density]:
    """Each fit, by its variable and its group. That is `all` where the groups share it."""
    fits: dict[int, tuple[str, str, Density]] = {}
    for layer in layers:
        if layer.glmm is not None and len(layer.glmm.parts) == 1:
            density = layer.glmm.maps.density
            fits[id(density)] = (
                layer.variable,
                layer.group if len(density.posterior.model.groups) == 1 else ALL,
                density,
            )
    return {(variable, group): density for variable, group, density in fits.values()}


def fit_checks(layers: Sequence[Layer]) -> dict[tuple[str, str], list[MapDiagnostic]]:
    """The checks of each fit."""
    return {name: check_fit(density.posterior) for name, density in fits_of(layers).items()}


def glmm_tables(layers: Sequence[Layer], zones: Zones, level: float) -> dict[str, pd.DataFrame]:
    """``glmm.csv``, ``index.csv`` and, with covariates, ``smooths.csv``."""
    fits, tables = fits_of(layers), {}
    makers = {"glmm": parameter_table} | (
        {"smooths": smooth_table} if next(iter(fits.values())).posterior.model.smooths else {}
    )
    for name, make in makers.items():
        by_fit = pd.concat(
            {fit: make(density.posterior, level) for fit, density in fits.items()}, names=["variable", "group"]
        )
        tables[name] = by_fit.reset_index(["variable", "group"]).reset_index(drop=True)
    weights, rows = coverage_km2([zones.domain], Grid.of(layers[0].surface)), []
    for layer in layers:
        assert layer.glmm is not None
        total, draws = (
            part * layer.surface.attrs["per_km2"] for part in drawn_totals(layer.surface, layer.glmm, weights)
        )
        ends = with_limits(total, draws, level)[:, 0]
        rows.append((layer.variable, layer.group, *ends, np.log(draws).std(), layer.surface.attrs["total_unit"]))
    columns = ["variable", "group", "total", "total_lower", "total_upper", "log_se", "unit"]
    return tables | {"index": pd.DataFrame(rows, columns=columns)}
