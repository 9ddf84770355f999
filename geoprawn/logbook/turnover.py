"""Whether random effects of boats leave the fleet's improvement in the index.

A random effect is taken to have nothing to do with the years in which its boat fished. Where better boats join, the
effects shrink towards one mean, and the rest of the gain passes for stock. Each boat's mean year, as a further term,
takes that out (Mundlak 1978).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, warn
from geoprawn.logbook.zeros import Parts

_ERA = "the boat's mean year"
_FEWEST_BOATS, _CHANCE, _NOTABLE = 10, 0.001, 0.05


def _trending_eras(parts: Parts, records: pd.DataFrame, vessel: str) -> pd.Series | None:
    """Each boat's mean year, if the boats have random effects that clearly rise or fall with it."""
    for fit in parts.fits:
        for block in fit.design.blocks:
            if block.term.random and block.term.columns == {vessel} and len(block.first) >= _FEWEST_BOATS:
                boats, order = records[vessel].to_numpy(), pd.factorize(records["year"], sort=True)[0]
                eras = pd.Series(order - order.mean()).groupby(boats, sort=False).mean()
                effects, years = fit.coefficients[block.span], eras.loc[boats[block.first]].to_numpy()
                if np.ptp(effects) > 0 and np.ptp(years) > 1e-9 and stats.pearsonr(years, effects).pvalue < _CHANCE:
                    return eras
    return None


def check_turnover(
    parts: Parts,
    records: pd.DataFrame,
    vessel: str,
    index: pd.Series,
    index_with: Callable[[str, pd.Series], pd.Series],
) -> None:
    """Warn if the `index` would change notably. `index_with` fits it again with a covariate: its name, and by boat."""
    if _ERA in records or (eras := _trending_eras(parts, records, vessel)) is None:
        return
    try:
        with collect_notes():
            mended = index_with(_ERA, eras)
    except InputError:
        return
    changes = (mended / index).replace([0, np.inf], np.nan).dropna()
    if len(changes) and abs(change := changes.iloc[-1] / changes.iloc[0] - 1) > _NOTABLE:
        warn(
            f"The later boats are {'better' if change < 0 else 'poorer'} than the earlier ones, and (1|{vessel}) "
            f"leaves part of that in the index. Without that, the index would end {abs(change):.0%} "
            f"{'lower' if change < 0 else 'higher'} beside its start. Write C({vessel}) instead."
        )
