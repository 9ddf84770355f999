"""Kriging beside PyKrige's C backend, and zonal sums beside exactextract: python -m benchmarks.kriging [CASE...]

Both give estimates and variances on 250,000 cells from the same variogram. Our time is all of `krige`,
with its checks. PyKrige's is `execute` alone, on strips of the grid so that its distances fit in memory.
"""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

import geoprawn as gp
from benchmarks.timing import in_new_process, in_turns, times_as_long
from geoprawn.feedback import collect_notes
from geoprawn.space.coverage import zonal_sums

GRID = gp.Grid(CRS(32755), 450_000, 7_900_000, 0.2, 500, 500)
MODEL = gp.Variogram("exponential", 1.0, 30.0, 0.1)
CASES = {"115": (115, None), "1000": (1000, None), "5000": (5000, 32)}
ROUNDS = {"115": 20, "1000": 4, "5000": 8}
SEA = shapely.box(450_000, 7_800_000, 550_000, 7_900_000)


def survey(count: int) -> gpd.GeoDataFrame:
    """Random sites on a wavy field."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 100, (2, count))
    values = 10 + np.sin(x / 7) + np.cos(y / 11) + rng.normal(0, 0.3, count)
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(450e3 + 1e3 * x, 7800e3 + 1e3 * y), crs=GRID.crs)


def regions() -> gpd.GeoDataFrame:
    """Six irregular regions that tile the sea."""
    cells = shapely.voronoi_polygons(shapely.multipoints(survey(6).geometry), extend_to=SEA)
    return gpd.GeoDataFrame({"name": list("abcdef")}, geometry=shapely.intersection(cells.geoms, SEA), crs=GRID.crs)


def beside_pykrige(case: str) -> None:
    """Print both times and the largest difference."""
    from pykrige import OrdinaryKriging

    sites, neighbours = survey(CASES[case][0]), CASES[case][1]
    settings = {"psill": 1.0, "range": 30_000, "nugget": 0.1}
    peer = OrdinaryKriging(sites.geometry.x, sites.geometry.y, sites["z"], "exponential", settings)
    strips = np.array_split(GRID.y, 2 if case == "1000" else 1)

    def our_map() -> xr.Dataset:
        return gp.krige(sites, "z", GRID, variogram=MODEL, neighbours=neighbours)

    def their_map() -> list:
        return [peer.execute("grid", GRID.x, y, backend="C", n_closest_points=neighbours) for y in strips]

    gap = np.abs(np.concatenate(their_map(), axis=1) - our_map().to_dataarray().values).max()
    ours, theirs = in_turns([our_map, their_map], ROUNDS[case])
    times = times_as_long(theirs, ours)
    print(f"{case} sites: {ours.mean():.2f} s; PyKrige {theirs.mean():.2f} s, {times} times; gap {gap:.0e}")


def beside_exactextract() -> None:
    """Both times include finding each cell's coverage. exactextract gets bare arrays, which it reads fastest."""
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    values = np.random.default_rng(0).random((1000, 250, 250))
    coords = {"band": np.arange(1, 1001), "y": GRID.y[::2] - 100, "x": GRID.x[::2] + 100}
    stack, polygons = xr.DataArray(values, coords).rio.write_crs(GRID.crs), regions()
    wkt = GRID.crs.to_wkt()
    sources = [NumPyRasterSource(own, *SEA.bounds, name=f"r{at}", srs_wkt=wkt) for at, own in enumerate(values)]

    def their_sums() -> pd.DataFrame:
        return exact_extract(sources, polygons, "sum", output="pandas")

    gap = np.abs(zonal_sums(stack, polygons).values.T / their_sums().to_numpy() / 0.4**2 - 1).max()
    ours, theirs = in_turns([lambda: zonal_sums(stack, polygons), their_sums], 10)
    times = times_as_long(theirs, ours)
    print(f"1,000 rasters: {ours.mean():.2f} s; exactextract {theirs.mean():.2f} s, {times} times; gap {gap:.0e}")


def main(words: list[str]) -> None:
    """Run the named cases, or all. The 100,000 sites are fitted, mapped, and summed with intervals."""
    if words == ["--alone", "100000"]:
        gp.zonal_fractions(gp.krige(survey(100_000), "z", GRID), regions())
    elif words[:1] == ["--alone"]:
        gp.krige(survey(CASES[words[1]][0]), "z", GRID, variogram=MODEL, neighbours=CASES[words[1]][1])
    else:
        for case in words or [*CASES, "100000", "zonal"]:
            if case == "zonal":
                beside_exactextract()
                continue
            if case in CASES:
                beside_pykrige(case)
            seconds, megabytes = in_new_process(["-m", "benchmarks.kriging", "--alone", case])
            print(f"{case} sites, in a process of their own: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    with collect_notes():
        main(sys.argv[1:])
