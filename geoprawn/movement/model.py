"""How a group of animals moves, by season and life stage, with draws of its uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray

from geoprawn.movement.cells import CellMovement, even_spread
from geoprawn.movement.lattice import Lattice
from geoprawn.movement.transition_matrix import Transitions
from geoprawn.numerics import Floats
from geoprawn.space.zones import Zones

_FEWEST_CELLS = 2.0  # in the spread of a walk that carries as many animals over a border as it should


@dataclass(frozen=True)
class Residents:
    """By draw: the share of animals that are residents for life, their spread in a month, and a walk that wide or more.

    Residents often move less than the cells of a lattice can show. But the share that crosses a border is then in
    proportion to the spread, so the moves of the narrowest walk that it can show are scaled down.
    """

    share: Floats
    spread_km: Floats
    walks: Sequence[CellMovement]
    errors: Sequence[float] = (0.0, 0.0)  # standard errors of the logit of the share, and of the log of the spread

    @classmethod
    def on(
        cls, lattice: Lattice, share: Floats, spread_km: Floats, errors: Sequence[float] = (0.0, 0.0)
    ) -> "Residents":
        """With their walks on a lattice of their own."""
        widths = np.maximum(spread_km, _FEWEST_CELLS * lattice.sides_km[1])
        walks = {width: even_spread(lattice, width) for width in set(widths)}
        return cls(share, spread_km, [walks[width] for width in widths], errors)

    def matrices(self, transitions: Transitions, draws: int) -> Iterator[Floats]:
        """A month's matrix for each of the first draws."""
        last, matrix = None, np.zeros(0)
        for walk, spread_km in zip(self.walks[:draws], self.spread_km, strict=False):
            last, matrix = walk, matrix if walk is last else transitions.matrix(walk)
            pace = spread_km / walk.fields_km[1][0]
            yield pace * matrix + (1 - pace) * np.eye(len(matrix))


@dataclass(frozen=True)
class MovementSchedule:
    """Movement by draw (the estimate first) and kind. `kind` says which applies in each month and stage.

    The later stages begin at `stage_ages` in months, or else at a `split_length` at release. Where there are
    `residents`, all that is the movement of the other animals, the travellers.
    """

    movements: Sequence[Sequence[CellMovement]]
    kind: NDArray[np.int64] = field(default_factory=lambda: np.zeros((12, 1), np.int64))
    stage_ages: Sequence[float] = ()
    split_length: float | None = None
    months_at_liberty: float = 0.0
    residents: Residents | None = None

    def matrices(self, transitions: Transitions, draws: bool = True) -> Floats:
        """One month's matrices by draw and kind, of all the animals. With residents, their powers mean nothing."""
        chosen = slice(None if draws else 1)
        matrices = np.array([[transitions.matrix(movement) for movement in kinds] for kinds in self.movements[chosen]])
        if self.residents is None:
            return matrices
        staying = np.array(list(self.residents.matrices(transitions, len(matrices))))[:, None]
        share = self.residents.share[chosen, None, None, None]
        return share * staying + (1 - share) * matrices


@dataclass(frozen=True)
class Movement:
    """The movement of all animals together, and that of each species with enough tags. Travellers share one lattice.

    `general` serves a species that has no movement of its own.
    """

    pooled: MovementSchedule
    general: MovementSchedule
    species: dict[str, MovementSchedule] = field(default_factory=dict)
    closed: bool = False  # whether animals are kept within the regions

    @property
    def typical(self) -> CellMovement:
        """The estimate for all animals together, but for any residents."""
        return self.pooled.movements[0][0]

    def transitions(self, polygons: list[shapely.Geometry], zones: Zones) -> Transitions:
        """What sums movement between cells to transition matrices between these polygons."""
        schedules = [self.pooled, self.general, *self.species.values()]
        slow = [schedule.residents.walks[0] for schedule in schedules if schedule.residents]
        return Transitions([self.typical, *slow], polygons, zones, self.closed)
