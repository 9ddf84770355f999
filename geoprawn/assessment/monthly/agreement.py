"""Holding a stock in monthly ages to the steady states of the assessment that it came from."""

from dataclasses import replace

import numpy as np

from geoprawn.assessment.estimate import Estimate
from geoprawn.assessment.monthly.stock import MonthlyStock
from geoprawn.assessment.outlook import best_steady_states
from geoprawn.assessment.problem import Steady
from geoprawn.biology.parameters import OTHER_BIOMASS

NOTABLE_ERROR = 0.02


def held_to_catch(fitted: Estimate, stock: MonthlyStock) -> tuple[MonthlyStock, dict[str, float]]:
    """The stock, scaled to the best fit's steady catch under the recent fishing, or under F_MSY if that is less.

    With it come the largest relative errors that remain there, at F_MSY and at half of F_MSY, by quantity.
    """
    outlook = fitted.outlook
    most = outlook.mortality_msy[0] if outlook.peaked[0] else 2 * stock.recent_mortality
    levels = np.array([0, min(stock.recent_mortality, most), most / 2, most])
    monthly = np.transpose([stock.cohorts.steady(level) for level in levels])
    assessed = best_steady_states(fitted.case, fitted.draws, outlook.run, levels)
    with np.errstate(all="ignore"):
        over = Steady(*(monthly * stock.draws["unfished_recruits"][0] / np.array(assessed)))
        errors = {"catch": over.catch_kg[1:] / over.catch_kg[1], "spawner depletion": over.spawners / over.spawners[0]}
        size = 1 / over.catch_kg[1]
    draws = stock.draws | {"unfished_recruits": size * stock.draws["unfished_recruits"]}
    theirs, ours = (biomass / biomass[0] for biomass in (assessed.biomass_kg, monthly[0]))
    differences, furthest = stock.differences, np.argmax(np.abs(ours - theirs) - NOTABLE_ERROR * theirs)
    if abs(ours - theirs)[furthest] > NOTABLE_ERROR * theirs[furthest]:
        differences += (
            "A study's biomass is the median month's, of all ages. By that measure, a stock that the assessment puts "
            f"at a depletion of {theirs[furthest]:.2f} is at {ours[furthest]:.2f}, so {OTHER_BIOMASS}.",
        )
    scaled = replace(stock, draws=draws, older=size * stock.older, eggs=size * stock.eggs, differences=differences)
    return scaled, {name: float(max(np.nan_to_num(ratios - 1, nan=np.inf), key=abs)) for name, ratios in errors.items()}
