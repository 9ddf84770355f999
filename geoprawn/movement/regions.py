"""From recaptures to movement between cells, checked against the regions."""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.errors import InputError, listing, plural, suggest
from geoprawn.feedback import warn
from geoprawn.movement.fitting import GROUPS, Effort, fit_tags
from geoprawn.movement.lattice import Lattice
from geoprawn.movement.likelihood import ResidentsChoice
from geoprawn.movement.model import Movement, MovementSchedule
from geoprawn.movement.replay import replay_tags
from geoprawn.space.nearness import check_near
from geoprawn.space.projection import LONLAT
from geoprawn.space.zones import Zones

METHODS = ("likelihood", "replay")
_FEW_TAGS = 10


def fit_movement(
    tags: pd.DataFrame,
    zones: Zones,
    land: shapely.Geometry | None,
    grid_minutes: float,
    seed: int,
    what: str,
    method: str = METHODS[0],
    effort: Effort | None = None,
    groups: Collection[str] = GROUPS,
    residents: ResidentsChoice = "auto",
) -> Movement:
    """Movement between cells from recaptures, with checks that they speak for the regions. `what` names their file."""
    if method not in METHODS:
        raise InputError(f"There is no method '{method}' for movement. {suggest(method, METHODS)}")
    Lattice.around(zones, grid_minutes)  # refuses an impossible grid before any long work
    released, recaptured = (
        gpd.GeoSeries.from_xy(tags[f"{event}_lon"], tags[f"{event}_lat"], crs=LONLAT)
        for event in ("release", "recapture")
    )
    check_near(released, zones, what)
    check_near(recaptured, zones, what)
    counts = np.bincount(
        shapely.STRtree(released.to_crs(zones.crs).values).query(zones.polygons, "intersects")[0],
        minlength=len(zones.names),
    )
    thin = [f"{name} ({count})" for name, count in zip(zones.names, counts, strict=True) if count < _FEW_TAGS]
    if thin:
        warn(
            f"Fewer than {plural(_FEW_TAGS, 'recaptured tag')} were released in {listing(thin)}. Movement out of "
            "there is carried over from tags released elsewhere."
        )
    if method == "likelihood":
        return fit_tags(tags, zones, land, grid_minutes, effort, groups, seed, residents)
    lattice = Lattice.around(zones, grid_minutes, land, tags["release_lon"], tags["release_lat"])
    schedule = MovementSchedule([[replay_tags(tags, lattice, seed)]])
    return Movement(schedule, schedule)
