"""Effort where a logbook's rows are not each one piece of it: a row for each species, or no column of effort."""

from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd

from geoprawn.errors import plural
from geoprawn.feedback import assume, collect_notes, warn
from geoprawn.io.hauls import CLASS, haul_columns, haul_numbers, species_columns
from geoprawn.io.names import USUAL, is_coordinate, key
from geoprawn.io.numbers import numeric_share
from geoprawn.io.table import Table
from geoprawn.logbook.read.columns import ENDS, STARTS, amounts, date_span, header_among, labels, vessel_column

_FEWEST_REPEATS = 3
_EFFORTS, _DATES, _PLACES = (
    {name for role in roles for tier in USUAL[role] for name in tier}
    for roles in (("effort", "hours"), ("date",), ("grid", "site"))
)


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


def counted_once(table: Table, points: gpd.GeoSeries, column: str, values: pd.Series) -> pd.Series:
    """The amounts, with those that only repeat a record's effort for each further species at zero."""
    if not (named := species_columns(table)):
        return values
    record, species = haul_numbers(table, points, filter(None, [vessel_column(table)])), table.cells[named[0]]
    if not _is_repeated(values, record, species):
        return values
    fullest = values.groupby([record, species]).sum().groupby(level=0).idxmax()
    repeats = ~pd.MultiIndex.from_arrays([record, species]).isin(fullest)
    assume(f"{table.path.name}: '{column}' is repeated for each species, so {plural(repeats.sum(), 'row')} add none.")
    return values.mask(repeats, 0)


def _is_repeated(effort: pd.Series, record: pd.Series, species: pd.Series) -> bool:
    """Whether each species of a record has the same effort, which is then the record's."""
    spread = effort.groupby([record, species]).sum().groupby(level=0).agg(["min", "max", "size"])
    several = spread.query("size > 1 and max > 0")
    enough = len(several) >= max(min(_FEWEST_REPEATS, len(spread) / 2), 1)
    return enough and bool((several["min"] == several["max"]).mean() >= 0.9)


@dataclass(frozen=True)
class SpeciesRows:
    """A logbook with a row for each record and species: each row's `record`, and the rows that are `wanted`."""

    table: Table
    record: pd.Series  # the number of its first row
    wanted: pd.Index

    @classmethod
    def of(cls, listed: Table, without_duplicates: bool) -> "SpeciesRows | None":
        """The rows of a table that has not been filtered, if it is of that form."""
        if not (species := species_columns(listed)):
            return None
        parts = [*species, *(header for header in listed.cells if CLASS.fullmatch(key(header)))]
        keep = {name: values for name, values in listed.reading.keep.items() if listed.column(name) not in parts}
        with collect_notes():
            wanted = listed.filtered().cells.index
            table = replace(
                replace(listed, reading=replace(listed.reading, keep=keep)).filtered(), reading=listed.reading
            )
        named = [listed.column(name) for role, name in listed.reading.columns.items() if role in ("effort", "hours")]
        efforts = [*named, *(header for header in table.cells if key(header) in _EFFORTS)]
        of_a_day = vessel_column(table) is not None and header_among(table, (*_DATES, *STARTS)) is not None
        keys = _record_columns(table, [*parts, *efforts])
        if not keys or not (efforts or of_a_day):
            return None
        if without_duplicates and of_a_day:
            twice = table.cells.duplicated()
            table = replace(table, cells=table.cells[~twice])
        cells = table.cells
        record = cells.groupby(keys, sort=False).ngroup()
        if efforts:
            effort = pd.to_numeric(cells[efforts[0]].str.replace(",", "."), errors="coerce")
            if len(parts) > len(species):  # each grade of a species repeats it too
                effort = effort.mask(cells.duplicated([*keys, *species, *efforts]), 0)
            if not _is_repeated(effort, record, cells[species[0]]):
                return None
        elif cells[species[0]].groupby(record).nunique().max() == 1:
            return None
        if without_duplicates and of_a_day and twice.any():
            warn(f"{table.path.name}: left out {plural(twice.sum(), 'row')} that repeat another in every column.")
        # Rows that nothing tells apart are of further records.
        further = cells.groupby([*keys, *efforts, *parts], sort=False).cumcount()
        first = cells.index.to_series().groupby([record, further, *(cells[h] for h in efforts)]).transform("first")
        return cls(table, first, wanted.intersection(cells.index))

    def records(self) -> Table:
        """The first row of each record."""
        assume(
            f"{self.table.path.name} has a row for each record and species. Each record's effort counts once, and a "
            "species with no row is a catch of zero."
        )
        return replace(self.table, cells=self.table.cells.loc[self.record.unique()])

    def catch(self, column: str) -> pd.Series:
        """Each record's sum of the wanted rows."""
        values = amounts(self.table, column)
        return values[self.wanted].groupby(self.record).sum(min_count=1).reindex(self.record.unique(), fill_value=0)


def _record_columns(table: Table, besides: list[str]) -> list[str]:
    """The columns that say who fished, where, when and how."""
    roles = {table.column(name) for role, name in table.reading.columns.items() if role != "catch"}
    known = {*haul_columns(table), *roles, vessel_column(table), header_among(table, ENDS)}
    top, species = replace(table, cells=table.cells.head(500)), species_columns(table)[0]

    def describes_fishing(header: str) -> bool:
        if header in known or is_coordinate(header) or key(header) in _PLACES:
            return True
        if key(header).endswith(("unit", "units", "id", "comment", "comments")) or numeric_share(top, header) > 0.5:
            return False
        return bool(table.cells[header].groupby(table.cells[species]).nunique().max() > 1)

    return [header for header in table.cells if header not in besides and describes_fishing(header)]
