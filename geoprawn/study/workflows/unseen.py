"""How much of the stock's water, and of a closure, the survey or the catch rates do not reach."""

from collections.abc import Collection
from dataclasses import replace

import shapely

from geoprawn.feedback import collect_notes
from geoprawn.numerics import ratio
from geoprawn.settings import ALL
from geoprawn.simulation.settings import Scenario
from geoprawn.space.projection import KM2, polygonal
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.operating_model.turnbull import Areas, standing_areas
from geoprawn.study.read.data import StudyData
from geoprawn.study.results import Unseen
from geoprawn.survey.workflows.kriging import survey_fractions


def unseen_water(data: StudyData, plan: Scenario, areas: Areas) -> Unseen | None:
    """The shares for the worst-covered stock. Water beyond a stated range is known to hold none, and does not count.

    A survey has seen water that is both in the model's range and within reach of a site.
    """
    stocks = {column for name in data.species if (column := data.study.species[name].stock)}
    if not stocks:
        return None
    domain, stated = data.space.zones.domain, data.space.range
    seen = water = domain if stated is None else polygonal(domain.intersection(stated))
    if data.catch_rates:
        seen = min((data.catch_rates[column].known for column in stocks), key=lambda known: known.area)
    elif data.study.simulation.conditioning == "data":
        seen = ModelBuilder.of(data).stock_range.range

    def share(area: shapely.Geometry) -> float:
        wet = polygonal(area.intersection(water))
        return 1 - float(ratio(_reached_km2(data, stocks, polygonal(wet.intersection(seen))) * KM2, wet.area, 1))

    changed = [*(areas[closure.area] for closure in plan.closure), *map(standing_areas(data).get, plan.reopen)]
    return Unseen(share(water), share(shapely.union_all([shapely.Polygon(), *changed])))


def _reached_km2(data: StudyData, stocks: Collection[str], area: shapely.Geometry) -> float:
    """The part that is within reach of a site, on the map that reaches least."""
    layers = [layer for layer in data.layers if layer.group == ALL and layer.variable in stocks]
    if data.survey is None or area.is_empty:
        return float(area.area / KM2)
    with collect_notes():  # the regions' own table has made them
        zones = replace(data.space.zones, names=[ALL], polygons=[area])
        return float(survey_fractions(layers, zones, data.study.simulation.level)["covered"].min() * area.area / KM2)
