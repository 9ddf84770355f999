"""What the conditioned model hands to other models: its movement and recruits between the pieces of the regions."""

import numpy as np

from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.numerics import Flags, Floats
from geoprawn.simulation.between_areas import monthly_between, shares_in
from geoprawn.simulation.conditioning import FittedModel
from geoprawn.simulation.model import OperatingModel
from geoprawn.space.pieces import Pieces


def _members(model: OperatingModel, pieces: Pieces) -> Flags:
    """Which of the kernel's areas make up each piece, and then the outside."""
    regions, closed = model.area_membership
    alike = np.ones((len(pieces.region), regions.shape[1]))
    for name, inside in pieces.within.items():
        alike += inside[:, None] == closed[name]
    piece = np.where(regions[-1], len(alike), (alike * regions[pieces.region]).argmax(axis=0))
    return piece == np.arange(len(alike) + 1)[:, None]


def conditioned_exports(
    fitted: FittedModel, drawn: OperatingModel, pieces: Pieces
) -> tuple[dict[str, MonthlyMatrices], dict[str, Floats]]:
    """Each species' monthly matrices, and its shares of recruits by draw and piece, from the model with its draws."""
    assert drawn.conditioned is not None
    members, moves, recruits, first = _members(drawn, pieces), {}, {}, 0
    for index, (stock, solved) in enumerate(zip(drawn.species, fitted.solved, strict=True)):
        recruits[stock.name] = drawn.conditioned.recruit_share[:, index] @ shares_in(drawn, index, members)
        last = first + len(stock.stages.kind_and_habitat)
        if last == first:
            moves[stock.name] = MonthlyMatrices.none(len(pieces.region))
            continue
        moves[stock.name] = monthly_between(drawn, solved, drawn.variants.weights[:, first:last], members)
        first = last
    return moves, recruits
