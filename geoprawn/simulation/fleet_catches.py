"""Finding the catchability of each further fleet, relative to the main one's, that gives it its stated catch."""

from dataclasses import replace

import numpy as np

from geoprawn.errors import InputError
from geoprawn.feedback import assume
from geoprawn.numerics import Floats, ratio
from geoprawn.simulation.arrays import DISCARDED, LANDED
from geoprawn.simulation.equilibrium import equilibrium_year
from geoprawn.simulation.model import OperatingModel

_TOLERANCE = 5e-3
_LONGEST_STEP = 20.0
_FIRST_SHARE = 0.1  # of the main fleet's fishing, where the whole catch is not stated


def _stated_t(model: OperatingModel, species: str) -> Floats:
    """Each fleet's stated catch, or not a number."""
    return np.array([gear.catch_t for gear in model.fishery.gears(species)], float)


def states_fleet_catches(model: OperatingModel) -> bool:
    """Whether any fleet gives its catch of any species."""
    return any(np.isfinite(_stated_t(model, stock.name)).any() for stock in model.species)


def _counted(model: OperatingModel, species: str) -> Floats:
    """1 for each fleet whose catch is part of the whole: those that land the species, or all if none does."""
    landed = np.array([gear.landed for gear in model.fishery.gears(species)], float)
    return landed if landed.any() else landed + 1


def with_first_guess(model: OperatingModel) -> OperatingModel:
    """The model with catchabilities that suit the stated catches, were all gears and grounds alike."""
    species, effort = [], model.start_effort / model.effort_weight
    for stock in model.species:
        stated, whole = _stated_t(model, stock.name), stock.status and stock.status.catch_t
        relative = np.where(stated == 0, 0, [gear.relative_catchability for gear in model.fishery.gears(stock.name)])
        relative = np.where(stated > 0, ratio(_FIRST_SHARE * effort[0], effort), relative)
        if isinstance(whole, float | int):
            if (rest := whole - np.nansum(stated * _counted(model, stock.name))) <= 0:
                raise InputError(
                    f"The further fleets' catch_t of '{stock.name}' comes to {whole - rest:,g} t, which leaves the "
                    f"main fleet none of the {whole:,g} t in its status. Give the catch of all the fleets there."
                )
            per_tonne = relative[0] * effort[0] / rest
            relative = np.where(stated > 0, ratio(stated * per_tonne, effort), relative)
        species.append(replace(stock, relative_catchability=stock.relative_catchability or tuple(relative.tolist())))
        for fleet, gear in zip(model.fishery.fleet, model.fishery.gears(stock.name)[1:], strict=True):
            if gear.catch_t is None and gear.relative_catchability == 1 and any(g.catch_t for g in fleet.gear.values()):
                assume(
                    f"'{fleet.name}' has no catch_t of '{stock.name}', so it is assumed to fish that as hard, beside "
                    "the main fleet, as it does its other species."
                )
    return model.with_species(species)


def nearer_fleet_catches(model: OperatingModel, catchability: Floats) -> list[tuple[float, ...]] | None:
    """Each species' next relative catchabilities, or none if every stated catch is met."""
    by_fleet, nearer, met = equilibrium_year(model, catchability).fleet_catch[0, 0, -1] / 1000, [], True
    for index, stock in enumerate(model.species):
        stated, counted = _stated_t(model, stock.name), _counted(model, stock.name)
        caught = np.where(counted, by_fleet[:, index, LANDED], by_fleet[:, index, DISCARDED])
        given, step = stated > 0, np.ones(len(stated))
        step[given] = ratio(stated, caught, np.inf)[given]
        met &= bool(np.abs(step - 1).max() < _TOLERANCE)
        # The whole catch changes little, so what one fleet gains the rest give up.
        rest, wanted = (caught @ counted - (amounts * counted)[given].sum() for amounts in (caught, stated))
        step[given] *= rest / max(wanted, rest / _LONGEST_STEP, 1e-300)
        step = np.clip(step, 1 / _LONGEST_STEP, _LONGEST_STEP)
        nearer.append(tuple((step * np.array(stock.relative_catchability)).tolist()))
    return None if met else nearer
