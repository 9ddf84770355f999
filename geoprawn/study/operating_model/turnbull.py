"""From a study's data and its closures to Turnbull's model, and what the conditioned model shares with it."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import assume, warn
from geoprawn.kriging.totals import AreaTotals
from geoprawn.results.spatial import sum_by_place
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.places import Places
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.simulation.stock import Stock
from geoprawn.space.pieces import Pieces, cut
from geoprawn.space.projection import polygonal
from geoprawn.study.operating_model.cells import cut_by_cells
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.fleets import port_km

Areas = Mapping[str, shapely.Geometry]


def joined_closures(scenarios: Sequence[Scenario], areas: Areas) -> tuple[list[Scenario], dict[str, shapely.Geometry]]:
    """Join the areas that a scenario closes at the same times, so that how they were drawn makes no difference."""
    joined, used = [], {}
    for scenario in scenarios:
        alike: dict[str, list[Closure]] = {}
        for closure in scenario.closure:
            timing = closure.model_dump(exclude={"area"}) | {"months": sorted(set(closure.months))}
            alike.setdefault(repr(timing), []).append(closure)
        closures = []
        for group in alike.values():
            names = sorted({closure.area for closure in group})
            used[name := " + ".join(names)] = polygonal(shapely.union_all([areas[part] for part in names]))
            closures.append(group[0].model_copy(update={"area": name}))
        joined.append(scenario.model_copy(update={"closure": closures}))
    return joined, used


def standing_areas(data: StudyData) -> dict[str, shapely.Geometry]:
    """The areas of the closures that hold in every scenario."""
    study = data.study
    return {
        closure.area: data.space.area(closure.area, data.inputs, study.space.reading)
        for closure in study.fishery.closure
    }


def cut_study(data: StudyData, areas: Areas, minutes: float | None = None) -> Pieces:
    """The regions cut by the standing closures, by `areas`, and by any grid of `minutes`."""
    zones = data.space.zones
    pieces = cut(zones.polygons, standing_areas(data) | dict(areas))
    return pieces if minutes is None else cut_by_cells(pieces, zones, minutes)[0]


def say_assumed(data: StudyData) -> None:
    """Say what stands in for the records that a study lacks."""
    study = data.study
    conditioned = study.simulation.conditioning == "data"
    if study.fishery.effort is None:
        raise InputError(
            "The study has biology but no effort. Give the yearly effort, as effort = ... under [fishery]."
        )
    if data.logbook is None:
        guess = "anywhere from evenly over the stock's water to in proportion to its density"
        warn(f"There is no logbook, so the fleet is assumed to fish {guess if conditioned else 'where the stock is'}.")
    if data.movement is None:
        warn(
            "There are no tags, so animals are assumed to stay put. Movement can make a closure do less, as animals "
            "leave it, or more, as they enter. Try a rate of spread, as spread_km under [movement]."
        )
    for name in data.species:
        if study.species[name].stock is None:
            rates = conditioned and data.survey is None and data.logbook is not None
            warn(
                f"'{name}' has no survey column for its stock, so it is assumed to be spread evenly."
                + rates * ' To map it from catch rates, name the logbook\'s column of catch as stock = "COLUMN".'
            )
        elif study.species[name].recruits is None:
            where = "where they would keep the stock as it was mapped" if conditioned else "where the stock is"
            assume(f"'{name}' has no survey column for recruits, so they are assumed to arrive {where}.")


def turnbull_model(data: StudyData, pieces: Pieces, fine: bool = False, draws: bool = True) -> OperatingModel:
    """Sum every input again for the pieces, which are `fine` if they follow a grid. Only `draws` need its errors."""
    study, zones, area = data.study, data.space.zones, pieces.area_km2
    say_assumed(data)
    efforts = {fleet: book.by_month_and_place(pieces.polygons) for fleet, book in data.fleet_logbooks.items()}
    wanted = {
        column for name in data.species for role, column in study.species[name].columns.items() if role != "spawners"
    }
    layers = [layer for layer in data.layers if layer.variable in wanted]
    maps, moves = sum_by_place(layers, pieces.polygons, errors=draws) if layers else {}, {}
    if data.movement is not None:
        moves = data.movement.between(pieces.polygons, zones, data.biologies, fine, draws)
    stocks = []
    for name, species in data.species.items():
        columns = study.species[name]
        stock = AreaTotals(area) if columns.stock is None else maps[columns.stock]
        recruits = stock if columns.recruits is None else maps[columns.recruits]
        stocks.append(Stock(name, species.biology, stock, recruits, moves.get(name), species.posterior))
    km = port_km(study.fishery, np.array(pieces.polygons, dtype=object), zones)
    places = Places(area, pieces.region.astype(np.int64), zones.names, pieces.within, port_km=km)
    model = OperatingModel(places.with_logged(efforts), stocks, study.fishery)
    if (effort := model.places.effort) is not None:
        barred = 1 - (effort * model.ground.access[0, :, :-1])[model.pattern > 0].sum() / effort.sum()
        if barred > 0.1:
            warn(
                f"{barred:.0%} of the logbook's effort lies outside the season, in excluded regions or in standing "
                "closures, where the model's main fleet cannot fish. Check [fishery]."
            )
    return model
