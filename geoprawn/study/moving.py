"""The work of ``geoprawn movement``."""

from dataclasses import asdict, dataclass
from pathlib import Path

from geoprawn.errors import InputError
from geoprawn.io.options import Reading
from geoprawn.settings import validated
from geoprawn.space.zones import normal_quantile
from geoprawn.study.logbook import Logbook, LogbookSection, read_logbook
from geoprawn.study.results import Results
from geoprawn.study.source import Readable
from geoprawn.study.space import Space, SpaceSection
from geoprawn.study.tags import TagsSection, study_movement

_LOGBOOK_ROLES = ("lon", "lat", "x", "y", "date", "effort", "grid", "site")


@dataclass(frozen=True)
class MovementRequest:
    """The arguments of ``geoprawn movement``."""

    tags: str
    regions: str
    land: str | None = None
    only: tuple[str, ...] = ()
    grid_minutes: float = 6.0
    seed: int = 0
    method: str = "likelihood"
    logbook: str | None = None
    level: float = 0.9


def estimate_movement(request: MovementRequest, reading: Reading) -> Results:
    """The monthly matrix between regions."""
    results = Results(
        "movement",
        f"Movement from {Path(request.tags).name}",
        asdict(request) | reading.settings(),
        seed=request.seed,
        level=request.level,
    )
    normal_quantile(request.level)
    with results.noting():
        where = {"regions": request.regions, "land": request.land, "only": list(request.only)}
        space = Space.read(
            validated(SpaceSection, where | Readable.keys_of(reading.for_polygons()), "The options"),
            results.inputs,
        )
        keys = {"file": request.tags, "grid_minutes": request.grid_minutes, "method": request.method}
        section, logbook = validated(TagsSection, keys | Readable.keys_of(reading), "The options"), None
        if request.logbook is not None:
            if section.method == "replay":
                raise InputError("The replay method cannot use a logbook. Leave out --logbook or --method.")
            # The flags that choose rows, and a sheet, are for the tags.
            shared = {name: getattr(section, name) for name in ("crs", "date_order")}
            roles = {role: name for role, name in section.columns.items() if role in _LOGBOOK_ROLES}
            logged = read_logbook(LogbookSection(file=request.logbook, columns=roles, **shared), results.inputs)
            logbook = Logbook.place(*logged, None, space.zones, None, space.land)
        movement = study_movement(section, None, results.inputs, space, logbook, request.seed)
        assert movement is not None
        results.zones, results.land = space.zones, space.land
        movement.describe(space.zones, results)
        results.moves = movement.without_biology(space.zones.polygons, space.zones, by_species=True)
    return results
