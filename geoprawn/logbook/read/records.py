"""A logbook's table as a frame: its usual columns under fixed names, and whichever others are asked for."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform, warn
from geoprawn.io.names import key
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table, naming
from geoprawn.logbook.cells import cells_of_codes, reporting_cells
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.effort_rows import SpeciesRows
from geoprawn.logbook.read.rules import LogbookRules
from geoprawn.logbook.standardisation import FACTORS
from geoprawn.months import MONTHS
from geoprawn.space.gridcodes import GRID_MINUTES, SITE_MINUTES
from geoprawn.space.projection import crs_of, to_lonlat

ROW = "(whole row)"  # a checksum, so that duplicates are judged on every column of the file
CALENDAR = ("year", "month", "quarter")
PLACES = ("cell", "lon", "lat")
_KG = re.compile(r"kgs?\W*$", re.I)
_NO_WEIGHT = re.compile(r"(?<![a-z])(per|rate)(?![a-z])|price|cpue|[/$]", re.I)


class Records:
    """Reads columns into `frame` as they are asked for, so that a column nobody uses cannot stop a run.

    `factors` are the names to read as labels, and `numeric` those that must be numbers. Where the file has `rows`
    for each species, the catches are summed from those.
    """

    def __init__(
        self,
        table: Table,
        rules: LogbookRules,
        factors: Collection[str] = (),
        numeric: Collection[str] = (),
        rows: SpeciesRows | None = None,
    ) -> None:
        self._rows = rows
        self.table, self.rules, self._factors, self._numeric = table, rules, factors, numeric
        self.frame = pd.DataFrame(index=table.cells.index)
        self.frame.attrs["file"] = table.path.name
        self.points: gpd.GeoSeries | None = None
        self.cells: gpd.GeoDataFrame | None = None
        self._located = False
        effort = self._find("effort")
        days = effort if effort and key(effort) in columns.DAYS else columns.header_among(table, columns.DAYS)
        headers = {
            "vessel": columns.vessel_column(table),
            "date": self._find("date") or columns.header_among(table, columns.STARTS),
            "hours": self._find("hours"),
            "days": days,
            "effort": effort,
            "month": columns.header_among(table, ["month"]),
            "year": columns.header_among(table, ["year"]),
        }
        self.roles = {role: header for role, header in headers.items() if header}
        if rules.year_start != 1 and "date" in self.roles:
            self.roles.pop("year", None)

    def _find(self, role: str) -> str | None:
        """The role's column. An ambiguous match is an error only once the role is needed."""
        if role in self.table.reading.columns:
            return self.table.find(role)
        with suppress(InputError):
            return self.table.find(role)
        return None

    def header(self, name: str) -> str | None:
        """The file's column that a name means, by its role or by its header."""
        if name in self.roles:
            return self.roles[name]
        if name in ("catch", "grid", "site") and (role_column := self.table.find(name)):
            return role_column
        in_file = name in self.table.cells.columns or any(
            key(name) == key(header) for header in self.table.cells.columns
        )
        return self.table.column(name) if in_file and name not in ("year", "lon", "lat") else None

    def stored(self, name: str) -> str:
        """The name in `frame` of the column that `name` means."""
        header = self.header(name)
        if header is None:
            return {"grid": "cell", "effort": "hours" if "hours" in self.roles else "days"}.get(name, name)
        return next((role for role, role_header in self.roles.items() if role_header == header), header)

    def read(self, name: str, as_amount: bool = False) -> bool:
        """Put a column into `frame`. False if the logbook cannot give it."""
        stored, header = self.stored(name), self.header(name)
        if stored in self.frame:
            return True
        if stored == "date" and header:
            self.frame["date"], span = columns.date_span(self.table, header)
            if span is not None and "days" not in self.roles:
                self.frame["days"] = span
        elif header:
            self.frame[stored] = self._column(name, stored, header, as_amount)
            if stored == "hours":
                self.read("days")
        elif stored == "days" and columns.header_among(self.table, columns.ENDS):
            self.read("date")
        elif stored in CALENDAR:
            self._calendar(stored)
        elif stored in PLACES:
            self.locate()
        return stored in self.frame

    def need(self, name: str, purpose: str, as_amount: bool = False) -> None:
        """`read`, or else an error that says what the column is for."""
        if self.read(name, as_amount):
            return
        role = {**dict.fromkeys(CALENDAR, "date"), **dict.fromkeys(PLACES, "lon"), "days": "effort"}.get(name, name)
        if role not in ("vessel", "date", "hours", "effort", "catch", "grid", "site", "lon"):
            self.table.column(name)
        self.table.find(role)
        mend = "Add a column days, or end_date." if name == "days" else naming(role)
        raise InputError(
            f"{self.table.path} gives no '{name}', which {purpose} needs. Its columns are "
            f"{listing(self.table.cells.columns, 25)}. {mend}"
        )

    def _column(self, name: str, stored: str, header: str, as_amount: bool) -> pd.Series:
        if stored == "hours":
            return measurements(self.table, header)  # negative hours are for the cleaning to count
        if as_amount and self._rows is not None and stored not in ("days", "effort"):
            return self._rows.catch(header)
        if as_amount or stored in ("days", "effort"):
            return columns.amounts(self.table, header)
        if stored == "month":
            return columns.months(self.table, header)
        if name in self._numeric:
            return measurements(self.table, header)
        if name in self._factors or stored == "vessel" or name.lower() in FACTORS:
            return columns.labels(self.table, header)
        return columns.numbers_or_labels(self.table, header)

    def _calendar(self, name: str) -> None:
        start = self.rules.year_start
        if name == "quarter":
            if self.read("month"):
                self.frame[name] = (self.frame["month"] - start) % 12 // 3 + 1
        elif self.read("date"):
            date = self.frame["date"].dt
            self.frame[name] = date.month if name == "month" else date.year - (date.month < start)
            if start != 1:
                inform(f"Years begin in {MONTHS[start - 1]}, and are named by their start. Months keep their numbers.")

    def locate(self) -> None:
        """Add `lon`, `lat` and `cell`. With no positions, the cells are the file's own grids, if it has any."""
        if self._located:
            return
        self._located, self.points = True, columns.any_positions(self.table)
        if self.points is None:
            if grid := self.table.find("grid"):
                self.frame["cell"] = columns.labels(self.table, grid)
            return
        points, minutes = self.points, self.rules.grid_minutes
        self.frame["lon"], self.frame["lat"] = to_lonlat(points.x, points.y, crs_of(points))
        self.frame[["lon", "lat"]] = self.frame[["lon", "lat"]].where(np.isfinite)
        if (coded := columns.coded_bounds(self.table)) is not None and not (minutes or self.rules.grid_km):
            self.frame["cell"], self.cells = coded["cell"].astype("category"), cells_of_codes(coded)
            return
        if coded is not None and (minutes or 0) < 60 * (coded["east"] - coded["west"]).max() - 1e-6:
            raise InputError(
                f"The records of {self.table.path} have coarser cells of their own. Leave out the grid's size."
            )
        coarse = columns.without_site(self.table)
        if coarse is not None:
            if not (minutes or self.rules.grid_km):
                minutes = GRID_MINUTES if coarse.any() else SITE_MINUTES
                if coarse.any() and not coarse[points.notna()].all():
                    inform(f"{plural(coarse.sum(), 'record')} give no site, so the cells are the 30′ grids.")
            elif (minutes or 0) < GRID_MINUTES and coarse.any():
                warn(f"{plural(coarse.sum(), 'record')} give a 30′ grid and no site, so they are in no smaller cell.")
                points = points.where(~coarse)
        cell, self.cells = reporting_cells(points, minutes, self.rules.grid_km)
        self.frame["cell"] = cell.astype("category")

    def catch_columns(self, named: Sequence[str]) -> list[str]:
        """The catches that were `named`, or else the one with a usual name, or else those in kg."""
        if named:
            return list(dict.fromkeys(self.stored(name) for name in named))
        return [usual] if (usual := self._find("catch")) else self.in_kg

    @property
    def in_kg(self) -> list[str]:
        """The columns whose names say that they are weights."""
        return [h for h in self.table.cells.columns if _KG.search(h) and not _NO_WEIGHT.search(h)]

    def mark_rows(self) -> None:
        """Add what the rule on duplicates needs, without reading the dates if nothing else does."""
        self.frame[ROW] = pd.util.hash_pandas_object(self.table.cells, index=False)
        self.read("vessel")
        if "date" in self.roles and "date" not in self.frame:
            self.frame["date"] = self.table.text(self.roles["date"])
