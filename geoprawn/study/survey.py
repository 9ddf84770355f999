"""From a survey file to maps and their sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pydantic import Field, model_validator

from geoprawn.errors import InputError, suggest
from geoprawn.feedback import inform, track
from geoprawn.io.names import key
from geoprawn.io.numbers import measurements
from geoprawn.io.options import Reading
from geoprawn.io.points import read_located
from geoprawn.io.polygons import read_polygons
from geoprawn.io.table import Table
from geoprawn.kriging.checks import check_surface, warn_of
from geoprawn.kriging.covariance import error_covariance
from geoprawn.kriging.fit import fit_surveys
from geoprawn.kriging.surface import Mapper
from geoprawn.kriging.totals import summarise_each, sums, zone_weights
from geoprawn.settings import Name, Positive, Settings
from geoprawn.simulation.arrays import Floats
from geoprawn.simulation.model import Mapped
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.nearness import check_near
from geoprawn.space.projection import near_part
from geoprawn.space.zones import Zones, dissolve
from geoprawn.study.drift import read_drift
from geoprawn.study.groups import calendar_months, groups_of
from geoprawn.study.results import ALL, Layer
from geoprawn.study.source import Inputs, Source
from geoprawn.study.tally import Tally, TallySection

_WITHOUT_DATES = "the model is held to it as a mean over the year"


class Method(Settings):
    """How a survey is mapped and summed: the keys of ``[survey]`` that are also flags of ``geoprawn map``."""

    by: Name | None = None
    model: Literal["exponential", "spherical", "gaussian", "matern"] = "exponential"
    range_km: Positive | None = None
    anisotropy: bool = False
    pool_variogram: bool = False
    drift: list[Name] = []
    barrier: Name | None = None
    neighbours: Annotated[int, Field(ge=1)] | None = None
    engine: Literal["geoprawn", "pykrige"] = "geoprawn"
    strata: Name | None = None
    common_sites: Name | None = None
    unfished: Name | None = None
    fished_catch: dict[str, Positive] = {}

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if (self.unfished is None) != (not self.fished_catch):
            raise ValueError("a potential catch needs both the unfished region and the fished catch. Give both.")
        if self.by is None and (self.pool_variogram or self.common_sites):
            raise ValueError("a pooled variogram and common sites need several surveys. Name their column with 'by'.")
        return self


class SurveySection(Source, Method):
    """``[survey]``."""

    tally: TallySection | None = None


@dataclass(frozen=True)
class Survey:
    """A survey's records with their positions, and the files that its method names."""

    table: Table
    points: gpd.GeoSeries
    method: Method = field(default_factory=Method)
    drift: Sequence[xr.DataArray] = ()
    barrier: gpd.GeoDataFrame | None = None
    strata: gpd.GeoDataFrame | None = None
    tally: Tally | None = None

    @classmethod
    def read(cls, section: SurveySection, inputs: Inputs) -> "Survey":
        """The survey of a study."""
        if section.tally is None:
            return cls.of(*read_located(inputs.path(section.file), section.reading), section, section.reading, inputs)
        tally = Tally.read(section.file, section.reading, section.tally, inputs)
        return cls.of(tally.table, tally.points, section, section.reading, inputs, tally)

    @classmethod
    def of(
        cls,
        table: Table,
        points: gpd.GeoSeries,
        method: Method,
        reading: Reading,
        inputs: Inputs,
        tally: Tally | None = None,
    ) -> "Survey":
        """A survey whose records are already read."""
        inputs.simulated |= table.simulated
        drift, barrier, strata = [read_drift(inputs.path(name), reading) for name in method.drift], None, None
        if method.barrier is not None:
            barrier = read_polygons(inputs.path(method.barrier), reading.for_outlines(), named=False)
            barrier = near_part(barrier, gpd.GeoDataFrame(geometry=points))
        if method.strata is not None:
            strata = read_polygons(inputs.path(method.strata), reading.for_polygons())
        return cls(table, points, method, drift, barrier, strata, tally)

    @property
    def path(self) -> Path:
        """The file."""
        return self.table.path

    @property
    def by(self) -> str | None:
        """The column that tells surveys apart."""
        return self.method.by

    def values(self, variable: str) -> pd.Series:
        """A column of the file, or one that was worked out from its animals."""
        if self.tally is not None:
            worked = self.tally.values
            if found := [name for name in worked if name == variable] or [n for n in worked if key(n) == key(variable)]:
                return worked[found[0]]
            if key(variable) not in map(key, self.table.cells.columns):
                raise InputError(f"The tally of {self.path} gives no column '{variable}'. {suggest(variable, worked)}")
        return measurements(self.table, self.table.column(variable))

    def months(self) -> dict[str, int]:
        """The calendar month of each group that took place mostly in one."""
        months = calendar_months(self.table, _WITHOUT_DATES)
        if months is None:
            return {}
        shares = {
            name: months[rows].value_counts(normalize=True) for name, rows in groups_of(self.table, self.by).items()
        }
        return {name: int(share.index[0]) for name, share in shares.items() if len(share) and share.iloc[0] >= 0.5}

    @cached_property
    def month_shares(self) -> Floats:
        """Each calendar month's share of the records. Without dates, the survey stands for the whole year."""
        months = calendar_months(self.table, _WITHOUT_DATES)
        counts = np.bincount([] if months is None else months.dropna().astype(int) - 1, minlength=12)
        return counts / counts.sum() if counts.any() else np.full(12, 1 / 12)


def label_of(variable: str, group: str) -> str:
    """A map's name in messages."""
    return f"'{variable}'" + ("" if group == ALL else f" in '{group}'")


def map_survey(survey: Survey, variables: Sequence[str], zones: Zones, grid: Grid, pooled: bool = False) -> list[Layer]:
    """Krige each variable for each group. With `pooled`, the group `all` is made too, from every record."""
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
    sharing = [group for group in groups if method.pool_variogram and not (pooled and group == ALL)]
    fits = [[group] for group in groups if group not in sharing] + [sharing] * bool(sharing)
    layers, checks = [], {}
    for variable, together in track([(variable, own) for variable in variables for own in fits], "Kriging"):
        frame = gpd.GeoDataFrame({"value": values[variable]}, geometry=points)
        sites = [mapper.sites(frame.loc[groups[group]], "value", label_of(variable, group)) for group in together]
        variograms = fit_surveys(sites, method.model, method.anisotropy, method.range_km)
        for group, own, variogram in zip(together, sites, variograms, strict=True):
            kriged = mapper.kriged(own, variogram, fitted=True)
            surface = mapper.surface(kriged, variable)
            checks[label_of(variable, group)] = check_surface(surface, kriged)
            layers.append(Layer(variable, group, surface, frame.loc[groups[group]].dropna().geometry))
    warn_of(checks)
    return layers


def survey_fractions(layers: Sequence[Layer], zones: Zones, level: float) -> pd.DataFrame:
    """The rows of ``fractions.csv`` or ``overlap.csv`` for kriged layers on one grid."""
    weights = zone_weights(zones, Grid.of(layers[0].surface))
    return summarise_each([(layer.surface, layer.group) for layer in layers], zones, weights, level)


def unusable_map(variable: str) -> InputError:
    """The refusal of a map that is no density."""
    return InputError(
        f"'{variable}' has negative values or is zero everywhere, so it cannot place a stock. "
        "Name a column of densities or catch rates."
    )


def sum_by_place(layers: Sequence[Layer], polygons: list[shapely.Geometry], errors: bool = True) -> dict[str, Mapped]:
    """The pooled map of each variable, summed over the model's places. With `errors`, their covariance too."""
    weights, found = coverage_km2(polygons, Grid.of(layers[0].surface)), {}
    for layer in layers:
        if layer.group == ALL:
            total = sums(layer.surface, weights)
            if not layer.surface.attrs["clipped"] or not total.any():
                raise unusable_map(layer.variable)
            found[layer.variable] = Mapped(total, error_covariance(layer.surface, weights) if errors else None)
    return found
