"""The results of ``geoprawn movement``, and the part of a study's that is about movement."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from geoprawn.movement.model import Movement
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.results.spatial import SpatialResults

_MOST_CHANCES = 5_000_000  # beyond which draws are not kept


@dataclass(kw_only=True, repr=False, eq=False)
class MovementResults(SpatialResults):
    """`moves` are between the pieces, or else the regions, by species."""

    report = "geoprawn.movement.report:movement_page"

    movement: Movement | None = None
    moves: dict[str, MonthlyMatrices] = field(default_factory=dict)

    def areas(self) -> xr.Dataset | None:
        """``areas.nc``, with the movement between the areas."""
        if (dataset := super().areas()) is not None and self.moves:
            dataset.update(_movement(self.moves, dataset.sizes["area"]))
        return dataset


def _movement(by_species: Mapping[str, MonthlyMatrices], size: int) -> xr.Dataset:
    """Monthly matrices by draw (the estimate first) and kind, and which kind applies in each month and stage.

    For a species with residents, `movement` is the travellers'.
    """
    moves = list(by_species.values())
    draws, kinds = max(len(monthly.matrices) for monthly in moves), max(len(monthly.matrices[0]) for monthly in moves)
    draws = draws if len(moves) * draws * kinds * size**2 <= _MOST_CHANCES else 1
    stages = max(monthly.kind.shape[1] for monthly in moves)
    chances = np.full((len(moves), draws, kinds, size, size), np.nan)
    kind, age = np.full((len(moves), 12, stages), -1, np.int32), np.full((len(moves), stages), np.nan)
    staying, share, of_stock = chances.copy(), np.zeros((len(moves), draws)), np.zeros((len(moves), draws, size))
    for index, monthly in enumerate(moves):
        for stored, given in ((chances, monthly.matrices), (staying, monthly.residents)):
            for draw, drawn in enumerate(given[:draws]):
                stored[index, draw, : len(drawn)] = [matrix.toarray() for matrix in drawn]
        count = min(len(monthly.resident_share), draws)
        share[index, :count] = monthly.resident_share[:count]
        of_stock[index, :count] = (
            share[index, :count, None] if monthly.stock_share is None else monthly.stock_share[:count]
        )
        kind[index, :, : monthly.kind.shape[1]] = monthly.kind
        age[index, : len(monthly.stage_ages) + 1] = [0, *monthly.stage_ages]
    axes = ("species", "draw", "kind", "area", "to")
    residents = {
        "resident_movement": (axes, staying),
        "resident_share": (axes[:2], share),
        "resident_stock_share": (("species", "draw", "area"), of_stock),
    }
    return xr.Dataset(
        {
            "movement": (axes, chances),
            "kind_in": (("species", "month", "stage"), kind),
            "from_age_months": (("species", "stage"), age),
            **(residents if share.any() else {}),
        },
        {"species": list(by_species)},
    )
