"""All that defines a world. The defaults give an even sea, a prawn that stays put, and records without noise."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.worlds.life import PRAWN, Life


def box(west, south, east, north):
    return (west, south), (east, south), (east, north), (west, north)


@dataclass(frozen=True)
class Gear:
    """A second fleet, which adds `fishing` times the first one's, and keeps all that it catches."""

    fishing: float
    first_age: int  # it catches all from this age, and none younger
    access: Callable | None = None


@dataclass(frozen=True)
class Settings:
    """Places are (x, y), from 0 to 1 eastward and northward. A map is a function of arrays of x and y."""

    # The sea
    west: float = 150.0
    south: float = -0.2
    columns: int = 12
    rows: int = 6
    cell_minutes: float = 2
    shore: Callable | None = None  # the y of the southern shore at each x
    regions: int = 2  # strips from west to east

    # The stock
    life: Life = PRAWN
    habitat: Callable | None = None  # the density to which adults settle when nothing disturbs them
    nursery: Callable | None = None  # where recruits arrive; by default, the habitat
    spread_km: float = 0.0  # a month's displacement along one axis, of adults settled in their habitat
    resident_share: float = 0.0  # of recruits, which never take those monthly steps
    shift_km: float = 0.0  # the young keep to the nursery, and leave it at maturity in one move of this reach
    spawning_ground: Callable | None = None  # adults go there to spawn, and come back afterwards
    migration_km: float = 15.0  # the reach of each of those two moves
    retention: float = 0.0  # the share of larvae that come from nearby, and not from the common pool
    larval_km: float = 10.0
    connectivity: tuple | None = None  # in place of those: the share of each strip's larvae that settle in each
    males_only: bool = False  # the stock is then the males, and unfished females lay all the eggs

    # The fleet
    effort_msy: float = 1000.0
    pressure: float = 1.0  # effort over `effort_msy`
    effort_by_month: tuple[float, ...] = (1.0,) * 12
    fleet: str = "power"  # or "habit", "logit" or "ideal-free"
    keenness: float = 1.0  # how strongly catch rates draw effort
    access: Callable | None = None  # the ground's appeal apart from its catch rate; 0 cannot be fished
    ports: tuple[tuple[float, float], ...] = ()
    travel_km: float = 60.0  # the distance from port over which appeal falls by a factor of e
    memory: float = 0.0  # the share of effort that goes where it went a year before
    line_share: float = 0.0  # the share of displaced effort that fishes the closure's edge
    kept_from_age: int = 0  # younger animals are thrown back
    discard_mortality: float = 1.0
    second_gear: Gear | None = None
    standing: bool = False  # whether the closure was there in the past

    closure: tuple[tuple[float, float], ...] = box(0, 0, 1 / 3, 1)  # convex and anticlockwise; cells go by their centre

    # The records
    seed: int = 0
    survey_months: tuple[int, ...] = ()  # none gives a census: the yearly mean density at the centre of every cell
    survey_sites: int = 150
    survey_cv: float = 0.7
    survey_unfishable: bool = True  # whether tows are made on ground that cannot be fished
    logbook_cells: int = 1  # the side of a logbook square, in cells
    logbook_cv: float = 0.0  # 0 gives exact effort, and more gives overdispersed counts
    logbook_dated: bool = False
