"""The places of an operating model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geoprawn.numerics import Flags, Floats, Ints


@dataclass(frozen=True)
class Parts:
    """The places as the regions divide them. `share` is of each species' stock there, and then of the effort."""

    place: Ints
    region: Ints
    share: Floats


@dataclass(frozen=True)
class Places:
    """The model's places. `within` says which lie in each closed area, and `effort` is by month and place.

    That is the main fleet's. `fleet_effort` has that of each further fleet with records of its own, by its index.

    A `region` one past the last is the water outside them. Cells that straddle regions have `parts`. Recruits arrive
    only `in_range`, vary together within a `patch`, and come from the eggs that are laid where `spawning`.
    """

    area_km2: Floats
    region: Ints
    region_names: list[str]
    within: Mapping[str, Flags] = field(default_factory=dict)
    effort: Floats | None = None
    parts: Parts | None = None
    in_range: Flags | None = None
    patch: Ints | None = None
    spawning: Flags | None = None
    fleet_effort: Mapping[int, Floats] = field(default_factory=dict)
    port_km: Floats | None = None  # fleet, place: from its nearest port, or 0 if it has none

    def in_regions(self, names: Sequence[str]) -> Flags:
        """Which places lie in any of the named regions."""
        return np.isin(self.region, [self.region_names.index(name) for name in names])

    @property
    def logged(self) -> dict[int, Floats]:
        """The effort of each fleet that has records, by its index."""
        return ({} if self.effort is None else {0: self.effort}) | dict(self.fleet_effort)

    def with_logged(self, logged: Mapping[int, Floats]) -> "Places":
        """The same places, with other `logged` effort."""
        return replace(self, effort=logged.get(0), fleet_effort={fleet: logged[fleet] for fleet in logged.keys() - {0}})

    @property
    def inhabited(self) -> Flags:
        """Which places lie in the stock's range."""
        return np.ones(len(self.region), bool) if self.in_range is None else self.in_range
