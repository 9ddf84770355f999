"""The error that is left in a closure's effect because the model is simpler than a fishery.

The model has no larvae that settle near their parents, no residents, no migration and no fishing along a closure's
edge. Against simulated fisheries that have those, the replicates' own intervals hold about three truths in four. What
is left is about in proportion to the effect, and its size was set on the development worlds of `benchmarks.closures`.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geoprawn.simulation.arrays import Floats
from geoprawn.space.zones import normal_quantile

_SHARE_OF_EFFECT = 0.18
_OF_THE_STOCK = ("biomass_to_target", "biomass_to_unfished", "spawners", "catch", "cpue", "revenue")


def structural_sd(change: Floats) -> Floats:
    """The standard deviation of a relative change, which fades as a loss nears the whole."""
    return _SHARE_OF_EFFECT * np.abs(change) * np.sqrt(np.clip(1 + change, 0, 1))


def with_structural_error(effects: pd.DataFrame, scenarios: Collection[str], level: float) -> pd.DataFrame:
    """The rows of ``effects.csv``, with that error added to each side of these scenarios' intervals."""
    change, lower, upper = (effects[name].to_numpy(float) for name in ("change", "lower", "upper"))
    chosen = effects["scenario"].isin(scenarios) & effects["metric"].isin(_OF_THE_STOCK)
    half = normal_quantile(level) * structural_sd(change)
    return effects.assign(
        lower=np.where(chosen, np.maximum(change - np.hypot(change - lower, half), -1), lower),
        upper=np.where(chosen, change + np.hypot(upper - change, half), upper),
    )
