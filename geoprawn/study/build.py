"""From a loaded study and its closures to the model that is simulated."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import inform, warn
from geoprawn.simulation.model import Mapped, Model, Moves, Places, Stock
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.space.pieces import Pieces, cut
from geoprawn.space.projection import polygonal
from geoprawn.study.cells import cut_by_cells
from geoprawn.study.loaded import Loaded
from geoprawn.study.survey import sum_by_place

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
            used[name := " + ".join(names)] = polygonal(shapely.union_all([areas[own] for own in names]))
            closures.append(group[0].model_copy(update={"area": name}))
        joined.append(scenario.model_copy(update={"closure": closures}))
    return joined, used


def cut_study(loaded: Loaded, areas: Areas, minutes: float | None = None) -> Pieces:
    """The regions cut by the standing closures, by `areas`, and by any grid of `minutes`."""
    study, space = loaded.study, loaded.space
    standing = {c.area: space.area(c.area, loaded.inputs, study.space.reading) for c in study.fishery.closure}
    pieces = cut(space.zones.polygons, standing | dict(areas))
    return pieces if minutes is None else cut_by_cells(pieces, space.zones, minutes)[0]


def build(loaded: Loaded, pieces: Pieces, fine: bool = False, draws: bool = True) -> Model:
    """Sum every input again for the pieces, which are `fine` if they follow a grid. Only `draws` need its errors."""
    study, zones, area = loaded.study, loaded.space.zones, pieces.area_km2
    if study.fishery.effort is None:
        raise InputError(
            "The study has biology but no effort. Give the yearly effort, as effort = ... under [fishery]."
        )
    effort = None
    if loaded.logbook is None:
        warn("There is no logbook, so the fleet is assumed to fish where the stock is.")
    else:
        effort = loaded.logbook.by_month_and_place(pieces.polygons)
    wanted = {
        column for name in loaded.lives for role, column in study.species[name].columns.items() if role != "spawners"
    }
    layers = [layer for layer in loaded.layers if layer.variable in wanted]
    maps = sum_by_place(layers, pieces.polygons, errors=draws) if layers else {}
    if loaded.movement is None:
        warn(
            "There are no tags, so animals are assumed to stay put. Movement can make a closure do less, as animals "
            "leave it, or more, as they enter. Try a rate of spread, as spread_km under [movement]."
        )
        still = Moves.none(len(area))
        moves = dict.fromkeys(loaded.lives, still)
    else:
        moves = loaded.movement.between(pieces.polygons, zones, loaded.biologies, fine, draws)
    stocks = []
    for name, life in loaded.lives.items():
        own = study.species[name]
        if own.stock is None:
            warn(f"'{name}' has no survey column for its stock, so it is assumed to be spread evenly.")
        elif own.recruits is None:
            inform(f"'{name}' has no survey column for recruits, so they are assumed to arrive where the stock is.")
        stock = Mapped(area) if own.stock is None else maps[own.stock]
        recruits = stock if own.recruits is None else maps[own.recruits]
        stocks.append(Stock(name, life.biology, stock, recruits, moves[name], life.posterior))
    places = Places(area, pieces.region.astype(np.int64), zones.names, pieces.within, effort)
    model = Model(places, stocks, study.fishery)
    if effort is not None:
        barred = 1 - (effort * model.ground.access[0, :, :-1])[model.pattern > 0].sum() / effort.sum()
        if barred > 0.1:
            warn(
                f"{barred:.0%} of the logbook's effort lies outside the season, in excluded regions or in standing "
                "closures, where the model's main fleet cannot fish. Check [fishery]."
            )
    return model
