"""A scenario's effects in tonnes, and year by year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.settings import ALL
from geoprawn.simulation.metrics import interval, relative_change
from geoprawn.study.scenarios.collapse import mature

_KEYS = ["scenario", "baseline", "species", "metric"]
_IN_EFFECTS = {"biomass_t": "biomass_to_target", "catch_t": "catch"}


def absolute_effects_table(runs: xr.Dataset, effects: pd.DataFrame, level: float) -> pd.DataFrame:
    """The rows of ``absolute_effects.csv``: levels under each scenario and its baseline, and their paired difference.

    Whatever widened an interval in `effects` beyond that of the replicates widens the one in tonnes too.
    """
    last, rows = runs.isel(year=-1), []
    measured = {
        "spawners": mature(last),
        "p_below_msy": last["biomass"] < last["biomass_msy"],
        "biomass_t": last["biomass"],
        "catch_t": runs["catch"].mean("year"),
    }
    relative = effects[effects["metric"].isin(_IN_EFFECTS.values())].set_index(_KEYS)
    for scenario, baseline, species in dict.fromkeys(key[:3] for key in relative.index):
        for metric, values in measured.items():
            after, before = values.sel(scenario=[scenario, baseline], species=species).values
            levels = interval(before, level)[0], interval(after, level)[0]
            difference = (levels[1] - levels[0], np.nan, np.nan)
            if metric in _IN_EFFECTS:
                middle, *limits = interval(after - before, level)
                change, *stated = relative.loc[(scenario, baseline, species, _IN_EFFECTS[metric])].to_numpy(float)
                paired = np.array(interval(relative_change(after, before), level)[1:])
                added = np.nan_to_num((np.array(stated) - change) ** 2 - (paired - change) ** 2).clip(0) ** 0.5
                below, above = np.hypot(np.array(limits) - middle, levels[0] * added)
                difference = (middle, middle - below, middle + above)
            rows.append((scenario, baseline, species, metric, *levels, *difference))
    return pd.DataFrame(rows, columns=[*_KEYS, "before", "after", "difference", "lower", "upper"])


def yearly_effects_table(runs: xr.Dataset, baselines: Mapping[str, str], level: float) -> pd.DataFrame:
    """The rows of ``yearly_effects.csv``: relative changes in each year, paired by replicate."""
    measured = {
        "spawners": mature(runs),
        "catch": runs["catch"],
        "catch_so_far": runs["catch"].copy(data=runs["catch"].values.cumsum(axis=2)),
        "effort": runs["effort"].expand_dims(species=[ALL], axis=-1),
    }
    rows = []
    for scenario, baseline in baselines.items():
        for metric, values in measured.items():
            changes = relative_change(*values.sel(scenario=[scenario, baseline]).values)
            limits = np.quantile(changes, [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
            for index, species in enumerate(values["species"].values.tolist()):
                by_year = enumerate(limits[..., index].T, 1)
                rows += [(scenario, baseline, species, metric, year, *of_year) for year, of_year in by_year]
    return pd.DataFrame(rows, columns=[*_KEYS, "year", "change", "lower", "upper"])
