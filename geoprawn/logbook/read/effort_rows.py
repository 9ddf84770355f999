"""Effort where a logbook's rows are not each one piece of it: a row for each species, or no column of effort."""

import geopandas as gpd
import pandas as pd

from geoprawn.errors import plural
from geoprawn.feedback import assume, collect_notes
from geoprawn.io.hauls import haul_numbers, species_columns
from geoprawn.io.table import Table
from geoprawn.logbook.read.columns import STARTS, date_span, header_among, labels, vessel_column

_FEWEST_REPEATS = 3


def boat_days(table: Table) -> pd.Series | None:
    """Each record's days, where the logbook says only which boat fished on which day. A day's records share it."""
    boat, date = vessel_column(table), table.find("date") or header_among(table, STARTS)
    if boat is None or date is None:
        return None
    with collect_notes():  # the months and the boats are read again for their own sake
        (first, span), boats = date_span(table, date), labels(table, boat)
    for column, values in ((date, first), (boat, boats)):
        table.refuse(
            column, values.isna(), "is needed to count the days fished", "Fill it in, or add a column of effort."
        )
    assume(f"{table.path.name} has no column of effort, so each boat's days were counted, from '{boat}' and '{date}'.")
    rows = first.groupby([boats, first], observed=True, dropna=False).transform("size")
    return (1.0 if span is None else span) / rows


def counted_once(table: Table, points: gpd.GeoSeries, column: str, amounts: pd.Series) -> pd.Series:
    """The amounts, with those that only repeat a record's effort for each further species at zero."""
    if not (named := species_columns(table)):
        return amounts
    record, species = haul_numbers(table, points, filter(None, [vessel_column(table)])), table.cells[named[0]]
    by_species = amounts.groupby([record, species]).sum()
    spread = by_species.groupby(level=0).agg(["min", "max", "size"]).query("size > 1 and max > 0")
    if len(spread) < min(_FEWEST_REPEATS, record.nunique()) or (spread["min"] == spread["max"]).mean() < 0.9:
        return amounts
    fullest = by_species.groupby(level=0).idxmax()
    repeats = ~pd.MultiIndex.from_arrays([record, species]).isin(fullest)
    assume(f"{table.path.name}: '{column}' is repeated for each species, so {plural(repeats.sum(), 'row')} add none.")
    return amounts.mask(repeats, 0)
