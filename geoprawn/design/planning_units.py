"""The cells that a closure is made of, and the shapes of them that keep to a user's limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoprawn.design.shapes import box_sums, boxes_on, corners, covers, with_box
from geoprawn.errors import InputError
from geoprawn.numerics import Flags, Floats, Ints

Cells = frozenset[int]  # positions in the flattened raster
_MOST_BOXES = 20_000
_BOXES_TRIED = 40  # of the best, for one that leaves the shape few enough corners


@dataclass(frozen=True)
class PlanningUnits:
    """A raster of cells, with each one's water. A closure holds all that are `locked_in`, and none `locked_out`.

    Only cells `in_regions` have an effect, but the water of all counts towards a closure's area.
    """

    area_km2: Floats
    in_regions: Flags
    locked_in: Flags
    locked_out: Flags
    most_km2: float
    most_corners: int

    @cached_property
    def free(self) -> Flags:
        """The cells in the regions that may be closed."""
        return self.in_regions & ~self.locked_out

    def cells(self, shape: Flags) -> Cells:
        """The cells of a shape that are in the regions. The others only spare it corners."""
        return frozenset(np.flatnonzero(shape & self.in_regions).tolist())

    def keeps_locks(self, shape: Flags) -> bool:
        """Whether the shape holds all that is locked in, and nothing that is locked out."""
        return not ((self.locked_in & ~shape) | (self.locked_out & shape)).any()

    def allows(self, shape: Flags) -> bool:
        """Whether the shape reaches the regions, and keeps to the locks and to the limits on area and corners."""
        within = self.area_km2[shape].sum() <= self.most_km2 and self.in_regions[shape].any()
        return bool(within and self.keeps_locks(shape) and corners(shape) <= self.most_corners)

    @cached_property
    def cores(self) -> list[Flags]:
        """Least shapes that hold the locked-in cells, to build closures on. With none locked in, it is empty."""
        if not self.locked_in.any():
            return [self.locked_in]
        if self.area_km2[self.locked_in].sum() > self.most_km2:
            raise InputError(
                f"The cells that the locked-in areas reach into hold {self.area_km2[self.locked_in].sum():,.0f} km², "
                "which is larger than --max-area-km2 allows. Raise it, lower --grid-minutes, or lock less in."
            )
        cost = self.area_km2 + self.locked_out * self.area_km2.sum()
        if cores := list(filter(self.allows, [*covers(self.locked_in, cost, self.most_corners), self.locked_in])):
            return cores
        raise InputError(
            f"No shape of up to {self.most_corners} corners was found that holds the locked-in areas and keeps to the "
            "other limits. Raise --max-corners or --max-area-km2, or lock less in or out."
        )

    @cached_property
    def _boxes(self) -> Ints:
        """The boxes that may be closed, and reach the regions along each side."""
        rng = np.random.default_rng(0)
        boxes = boxes_on(self.free.shape[0], self.free.shape[1], rng)
        boxes = boxes[:, (box_sums(self.area_km2, boxes) <= self.most_km2) & (box_sums(self.locked_out, boxes) == 0)]
        for side, inward in enumerate((1, -1, 1, -1)):
            strips = boxes.copy()
            strips[side ^ 1] = boxes[side] + inward
            boxes = boxes[:, box_sums(self.free, strips) > 0]
        return boxes[:, np.sort(rng.permutation(boxes.shape[1])[:_MOST_BOXES])].astype(np.int64)

    def with_best_box(self, shape: Flags, worth: Floats, most_km2: float) -> Flags:
        """The shape with the box that adds most `worth` and keeps the whole within this area, if any does."""
        room = min(most_km2, self.most_km2) - self.area_km2[shape].sum()
        added = box_sums(self.area_km2 * ~shape, self._boxes)
        fitting = self._boxes[:, (added > 1e-6) & (added <= room)]
        cost = -box_sums(worth * ~shape, fitting)
        best = np.argpartition(cost, _BOXES_TRIED)[:_BOXES_TRIED] if len(cost) > _BOXES_TRIED else np.arange(len(cost))
        larger = (with_box(shape, fitting[:, index]) for index in best[np.argsort(cost[best], kind="stable")])
        return next(filter(self.allows, larger), shape)
