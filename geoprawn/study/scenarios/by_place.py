"""Where a closure moves the effort, the stock and the catch, at best estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geoprawn.logbook.footprints import Footprints
from geoprawn.logbook.privacy import hidden_cells
from geoprawn.logbook.read.columns import labels, vessel_column
from geoprawn.logbook.read.located import PRIVATE_KM
from geoprawn.numerics import Floats
from geoprawn.settings import ALL
from geoprawn.simulation.arrays import BIOMASS, CATCH, Record
from geoprawn.simulation.conditioning import FittedModel
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import starting_state
from geoprawn.simulation.metrics import relative_change
from geoprawn.simulation.plans import make_plans
from geoprawn.simulation.runs import project
from geoprawn.simulation.settings import Fishery
from geoprawn.space.projection import KM2, polygonal
from geoprawn.space.zones import Zones
from geoprawn.study.operating_model.places import Shapes
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.fleets import port_km
from geoprawn.study.scenarios.resolution import Comparison


@dataclass(frozen=True)
class PlaceChanges:
    """Each spatial scenario's change from its baseline, for each km².

    `effort` is a yearly mean, by `fished` polygon. Where the logbook is `confidential`, those are the squares that
    enough boats fished. `biomass_t` is that of the last year, by species and place. If any square is hidden, the places
    are those squares too, since the stock gains just where fishing stops.
    """

    places: Shapes
    fished: Shapes
    confidential: bool
    effort: dict[str, Floats]
    biomass_t: dict[str, Floats]


def _by_place(fitted: FittedModel, comparison: Comparison) -> Record:
    """One run of each scenario, in which every place is recorded as an area of its own."""
    model, scenarios, settings = fitted.model, comparison.scenarios, comparison.settings
    drawn = sample(model, fitted.reference.catchability, scenarios, [0], settings.years, settings.seed, vary=())
    count = len(model.ground.zone)
    ground = model.ground._replace(
        first_share=np.arange(count + 1), share_area=np.arange(count), share=np.ones((len(model.species) + 1, count))
    )
    return project(model, make_plans(model, scenarios), drawn, starting_state(model, drawn), ground=ground)


def _public_squares(data: StudyData) -> tuple[Footprints, bool] | None:
    """The logbook's squares that enough boats of each fleet fished, if its boats are named and to be kept private.

    The flag says whether any other square was fished.
    """
    squares, fished, hidden = None, [], []
    for book in data.fleet_logbooks.values():
        if book.min_boats > 1 and (column := vessel_column(book.table)) is not None:
            squares = book.footprints.in_squares(PRIVATE_KM)
            few = hidden_cells(squares.place, labels(book.table, column), len(squares.shapes), book.min_boats)
            fished.append(squares.place)
            hidden.append(np.flatnonzero(few))
    if squares is None:
        return None
    shown = np.setdiff1d(np.concatenate(fished), np.concatenate(hidden))
    return Footprints(squares.shapes[shown], np.arange(len(shown)), squares.crs), any(map(len, hidden))


def _port_table(
    data: StudyData, places: Shapes, amounts: Mapping[tuple[str, str], Floats], pairs: Mapping[str, list[int]]
) -> pd.DataFrame | None:
    """The rows of ``by_port.csv``, if a fleet has several ports. A place belongs to its nearest port."""
    fleets = data.study.fishery.fleets
    if all(len(fleet.ports) < 2 for fleet in fleets):
        return None
    ports = list({(port.lon, port.lat): port for fleet in fleets for port in fleet.ports}.values())
    km = [port_km(Fishery(ports=[port]), places, data.space.zones) for port in ports]
    nearest, rows = np.argmin(np.array(km), axis=0).ravel(), []
    names, zones = [port.name or f"{port.lon:g}°, {port.lat:g}°" for port in ports], data.space.zones
    grounds = [polygonal(shapely.union_all(places[nearest == index])) for index in range(len(ports))]
    for book in data.fleet_logbooks.values():
        book.warn_of_few_boats(Zones([f"the grounds of {name}" for name in names], grounds, zones.domain, zones.crs))
    for scenario, pair in pairs.items():
        for index, name in enumerate(names):
            for (species, metric), by_place in amounts.items():
                after, before = by_place[pair][:, nearest == index].sum(axis=1)
                rows.append((scenario, name, species, metric, before, after, float(relative_change(after, before))))
    return pd.DataFrame(rows, columns=["scenario", "port", "species", "metric", "before", "after", "change"])


def place_changes(
    data: StudyData, fitted: FittedModel, comparison: Comparison, polygons: Sequence[shapely.Geometry] | Shapes
) -> tuple[PlaceChanges, pd.DataFrame | None]:
    """The changes in each of the model's places, whose `polygons` these are, and the same summed by port."""
    names, places = [scenario.name for scenario in comparison.scenarios], np.array(polygons, dtype=object)
    pairs = {
        scenario.name: [row, names.index(comparison.baselines[scenario.name])]
        for row, scenario in enumerate(comparison.scenarios)
        if scenario.is_spatial and scenario.name in comparison.baselines
    }
    record, km2 = _by_place(fitted, comparison), shapely.area(places) / KM2
    effort = record.effort_by_year[:, 0, :, : len(places)].mean(axis=1)
    tonnes = record.stock_by_year[:, 0, :, :, : len(places)] / 1000

    def per_km2(amounts: Floats) -> dict[str, Floats]:
        return {name: (amounts[after] - amounts[before]) / km2 for name, (after, before) in pairs.items()}

    fished, moved, stocked, gained = places, per_km2(effort), places, per_km2(tonnes[:, -1, ..., BIOMASS] / 12)
    if (public := _public_squares(data)) is not None:
        squares, hides = public
        fished = squares.shapes
        shares = squares.shares(list(places)).toarray() if len(fished) else np.zeros((len(places), 0))
        moved = {name: density @ shares for name, density in moved.items()}
        if hides:
            stocked, gained = fished, {name: density @ shares for name, density in gained.items()}
    changes = PlaceChanges(stocked, fished, public is not None, moved, gained)
    catch = tonnes[..., CATCH].mean(axis=1)
    amounts = {(stock.name, "catch_t"): catch[:, index] for index, stock in enumerate(fitted.model.species)}
    return changes, _port_table(data, places, amounts | {(ALL, "effort"): effort}, pairs)
