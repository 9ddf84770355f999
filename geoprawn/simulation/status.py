"""Giving a stock its stated status: the catchability that depletes it so far, and the size that has its catch."""

from dataclasses import replace

import numpy as np

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.numerics import Floats
from geoprawn.simulation.model import OperatingModel, Stock
from geoprawn.simulation.per_recruit import PerRecruit
from geoprawn.simulation.reference import fishing_intensity, one_area, reference_points
from geoprawn.simulation.stock_recruit import spawning_potential


def _with_catchability(stock: Stock, catchability: float) -> Stock:
    fishing = stock.biology.fishing.model_copy(update={"catchability": float(catchability), "effort_msy": None})
    return replace(stock, biology=stock.biology.model_copy(update={"fishing": fishing}))


def with_stated_status(model: OperatingModel) -> OperatingModel:
    """The model, with the catchability that gives each status in one well-mixed area. Conditioning then keeps it."""
    if not any(stock.status for stock in model.species):
        return model
    effort = float(model.start_effort.sum())
    if effort == 0:
        raise InputError("A status is that of a fished stock, but the starting effort is 0. Give today's effort.")
    # Any catchability gives the curve from which the right one is read.
    trial = [
        _with_catchability(stock, 12 * stock.biology.natural_mortality_per_month / effort) if stock.status else stock
        for stock in model.species
    ]
    with collect_notes():
        reference, species = reference_points(one_area(model.with_species(trial))), []
    for stock, curves, catchability in zip(trial, reference.curves, reference.catchability, strict=True):
        match stock.status and stock.status.model_dump(exclude_none=True):
            case {"fishing_mortality": mortality}:
                stock = _with_catchability(stock, mortality / effort)
            case {"depletion": depletion}:
                eggs = spawning_potential(depletion, stock.biology.recruitment.steepness, curves.ricker)
                if eggs < curves.eggs.min():
                    raise InputError(
                        f"No fishing brings '{stock.name}' to a depletion of {depletion:.3g}, since so many spawn "
                        "before they can be caught. Check the depletion, and the sizes at maturity and at capture."
                    )
                needed = curves.effort_at(fishing_intensity(np.array(eggs)))
                stock = _with_catchability(stock, catchability * needed / effort)
        species.append(stock)
    return model.with_species(species)


def stated_size(stock: Stock, steady: PerRecruit, recruits: float) -> Floats | None:
    """The factor on the yearly `recruits` that gives each steady state any stated catch or biomass."""
    match stock.status and stock.status.model_dump(exclude_none=True):
        case {"catch_t": tonnes}:
            return 1000 * tonnes / (recruits * steady.catch_kg.sum(axis=1))
        case {"biomass_t": tonnes}:
            return 1000 * tonnes / (recruits * steady.median_biomass)
    return None
