"""The error that is left in a closure's effect because the model is simpler than a fishery.

The model has no larvae that settle near their parents, no residents, no migration and no fishing along a closure's
edge. Against simulated fisheries that have those, the replicates' own intervals cover about 70% of true effects. What
is left grows with the effect, but does not vanish where a closure's gains and losses cancel. Its size was set on the
development worlds of `benchmarks.closures`.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geoprawn.numerics import Floats, normal_quantile

_SHARE_OF_EFFECT, _LEAST = 0.18, 0.006  # standard deviations
_JUST_ABOVE_ZERO = 0.6  # of the effect: the standard deviation at which its 90% interval reaches zero
_OF_THE_STOCK = ("biomass_to_target", "biomass_to_unfished", "spawners", "mature_males", "cpue")
CATCH_HELD = 1e-3  # a smaller median change shows that a quota holds the catch fixed
_OF_THE_CATCH = ("catch", "revenue", "discards")


def _structural_sd(change: Floats, sd: Floats) -> Floats:
    """It fades as a loss nears the whole, and for a closure that does nothing in any replicate."""
    least = np.minimum(_LEAST, sd + _JUST_ABOVE_ZERO * np.abs(change))
    return np.hypot(_SHARE_OF_EFFECT * change, least) * np.sqrt(np.clip(1 + change, 0, 1))


def with_structural_error(
    effects: pd.DataFrame, scenarios: Collection[str], level: float, free_effort: Collection[str] = ()
) -> pd.DataFrame:
    """The rows of ``effects.csv``, with that error added to each side of these scenarios' intervals.

    In the scenarios with `free_effort` it falls on the effort too, and not on a catch that a quota holds fixed.
    """
    change, lower, upper = (effects[name].to_numpy(float) for name in ("change", "lower", "upper"))
    metric, effort_is_free = effects["metric"], effects["scenario"].isin(free_effort)
    catch_is_fixed = effort_is_free & (np.abs(change) < CATCH_HELD)
    uncertain = metric.isin(_OF_THE_STOCK) | (metric.isin(_OF_THE_CATCH) & ~catch_is_fixed)
    uncertain |= (metric == "effort") & effort_is_free
    chosen = effects["scenario"].isin(scenarios) & uncertain
    z = normal_quantile(level)
    half = z * _structural_sd(change, (upper - lower) / (2 * z))
    return effects.assign(
        lower=np.where(chosen, np.maximum(change - np.hypot(change - lower, half), -1), lower),
        upper=np.where(chosen, change + np.hypot(upper - change, half), upper),
    )
