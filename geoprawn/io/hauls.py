"""Which rows of a table are of one haul."""

import re
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.io.names import key, usual_names
from geoprawn.io.table import Table

_ENDS = ("", "id", "no", "nr", "num", "number", "code", "name", "join")
_HAULS = ("tow", "shot", "haul", "set", "transect", "sample", "event", "trawl", "dive", "quadrat", "replicate", "rep")
_VISITS = ("station", "st", "site", "date", "year", "quarter", "month", "survey", "cruise", "trip", "vessel", "ship")
HAUL_NAMES = {word + end for word in _HAULS for end in _ENDS}
DATE_NAMES = usual_names("date")
JOIN_NAMES = HAUL_NAMES | DATE_NAMES | {word + end for word in _VISITS for end in _ENDS} | {"country"}
_WITHIN_A_VISIT = {"day", "time", "timeshot", "eventtime", "gear", "net", "netid", "netno", "netnumber", "netposition"}
_SPECIES = re.compile(
    r"(species|spec|spp?|taxon|(valid)?aphia|scientific|common|latin|vernacular)(name)?(code|id|worms)?"
    r"|svspp|(itis)?tsn|itis"
)
CLASS = re.compile(
    r"sex|gender|(life)?stage|maturity|grade|category|catidentifier|presentation|"
    r"(length|lngt|size|age)(class?|bin|group|cat(egory)?)"
)


def species_columns(table: Table) -> list[str]:
    """The columns that name each row's species in one way or another, if there is more than one species."""
    named = [table.column(table.reading.columns["species"])] if "species" in table.reading.columns else []
    found = dict.fromkeys([*named, *(h for h in table.headers.values() if _SPECIES.fullmatch(key(h)))])
    return [header for header in found if table.cells[header].nunique() > 1]


def haul_columns(table: Table) -> list[str]:
    """The columns that name a haul or a visit. A sample that is only ever one species' row names neither."""
    named = [
        table.column(name) for role, name in table.reading.columns.items() if role in ("tow", "date", "net", "site")
    ]
    usual = [h for h in table.headers.values() if key(h) in JOIN_NAMES | _WITHIN_A_VISIT]
    of_rows = [h for h in usual if key(h).startswith("sample") and key(h) in HAUL_NAMES and table.cells[h].is_unique]
    return [*named, *(h for h in usual if h not in of_rows or not species_columns(table))]


def haul_numbers(table: Table, points: gpd.GeoSeries, further: Iterable[str] = ()) -> pd.Series:
    """A number for each row, which is the same where the position and all that names a haul or a visit are."""
    x, y = shapely.get_coordinates(np.asarray(points.values)).T
    keys = [x, y, *(table.cells[header] for header in dict.fromkeys([*haul_columns(table), *further]))]
    return pd.Series(0, table.cells.index).groupby(keys, sort=False).ngroup()
