"""Where each fleet of a study fishes: its part of the logbook, and how far its ports are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import Geod

from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, warn
from geoprawn.logbook.read.located import EFFORT, Logbook
from geoprawn.numerics import Floats
from geoprawn.simulation.settings import Fishery
from geoprawn.space.projection import to_lonlat
from geoprawn.space.zones import Zones

_FARTHEST_PORT_KM = 2000


def fleet_logbooks(logbook: Logbook, column: str | None, fishery: Fishery) -> dict[int, Logbook]:
    """The records of each fleet that has any, by its index. Those that name no further fleet are the main one's."""
    if column is None:
        return {0: logbook}
    table, further = logbook.table, [fleet.name for fleet in fishery.fleet]
    header = table.column(column)
    names = table.text(header)
    table.refuse(header, names.isna(), "names no fleet", "Fill it in, or remove the row.")
    index_of = {name.casefold(): index for index, name in enumerate(further, 1)}
    fleet = pd.Series(names.str.casefold().map(index_of), dtype=float).fillna(0)
    books = {0: logbook.of_rows(fleet == 0)}
    books |= {
        i: replace(logbook.of_rows(fleet == i), variable=f"{EFFORT} of {name}") for i, name in enumerate(further, 1)
    }
    books = {index: book for index, book in books.items() if book.amounts.any()}
    if 0 not in books:
        raise InputError(
            f"Every record of {table.path} is of a further fleet, so the main one has none. Describe one of the fleets "
            "under [fishery] itself, and take out its [[fishery.fleet]]."
        )
    if len(books) == 1:
        raise InputError(
            f"Column '{header}' of {table.path} holds {listing(names.unique(), 8)}, and none is the name of a "
            f"[[fishery.fleet]]. Give those fleets the same names."
        )
    assume(f"{table.path.name}: the main fleet's records are those of {listing(names[fleet == 0].unique(), 8)}.")
    if unlogged := [f"'{name}'" for index, name in enumerate(further, 1) if index not in books]:
        warn(f"{table.path.name} has no effort of {listing(unlogged)}, which is assumed to fish where the stock is.")
    return books


def port_km(fishery: Fishery, polygons: NDArray[np.object_], zones: Zones) -> Floats | None:
    """By fleet, the straight distance from each polygon's centre to the nearest of any ports."""
    if not any(fleet.ports for fleet in fishery.fleets):
        return None
    x, y = shapely.get_coordinates(shapely.centroid(polygons)).T
    (lon, lat), earth = to_lonlat(x, y, zones.crs), Geod(ellps="WGS84")
    by_fleet = [
        [earth.inv(lon, lat, 0 * lon + port.lon, 0 * lat + port.lat)[2] / 1000 for port in fleet.ports] or [0 * lon]
        for fleet in fishery.fleets
    ]
    return np.array([np.min(by_port, axis=0) for by_port in by_fleet])


def check_ports(fishery: Fishery, zones: Zones) -> None:
    """Refuse a port whose position must be a slip."""
    for port in (port for fleet in fishery.fleets for port in fleet.ports):
        km = port_km(Fishery(ports=[port]), np.array(zones.polygons, dtype=object), zones)
        if km is not None and km.min() > _FARTHEST_PORT_KM:
            raise InputError(
                f"The port at lon = {port.lon:g}, lat = {port.lat:g} is {km.min():,.0f} km from the regions. Check its "
                "signs: west and south are negative."
            )
