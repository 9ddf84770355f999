"""Logbook cells kriged from area to point, beside an even spread: python -m benchmarks.logbook_grids"""

import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geoprawn as gp
from geoprawn.feedback import collect_notes
from tests.logbook import grounds

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
WAYS = ("even", "kriged")


def totals(records: pd.DataFrame, regions: gpd.GeoDataFrame, minutes: float, way: str, boats: int = 1) -> pd.DataFrame:
    with collect_notes():
        results = gp.map_records(
            records, "days", regions, domain="all", grid_minutes=minutes, within_cells=way, min_boats=boats, cell_km=20
        )
    return results.tables["fractions"]


def smooth() -> pd.DataFrame:
    """Errors in 300 polygons on ten surfaces of each kind."""
    rows = {}
    for surface in grounds.SURFACES:
        errors: dict[str, list[float]] = {way: [] for way in WAYS}
        for seed in range(10):
            effort = surface(rng := np.random.default_rng(seed))
            shapes, truth = grounds.cutting_polygons(rng, effort, 30)
            for way in WAYS:
                found = totals(grounds.logbook(effort), grounds.regions(**shapes), 30, way)["total"]
                errors[way] += list(abs(found / truth - 1))
        for way, error in errors.items():
            rows[surface.__name__, way] = np.median(error), max(error), np.mean(np.array(error) < 0.1)
    return pd.DataFrame(rows, ["median error", "largest", "within 10%"]).T


def real(records: pd.DataFrame, minutes: float, step: float, boats: int = 1) -> dict[str, tuple[float, ...]]:
    """Errors in 300 boxes of about a cell, placed where effort is. Their edges are multiples of `step` degrees."""
    rng, cell = np.random.default_rng(0), minutes / 60
    centres = records.sample(300, replace=True, weights="days", random_state=0)[["lon", "lat"]].to_numpy()
    sides = np.maximum(np.rint(rng.uniform(0.5, 1.5, (300, 2)) * cell / step), 1)
    low = np.floor(centres / step) - np.floor(rng.random((300, 2)) * sides)
    boxes = shapely.box(*(low * step).T, *((low + sides) * step).T)
    truth = np.array([records["days"][shapely.contains_xy(box, records["lon"], records["lat"])].sum() for box in boxes])
    regions, rows = gpd.GeoDataFrame({"name": [f"b{n}" for n in range(300)]}, geometry=boxes, crs=4326), {}
    coarse = records.assign(**{axis: (np.floor(records[axis] / cell) + 0.5) * cell for axis in ("lon", "lat")})
    for way in WAYS:
        table = totals(coarse, regions, minutes, way, boats)
        error = abs(table["total"] / truth - 1)
        held = (table["total_lower"] <= 1.001 * truth) & (truth <= 1.001 * table["total_upper"])
        rows[way] = error.median(), (error < 0.1).mean(), held.mean()
    return rows


def real_logbooks() -> pd.DataFrame:
    trips = pd.read_csv(DATA / "logbook_ne_scallop" / "scallop.csv")
    trips = trips.rename(columns={"DDLON": "lon", "DDLAT": "lat", "TRIP_LENGTH": "days", "PERMIT.y": "vessel"})
    trips = trips[["lon", "lat", "days", "vessel"]].assign(lon=trips["lon"] + 1e-6, lat=trips["lat"] + 1e-6)
    prawns = pd.read_csv(DATA / "npf_tiger_prawn" / "effort_2004.csv")
    prawns = prawns.rename(columns={"Longitude": "lon", "Latitude": "lat"})[["lon", "lat", "days"]]
    cases = {f"scallop trips, {minutes}′": real(trips, minutes, 0.01, 5) for minutes in (10, 30, 60)}
    cases |= {f"prawn days, {minutes}′": real(prawns, minutes, 0.1) for minutes in (18, 30)}
    rows = {(name, way): figures for name, by_way in cases.items() for way, figures in by_way.items()}
    return pd.DataFrame(rows, ["median error", "within 10%", "90% limits hold"]).T


def speed(side: int) -> None:
    rng = np.random.default_rng(0)
    lon, lat = (axis.ravel() for axis in np.meshgrid(140.05 + np.arange(side) / 10, -25.05 + np.arange(side) / 10))
    records = pd.DataFrame({"lon": np.tile(lon, 12), "lat": np.tile(lat, 12), "days": rng.gamma(0.5, 9, 12 * side**2)})
    disc = shapely.Point(lon.mean(), lat.mean()).buffer(side / 25)
    for way in WAYS:
        start = time.process_time()
        totals(records, gpd.GeoDataFrame({"name": ["disc"]}, geometry=[disc], crs=4326), 6, way)
        print(f"{side**2:,} cells in 12 months, {way}: {time.process_time() - start:.1f} CPU s")


def main() -> None:
    print(smooth().to_string(float_format="{:.1%}".format))
    if DATA.is_dir():
        print(real_logbooks().to_string(float_format="{:.0%}".format))
    speed(100)


if __name__ == "__main__":
    main()
