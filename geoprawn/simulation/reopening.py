"""How much effort ground would take if its standing closure were lifted, since no logbook shows that.

On the ground that is open, the logarithm of effort per km² is regressed on that of value over cost, with Poisson
errors. Reopened ground then lies on the same line.
"""

import numpy as np

from geoprawn.numerics import Floats, ratio
from geoprawn.simulation.arrays import FishingGround
from geoprawn.simulation.fleet import LEAST_VALUE

_SLOPES = (0.0, 3.0)
_HALVINGS = 24
_EMPTY = 0.05  # of the fleet's mean value: poorer water says nothing of how a fleet chooses among its grounds


def effort_by_value(ground: FishingGround, patterns: Floats, habit: Floats, value: Floats) -> Floats:
    """The line's intercept and slope by fleet, month and lane. `habit` and the start's `value` are in lanes."""
    value = np.moveaxis(value, 0, 1)
    log_value = np.log((value + LEAST_VALUE) * ground.cheapness[:, None, :, None])
    used = ground.access[..., None] * ((value > _EMPTY) | (habit > 0))
    area, effort = used * ground.area[:, None], used * habit
    weight = patterns[..., None] * effort.sum(axis=2)
    wanted = (patterns[..., None] * (effort * log_value).sum(axis=2)).sum(axis=1)
    low, high = (np.full_like(wanted, end) for end in _SLOPES)
    for _ in range(_HALVINGS):
        slope = (low + high) / 2
        expected = area * np.exp(slope[:, None, None] * log_value)
        too_keen = (weight * ratio((expected * log_value).sum(axis=2), expected.sum(axis=2))).sum(axis=1) > wanted
        low, high = np.where(too_keen, low, slope), np.where(too_keen, slope, high)
    # In a month when all was closed, reopened ground is the only ground, and any intercept will do.
    intercept = np.log(np.maximum(ratio(effort.sum(axis=2), expected.sum(axis=2), 1.0), 1e-100))
    return np.stack(np.broadcast_arrays(intercept, slope[:, None]), axis=2)
