"""From a logbook file to maps and sums of its amounts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pydantic import Field

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.groups import calendar_months, groups_of
from geoprawn.io.inputs import Inputs, Source
from geoprawn.io.measures import unit_of
from geoprawn.io.names import key, usual_names
from geoprawn.io.points import read_located
from geoprawn.io.table import Table
from geoprawn.logbook.cells import report_hidden_cells
from geoprawn.logbook.footprints import Footprints, locate, locate_cells, rasterise, summarise_amounts
from geoprawn.logbook.privacy import MIN_BOATS, count_boats, hidden_cells
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.columns import coded_bounds, labels, vessel_column, warn_of_no_boats, without_site
from geoprawn.logbook.read.effort_rows import boat_days, counted_once
from geoprawn.numerics import Flags, Floats, ratio
from geoprawn.results.spatial import Layer
from geoprawn.settings import Name
from geoprawn.space.grid import Grid
from geoprawn.space.gridcodes import GRID_MINUTES, SITE_MINUTES
from geoprawn.space.nearness import check_near
from geoprawn.space.zones import Zones

EFFORT = "effort"
WithinCells = Literal["kriged", "even"]
_LEAST_OPEN = 0.25  # of a square, that can hold all its effort
_POINT_KM = 2.0  # the side of the square over which the model spreads a record with an exact position
PRIVATE_KM = 10.0  # the side of the squares in which maps show such records
_SLIVER = 1e-4


class LogbookSection(Source):
    """``[logbook]``."""

    grid_minutes: Annotated[float, Field(ge=0, le=600)] | None = None
    min_boats: Annotated[int, Field(ge=0)] = MIN_BOATS
    within_cells: WithinCells = "kriged"
    fleet: Name | None = None


def read_logbook(section: LogbookSection, inputs: Inputs) -> tuple[Table, gpd.GeoSeries]:
    """The records of a study's logbook, and their positions."""
    table, points = read_located(inputs.path(section.file), section.reading)
    inputs.simulated |= table.simulated
    return table, points


def _amounts(table: Table, points: gpd.GeoSeries, value: str | None) -> tuple[pd.Series, str]:
    """Each record's amount in column `value`, or else its effort, and their unit."""
    if value in (None, EFFORT) and table.find("effort") is None and (days := boat_days(table)) is not None:
        return days, "boat-days"
    column = table.require("effort") if value is None else table.column(value)
    amounts = columns.amounts(table, column)
    if amounts.isna().any():
        warn(f"'{column}' is blank in {plural(amounts.isna().sum(), 'logbook record')}, which add nothing to its sums.")
    if value is None:
        rivals = {key(header) for header in table.cells} & usual_names("effort")
        guessed = len(rivals) > 1 and "effort" not in table.reading.columns
        (assume if guessed else inform)(f"{table.path.name}: effort is '{column}'.")
    return counted_once(table, points, column, amounts.fillna(0)), unit_of(table, column) or column


@dataclass(frozen=True)
class Logbook:
    """One amount for each record, and where it was taken."""

    table: Table
    footprints: Footprints
    variable: str
    amounts: pd.Series
    min_boats: int = MIN_BOATS
    unit: str = ""
    within_cells: WithinCells = "kriged"

    @classmethod
    def place(
        cls,
        table: Table,
        points: gpd.GeoSeries,
        value: str | None,
        zones: Zones,
        grid_minutes: float | None,
        land: shapely.Geometry | None,
        min_boats: int = MIN_BOATS,
        within_cells: WithinCells = "kriged",
    ) -> "Logbook":
        """Locate the amounts in column `value`, or else the effort."""
        check_near(points, zones, str(table.path))
        amounts, unit = _amounts(table, points, value)
        if (coded := coded_bounds(table)) is not None and grid_minutes != 0:
            footprints = locate_cells(coded.drop(columns="cell").to_numpy(), zones.crs, land)
        else:
            coarse = without_site(table)
            record_minutes = None if coarse is None else np.where(coarse, GRID_MINUTES, SITE_MINUTES).astype(float)
            footprints = locate(gpd.GeoDataFrame(geometry=points), zones.crs, grid_minutes, land, record_minutes)
        return cls(table, footprints, value or EFFORT, amounts, min_boats, unit, within_cells)

    def of_rows(self, chosen: pd.Series) -> "Logbook":
        """Some of the records."""
        footprints = replace(self.footprints, place=self.footprints.place[chosen.to_numpy(bool)])
        table = replace(self.table, cells=self.table.cells[chosen])
        return replace(self, table=table, footprints=footprints, amounts=self.amounts[chosen])

    @cached_property
    def _boats(self) -> pd.Series | None:
        """Each record's boat, if cells with few boats must be hidden and the logbook names its boats."""
        column = vessel_column(self.table) if self.min_boats > 1 else None
        return None if column is None else labels(self.table, column)

    def _groups(self, by: str | None) -> dict[str, Flags]:
        return {name: self.amounts.index.isin(rows) for name, rows in groups_of(self.table, by).items()}

    def hidden(self, places: Footprints, records: Flags) -> Flags:
        """The places where these records come from too few boats."""
        if self._boats is None:
            return np.zeros(len(places.shapes), bool)
        return hidden_cells(places.place[records], self._boats[records], len(places.shapes), self.min_boats)

    def _kriged(self, records: Flags) -> Floats | None:
        if (subcells := self.footprints.subcells) is None or self.within_cells == "even":
            return None
        amounts = self.footprints.gather(self.amounts.to_numpy() * records)
        return subcells.relief(amounts, self.hidden(self.footprints, records))

    @cached_property
    def relief(self) -> Floats | None:
        """How the amounts of all months lie within their cells, unless that is even or their positions are exact."""
        return self._kriged(np.ones(len(self.amounts), bool))

    def _relief_of(self, records: Flags) -> Floats | None:
        return self.relief if records.all() else self._kriged(records)

    def layers(self, zones: Zones, cell_km: float | None, by: str | None = None) -> list[Layer]:
        """A map of each group, which sums to its total but for the cells that too few boats fished.

        Where any are hidden, unfished water has no value either, so that the map does not point them out.
        """
        boats, places = self._boats, self.footprints
        if boats is None and self.min_boats > 1:
            warn_of_no_boats(self.table)
        if boats is not None and places.are_points:
            places = places.in_squares(PRIVATE_KM)
            inform(f"Exact positions are confidential, so the maps gather them into squares of {PRIVATE_KM:g} km.")
        if places.subcells is not None and self.within_cells == "kriged":
            inform("Each logbook cell keeps its total, which is kriged from area to point within it.")
        count, shown, fished, withheld = len(places.shapes), {}, 0, 0
        for group, in_group in (groups := self._groups(by)).items():
            amounts, hidden = places.gather(self.amounts.to_numpy() * in_group), self.hidden(places, in_group)
            shown[group] = amounts * ~hidden, hidden.any()
            fished, withheld = fished + len(np.unique(places.place[in_group])), withheld + int(hidden.sum())
        shown_amounts = sum(amounts for amounts, _ in shown.values())
        if withheld:
            share = 1 - np.sum(shown_amounts) / (self.amounts.sum() or 1)
            report_hidden_cells(withheld, fished, share, f"'{self.variable}'", self.min_boats)
        kept = np.flatnonzero(shown_amounts) if withheld else np.arange(count)
        everything = gpd.GeoDataFrame(geometry=[*zones.polygons, *places.shapes[kept]], crs=zones.crs)
        grid, layers = Grid.covering(everything, cell_km, crs=zones.crs), []
        for group, (amounts, hiding) in shown.items():
            surface = rasterise(places, amounts, grid, self.variable, self._relief_of(groups[group]))
            if hiding:
                surface["estimate"].values[surface["estimate"].values == 0] = np.nan
            layers.append(Layer(self.variable, group, surface))
        return layers

    def warn_of_few_boats(self, zones: Zones, by: str | None = None) -> None:
        """Regions' totals count every record, so say which of them come from few boats."""
        if self._boats is None:
            return
        inside = self.footprints.shares(zones.inside).tocsc()[:, self.footprints.place].tocoo()
        few: dict[str, None] = {}
        region, record = inside.row[inside.data > _SLIVER], inside.col[inside.data > _SLIVER]
        for records in self._groups(by).values():
            in_group = records[record]
            boats = count_boats(region[in_group], self._boats.iloc[record[in_group]], len(zones.names))
            few |= dict.fromkeys(np.array(zones.names)[(boats > 0) & (boats < self.min_boats)])
        if few:
            warn(
                f"The logbook's totals for {listing(few, 5)} come from fewer than {self.min_boats} boats. Check that "
                "they may be shared."
            )

    def fractions(self, zones: Zones, level: float, by: str | None = None) -> pd.DataFrame:
        """The rows of ``fractions.csv`` or ``overlap.csv``."""
        self.warn_of_few_boats(zones, by)
        tables = []
        for group, records in self._groups(by).items():
            amounts, relief = self.footprints.gather(self.amounts.to_numpy() * records), self._relief_of(records)
            tables.append(summarise_amounts(self.footprints, amounts, zones, self.variable, group, level, relief))
        return pd.concat(tables).assign(unit=self.unit)

    @cached_property
    def by_month(self) -> NDArray[np.float64]:
        """Amounts by calendar month and footprint. Without dates, every month is alike."""
        months = calendar_months(self.table, "effort is placed alike in every month")
        amounts = self.amounts.to_numpy()
        if months is None or months.isna().all():
            return np.tile(self.footprints.gather(amounts) / 12, (12, 1))
        return np.array([self.footprints.gather(amounts * (months == month).to_numpy()) for month in range(1, 13)])

    def within_squares(
        self, polygons: list[shapely.Geometry], pull: Floats, allowed: Flags, followed: Floats | None = None
    ) -> NDArray[np.float64]:
        """Amounts by row of `pull`, calendar month and polygon. Each square's is shared by its relief times that pull.

        It goes to the polygons that are `allowed` that month, unless those are only a sliver of the square. Where the
        pull is about a density that is `followed`, the relief already holds that density's slope from square to
        square, which is taken out so that it does not count twice.
        """
        overlaps, subcells, amounts = self.footprints.cut_by(polygons), self.footprints.subcells, []
        even, share = overlaps.shares(), overlaps.shares(self.relief)
        covered = share.sum(axis=0)
        if self.relief is not None and subcells is not None and followed is not None:
            share = overlaps.shares(subcells.without_slope(self.relief, ratio(followed @ even, even.sum(axis=0))))
        open_share = np.minimum(ratio(allowed @ even, even.sum(axis=0)) / _LEAST_OPEN, 1)
        for attraction in pull:
            parts = ((attraction * allowed, open_share), (attraction * ~allowed, 1 - open_share))
            amounts.append(sum(ratio(self.by_month * covered * kept, by @ share) @ share.T * by for by, kept in parts))
        return np.array(amounts)

    def by_month_and_place(self, polygons: list[shapely.Geometry], required: bool = True) -> NDArray[np.float64]:
        """Amounts by calendar month and polygon, of which some may be `required`."""
        effort = self.by_month @ self.footprints.widened(_POINT_KM).shares(polygons, relief=self.relief).T
        if required and not effort.any():
            raise InputError(f"None of the effort in {self.table.path} lies in the regions. Check its positions.")
        return effort


LOGBOOK_MARGIN_KM = 80.0  # room for the whole of a one-degree cell
