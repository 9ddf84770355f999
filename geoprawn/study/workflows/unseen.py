"""How much of the stock's water, and of a closure, the survey or the catch rates do not reach."""

from collections.abc import Collection, Mapping

import pandas as pd
import shapely

from geoprawn.numerics import ratio
from geoprawn.settings import ALL
from geoprawn.simulation.settings import Scenario
from geoprawn.space.projection import KM2, polygonal
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.operating_model.turnbull import Areas, standing_areas
from geoprawn.study.read.data import StudyData
from geoprawn.study.results import Unseen


def unseen_water(data: StudyData, plan: Scenario, areas: Areas, tables: Mapping[str, pd.DataFrame]) -> Unseen | None:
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

    def share(area: shapely.Geometry, reached_km2: float) -> float:
        wet = polygonal(area.intersection(water))
        return 1 - float(ratio(min(wet.intersection(seen).area, reached_km2 * KM2), wet.area, 1))

    closed = {closure.area for closure in plan.closure}
    reopened = [standing_areas(data)[name] for name in plan.reopen]
    changed = shapely.union_all([*(areas[name] for name in closed), *reopened])
    reached = _reached_km2(tables["overlap"], stocks, closed) if closed else 0.0
    return Unseen(
        share(water, _reached_km2(tables["fractions"], stocks, data.space.zones.names)),
        share(changed, reached + sum(area.area for area in reopened) / KM2),
    )


def _reached_km2(shares: pd.DataFrame, stocks: Collection[str], names: Collection[str]) -> float:
    rows = shares[(shares["group"] == ALL) & shares["variable"].isin(stocks) & shares["region"].isin(names)]
    return float((rows["covered"] * rows["area_km2"]).groupby(rows["variable"]).sum().min())
