"""From a survey file to maps and their sums."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator, model_validator

from geoprawn.errors import InputError, listing, suggest
from geoprawn.io.groups import calendar_months, groups_of
from geoprawn.io.hauls import species_columns
from geoprawn.io.inputs import Inputs, Source
from geoprawn.io.measures import density_values
from geoprawn.io.names import key
from geoprawn.io.polygons import read_polygons
from geoprawn.io.rasters import read_drift
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, read_table
from geoprawn.io.units import density_in
from geoprawn.numerics import Floats
from geoprawn.plots.units import unit_label
from geoprawn.settings import ALL, Name, Positive, Settings
from geoprawn.space.projection import near_part
from geoprawn.survey.read.long_table import catch_parts
from geoprawn.survey.read.sites import Sites, read_sites
from geoprawn.survey.read.smooths import SmoothSource, name_and_file, read_smooth
from geoprawn.survey.read.tally import TalliedTows, TallySection

_WITHOUT_DATES = "the model is held to it as a mean over the year"
KRIGING_ONLY = ("model", "range_km", "anisotropy", "pool_variogram", "drift", "neighbours", "engine")


def label_of(variable: str, group: str) -> str:
    """A map's name in messages."""
    return f"'{variable}'" + ("" if group == ALL else f" in '{group}'")


class MappingMethod(Settings):
    """How a survey is mapped and summed: the keys of ``[survey]`` that are also flags of ``geoprawn map``."""

    by: Name | None = None
    method: Literal["kriging", "glmm"] = "kriging"
    smooth: list[Name] = []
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

    @field_validator("smooth", mode="before")
    @classmethod
    def _smooths_as_flags(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return [f"{name}={file}" if file else name for name, file in given.items()]
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.smooth and self.method != "glmm":
            raise ValueError("only the GLMM has a smooth. Set the method to glmm, or give kriging a drift.")
        if self.method == "glmm" and (
            given := [name for name in KRIGING_ONLY if getattr(self, name) != MappingMethod.model_fields[name].default]
        ):
            mend = (
                "Give a covariate as a smooth." if "drift" in given else "Leave that out, or set the method to kriging."
            )
            raise ValueError(f"only kriging has {listing(given)}. {mend}")
        if len({key(name_and_file(smooth)[0]) for smooth in self.smooth}) < len(self.smooth):
            raise ValueError("a covariate has two smooths. Keep one.")
        if (self.unfished is None) != (not self.fished_catch):
            raise ValueError("a potential catch needs both the unfished region and the fished catch. Give both.")
        if self.by is None and (self.pool_variogram or self.common_sites):
            raise ValueError("a pooled variogram and common sites need several surveys. Name their column with 'by'.")
        return self


class SurveySection(Source, MappingMethod):
    """``[survey]``."""

    tally: TallySection | None = None


@dataclass(frozen=True)
class Survey:
    """A survey's records with their positions, and the files that its method names."""

    sites: Sites
    method: MappingMethod = field(default_factory=MappingMethod)
    drift: Sequence[xr.DataArray] = ()
    barrier: gpd.GeoDataFrame | None = None
    strata: gpd.GeoDataFrame | None = None
    tally: TalliedTows | None = None
    smooths: Sequence[SmoothSource] = ()

    @classmethod
    def read(cls, section: SurveySection, inputs: Inputs, variables: Sequence[str]) -> "Survey":
        """The survey of a study, with these variables."""
        if section.tally is None:
            listed = read_table(inputs.path(section.file), section.reading, filtered=False)
            if section.by is not None and listed.column(section.by) in species_columns(listed):
                raise InputError(
                    f"A study pools the groups of by = '{section.by}', which are species. Choose one with keep, or "
                    "give each species a column."
                )
            return cls.of(read_sites(listed, variables, section.by), section, section.reading, inputs)
        tally = TalliedTows.read(section.file, section.reading, section.tally, inputs)
        return cls.of(_tallied_sites(tally, variables), section, section.reading, inputs, tally)

    @classmethod
    def of(
        cls, sites: Sites, method: MappingMethod, reading: Reading, inputs: Inputs, tally: TalliedTows | None = None
    ) -> "Survey":
        """A survey whose records are already read."""
        table, points = sites.table, sites.points
        inputs.simulated |= table.simulated
        drift, barrier, strata = [read_drift(inputs.path(name), reading) for name in method.drift], None, None
        if method.barrier is not None:
            barrier = read_polygons(inputs.path(method.barrier), reading.for_outlines(), named=False)
            barrier = near_part(barrier, gpd.GeoDataFrame(geometry=points))
        if method.strata is not None:
            strata = read_polygons(inputs.path(method.strata), reading.for_polygons())
        smooths = [read_smooth(smooth, table, points, reading, inputs) for smooth in method.smooth]
        return cls(sites, method, drift, barrier, strata, tally, smooths)

    @property
    def table(self) -> Table:
        """A row for each site."""
        return self.sites.table

    @property
    def points(self) -> gpd.GeoSeries:
        """Their positions."""
        return self.sites.points

    def with_units(self, stated: Mapping[str, str]) -> "Survey":
        """The same survey, with the units that a study gives some of its variables."""
        units = self.sites.units | {variable: density_in(unit) for variable, unit in stated.items()}
        return replace(self, sites=replace(self.sites, units=units))

    def total_unit(self, variable: str) -> tuple[float, str]:
        """What turns a variable times km² into its total, and the unit of that."""
        unit = self.sites.units[variable]
        if unit is not None and unit.amount is not None:
            return unit.per_km2, unit.amount
        per_km2 = 1.0 if unit is None else unit.per_km2
        return per_km2, f"{variable} × {'km²' if per_km2 == 1 else 'the area in its unit'}"

    def unit_attributes(self, variable: str) -> dict[str, object]:
        """`total_unit` for a map's attributes, and the map's own `units` if they are known."""
        (per_km2, total), unit = self.total_unit(variable), self.sites.units[variable]
        known = {} if unit is None or unit.amount is None else {"units": unit_label(variable, unit)}
        return {"per_km2": per_km2, "total_unit": total, **known}

    @property
    def path(self) -> Path:
        """The survey's file."""
        return self.table.path

    @property
    def by(self) -> str | None:
        """The column that tells surveys apart."""
        return self.method.by

    @property
    def by_part(self) -> bool:
        """Whether the groups are parts of one catch, such as species or sizes, and not surveys."""
        return self.by is not None and any(self.table.column(self.by) in part for part in catch_parts(self.table))

    def values(self, variable: str) -> pd.Series:
        """A column of the file, or one that was worked out from its animals."""
        return self.sites.values[variable]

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


def _tallied_sites(tally: TalliedTows, variables: Sequence[str]) -> Sites:
    values, table, units = {}, tally.table, {}
    for variable in variables:
        matches = [n for n in tally.values if n == variable] or [n for n in tally.values if key(n) == key(variable)]
        if matches:
            values[variable], units[variable] = (
                tally.values[matches[0]],
                density_in(matches[0]) if tally.per == "km2" and matches[0].endswith("km2") else None,
            )
        elif key(variable) in map(key, table.cells.columns):
            values[variable], units[variable] = density_values(table, table.column(variable))
        else:
            raise InputError(
                f"The tally of {table.path} gives no column '{variable}'. {suggest(variable, tally.values)}"
            )
    return Sites(table, tally.points, pd.DataFrame(values, table.cells.index), units)
