"""From a survey's table to its sites, each with the values to map."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, inform, record
from geoprawn.io.hauls import haul_numbers
from geoprawn.io.measures import density_values
from geoprawn.io.names import key, words
from geoprawn.io.numbers import DECLARE_MISSING, numbers
from geoprawn.io.points import located
from geoprawn.io.table import Table
from geoprawn.io.units import Density
from geoprawn.survey.read.counts import raising_column
from geoprawn.survey.read.long_table import by_haul, catch_parts, kept_apart, unnamed_parts, varying

_RAISED = re.compile(r"total|raised|expanded|cpue|per|dens")


@dataclass(frozen=True)
class Sites:
    """A row for each site, with its `values` and the unit of each that is for an area."""

    table: Table
    points: gpd.GeoSeries
    values: pd.DataFrame
    units: dict[str, Density | None]


def _may_be_unraised(table: Table, column: str, raising: str | None) -> bool:
    return not _RAISED.search(" ".join(words(column))) and (numbers(table, str(raising)).fillna(1) != 1).any()


def _values(table: Table, variables: Sequence[str]) -> tuple[pd.DataFrame, dict[str, Density | None]]:
    columns, units = {}, {}
    for name in variables:
        column = table.column(name)
        columns[name], units[name] = values, unit = density_values(table, column)
        if set(values[values < 0]) == {-1} and "temp" not in key(column):
            table.refuse(column, values < 0, "looks like a code for a missing value", DECLARE_MISSING)
        if unit is not None:
            table.refuse(column, values > unit.most, "is over a tonne to the square metre", "Check the header's unit.")
        elif (raising := raising_column(table)) not in (None, column) and _may_be_unraised(table, column, raising):
            raise InputError(
                f"{table.path} has a column '{raising}', so '{column}' may be of a subsample. Raise it with geoprawn "
                f"tally. If it is raised already, call it total_{column}."
            )
    return pd.DataFrame(columns, table.cells.index), units


def read_sites(listed: Table, variables: Sequence[str], by: str | None) -> Sites:
    """The sites of a table whose rows have not yet been chosen, since those of other species show the empty hauls."""
    named, unnamed = catch_parts(listed), unnamed_parts(listed, by)
    if named or unnamed:
        with collect_notes() as notes:
            sites = _long_table(listed, variables, by, named, unnamed)
        if sites is not None:
            for note in notes:
                record(note)
            return sites
    table, points = located(listed.filtered())
    return Sites(table, points, *_values(table, variables))


def _long_table(
    listed: Table, variables: Sequence[str], by: str | None, named: list[list[str]], unnamed: list[str]
) -> Sites | None:
    """The sites, if some haul has several rows that are parts of its catch."""
    keep, candidates = listed.reading.keep, [*(header for part in named for header in part), *unnamed]
    wanted = listed.filtered().cells.index
    try:
        whole = replace(listed, reading=replace(listed.reading, keep=kept_apart(keep, listed, candidates))).filtered()
        whole, points = located(replace(whole, reading=listed.reading))
    except InputError:
        if named:
            raise
        return None  # the fault may be in rows that are not wanted
    haul = haul_numbers(whole, points)
    parts = varying(whole, haul, named)
    alike = haul.groupby([haul, *(whole.cells[part[0]] for part in parts)]).ngroup()
    others = varying(whole, alike, [[header] for header in unnamed])
    if not (parts or others):
        return None
    values, units = _values(whole, variables)
    # A column with no usual name may as well tell visits apart. A long table's only zeros are its empty hauls.
    others = [] if (values[haul.duplicated(keep=False)] == 0).any(axis=None) else others
    chosen = {whole.column(name) for name in [*keep, *filter(None, [by])]}
    if others and not chosen & {part[0] for part in others}:
        raise InputError(
            f"Rows of one haul in {whole.path} differ in '{others[0][0]}'. If they are parts of its catch, choose with "
            f"--keep {others[0][0]}=NAME or map each with --by. If they are replicates, call that column replicate."
        )
    parts = [part for part in others if part[0] in chosen] + parts
    if not parts:
        return None
    in_parts = [header for part in parts for header in part]
    of_hauls = replace(whole, reading=replace(whole.reading, keep=kept_apart(keep, whole, in_parts))).filtered()
    rows = of_hauls.cells.index
    table, points, values = by_haul(
        replace(of_hauls, reading=whole.reading), points[rows], values.loc[rows], parts, wanted, by
    )
    inform(f"{table.path.name} has a row for each haul and {in_parts[0]}.")
    return Sites(table, points, values, units)
