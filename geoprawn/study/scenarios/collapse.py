"""Whether a quota collapses a stock, so that a change in per cent would be a ratio of remnants."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import listing
from geoprawn.feedback import warn
from geoprawn.simulation.metrics import interval

_COLLAPSED, OFTEN = 1 / 3, 0.1  # of the first year's spawners, and of the replicates


def mature(runs: xr.Dataset) -> xr.DataArray:
    """The spawners or, where only males are caught, the mature males."""
    return runs["mature_males"].fillna(runs["spawners"]) if "mature_males" in runs else runs["spawners"]


def collapse_table(runs: xr.Dataset, by_quota: Sequence[str], level: float) -> pd.DataFrame:
    """The rows of ``collapse.csv``, for the scenarios `by_quota`. Where only males are caught, they are of males."""
    rows = []
    for scenario in by_quota:
        for species in runs["species"].values.tolist():
            first, last = mature(runs).sel(scenario=scenario, species=species).values[:, [0, -1]].T
            rows.append((scenario, species, np.mean(last < _COLLAPSED * first), *interval(last, level)))
    return pd.DataFrame(rows, columns=["scenario", "species", "p_collapse", "spawners", "lower", "upper"])


def check_collapse(table: pd.DataFrame, effects: pd.DataFrame, focus: tuple[str, str] | None) -> None:
    """Warn of the comparisons that a collapse spoils, but for the one in `focus`, whose answer says so itself."""
    unsafe = set(table.loc[table["p_collapse"] > OFTEN, "scenario"])
    pairs = dict.fromkeys(zip(effects["scenario"], effects["baseline"], strict=True))
    if spoiled := [f"'{pair[0]}'" for pair in pairs if unsafe & set(pair) and pair != focus]:
        warn(
            f"A quota often collapses the stock under {listing(spoiled)}, or under its baseline. A change "
            "in per cent then says little: collapse.csv gives the levels."
        )
