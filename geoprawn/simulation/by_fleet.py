"""What each fleet caught, discarded, earned and spent."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.numerics import Floats, ratio
from geoprawn.settings import ALL
from geoprawn.simulation.arrays import DISCARDED, EARNED, LANDED, SPENT, STEAMED
from geoprawn.simulation.metrics import interval, relative_change
from geoprawn.simulation.model import OperatingModel

_YEARLY = ("scenario", "replicate", "year")


def with_fleets(
    runs: xr.Dataset, model: OperatingModel, discards: Floats, catch: Floats, effort: Floats, price: Floats
) -> xr.Dataset:
    """The runs with whichever of discards, costs and results by fleet the fishery has.

    `catch` and `effort` are those of the kernel's record, and `price` is a factor by scenario and year.
    """
    fishery, tonnes, money = model.fishery, {"units": "t"}, {"units": "currency of the prices"}
    effort = effort / model.effort_weight[:, None]  # in each fleet's own unit
    discarding = any(gears.discarded.any() for gears in model.gears)
    has_ports, costs = np.array([bool(fleet.ports) for fleet in fishery.fleets]), fishery.costs
    by_fleet, by_species = (*_YEARLY, "fleet"), (*_YEARLY, "fleet", "species")
    if discarding:
        runs["discards"] = (*_YEARLY, "species"), discards / 1000, tonnes
    if costs is not None:
        runs["cost"] = _YEARLY, (effort * costs).sum(axis=(3, 4)), money
    if not (fishery.fleet or has_ports.any()):
        return runs
    runs = runs.assign_coords(fleet=fishery.fleet_names)
    runs["fleet_catch"] = by_species, catch[..., LANDED] / 1000, tonnes
    runs["fleet_revenue"] = by_species, catch[..., EARNED] * price[:, None, :, None, None], money
    runs["fleet_effort"] = by_fleet, effort[..., SPENT], runs["effort"].attrs
    if discarding:
        runs["fleet_discards"] = by_species, catch[..., DISCARDED] / 1000, tonnes
    if has_ports.any():
        km = np.where(has_ports, ratio(effort[..., STEAMED], effort[..., SPENT], np.nan), np.nan)
        runs["fleet_km_from_port"] = by_fleet, km, {"units": "km"}
    if costs is not None:
        runs["fleet_cost"] = by_fleet, (effort * costs).sum(axis=4), money
    return runs


def _of_fleets(runs: xr.Dataset) -> xr.Dataset:
    names = {name: str(name).removeprefix("fleet_") for name in runs if "fleet" in runs[name].dims}
    return runs[list(names)].rename(names)


def by_fleet_table(runs: xr.Dataset) -> pd.DataFrame:
    """The rows of ``by_fleet.csv``: means over the replicates."""
    means = (
        _of_fleets(runs)
        .mean("replicate")
        .rename({"catch": "catch_t"} | ({"discards": "discards_t"} if "discards" in runs else {}))
    )
    return means.to_dataframe(["scenario", "fleet", "species", "year"]).reset_index()


def fleet_effects_table(runs: xr.Dataset, baselines: Mapping[str, str], level: float) -> pd.DataFrame:
    """The rows of ``fleet_effects.csv``: relative changes in each fleet's yearly means, paired by replicate."""
    means, rows = _of_fleets(runs).mean("year"), []
    means["revenue"] = means["revenue"].sum("species")
    if "cost" in means:
        means["profit"] = means["revenue"] - means["cost"]
    for (scenario, baseline), fleet, metric in product(baselines.items(), runs["fleet"].values.tolist(), means):
        pair = means[metric].sel(scenario=[scenario, baseline], fleet=fleet)
        for species in pair["species"].values.tolist() if "species" in pair.dims else [ALL]:
            after, before = pair.values if species == ALL else pair.sel(species=species).values
            if np.nan_to_num([after, before]).any():
                rows.append(
                    (scenario, baseline, fleet, species, metric, *interval(relative_change(after, before), level))
                )
    return pd.DataFrame(
        rows, columns=["scenario", "baseline", "fleet", "species", "metric", "change", "lower", "upper"]
    )
