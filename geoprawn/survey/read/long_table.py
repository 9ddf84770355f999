"""Surveys with a row for each haul and species, sex or size, and none where a haul caught none of those."""

import re
from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, warn
from geoprawn.io.hauls import CLASS, DATE_NAMES, HAUL_NAMES, haul_numbers, species_columns
from geoprawn.io.names import key, letters, words
from geoprawn.io.numbers import numeric_share
from geoprawn.io.table import Table
from geoprawn.io.validity import validity_column

_SIZE = re.compile(r"(length|size|age)(mm|cm|years)?")
_NO_AMOUNT = {"mean", "avg", "average", "median", "length", "size", "depth", "temp", "temperature", "salinity"}
_OF_THE_ROW = re.compile(r".*(id|comments?|notes?|remarks?|status|units?|type|flag)")
_ALL = ("all", "total", "combined", "all sexes", "all sizes", "all ages")
_FEWEST_REPEATS = 3


def catch_parts(table: Table) -> list[list[str]]:
    """The columns that may tell the parts of a haul's catch apart. Those that each name the species are one part."""
    names, species = table.headers, species_columns(table)
    has_hauls = not HAUL_NAMES.isdisjoint(names) or "tow" in table.reading.columns
    # A bare length may be a tow's, unless the rows say which haul or species they are of.
    sizes = [h for name, h in names.items() if _SIZE.fullmatch(name)]
    sizes = [h for h in sizes if has_hauls or species or letters(h).endswith(("mm", "cm"))]
    classes = [h for name, h in names.items() if CLASS.fullmatch(name) or h in sizes]
    return [[header] for header in classes if table.cells[header].nunique() > 1] + [species] * bool(species)


def unnamed_parts(table: Table, by: str | None = None) -> list[str]:
    """Any other columns of words, or of codes that rows are chosen by, where each row names its haul."""
    names = table.headers
    if (HAUL_NAMES | DATE_NAMES).isdisjoint(names):
        return []
    named = {header for part in catch_parts(table) for header in part}
    chosen = {key(name) for name in [*table.reading.keep, *filter(None, [by])]}
    others = [h for name, h in names.items() if name in chosen or not _OF_THE_ROW.fullmatch(name)]
    top = replace(table, cells=table.cells.head(200))

    def names_parts(header: str) -> bool:
        if numeric_share(top, header) < 0.5:
            return bool(top.text(header).str.contains(r"[^\W\d]").any())
        # Passes and visits are counted from 1, and species are not.
        return key(header) in chosen and bool(top.cells[header].str.fullmatch(r"[0-9]{2,}|").all())

    return [h for h in others if h not in named and h != validity_column(table) and names_parts(h)]


def by_haul(
    table: Table, points: gpd.GeoSeries, values: pd.DataFrame, parts: list[list[str]], wanted: pd.Index, by: str | None
) -> tuple[Table, gpd.GeoSeries, pd.DataFrame]:
    """A row for each haul, or for each haul and value of `by`, with the sum of the `wanted` rows' `values`."""
    in_parts = [header for part in parts for header in part]
    group = table.column(by) if by else None
    haul = haul_numbers(table, points, [group] if group and group not in in_parts else [])
    # Rows that nothing tells apart are replicates.
    haul = haul.groupby(
        [haul, haul.groupby([haul, *(table.cells[h] for h in in_parts)]).cumcount()], sort=False
    ).ngroup()
    species = next((part for part in parts if part == species_columns(table)), [])
    nothing = pd.Series(False, haul.index) if not species else table.cells[species].eq("").all(axis=1)
    for header in (header for header in table.cells if key(header) == "occurrencestatus"):
        nothing |= table.cells[header].str.casefold() == "absent"
    values = values.apply(lambda column: column.mask(nothing & column.isna(), 0))
    rows = wanted.intersection(haul.index, sort=False)
    level = table.cells[group] if group in in_parts else pd.Series("", haul.index)
    rows = rows[~nothing[rows] | (level[rows] != "")] if group in in_parts else rows
    for part in (part for part in parts if group not in part):
        whole = table.cells.loc[rows, part[0]].str.casefold().isin(_ALL)
        if whole.any():  # such a row already holds the others
            rest = [table.cells.loc[rows, other[0]] for other in parts if other != part]
            rows = rows[whole | ~whole.groupby([haul[rows], *rest]).transform("any")]
    every = pd.MultiIndex.from_product([haul.unique(), level[rows].unique()])
    has_row = every.isin(pd.MultiIndex.from_arrays([haul[rows], level[rows]]))
    summed = {
        name: _summed(table, str(name), column, haul, level, parts, rows, group)
        .reindex(every)
        .pipe(_with_zeros, table, str(name), column, haul, has_row, rows)
        for name, column in values.items()
    }
    first = haul.index.to_series().groupby(haul).first()[every.get_level_values(0)].to_numpy()
    own = rows.to_series().groupby([haul[rows], level[rows]]).first().reindex(every).to_numpy(float)
    numbers = np.where(
        np.isnan(own), first if group not in in_parts else haul.index.max() + np.arange(1, len(own) + 1), own
    )
    index, cells = pd.Index(numbers.astype(int)), table.cells.loc[first].copy()
    if group in in_parts:
        cells[group] = every.get_level_values(1).astype(str)
    return (
        replace(table, cells=cells.set_axis(index)),
        points[first].set_axis(index),
        pd.DataFrame(summed).set_axis(index),
    )


def _is_repeated(values: pd.Series, keys: list[pd.Series]) -> bool:
    """Whether the rows of each group only repeat one value."""
    spread = values.groupby(keys).agg(["min", "max", "count"]).query("count > 1 and max != 0")
    return len(spread) >= _FEWEST_REPEATS and bool((spread["min"] == spread["max"]).all())


def _of_the_haul(name: str, values: pd.Series, haul: pd.Series) -> bool:
    return _is_repeated(values, [haul]) or (
        not _NO_AMOUNT.isdisjoint(words(name)) and values.groupby(haul).nunique().max() <= 1
    )


def _summed(
    table: Table,
    name: str,
    values: pd.Series,
    haul: pd.Series,
    level: pd.Series,
    parts: list[list[str]],
    rows: pd.Index,
    group: str | None,
) -> pd.Series:
    """By haul and level. A value that stands in each row of a part counts once."""
    if _of_the_haul(name, values, haul):
        each = values.groupby(haul).first()
        return pd.concat(dict.fromkeys(level[rows].unique(), each)).swaplevel()
    species, kept = species_columns(table), {table.column(column) for column in table.reading.keep}
    if species in parts and not {group, *kept} & set(species):
        raise InputError(
            f"{table.path} has a row for each haul and '{species[0]}', which are no replicates. Choose one with --keep "
            f"{species[0]}=NAME (in a study, keep), and repeat that to add several. Or give --by {species[0]}."
        )
    keys = {part[0]: table.cells[part[0]] for part in parts}
    for part in parts:
        if part != species and _is_repeated(values, [haul, *(cells for h, cells in keys.items() if h != part[0])]):
            del keys[part[0]]
    once = rows[~pd.concat([haul, level, *keys.values()], axis=1).loc[rows].duplicated().to_numpy()]
    groups = values[once].groupby([haul[once], level[once]])
    if not _NO_AMOUNT.isdisjoint(words(name)):
        return groups.mean()
    if groups.size().max() > 1:
        assume(f"{table.path.name}: '{name}' was added up within each haul, over {listing(keys)}.")
    return groups.sum().where(groups.count() == groups.size())


def _with_zeros(
    sums: pd.Series, table: Table, name: str, values: pd.Series, haul: pd.Series, has_row: np.ndarray, rows: pd.Index
) -> pd.Series:
    if has_row.all() or not _NO_AMOUNT.isdisjoint(words(name)) or _of_the_haul(name, values, haul):
        return sums
    text = (
        f"{table.path.name}: '{name}' is zero for each haul with no row, which adds {plural((~has_row).sum(), 'zero')}."
    )
    if (values[rows] == 0).any() and not table.cells.columns.map(key).isin(["eventid"]).any():
        warn(f"{text} The file also has zeros of its own: remove any hauls in which this was not looked for.")
    else:
        assume(text)
    return sums.where(has_row, 0)


def varying(table: Table, haul: pd.Series, parts: list[list[str]]) -> list[list[str]]:
    """The parts that differ within some haul."""
    return [part for part in parts if table.cells[part[0]].groupby(haul).nunique().max() > 1]


def kept_apart(keep: Mapping[str, object], table: Table, columns: list[str]) -> dict[str, object]:
    """The filters that are not on these columns."""
    return {name: wanted for name, wanted in keep.items() if table.column(name) not in columns}
