"""Effort where a logbook's rows are not each one piece of it: a row for each species, or no column of effort."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import plural
from geoprawn.feedback import assume, collect_notes
from geoprawn.io.hauls import CLASS, DATE_NAMES, HAUL_NAMES, haul_columns, haul_numbers, species_columns
from geoprawn.io.names import is_coordinate, key, usual_names
from geoprawn.io.numbers import numeric_share
from geoprawn.io.table import Table
from geoprawn.io.validity import validity_column, without_invalid
from geoprawn.logbook.read.columns import ENDS, STARTS, amounts, date_span, header_among, labels, vessel_column

_FEWEST_REPEATS, _MANY = 3, 20
_OF_FISHING = re.compile(
    r"(fishing)?(op|operation|event|activity|gear|metier|mesh|method|area|zone|region|ground|depth)(id|no|nr|number|code|"
    r"name|type|size|m|mm)?"
)
_OF_FORMS = re.compile(r"(record|log|logbook|logsheet|form)(id|no|nr|number)")
_EFFORTS, _PLACES = usual_names("effort", "hours"), usual_names("grid", "site")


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
    if len(several) < max(min(_FEWEST_REPEATS, len(spread) / 2), 1) or (several["min"] == several["max"]).mean() < 0.9:
        return False
    # Equal shares add up to one day or to round numbers, or shrink as the species grow in number.
    logs = np.log(spread.query("max > 0")[["size", "max"]])
    shrinks = len(logs) >= _MANY and logs["size"].nunique() > 1 and np.polyfit(logs["size"], logs["max"], 1)[0] < -0.7
    share, whole = several["max"], several["max"] * several["size"]
    thirds = (
        np.allclose(whole, whole.round(), atol=0.02) and (((share * 4).round() - share * 4).abs() > 0.1).mean() > 0.3
    )
    return not (shrinks or thirds or np.allclose(whole, 1, atol=0.02))


@dataclass(frozen=True)
class SpeciesRows:
    """A logbook with a row for each record and species: each row's `record`, and the rows that are `wanted`."""

    table: Table
    record: pd.Series  # the number of its first row
    wanted: pd.Index
    chosen: Table  # with the rows that are not valid, and those that are there `twice`
    twice: pd.Index

    @classmethod
    def of(cls, listed: Table, without_duplicates: bool) -> "SpeciesRows | None":
        """The rows of a table that has not been filtered, if it is of that form."""
        if not (species := species_columns(listed)):
            return None
        named = [listed.column(name) for role, name in listed.reading.columns.items() if role in ("effort", "hours")]
        efforts = [*named, *(header for header in listed.cells if key(header) in _EFFORTS)]
        of_a_day = vessel_column(listed) is not None and header_among(listed, (*DATE_NAMES, *STARTS)) is not None
        keys, parts = _roles(listed, species, efforts, of_a_day or header_among(listed, HAUL_NAMES) is not None)
        if not keys or not (efforts or of_a_day):
            return None
        keep = {name: values for name, values in listed.reading.keep.items() if listed.column(name) not in parts}
        with collect_notes():
            wanted = listed.filtered().cells.index
            chosen = replace(listed, reading=replace(listed.reading, keep=keep)).filtered()
            chosen = replace(chosen, reading=listed.reading)
            cells = without_invalid(chosen).cells
        twice = cells.duplicated() & (without_duplicates and of_a_day)
        cells = cells[~twice]
        record = cells.groupby(keys, sort=False).ngroup()
        for header in efforts:  # it may stand in only one of a record's rows
            written = listed.text(header)[cells.index].groupby(record)
            only = written.transform("first").where(written.transform("nunique") == 1)
            cells = cells.assign(**{header: only.fillna(cells[header])})
        if efforts:
            effort = pd.to_numeric(cells[efforts[0]].str.replace(",", "."), errors="coerce")
            effort = effort.fillna(effort.groupby(record).transform("max"))  # a faulty cell is refused later
            again = cells.duplicated([*keys, *species, *efforts]) & ~cells.duplicated([*keys, *parts, *efforts])
            if not _is_repeated(effort.mask(again, 0), record, cells[species[0]]):  # each grade repeats it too
                return None
        elif cells[species[0]].groupby(record).nunique().max() == 1:
            return None
        # Rows that nothing tells apart are of further records.
        further = cells.groupby([*keys, *efforts, *parts], sort=False).cumcount()
        first = cells.index.to_series().groupby([record, further, *(cells[h] for h in efforts)]).transform("first")
        return cls(replace(chosen, cells=cells), first, wanted.intersection(cells.index), chosen, twice.index[twice])

    def differ_in(self, names: Collection[str]) -> bool:
        """Whether any of these columns, or the species if it is named, differs among a record's rows."""
        wanted = {key(name) for name in names}
        headers = [header for header in self.table.cells if key(header) in wanted]
        return "species" in wanted or bool(
            (self.table.cells[headers].groupby(self.record).nunique() > 1).any(axis=None)
        )

    def records(self) -> Table:
        """The first row of each record."""
        without_invalid(self.chosen).without(
            self.chosen.cells.index.to_series().isin(self.twice), "that repeat another in every column"
        )
        assume(
            f"{self.table.path.name} has a row for each record and species. Each record's effort counts once, and a "
            "species with no row is a catch of zero. If each row has its own effort, give own_effort = true in --rules."
        )
        return replace(self.table, cells=self.table.cells.loc[self.record.unique()])

    def catch(self, column: str) -> pd.Series:
        """Each record's sum of the wanted rows."""
        values = amounts(self.table, column)
        return values[self.wanted].groupby(self.record).sum(min_count=1).reindex(self.record.unique(), fill_value=0)


def _roles(table: Table, species: list[str], efforts: list[str], detailed: bool) -> tuple[list[str], list[str]]:
    """The columns that say who fished, where, when and how, and those that tell the parts of a catch apart.

    Other words, such as a fate or a buyer, are of the catch if the records are `detailed` to a haul or a boat's day.
    """
    roles = {table.column(name) for role, name in table.reading.columns.items() if role not in ("catch", "valid")}
    known = {*haul_columns(table), *roles, vessel_column(table), header_among(table, ENDS)}
    top, keys, parts = replace(table, cells=table.cells.head(500)), [], list(species)
    besides = {*species, *efforts, validity_column(table)}
    for header, cells in table.cells.items():
        name = key(header := str(header))
        if header in besides or name.endswith(("unit", "units")):
            continue
        usual = header in known or is_coordinate(header) or name in _PLACES or _OF_FISHING.fullmatch(name)
        if usual or (_OF_FORMS.fullmatch(name) and not cells.is_unique):
            keys.append(header)
        elif CLASS.fullmatch(name):
            parts.append(header)
        elif numeric_share(top, header) <= 0.5 and not name.endswith(("id", "comment", "comments")):
            of_species = cells.groupby(table.cells[species[0]]).nunique().max() == 1
            (parts if detailed or of_species else keys).append(header)
    return keys, parts
