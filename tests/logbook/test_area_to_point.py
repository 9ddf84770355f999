import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.logbook import grid_codes
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from tests.logbook import grounds
from tests.logbook.grounds import CELLS, X, Y, logbook, regions, within

SEA = box(0, 0, CELLS, CELLS)
BUMP = np.exp(-((X - 4.3) ** 2 + (Y - 5.6) ** 2) / 2)


def mapped(records, shapes, **options):
    options = {"domain": "all", "grid_minutes": 30, "min_boats": 1, "cell_km": 10} | options
    return gp.map_records(records, "days", regions(**shapes), **options)


def totals(records, shapes, **options):
    return mapped(records, shapes, **options).tables["fractions"]["total"].to_numpy()


@pytest.mark.parametrize("surface", grounds.SURFACES)
def test_polygons_that_cut_cells_are_within_a_tenth_and_nearer_than_by_an_even_spread(surface):
    effort = surface(rng := np.random.default_rng(100))
    shapes, truth = grounds.cutting_polygons(rng, effort, 30)
    kriged, even = (abs(totals(logbook(effort), shapes, within_cells=way) / truth - 1) for way in ("kriged", "even"))
    assert kriged.max() < 0.1 and kriged.mean() < even.mean() / 3


def test_whole_cells_are_exact_and_parts_add_up():
    whole, disc = box(3, 4, 5, 7), shapely.Point(4.1, 5.2).buffer(0.7)
    table = mapped(logbook(BUMP), {"whole": whole, "disc": disc, "rest": whole - disc}).tables["fractions"]
    np.testing.assert_allclose(table["total"][0], within(whole, BUMP), rtol=1e-6)
    np.testing.assert_allclose(table["total"][1:].sum(), table["total"][0], rtol=1e-6)
    assert table["total_lower"][1] < within(disc, BUMP) < table["total_upper"][1]


def test_the_even_spread_goes_by_area():
    found = totals(logbook(BUMP), {"west": box(3, 5, 3.25, 6)}, within_cells="even")
    np.testing.assert_allclose(found, within(box(3, 5, 4, 6), BUMP) / 4, rtol=1e-4)
    with pytest.raises(InputError, match="kriged"):
        totals(logbook(BUMP), {"sea": SEA}, within_cells="smooth")


@pytest.mark.parametrize("cell_km", [2, 10])
def test_the_raster_keeps_the_total_and_leaves_land_and_unfished_cells_empty(cell_km):
    land, unfished, strip = shapely.Point(6, 6).buffer(0.8), box(3, 4, 4, 5), box(2, 5, 3.5, 7)
    effort = BUMP * ~shapely.contains_xy(land | unfished, X, Y)
    raster = mapped(logbook(effort), {"sea": SEA}, land=regions(land=land), cell_km=cell_km).maps["days"]["estimate"]
    shapes = {"all": SEA.buffer(1), "strip": strip, "land": land.buffer(-0.3), "unfished": unfished.buffer(-0.3)}
    everything, cut, *empty = gp.zonal_sums(raster, regions(**shapes)).values
    assert raster.min() >= 0 and empty == [0, 0]
    assert everything == pytest.approx(effort.sum()) and cut == pytest.approx(within(strip, effort), rel=0.05)


def test_even_effort_stays_even_up_to_the_shore_and_to_the_edge_of_the_records():
    land = shapely.Polygon([(-1, -1), (6, -1), (-1, 6)])
    effort = np.cos(np.radians(grounds.SOUTH + Y * grounds.CELL)) * ~shapely.contains_xy(land, X, Y)
    shapes = {"shore": land.buffer(0.4) & SEA, "edge": box(9.6, 2, 10, 8)}
    found = totals(logbook(effort), shapes, land=regions(land=land))
    np.testing.assert_allclose(found, [within(shape, effort) for shape in shapes.values()], rtol=0.03)


def test_neighbours_tell_nothing_of_a_hidden_cell_not_even_that_it_was_fished():
    cells = logbook(BUMP)
    secret = cells.index.isin([54, 0, 1, 2, 3])
    fleet = pd.concat(cells[~secret].assign(vessel=boat) for boat in "abcde")
    seen = []
    for days in (1.0, 1e6, None):
        lone = cells[secret].assign(vessel=list("vwxyz"))
        lone.loc[54, "days"] = days
        lone = lone if days else lone.drop(index=54)
        records = pd.concat([fleet, lone, cells[:1].assign(vessel="w"), *(cells[1:2].assign(vessel=b) for b in "xyz")])
        results = mapped(records, {"beside": box(3.4, 5.1, 3.9, 5.9)}, min_boats=5, domain=regions(sea=SEA))
        seen.append((results.maps["days"]["estimate"].values, results.tables["fractions"]["total"].item()))
    for raster, total in seen[1:]:
        np.testing.assert_allclose(raster, seen[0][0], rtol=1e-9)
        assert total == pytest.approx(seen[0][1], rel=1e-9)


def test_each_group_has_its_own_surface():
    mirrored, half = BUMP[:, ::-1], box(4, 4, 4.5, 7)
    records = pd.concat([logbook(BUMP).assign(year=1), logbook(mirrored).assign(year=2)])
    found = totals(records, {"half": half}, by="year")
    np.testing.assert_allclose(found, [within(half, BUMP), within(half, mirrored)], rtol=0.03)


def test_a_logbook_of_grids_and_of_sites_within_them_keeps_both():
    coarse = logbook(BUMP)
    grids, sites = grid_codes([152.15, 152.25], [-21.25, -21.25])
    records = pd.DataFrame({"grid": grid_codes(coarse["lon"], coarse["lat"])[0], "days": coarse["days"]})
    records = pd.concat([records, pd.DataFrame({"grid": grids, "site": sites, "days": [300.0, 500.0]})])
    shape = box(2.5, 5, 4.4, 6)
    found = totals(records, {"part": shape}, grid_minutes=None)
    np.testing.assert_allclose(found, within(shape, BUMP) + 300, rtol=0.03)


def test_the_models_effort_follows_the_surface_and_its_draws_do_not_count_the_slope_twice():
    slope = np.exp(0.8 * X)
    study = gp.Study(space={"regions": regions(sea=SEA)}, logbook={"file": logbook(slope), "min_boats": 1})
    data = load_study(*open_study(study))
    halves = [box(x / 2, 0, (x + 1) / 2, CELLS) for x in range(2 * CELLS)]
    frame = regions(**{f"h{n}": half for n, half in enumerate(halves)})
    polygons = list(frame.segmentize(0.01).to_crs(data.space.zones.crs))
    truth = np.array([within(half, slope) for half in halves])
    np.testing.assert_allclose(data.logbook.by_month_and_place(polygons).sum(axis=0), truth, rtol=0.1)
    pull, allowed = np.array([truth**0, truth, truth**2]), np.ones((12, len(halves)), bool)
    drawn = data.logbook.within_squares(polygons, pull, allowed, truth).sum(axis=1).reshape(3, CELLS, 2)
    np.testing.assert_allclose(drawn.sum(axis=2), [truth.reshape(-1, 2).sum(axis=1)] * 3, rtol=1e-4)
    np.testing.assert_allclose(np.log(drawn[:, 1:-1, 1] / drawn[:, 1:-1, 0]).mean(axis=1), [0, 0.4, 0.8], atol=0.02)
