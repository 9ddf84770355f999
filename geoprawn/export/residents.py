"""Movement over an export's time steps, where residents and travellers each keep to their own."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from geoprawn.numerics import Floats


@dataclass(frozen=True)
class Moves:
    """`chances` are by sort (travellers, then any residents), draw (the estimate first), step, origin and destination.

    Residents are `recruit_share` of the recruits at the estimate, and `stock_share` of the animals by draw and origin.
    """

    chances: Floats
    recruit_share: float = 0.0
    stock_share: Floats | None = None

    @property
    def together(self) -> Floats:
        """The chances of all the animals, by draw, step, origin and destination."""
        if self.stock_share is None:
            return self.chances[0]
        share = self.stock_share[:, None, :, None]
        return (1 - share) * self.chances[0] + share * self.chances[1]

    def between(self, areas: list[int]) -> "Moves":
        """With the areas in this order, and rows that sum to 1 exactly."""
        chances = self.chances[..., areas, :][..., areas].clip(0)
        share = None if self.stock_share is None else self.stock_share[:, areas]
        return Moves(chances / chances.sum(axis=-1, keepdims=True), self.recruit_share, share)

    def kept_inside(self) -> "Moves":
        """Without the last area. Animals that would move there stay where they are."""
        chances = self.chances[..., :-1, :-1] + self.chances[..., :-1, -1:] * np.eye(self.chances.shape[-1] - 1)
        return Moves(chances, self.recruit_share, None if self.stock_share is None else self.stock_share[:, :-1])

    def over_steps(self, steps: list[int]) -> "Moves":
        """The product of each step's monthly matrices, sort by sort. Rows are origins, so the first is on the left."""
        months = np.split(np.moveaxis(self.chances, 2, 0), np.cumsum(steps)[:-1])
        return replace(self, chances=np.stack([reduce(np.matmul, matrices) for matrices in months], axis=2))
