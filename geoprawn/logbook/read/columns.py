"""Finding a logbook's columns, and reading them as numbers or as labels."""

import re
from collections.abc import Collection
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, warn
from geoprawn.io.dates import dates, month_number
from geoprawn.io.measures import in_one_unit
from geoprawn.io.names import USUAL, key
from geoprawn.io.numbers import measurements, numbers, numeric_share
from geoprawn.io.points import coordinate_columns, positions
from geoprawn.io.table import Table, naming
from geoprawn.space.gridcodes import code_bounds
from geoprawn.space.international_grids import coded_cells

DAYS = tuple(USUAL["effort"][1])
STARTS = ("startdate", "datestart", "fishingstartdate", "operationdate", "opdate")
ENDS = ("enddate", "dateend", "fishingenddate", "operationenddate")
_BOAT = re.compile(r"(vessel|boat|permit|licen[cs]e|mmsi)(id|code|no|num|number|name|mark|symbol|[a-z])?")


def header_among(table: Table, keys: Collection[str]) -> str | None:
    """The first column that has one of these keys."""
    return next((table.column(header) for header in table.cells.columns if key(header) in keys), None)


def vessel_column(table: Table) -> str | None:
    """The column that tells boats apart. Of several, the one with the fewest boats errs towards hiding more."""
    if "vessel" in table.reading.columns:
        return table.find("vessel")
    with suppress(InputError):
        if column := table.find("vessel"):
            return column
    likely = [h for h in table.cells.columns if _BOAT.fullmatch(key(h)) and key(h) not in ("boats", "vessels")]
    return min(likely, key=lambda header: table.text(table.column(header)).nunique(), default=None)


def warn_of_no_boats(table: Table) -> None:
    """Say that the maps could not be made confidential."""
    warn(
        f"{table.path.name} has no column of boats, so the cells that few boats fished cannot be hidden. Check before "
        f"sharing its maps. {naming('vessel')}"
    )


def plain(names: pd.Series) -> pd.Series:
    """Names without what typing varies: case, spacing, the width of letters and a full stop at the end."""
    return names.str.normalize("NFKC").str.casefold().str.replace(r"\s+", " ", regex=True).str.rstrip(".")


def labels(table: Table, column: str) -> pd.Series:
    """A column of names or codes. Whole numbers become numbers, and names that are plainly the same are one."""
    codes, distinct = pd.factorize(table.text(column))
    names = pd.Series(distinct, dtype=str)
    if names.str.fullmatch(r"-?[0-9]{1,15}([.,]0)?").all():
        values = names.str.replace(",", ".").astype(float).to_numpy()
        return pd.Series(np.append(values, np.nan)[codes], table.cells.index)
    usual = names.groupby(plain(names)).transform("first")
    if (usual != names).any():
        same = listing((f"'{one}' as '{other}'" for one, other in zip(names, usual, strict=True) if one != other), 3)
        assume(f"{table.path.name}: in '{column}', case, spacing and full stops were ignored, which reads {same}.")
    place, levels = pd.factorize(usual, sort=True)
    return pd.Series(pd.Categorical.from_codes(np.append(place, -1)[codes], levels), table.cells.index)


def amounts(table: Table, column: str) -> pd.Series:
    """A catch or an effort."""
    values = in_one_unit(table, column)
    table.refuse(column, values < 0, "is negative", "Correct it, or leave it blank.")
    return values


def numbers_or_labels(table: Table, column: str) -> pd.Series:
    """Numbers if the column mostly holds them, so that a mistyped one is an error and not a new level."""
    if not numeric_share(table, column) > 0.5:
        return labels(table, column)
    try:
        return measurements(table, column)
    except InputError as error:
        raise InputError(f"{error} If the column holds codes, write C({column}) in a formula.") from None


def months(table: Table, column: str) -> pd.Series:
    """A column of months, by number or by name."""
    text = table.text(column)
    named = text.map({word: month_number(word.lower()) for word in text.dropna().unique()}).astype(float)
    values = named if (named > 0).any() else numbers(table, column)
    table.refuse(column, text.notna() & ~values.isin(range(1, 13)), "is not a month", "Give 1 to 12.")
    return values


def years(table: Table) -> pd.Series:
    """The column `year` of a table that must have one in every row."""
    column = table.column("year")
    values = numbers(table, column)
    table.refuse(column, ~values.isin(range(1800, 2201)), "is not a year", "Write it as 1995.")
    return values.astype(int)


def yearly(table: Table, column: str) -> pd.Series:
    """A column of amounts, indexed by year."""
    year = years(table)
    table.refuse(table.column("year"), year.duplicated(), "is there twice", "Give one row for each year.")
    return amounts(table, column).set_axis(year).rename_axis("year").sort_index()


def date_span(table: Table, start: str) -> tuple[pd.Series, pd.Series | None]:
    """Each record's date and, if the table has end dates, the days that it spans."""
    end = header_among(table, ENDS)
    if end is None or end == start:
        return dates(table, start)[0], None
    first, last = dates(table, start, end)
    table.refuse(end, last < first, "is before the record's start", "Correct it, or leave it blank.")
    return first, ((last - first).dt.days + 1).fillna(1).where(first.notna())


def _has_coordinates(table: Table) -> bool:
    return any(coordinate_columns(table, prefix) for prefix in ("", "start_"))


def _by_codes(table: Table) -> str | None:
    """The column of grid codes, if those give the positions."""
    named = set(table.reading.columns)
    by_codes = ("grid" in named and not named & {"lon", "lat", "x", "y"}) or not _has_coordinates(table)
    return table.find("grid") if by_codes else None


def coded_bounds(table: Table) -> pd.DataFrame | None:
    """Where positions are ICES rectangles or C-squares, each record's `cell` and its bounds."""
    if (grid := _by_codes(table)) is None or (coded := coded_cells(table.text(grid))) is None:
        return None
    cell = table.text(grid).str.upper().str.replace("[ -]", "", regex=True)
    return pd.DataFrame(coded[1], table.cells.index, ["west", "south", "east", "north"]).assign(cell=cell)


def without_site(table: Table) -> pd.Series | None:
    """Where positions are Queensland codes, which records give only their 30′ grid."""
    if (grid := _by_codes(table)) is None or coded_cells(table.text(grid)) is not None:
        return None
    site = table.find("site")
    bounds = code_bounds(table.text(grid), numbers(table, site) if site else None)
    return pd.Series(bounds[:, 2] - bounds[:, 0] > 0.25, table.cells.index)


def any_positions(table: Table) -> gpd.GeoSeries | None:
    """The records' positions, or None if the table has neither coordinates nor codes that give them."""
    if not _has_coordinates(table):
        if (grid := table.find("grid")) is None:
            return None
        codes = table.text(grid)
        if (
            coded_cells(codes) is None
            and np.isfinite(code_bounds(codes.dropna().unique())[:, 0]).sum() * 2 <= codes.nunique()
        ):
            assume(
                f"{table.path.name}: '{grid}' gives no positions: it holds no Queensland grids, ICES rectangles "
                "or C-squares."
            )
            return None
    return positions(table)
