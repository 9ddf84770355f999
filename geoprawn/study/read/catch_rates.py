"""A stock's map from a logbook's catch rates, for a study that has no survey.

A rate is known only in the cells that enough boats fished. Published maps and totals hold nothing else. The operating
model needs the rest of the water too, so it gets a guess there, and draws that span what could be true.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, collect_notes, warn
from geoprawn.io.dates import dates
from geoprawn.io.groups import calendar_months
from geoprawn.io.measures import unit_of
from geoprawn.io.names import words
from geoprawn.io.regions import Space
from geoprawn.logbook.rate_kriging import comparable_effort, krige_rates
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.located import PRIVATE_KM, Logbook
from geoprawn.numerics import Flags, Floats, Ints, antithetic, ratio
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.projection import KM2, polygonal
from geoprawn.space.zones import Zones, fraction_table
from geoprawn.study.read.landings import rows_of_species
from geoprawn.study.read.settings import StudySettings

_FEWEST_CELLS = 10
_SETS = 3  # of the model's draws, for the limits in tables
# Assumptions. Water that boats could fish and did not holds a share of the kriged rate: the square of an even draw
# from 0 to 1. The standard deviations are of logarithms: of the density in other unknown water, of the power of
# the catch rate that density follows, and of catchability from ground to ground.
_USUAL_AVOIDED, _UNKNOWN_SD, _POWER_SD, _CATCHABILITY_SD = 0.25, 0.5, 0.3, 0.5
_SLIVER, _NOTABLE, _MOSTLY = 0.01, 0.2, 0.5
_OF_A_RATE = re.compile(r"[cl]pue|per|rate")


@dataclass(frozen=True)
class CatchRateMap:
    """The `layer` to publish, the part of the stock's `water` where it is `known`, and the model's `filled` map."""

    layer: Layer
    water: shapely.Geometry
    known: shapely.Geometry
    filled: Layer
    rate: Floats  # by raster cell, as if all were known
    draws: NDArray[np.float32]  # of the filled map, by draw and raster cell

    def fractions(self, zones: Zones, level: float) -> pd.DataFrame:
        """Rows of ``fractions.csv`` or ``overlap.csv``. Estimates are of known water, and limits allow for the rest."""
        surface, polygons = self.layer.surface, [*zones.inside, zones.domain]
        known, whole = (
            coverage_km2([polygonal(polygon.intersection(water)) for polygon in polygons], Grid.of(surface))
            for water in (self.known, self.water)
        )
        total, drawn = known @ self.rate, np.array([whole @ draw for draw in self.draws])
        known_km2, stacks = known.sum(axis=1)[:-1], []
        unknown = (1 - ratio(known_km2, whole.sum(axis=1)[:-1], 1)).clip(0).round(4)
        for estimate, draws in ((total, drawn), (total / total[-1], drawn / drawn[:, -1:])):
            lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)
            stack = np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])[:, :-1]
            stacks.append(np.where(unknown < 1 - _SLIVER, stack, np.nan))
        table = fraction_table(zones, self.layer.variable, ALL, stacks[0], stacks[1], ratio(known_km2, zones.area_km2))
        return table.assign(unit=f"{surface.attrs['units']} × km²", unknown=unknown)


@dataclass(frozen=True)
class LoggedCatch:
    """One fleet's catch in each record, and the records that give a rate."""

    book: Logbook
    catch: Floats
    usable: Flags
    unit: str


def logged_catch(book: Logbook, column: str, species: str) -> LoggedCatch:
    """A column of catches, or of catch rates, which are multiplied by their effort."""
    header, effort = book.table.column(column), book.amounts.to_numpy()
    values, rows = columns.amounts(book.table, header), rows_of_species(book.table, species)
    unit = unit_of(book.table, header) or header
    if "/" in unit or any(_OF_A_RATE.fullmatch(word) for word in words(header)):
        if rows is not True:
            raise InputError(f"'{header}' is a rate, in a row for each species. Name the column of catch instead.")
        assume(f"'{header}' was taken for a catch rate, and each record is weighted by its effort.")
        values = values * effort
    else:
        unit = f"{unit} per unit of effort ({book.unit})"
    # Where each species has its own row, a record's effort stands in only one of them.
    usable = values.notna().to_numpy() & (effort > 0) if rows is True else np.ones(len(effort), bool)
    return LoggedCatch(book, (values * rows).fillna(0).to_numpy(float) * usable, usable, unit)


def logged_catches(books: Mapping[int, Logbook], study: StudySettings) -> dict[str, LoggedCatch]:
    """For each column that stands in for a survey's, the records of the fleet that catches most of it."""
    found: dict[str, LoggedCatch] = {}
    for name, species in study.species.items() if study.survey is None else ():
        for column in dict.fromkeys(species.columns.values()):
            logged = max((logged_catch(book, column, name) for book in books.values()), key=lambda of: of.catch.sum())
            if not logged.catch.any():
                raise InputError(f"No record has both effort and a catch of '{name}' in '{column}'. Check the column.")
            if column in found and not np.array_equal(found[column].catch, logged.catch):
                raise InputError(f"Two species take their maps from '{column}'. Give each its own column of catch.")
            found[column] = logged
    return found


def _periods(book: Logbook) -> Ints:
    """A number for each record's month and year, as far as the logbook gives them."""
    table = book.table
    with collect_notes():  # they are made when the effort is read
        months, column = calendar_months(table, ""), table.find("date")
        years = table.cells.filter(regex=r"(?i)^year$")
        if months is not None and column is not None:
            years = dates(table, column)[0].dt.year.to_frame()
    parts = years.assign(of_year=0 if months is None else months)
    return parts.groupby(list(parts), dropna=False).ngroup().to_numpy()


def _mapped(
    column: str, logged: LoggedCatch, space: Space, closed: list[shapely.Geometry], seed: list[int]
) -> CatchRateMap:
    book, grid, domain = logged.book, space.grid, space.zones.domain
    domain = domain if space.range is None else polygonal(domain.intersection(space.range))
    places, effort = book.footprints.in_squares(PRIVATE_KM), book.amounts.to_numpy()
    hidden = book.hidden(places, np.ones(len(effort), bool)) | book.hidden(places, logged.usable)
    within = places.shares([domain]).toarray()[0] > _SLIVER
    used = logged.usable & (within & ~hidden)[places.place]
    catch, comparable = logged.catch * used, effort * used
    if catch.any():
        comparable = comparable_effort(places.place, _periods(book), catch, comparable)
    shown = places.gather(comparable) > 0
    if shown.sum() < _FEWEST_CELLS or not catch.any():
        raise InputError(
            f"The catch rate of '{column}' is known in {plural(shown.sum() * catch.any(), 'cell')} of the regions, and "
            f"a map needs {_FEWEST_CELLS}. Cells that under {book.min_boats} boats fished do not count. Change "
            "grid_minutes under [logbook], or add a [survey]."
        )
    if blank := int((~logged.usable & (effort > 0)).sum()):
        warn(
            f"'{column}' is blank in {plural(blank, 'record')}, which give no catch rate. If none was caught, write 0."
        )
    cells, rng = places.shapes[shown], np.random.default_rng(seed)
    centres, side_km = (
        shapely.get_coordinates(shapely.centroid(cells)) / 1000,
        np.sqrt(np.median(shapely.area(cells)) / KM2),
    )
    caught, fished = (places.gather(amounts)[shown] for amounts in (catch, comparable))
    kriged = krige_rates(centres, side_km, caught, fished, grid, _SETS * DRAWS // 2, rng)
    known = polygonal(shapely.union_all(cells).intersection(domain))
    tried = shapely.union_all([known, *places.shapes[~shown & (places.gather(effort) > 0)], *closed])
    water, *parts = coverage_km2([domain, known, polygonal(tried.intersection(domain))], grid).toarray()
    is_known, is_tried = np.minimum(ratio(np.array(parts), water), 1).astype(np.float32)
    usual = kriged.estimate @ parts[0] / parts[0].sum()
    # Half of the doubt about unknown water is common to all of it.
    doubt = (_normals(rng)[:, None] + np.roll(kriged.fields, DRAWS, axis=0)) / np.float32(np.sqrt(2))
    draws = usual * (kriged.draws / usual) ** np.exp(_POWER_SD * _normals(rng))[:, None]
    draws *= np.exp(_CATCHABILITY_SD * kriged.fields)
    draws *= (kriged.draws @ parts[0] / (draws @ parts[0]))[:, None]
    draws *= is_known + (is_tried - is_known) * np.exp(_UNKNOWN_SD * doubt) + (1 - is_tried) * ndtr(doubt) ** 2
    wet, unknown = np.where(water > 0, 1, np.nan), is_known < _MOSTLY
    attrs = {"variable": column, "units": logged.unit, "clipped": 1, "spacing_km": side_km}
    published = as_surface(grid, estimate=np.where(unknown, np.nan, kriged.estimate), unknown=wet * unknown)
    published["unknown"].attrs["units"] = "1 where no catch rate is known"
    filled = as_surface(grid, estimate=wet * kriged.estimate * (is_tried + (1 - is_tried) * _USUAL_AVOIDED))
    layer = Layer(column, ALL, published.assign_attrs(attrs))
    return CatchRateMap(
        layer,
        domain,
        known,
        replace(layer, surface=filled.assign_attrs(attrs)),
        kriged.estimate,
        (draws * (water > 0)).astype(np.float32),
    )


def _normals(rng: np.random.Generator) -> Floats:
    """A standard normal for each draw, in opposite pairs. Each of the model's sets has one from every stratum."""
    strata = np.concatenate([rng.permutation(DRAWS // 2) for _ in range(_SETS)])
    return antithetic(ndtri(0.5 + (strata + 0.5) / DRAWS) * rng.choice([-1, 1], len(strata))).astype(np.float32)


def catch_rate_maps(
    catches: Mapping[str, LoggedCatch], space: Space, closed: list[shapely.Geometry], seed: int
) -> dict[str, CatchRateMap]:
    """The map of each column. No boat could fish the `closed` areas, so they are not taken to be poor."""
    maps = {
        column: _mapped(column, logged, space, closed, [seed, index, 4])
        for index, (column, logged) in enumerate(catches.items())
    }
    if maps:
        unknown = max(1 - each.known.area / each.water.area for each in maps.values())
        names = listing(f"'{column}'" for column in maps)
        text = (
            f"There is no survey, so the stock is mapped from the logbook's catch rates of {names}. They understate "
            "the richest ground wherever trip limits or handling cap the catch."
        )
        if unknown > _SLIVER:
            text += (
                f" They are unknown in {unknown:.0%} of the water, which nobody fished or too few boats did. Shares "
                "count only the rest. Any projection takes unfished water to hold from none to all of the density "
                "nearby. If the stock does not live there, give polygons as range under [space]."
            )
        warn(text)
    return maps


def check_known(
    maps: Mapping[str, CatchRateMap], books: Mapping[int, Logbook], areas: Mapping[str, shapely.Geometry]
) -> None:
    """Refuse to project a closure of which the catch rates say nothing, and warn of one that is partly unknown."""
    for name, area in areas.items() if maps else ():
        water = polygonal(area.intersection(next(iter(maps.values())).water))
        column, known = min(
            ((column, polygonal(water.intersection(each.known))) for column, each in maps.items()),
            key=lambda pair: pair[1].area,
        )
        if (unknown := 1 - float(ratio(known.area, water.area, 1))) <= _NOTABLE:
            continue
        finding = f"No catch rate of '{column}' is known in {unknown:.0%} of the closed area '{name}'"
        efforts = [book.by_month_and_place([known, water], required=False) for book in books.values()]
        effort_known = ratio(*np.sum(efforts, axis=(0, 1)))
        if unknown > _MOSTLY and (known.area < _SLIVER * water.area or effort_known < _MOSTLY):
            raise InputError(
                f"{finding}, since nobody fished there or too few boats did. So the logbook cannot say what it "
                "protects. Add a [survey] that covers it."
            )
        warn(f"{finding}. What it protects there is a guess, which the intervals allow for.")
