"""The error that is left in a closure's effect because the model is simpler than a fishery.

The model has no larvae that settle near their parents, no residents, no migration and no fishing along a closure's
edge. Against simulated fisheries that have those, the replicates' own intervals cover about 70% of true effects. What
is left grows with the effect, but does not vanish where a closure's gains and losses cancel.

Under a quota the effect on the stock is a small difference of large amounts, and turns on the sizes of what is caught
on the open ground. The replicates' own intervals then cover about half, so they are stretched further. These sizes
were set on the development worlds of `benchmarks.closures` and `benchmarks.quotas`, and `_STRETCH` on all of them.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geoprawn.numerics import Floats, normal_quantile, ratio

_SHARE_OF_EFFECT, _LEAST = 0.18, 0.006  # standard deviations
_STRETCH = 1.15  # since the drawn maps are few, and take their fitted covariance as known
_LEAST_UNDER_QUOTA, _STOCK_STRETCH, _EFFORT_STRETCH = 0.015, 2.25, 1.75  # the last two are further factors
_JUST_ABOVE_ZERO = 0.6  # of the effect: the standard deviation at which its 90% interval reaches zero
_OF_THE_STOCK = ("biomass_to_target", "biomass_to_unfished", "spawners", "mature_males")
_OF_THE_EFFORT = ("effort", "cpue")
CATCH_HELD = 1e-3  # a smaller median change shows that a quota holds the catch fixed
_OF_THE_CATCH = ("catch", "revenue", "discards")


def structural_sd(change: Floats, sd: Floats, least: Floats | float = _LEAST) -> Floats:
    """That of a relative `change`, whose standard deviation over the replicates is `sd`.

    It fades as a loss nears the whole, and for a closure that does nothing in any replicate.
    """
    least = np.minimum(least, sd + _JUST_ABOVE_ZERO * np.abs(change))
    return np.hypot(_SHARE_OF_EFFECT * change, least) * np.sqrt(np.clip(1 + change, 0, 1))


def with_structural_error(
    effects: pd.DataFrame,
    scenarios: Collection[str],
    level: float,
    free_effort: Collection[str] = (),
    seeking_quota: Collection[str] = (),
) -> pd.DataFrame:
    """The rows of ``effects.csv``, with that error added to each side of these scenarios' intervals.

    In the scenarios with `free_effort` it falls on the effort too, and not on a catch that a quota holds fixed. It is
    larger in those of them that are `seeking_quota`.
    """
    change, lower, upper = (effects[name].to_numpy(float) for name in ("change", "lower", "upper"))
    metric, effort_is_free = effects["metric"], effects["scenario"].isin(free_effort)
    catch_is_fixed = effort_is_free & (np.abs(change) < CATCH_HELD)
    of_stock, of_effort = metric.isin(_OF_THE_STOCK), metric.isin(_OF_THE_EFFORT)
    uncertain = of_stock | (metric.isin(_OF_THE_CATCH) & ~catch_is_fixed)
    uncertain |= of_effort & (effort_is_free | (metric == "cpue"))
    chosen, seeking = effects["scenario"].isin(scenarios) & uncertain, effects["scenario"].isin(seeking_quota)
    stretch = _STRETCH * np.select([seeking & of_stock, seeking & of_effort], [_STOCK_STRETCH, _EFFORT_STRETCH], 1.0)
    # A loss is stretched as a ratio, so that it stays short of the whole.
    below = (1 + change) * (1 - ratio(1 + lower, 1 + change, 1.0).clip(min=0) ** stretch)
    above, z = stretch * (upper - change), normal_quantile(level)
    least = np.where(seeking & of_stock, _LEAST_UNDER_QUOTA, _LEAST)
    half = z * structural_sd(change, (below + above) / (2 * z), least)
    return effects.assign(
        lower=np.where(chosen, np.maximum(change - np.hypot(below, half), -1), lower),
        upper=np.where(chosen, change + np.hypot(above, half), upper),
    )
