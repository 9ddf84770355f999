"""The model's biomass and catch in tonnes, beside the survey's total and the logbook's landings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoprawn.feedback import inform, warn
from geoprawn.report.numbers import number
from geoprawn.simulation.arrays import BIOMASS, LANDED
from geoprawn.simulation.conditioning import FittedModel
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import STEADY, equilibrium_year, starting_state
from geoprawn.simulation.model import OperatingModel
from geoprawn.study.read.data import StudyData

# Ratios that are too large for error alone. A survey often sees only part of what is there, and seldom more.
_MORE_SURVEYED, _LESS_SURVEYED, _CATCH_APART = 1.5, 5.0, 1.25


def disagrees(quantity: str, modelled: float, observed: float) -> bool:
    """Whether the two figures in a row of ``tonnes.csv`` are too far apart for error alone."""
    if quantity == "catch":
        return not observed / _CATCH_APART <= modelled <= observed * _CATCH_APART
    return observed > _MORE_SURVEYED * modelled if quantity == "biomass" else observed < modelled / _LESS_SURVEYED


def _fishable_shares(model: OperatingModel, catchability: np.ndarray) -> np.ndarray:
    """Each species' share of January's biomass that the gears would land."""
    model = model.with_species([replace(stock, posterior=None) for stock in model.species])
    start = starting_state(model, sample(model, catchability, STEADY, [0], 1, 0, vary=()), from_latest=False)
    mass, landed = start.numbers[0].sum(axis=1) * model.stocks.weight_kg, model.stocks.landed.max(axis=1)
    return (mass * landed).sum(axis=1) / landed.max(axis=1) / mass.sum(axis=1)


def _to_tonnes(data: StudyData, name: str) -> float | None:
    """What turns the total of a species' map into tonnes, if its unit is known."""
    column = data.study.species[name].stock
    unit = None if column is None or data.survey is None else data.survey.sites.units[column]
    return unit.tonnes * unit.per_km2 if unit and unit.tonnes else None


def tonnes_table(data: StudyData, fitted: FittedModel) -> pd.DataFrame | None:
    """The rows of ``tonnes.csv``, with a warning where the model's size cannot be the fishery's."""
    model, rows = fitted.model, []
    factors = {stock.name: factor for stock in model.species if (factor := _to_tonnes(data, stock.name))}
    surveyed = [s.name for s in model.species if data.survey is not None and data.study.species[s.name].stock]
    if unknown := [name for name in surveyed if name not in factors]:
        inform(
            f"The model's tonnes were not checked against the survey of '{unknown[0]}'. To do so, give its stock_unit."
        )
    if not (factors or data.landings):
        return None
    year, fishable = (
        equilibrium_year(model, fitted.reference.catchability),
        _fishable_shares(model, fitted.reference.catchability),
    )
    by_month = year.stock_by_month[0, 0].sum(axis=2) / 1000
    for index, stock in enumerate(model.species):
        if stock.name in factors and data.survey is not None:
            latest = stock.observations.latest if stock.observations else None
            surveyed = factors[stock.name] * (latest.maps["stock"][0] if latest else stock.stock.total).sum()
            whole = float(data.survey.month_shares @ by_month[:, index, BIOMASS])
            basis = "the mapped total of the " + ("survey that the model starts from" if latest else "pooled surveys")
            rows.append((stock.name, "biomass", whole, surveyed, basis))
            rows.append((stock.name, "fishable biomass", whole * fishable[index], surveyed, basis))
            _check_biomass(stock.name, surveyed, whole, whole * fishable[index])
        if (landings := data.landings.get(stock.name)) is not None:
            catch = year.fleet_catch[0, 0, -1, landings.fleets, index, LANDED].sum() / 1000
            rows.append((stock.name, "catch", catch, landings.tonnes, landings.basis))
            if disagrees("catch", catch, landings.tonnes):
                warn(
                    f"The model catches {number(catch)} t of '{stock.name}' a year in the logged fleets, but "
                    f"{landings.basis}, gives {number(landings.tonnes)} t. Results in tonnes are off as far, unless "
                    "the logbook is of other years or lacks boats. Check the stock's size and the unit of effort."
                )
    table = pd.DataFrame(rows, columns=["species", "quantity", "modelled_t", "observed_t", "basis"])
    table.insert(4, "ratio", table["modelled_t"] / table["observed_t"].where(table["observed_t"] > 0))
    return table


def _check_biomass(name: str, surveyed: float, whole: float, fishable: float) -> None:
    if disagrees("biomass", whole, surveyed):
        warn(
            f"The survey finds {number(surveyed)} t of '{name}', and the model has only {number(whole)} t. If the "
            "survey is right, the stock is fished more lightly than stated, and a closure will do less. Check the "
            "status and the survey's unit."
        )
    elif disagrees("fishable biomass", fishable, surveyed):
        warn(
            f"The model has {number(fishable)} t of '{name}' large enough to land, and the survey finds only "
            f"{number(surveyed)} t. Unless its gear misses that many, the stock is fished harder than stated, and a "
            "closure will do more. Check the status and the survey's unit."
        )
