"""The females of a fishery that takes only males.

Fishing does not touch them, so their eggs follow from the year classes alone and are the same in every scenario.
Males are taken to be enough to fertilise them.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from geoprawn.biology.recruitment import seasonal_pattern, unfished_numbers
from geoprawn.numerics import Floats
from geoprawn.simulation.pooling import extended
from geoprawn.simulation.stock import Stock

_LIFETIMES = 8  # mean lifetimes, after which a cohort counts for nothing


def unfished_eggs(stock: Stock, year_classes: Floats) -> Floats:
    """Eggs by replicate and year, from recruits by replicate and year. Both are 1 before the first year."""
    biology, years = stock.biology, year_classes.shape[1]
    ages = max(round(_LIFETIMES / biology.natural_mortality_per_month), biology.ages)
    arrived = np.arange(12)[:, None] - np.arange(ages)  # in months from January, by month and age
    season = seasonal_pattern(biology.recruitment.mode_month, biology.recruitment.concentration)
    numbers = unfished_numbers(season, biology.natural_mortality_per_month, ages)
    eggs = extended(biology, stock.at_age, ages).eggs * numbers
    by_years_ago = np.bincount(-(arrived // 12).ravel(), eggs.ravel(), years) / eggs.sum()
    return 1 + np.array([np.convolve(excess, by_years_ago)[:years] for excess in year_classes - 1])


def with_females(runs: xr.Dataset, species: Sequence[Stock], year_classes: Floats) -> xr.Dataset:
    """The runs, with the model's spawners as ``mature_males`` where only males are caught.

    Where the females live is not modelled, so their eggs by area are missing.
    """
    males_only = xr.DataArray([stock.males_only for stock in species], dims="species")
    if not males_only.any():
        return runs
    spawners = runs["spawners"].copy()
    for index in np.flatnonzero(males_only).tolist():
        spawners.values[..., index] = unfished_eggs(species[index], year_classes[..., index])
    males = runs["spawners"].where(males_only).assign_attrs(units="share of their unfished biomass")
    by_area = {name: runs[name].where(~males_only) for name in ("area_spawners", "regional_eggs")}
    return runs.assign(by_area | {"spawners": spawners, "mature_males": males})
