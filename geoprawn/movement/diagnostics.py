"""What a fit of movement found, and where its assumptions do not hold."""

import math

import numpy as np
from numpy.typing import NDArray

from geoprawn.errors import listing, plural
from geoprawn.feedback import inform, warn
from geoprawn.movement.likelihood import FieldFit
from geoprawn.movement.paths import Recaptures

_MANY_UNLOGGED = 0.25
_FEW_TAGS = 30
_NOTABLE_DRIFT = 0.1, 0.2  # km a month, and as a share of the residents' spread


def say_effort(logged: bool, map_index: NDArray[np.intp]) -> None:
    """Say how far the logbook accounts for where tags came back. `map_index` is as in `EffortMaps.of`."""
    if not logged:
        warn(
            "Tags come back only from where boats fish. With no logbook, fishing was taken to be even, so movement "
            "towards the fishing grounds is overstated. Give a logbook."
        )
        return
    unlogged = (map_index >= 12).mean()
    inform("Movement was fitted given where the logbook's effort was, in the calendar month of each recapture.")
    if unlogged > _MANY_UNLOGGED:
        warn(
            f"{unlogged:.0%} of the tags came back from where the logbook has no effort in that month, so it says "
            "little about who could have caught them. Use a logbook from the years of the tagging."
        )


def check_fit(name: str, fit: FieldFit, tags: Recaptures) -> None:
    """Say what was found for a species, or for all if `name` is empty."""
    who, count = f"'{name}'" if name else "all tags", len(tags.months)
    drift, spread = fit.field.rates(fit.field.basis.at(tags.start), tags.levels.mean(axis=1))
    differs = f" It differs by {listing(fit.terms)}." if fit.terms else ""
    field = fit.field
    if field.resident_share:
        travellers = (
            f"{field.resident_share:.0%} are residents, which spread {field.resident_spread_km:.3g} km a month. For "
            "the travellers, where they were released"
        )
    else:
        travellers = "where they were released"
    inform(
        f"Movement of {who} ({count:,}): {travellers}, the median drift is "
        f"{np.median(np.hypot(*drift.T)):.3g} km a month and the median spread {np.median(spread):.3g} km.{differs}"
    )
    if count < _FEW_TAGS:
        warn(f"{count} recaptures give only a rough idea of movement. Read the intervals, and try a stated spread too.")
    if fit.stiffened or not fit.converged:
        how = "converged only when held smoother than they asked" if fit.converged else "did not converge"
        warn(
            f"The fit of movement to {who} {how}, so drift and spread describe them poorly. Seasonal fishing, homing "
            "and years at liberty can each do that. Compare it with a fit to the tags of the first few months."
        )
    if fit.distant and fit.set_aside:
        inform(f"Of {who}, {plural(fit.distant, 'recapture')} lay too far away to be believed, and had no weight.")
    elif fit.distant:
        warn(
            f"Of {who}, {fit.distant:,} lay far beyond the rest. They are too many to be taken for mistakes, so they "
            "count in full. Check the positions of the farthest."
        )
    if field.resident_share and fit.resident_drift_km > max(
        _NOTABLE_DRIFT[0], _NOTABLE_DRIFT[1] * field.resident_spread_km
    ):
        warn(
            f"The residents among {who} drift by at least {fit.resident_drift_km:.3g} km a month, which the fit leaves "
            "out. They may be ordinary animals, and the travellers wrong positions. Check the farthest recaptures, and "
            "compare a fit with residents set to never."
        )
    if not field.resident_share and fit.near > 0.6 + 1 / math.sqrt(count) and np.median(spread) > 0.1:
        warn(
            f"Of {who}, {fit.near:.0%} came back within the distance that should hold half. Many animals seem to stay "
            "while others travel, which one spread cannot describe: a small closure may shelter more than is shown."
        )
