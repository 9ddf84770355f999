"""The water that a conditioned stock lives in: its range, and what lies within its reach beyond that."""

from dataclasses import dataclass

import numpy as np
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import inform, warn
from geoprawn.kriging.model import stored_sites
from geoprawn.numerics import ratio
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.projection import polygonal
from geoprawn.study.read.data import StudyData

# In spacings between sites: gaps that count as surveyed, and the margin beyond the outermost sites.
_GAP, _MARGIN = 4.0, 0.55
_SEAM_M = 10.0  # regions that are drawn twice this far apart still adjoin
_REACH_IN_SPREADS = 2.5
_LEFT_OUT = 0.05  # of a map's total


@dataclass(frozen=True)
class StockRange:
    """Recruits arrive in the `range`, animals may stray to the `reach`, and the `rest` of the regions holds none."""

    range: shapely.Geometry
    reach: shapely.Geometry
    rest: shapely.Geometry


def stock_range_of(data: StudyData) -> StockRange:
    """The stock's range is as stated, or else the surveyed part of the regions."""
    space = data.space
    land, domain = space.land or shapely.Polygon(), space.zones.domain
    seamless = domain.buffer(_SEAM_M, join_style="mitre").buffer(-_SEAM_M, join_style="mitre")
    inhabited = polygonal(seamless.difference(land)) if seamless.area > (1 + 1e-9) * domain.area else domain
    if space.range is not None:
        inhabited = space.range
    elif (surveyed := _surveyed(data)) is not None:
        inhabited = polygonal(inhabited.intersection(surveyed))
        if inhabited.area < 1:
            raise InputError("No survey site lies in the regions. Check their positions, or give range under [space].")
        _say_left_out(data, inhabited)
    reach = shapely.Polygon()
    if (reach_m := min(1000 * _reach_km(data), np.sqrt(inhabited.area))) > 0:
        around = inhabited.simplify(reach_m / 20).buffer(reach_m, quad_segs=4)
        parts = shapely.get_parts(polygonal(around.difference(land).difference(inhabited)))
        reach = shapely.MultiPolygon(list(parts[shapely.dwithin(parts, inhabited, _SEAM_M)]))
    return StockRange(inhabited, reach, polygonal(domain.difference(inhabited).difference(reach)))


def _stock_maps(data: StudyData) -> list[Layer]:
    """The surveys' maps. Catch rates outline no range, since water that nobody fished may hold a stock."""
    wanted = {data.study.species[name].stock for name in data.species} - data.catch_rates.keys()
    return [layer for layer in data.layers if layer.group == ALL and layer.variable in wanted]


def _say_left_out(data: StudyData, inhabited: shapely.Geometry) -> None:
    """Kriging fills all the regions, so its shares are not the model's where much of them went unsurveyed."""
    domain, beyond = data.space.zones.domain, {}
    for layer in _stock_maps(data):
        estimate = np.nan_to_num(layer.surface["estimate"].values.ravel())
        kept, whole = coverage_km2([inhabited, domain], Grid.of(layer.surface)) @ estimate
        beyond[layer.variable] = 1 - float(ratio(kept, whole, 1))
    most = max(beyond, key=beyond.__getitem__)
    text = f"The stock's range is the surveyed water, which is {inhabited.area / domain.area:.0%} of the regions. "
    if beyond[most] > _LEFT_OUT:
        text += (
            f"The map carries {beyond[most]:.0%} of '{most}' into the rest, where there are no sites. The model leaves "
            "that out, so its shares differ from the map's. "
        )
    if beyond[most] > _LEFT_OUT or inhabited.area < 0.9 * domain.area:
        (warn if beyond[most] > 2 * _LEFT_OUT else inform)(f"{text}To change it, give polygons as range under [space].")


def _surveyed(data: StudyData) -> shapely.Geometry | None:
    """The water among the sites, and a margin of about half their spacing.

    Where boats fish up to a line within that margin and no further, the line is taken as the edge. Otherwise a
    strip of water that nobody has seen would become an unfished refuge.
    """
    sites = [stored_sites(layer.surface) for layer in _stock_maps(data)]
    if not sites:
        return None
    spacing = 1000 * max(of_map.spacing_km for of_map in sites)
    xy = 1000 * np.concatenate([of_map.xy_km for of_map in sites])
    triangles = shapely.get_parts(shapely.delaunay_triangles(shapely.multipoints(xy)))
    small = triangles[shapely.minimum_bounding_radius(triangles) < _GAP * spacing]
    if len(small) == 0:  # a transect says nothing of how wide the range is
        return None
    among = polygonal(shapely.coverage_union_all(small))
    shapely.prepare(among)
    lone = shapely.buffer(shapely.points(xy[~shapely.intersects_xy(among, *xy.T)]), _MARGIN * spacing, quad_segs=2)
    around = shapely.union_all([among.buffer(_MARGIN * spacing, join_style="mitre", mitre_limit=1.5), *lone])
    if (logbook := data.logbook) is not None and not logbook.footprints.are_points:
        cells = logbook.footprints.shapes[logbook.footprints.gather(logbook.amounts.to_numpy()) > 0]
        outermost = cells[shapely.intersects(cells, around.difference(among))]
        fished = shapely.union_all(outermost).buffer(_SEAM_M, quad_segs=1)
        beside = fished.buffer(spacing, join_style="mitre").difference(fished.buffer(-_SEAM_M, quad_segs=1))
        around = around.difference(beside.difference(shapely.union_all([among.buffer(_SEAM_M), *lone])))
    return polygonal(around)


def _reach_km(data: StudyData) -> float:
    """How far beyond an open edge animals get in a lifetime."""
    if data.movement is None or data.movement.movement.closed:
        return 0.0
    months = max(1 / biology.natural_mortality_per_month for biology in data.biologies.values())
    drift, spread = data.movement.movement.typical.fields_km
    return float(np.median(np.hypot(*drift.T)) * months + _REACH_IN_SPREADS * np.median(spread) * np.sqrt(months))
