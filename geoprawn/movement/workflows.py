"""The command ``movement``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import copy_notes
from geoprawn.io.datums import beside_regions
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import Inputs, Readable, listed
from geoprawn.io.reading import Reading
from geoprawn.io.regions import Space, SpaceSection
from geoprawn.logbook.read.located import Logbook, LogbookSection, read_logbook
from geoprawn.movement.read.sections import StudyMovement, TagsSection, study_movement
from geoprawn.movement.results import MovementResults
from geoprawn.numerics import check_level
from geoprawn.settings import validated

_LOGBOOK_ROLES = ("lon", "lat", "x", "y", "date", "effort", "grid", "site")


def estimate_movement(
    tags: FileOrFrame,
    regions: FileOrFrame,
    *,
    grid_minutes: float = 6,
    logbook: FileOrFrame | None = None,
    land: FileOrFrame | None = None,
    method: str = "likelihood",
    residents: str = "auto",
    only: str | Sequence[str] = (),
    level: float = 0.9,
    seed: int = 0,
    **reading: Any,
) -> MovementResults:
    """Estimate monthly movement between regions from tags, as ``geoprawn movement`` does.

    Parameters
    ----------
    tags : DataFrame, str or Path
        A row for each tag, with `release_lon`, `release_lat`, `release_date` and the same for `recapture_`.
    regions : GeoDataFrame, str or Path
        Polygons with a `name`, which must not overlap.
    grid_minutes : float, default 6
        The side of a cell of the movement grid, in minutes of arc.
    logbook : DataFrame, str or Path, optional
        Records of effort with their positions, since tags come back only from where boats fish. Without it, fishing
        is taken to be even.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, which animals must go around.
    method : {"likelihood", "replay"}, default "likelihood"
        Advection and diffusion fitted by likelihood, or the method of Turnbull et al. (2009).
    residents : {"auto", "always", "never"}, default "auto"
        Whether a share of the animals are residents, which stay near where they were released, while the rest travel.
        By default, they are if the tags show it clearly.
    only : str or list of str, optional
        The regions to use. By default, all.
    level : float, default 0.9
        The level of the intervals.
    seed : int, default 0
        The seed of the random numbers.
    **reading
        How to read the tags: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["movement"]`` holds the chance of each move in a month. ``tables["movement_by_group"]`` holds it by
        species, size and season, with intervals. Where there are residents, ``tables["residents"]`` holds their
        share and their spread.

    Examples
    --------
    Simulated tags that drift a fifth of a region's width to the east in a month:

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(1)
    >>> lon, lat = rng.uniform(150, 151, 200), rng.uniform(-20, -19.5, 200)
    >>> tags = pd.DataFrame({
    ...     "release_lon": lon, "release_lat": lat, "release_date": "2020-03-01", "recapture_date": "2020-04-01",
    ...     "recapture_lon": lon + rng.normal(0.1, 0.03, 200), "recapture_lat": lat + rng.normal(0, 0.03, 200),
    ... })
    >>> moves = gp.estimate_movement(tags, regions).tables["movement"].set_index(["from", "to"])
    >>> float(moves.loc[("west", "east"), "probability"].round(1))
    0.2
    """
    check_level(level)
    inputs, options = Inputs(), Reading.of(reading)
    settings = inputs.plain(
        {"grid_minutes": grid_minutes, "method": method, "residents": residents, "only": listed(only)}
    )
    settings |= _named(inputs, tags, regions, land, logbook) | {"seed": seed, "level": level}
    with copy_notes() as notes:
        space, fitted = _fit(settings, options, inputs)
        tables = fitted.tables(space.zones, level)
        moves = fitted.without_biology(space.zones.polygons, space.zones, by_species=True)
    return MovementResults(
        command="movement",
        title=f"Movement from {Path(settings['tags']).name}",
        settings=settings | options.settings(),
        inputs=inputs,
        seed=seed,
        level=level,
        notes=notes,
        tables=tables,
        zones=space.zones,
        land=space.land,
        movement=fitted.movement,
        moves=moves,
    )


def movement_matrix(
    tags: FileOrFrame,
    regions: FileOrFrame,
    *,
    grid_minutes: float = 6,
    logbook: FileOrFrame | None = None,
    land: FileOrFrame | None = None,
    method: str = "likelihood",
    residents: str = "auto",
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """The chance of moving between each pair of regions in a month, for all the animals together.

    It is the table ``movement`` of `estimate_movement`, without the time that species, sizes and seasons take.
    So slow species or sizes may pass for residents here, and the chances then differ.

    Parameters
    ----------
    tags : DataFrame, str or Path
        A row for each tag, with `release_lon`, `release_lat`, `release_date` and the same for `recapture_`.
    regions : GeoDataFrame, str or Path
        Polygons with a `name`, which must not overlap.
    grid_minutes : float, default 6
        The side of a cell of the movement grid, in minutes of arc.
    logbook : DataFrame, str or Path, optional
        Records of effort with their positions, since tags come back only from where boats fish. Without it, fishing
        is taken to be even.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, which animals must go around.
    method : {"likelihood", "replay"}, default "likelihood"
        Advection and diffusion fitted by likelihood, or the method of Turnbull et al. (2009).
    residents : {"auto", "always", "never"}, default "auto"
        Whether a share of the animals are residents, which stay near where they were released, while the rest travel.
        By default, they are if the tags show it clearly.
    seed : int, default 0
        The seed of the random numbers.
    **reading
        How to read the tags: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    pandas.DataFrame
        The columns `from`, `to` and `probability`. The water beyond the regions is called `outside`.

    Examples
    --------
    Simulated tags that drift a fifth of a region's width to the east in a month:

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(1)
    >>> lon, lat = rng.uniform(150, 151, 200), rng.uniform(-20, -19.5, 200)
    >>> tags = pd.DataFrame({
    ...     "release_lon": lon, "release_lat": lat, "release_date": "2020-03-01", "recapture_date": "2020-04-01",
    ...     "recapture_lon": lon + rng.normal(0.1, 0.03, 200), "recapture_lat": lat + rng.normal(0, 0.03, 200),
    ... })
    >>> moves = gp.movement_matrix(tags, regions).set_index(["from", "to"])
    >>> float(moves.loc[("west", "east"), "probability"].round(1))
    0.2
    """
    inputs = Inputs()
    settings = inputs.plain(
        {"grid_minutes": grid_minutes, "method": method, "residents": residents, "only": [], "seed": seed}
    )
    space, fitted = _fit(settings | _named(inputs, tags, regions, land, logbook), Reading.of(reading), inputs, by=[])
    return fitted.pooled_table(space.zones)


def _named(inputs: Inputs, tags: Any, regions: Any, land: Any, logbook: Any) -> dict[str, Any]:
    needed = {"tags": inputs.named(tags, "tags"), "regions": inputs.named(regions, "regions")}
    return needed | {"land": inputs.named_if_given(land, "land"), "logbook": inputs.named_if_given(logbook, "logbook")}


def _fit(settings: dict[str, Any], reading: Reading, inputs: Inputs, **keys: Any) -> tuple[Space, StudyMovement]:
    """`keys` are further ones of a study's ``[tags]``."""
    where = {name: settings[name] for name in ("regions", "land", "only")}
    space = Space.read(validated(SpaceSection, where | Readable.keys_of(reading.for_polygons()), "The options"), inputs)
    keys |= {"file": settings["tags"]} | {name: settings[name] for name in ("grid_minutes", "method", "residents")}
    reading = beside_regions(reading, inputs.path(settings["regions"]))
    section, logbook = validated(TagsSection, keys | Readable.keys_of(reading), "The options"), None
    if settings["logbook"] is not None:
        if section.method == "replay":
            raise InputError("The replay method cannot use a logbook. Leave out --logbook or --method.")
        # The flags that choose rows, and a sheet, are for the tags.
        shared = {name: getattr(section, name) for name in ("crs", "date_order")}
        roles = {role: name for role, name in section.columns.items() if role in _LOGBOOK_ROLES}
        records = read_logbook(LogbookSection(file=settings["logbook"], columns=roles, **shared), inputs)
        logbook = Logbook.place(*records, None, space.zones, None, space.land)
    fitted = study_movement(section, None, inputs, space, logbook, settings["seed"])
    assert fitted is not None
    return space, fitted
