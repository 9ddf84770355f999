"""A simulated sea with known drift and spread. Animals swim day by day, and share no code with the estimators."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geoprawn.movement.fitting import Effort
from geoprawn.movement.regions import fit_movement
from geoprawn.space.projection import local_crs, project
from geoprawn.space.zones import dissolve, make_zones
from tests.making import boxes

DAYS = 365.25 / 12
DEGREES = 1 / (111.195 * np.array([np.cos(np.radians(19.7)), 1]))
# Six regions of 0.3° a side, in two rows.
BOXES = {
    f"{row}{c}": (150 + 0.3 * c, s, 150.3 + 0.3 * c, s + 0.3) for row, s in (("s", -20), ("n", -19.7)) for c in range(3)
}
PENINSULA = (150.4, -19.9, 150.5, -19.0)
CELLS = np.array([(lon, lat) for lon in 149.7 + 0.1 * np.arange(15) for lat in -20.3 + 0.1 * np.arange(12)])


@dataclass(frozen=True)
class Sea:
    """Drift is east and south, and fades to the east. Spread grows to the north. `land` is a box.

    A share of the animals are `residents` all their lives, with no drift and a spread of `resident_km`. A reported
    recapture is off by `error_km` along each axis.
    """

    uneven: bool = False
    land: tuple | None = None
    pace: float = 1.0
    residents: float = 0.0
    resident_km: float = 0.5
    error_km: float = 0.0

    def drift(self, place, day):
        return self.pace * np.outer(np.clip((151.1 - place[:, 0]) / 0.9, 0, 1), [5.0, -2.0])

    def spread(self, place, day):
        return self.pace * 7.0 * np.exp(0.5 * (place[:, 1] + 19.7))

    def effort(self, place, month):
        """Constant within cells of 6′. Uneven effort is on a ground that shifts east through the year."""
        if not self.uneven:
            return np.ones(len(place))
        centre = np.floor(place * 10) / 10 + 0.05
        return 0.01 + np.exp(-0.5 * (((centre - (150.2 + 0.04 * month, -19.55)) / 0.16) ** 2).sum(axis=1))

    def dry(self, place):
        if self.land is None:
            return np.zeros(len(place), bool)
        return (place > self.land[:2]).all(axis=1) & (place < self.land[2:]).all(axis=1)

    def scatter(self, box, count, rng):
        place = rng.uniform(box[:2], box[2:], (count, 2))
        return place[~self.dry(place)]

    def settled(self, count, rng):
        """Which of so many animals are residents."""
        return rng.random(count) < self.residents if self.residents else np.zeros(count, bool)

    def swim(self, place, resident, day, rng, days=1.0):
        spread = np.where(resident, self.resident_km, self.spread(place, day))
        noise = rng.standard_normal(place.shape) * spread[:, None] * np.sqrt(days / DAYS)
        moved = place + (self.drift(place, day) * ~resident[:, None] * days / DAYS + noise) * DEGREES
        return np.where(self.dry(moved)[:, None], place, moved)

    def tags(self, count, seed):
        """Natural mortality is 0.2 a month, and so is fishing mortality where effort is highest."""
        rng = np.random.default_rng(seed)
        start = self.scatter((150, -20, 150.9, -19.4), count * (12 if self.uneven else 3), rng)
        released, caught, place = rng.integers(0, 300, len(start)), np.zeros(len(start), int), start.copy()
        death = released + rng.exponential(DAYS / 0.2, len(start))
        dates, resident = pd.date_range("2019-01-01", periods=700), self.settled(len(start), rng)
        for day, month in enumerate(dates.month):
            free = np.flatnonzero((released < day) & (day < death) & (caught == 0))
            place[free] = self.swim(place[free], resident[free], day, rng)
            caught[free[rng.random(len(free)) < 0.2 / DAYS * self.effort(place[free], month)]] = day
        place += rng.normal(0, self.error_km, place.shape) * DEGREES
        kept, table = np.flatnonzero(caught)[:count], {}
        for event, days, position in (("release", released, start), ("recapture", caught, place)):
            table |= {f"{event}_lon": position[kept, 0], f"{event}_lat": position[kept, 1]}
            table[f"{event}_date"] = dates[days[kept]]
        assert len(kept) == count
        return pd.DataFrame(table)

    def true_matrix(self, count=20_000, day=0, months=1):
        """The rows of the six regions, by following animals for so many months."""
        rng, rows = np.random.default_rng(99), []
        for box in BOXES.values():
            place = self.scatter(box, count, rng)
            resident = self.settled(len(place), rng)
            for _ in range(30 * months):
                place = self.swim(place, resident, day, rng, DAYS / 30)
            shares = [((place > to[:2]) & (place < to[2:])).all(axis=1).mean() for to in BOXES.values()]
            rows.append([*shares, 1 - sum(shares)])
        return np.array(rows)

    def space(self):
        regions, land = boxes(BOXES), None if self.land is None else boxes({"land": self.land})
        zones = make_zones(regions, local_crs(regions), land=land)
        return zones, None if land is None else dissolve(land, zones.crs)

    def logbook(self, crs):
        cells = boxes({index: (*corner, *(corner + 0.1)) for index, corner in enumerate(CELLS)})
        shapes, wet = project(cells, crs).geometry.values, ~self.dry(CELLS + 0.05)
        return Effort(
            list(shapely.make_valid(shapes)), np.array([self.effort(CELLS + 0.05, m) * wet for m in range(1, 13)])
        )

    def fit(self, tags, method="likelihood", logbook=True, **options):
        zones, land = self.space()
        effort = self.logbook(zones.crs) if logbook and self.uneven else None
        movement = fit_movement(tags, zones, land, 6, 0, "tags", method, effort, **options)
        return movement, movement.transitions(zones.polygons, zones)

    def estimate(self, tags, method="likelihood", logbook=True, **options):
        """The rows of the six regions, by draw."""
        movement, transitions = self.fit(tags, method, logbook, groups=(), **options)
        return movement.pooled.matrices(transitions)[:, 0, :6]
