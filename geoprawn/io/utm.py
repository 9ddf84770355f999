"""Eastings and northings in several UTM zones, which a column names."""

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geoprawn.errors import listing
from geoprawn.feedback import assume
from geoprawn.io.names import key
from geoprawn.io.table import Table
from geoprawn.space.projection import to_lonlat, unwrap

_NAMES = ("utmzone", "zoneutm", "utm", "mgazone", "utmzonenumber", "utmzoneno", "utmzoneid")
_PLAIN_NAMES = ("zone", "zoneno", "zonenr", "zonenum", "zonenumber", "zoneid")
_ZONE = r"(?i)^(?:utm|zone|z)? ?0?([1-9]|[1-5][0-9]|60)(?:\.0)? ?([C-X])?$"
_NEIGHBOURS = 2  # zones to each side, within which a column that is called only "zone" is one of UTM's


def in_one_zone(table: Table, east: pd.Series, north: pd.Series, crs: CRS) -> tuple[pd.Series, pd.Series]:
    """The coordinates in `crs`, where that is one UTM zone and each row gives its own."""
    headers = table.headers
    column = next((headers[name] for name in (*_NAMES, *_PLAIN_NAMES) if name in headers), None)
    if column is None or crs.utm_zone is None:
        return east, north
    own, placed = (int(crs.utm_zone[:-1]), crs.utm_zone[-1]), east.notna() & north.notna()
    parts = table.text(column)[placed].str.extract(_ZONE)
    number, letter = parts[0].astype(float), parts[1].fillna("").str.upper()
    if key(column) in _PLAIN_NAMES and not (((number - own[0] + 30) % 60 - 30).abs() <= _NEIGHBOURS).all():
        return east, north
    table.refuse(column, number.isna(), "is not a UTM zone", "Give 1 to 60.")
    south = letter == "S" if set(letter) == {"N", "S"} else letter < "N"
    side = (
        south.map({True: "S", False: "N"}) if south.nunique() > 1 and letter.all() else pd.Series(own[1], parts.index)
    )
    other = number.notna() & ((number != own[0]) | (side != own[1]))
    lon = pd.Series(to_lonlat(east[placed], north[placed], crs)[0], parts.index)
    # Rows that were put into the one zone already fall in the zone that they name.
    if not other.any() or ((number != own[0]) & (np.abs(unwrap(lon - (6 * number - 183), 0)) <= 3))[other].mean() > 0.9:
        return east, north
    east, north = east.copy(), north.copy()
    for (zone, hemisphere), rows in number[other].groupby([number, side]).groups.items():  # type: ignore[misc]
        theirs = ProjectedCRS(UTMConversion(str(int(zone)), hemisphere), geodetic_crs=crs.geodetic_crs)
        east[rows], north[rows] = Transformer.from_crs(theirs, crs, always_xy=True).transform(east[rows], north[rows])
    zones = listing(number.dropna().astype(int).unique())
    assume(f"{table.path.name}: each row is in the UTM zone that '{column}' gives: {zones}.")
    return east, north
