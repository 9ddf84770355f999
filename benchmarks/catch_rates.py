"""A logbook's catch rates as the stock's map: python -m benchmarks.catch_rates [--seeds A-B]

The closures of simulated worlds are judged with no survey: with the stock mapped from catch rates, and spread evenly.
Then real scallop trips are mapped beside a camera survey of the same water.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geoprawn as gp
from benchmarks.closures import judged, line, scores, seed_range
from benchmarks.logbook_grids import DATA
from geoprawn.feedback import collect_notes
from tests.worlds import make_world, write
from tests.worlds.world import World


def with_catches(world: World, folder: Path) -> None:
    """Give each record a catch, from the density where and when its square was fished, with an error of 80% a day."""
    settings, sea, side = world.settings, world.population.sea, world.settings.logbook_cells
    effort = world.population.season[:, None, None] * world.start.efforts[0]
    shape = (12, settings.rows // side, side, settings.columns // side, side)
    days, caught = (amounts.reshape(shape).sum(axis=(2, 4)) for amounts in (effort, effort * world.start.biomass))
    records = pd.read_csv(folder / "logbook.csv")
    row, column = (
        ((records[axis] - edge) * 60 / (side * settings.cell_minutes)).astype(int)
        for axis, edge in (("lat", settings.south), ("lon", settings.west))
    )
    if settings.logbook_dated:
        at = (pd.to_datetime(records["date"]).dt.month - 1, row, column)
        rate = caught[at] / days[at]
    else:
        rate = caught.sum(axis=0)[row, column] / days.sum(axis=0)[row, column]
    variance = 0.8**2 / records["days"]
    noise = np.random.default_rng([settings.seed, 2]).gamma(1 / variance, variance)
    kg = records["days"] * noise * rate / world.start.biomass[:, sea.water].mean()
    records.assign(kg=kg).to_csv(folder / "logbook.csv", index=False)
    study = (folder / "study.toml").read_text("utf-8")
    (folder / "study.toml").write_text(study.replace('[survey]\nfile = "survey.csv"\nby = "survey"', ""), "utf-8")


def worlds(seeds: range) -> pd.DataFrame:
    tables: dict[str, list[pd.DataFrame]] = {"catch rates": [], "even": []}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            world = make_world(seed)
            with_catches(world, folder := write(world, scratch))
            truth = {"spawners": world.spawners, "catch": world.catch, "traits": {}}
            for name, rows in tables.items():
                rows.append(judged((f"{seed} {name}", folder, truth)))
                print(line(rows[-1], {}), flush=True)
                study = folder / "study.toml"
                study.write_text(study.read_text("utf-8").replace('stock = "kg"\n', ""), "utf-8")
    return pd.DataFrame({name: scores(pd.concat(rows)) for name, rows in tables.items()}).T


def scallops(year: int) -> pd.DataFrame:
    """Each real closure's share of the stock, by catch rates and by the survey of large scallops."""
    folder = DATA / "scallop_mid_atlantic"
    trips = pd.read_csv(DATA / "logbook_ne_scallop" / "scallop.csv")
    names = {"DATE_TRIP": "date", "DDLON": "lon", "DDLAT": "lat", "TRIP_LENGTH": "days", "PERMIT.y": "vessel"}
    trips = trips.rename(columns=names | {"LANDED_OBSCURED": "landed"})[[*names.values(), "landed"]]
    areas = ("elephant_trunk", "hudson_canyon", "new_york_bight")
    study = {"space": {"regions": str(folder / "regions.geojson")}}
    study["scenario"] = [{"name": area, "closure": [{"area": str(folder / f"{area}.geojson")}]} for area in areas]
    sources = {
        "landed": {
            "logbook": {"file": trips[trips["date"].str.startswith(str(year))], "grid_minutes": 10, "min_boats": 1}
        },
        "large_t_per_km2": {"survey": {"file": str(folder / "segments.csv"), "keep": {"year": year}}},
    }
    tables = []
    for column, source in sources.items():
        with collect_notes():
            overlap = gp.run(gp.Study(**study, **source, species={"scallop": {"stock": column}})).tables["overlap"]
        tables.append(overlap[overlap["variable"] == column].assign(year=year, region=areas))
    return pd.concat(tables).set_index(["year", "region", "variable"])[
        ["fraction", "fraction_lower", "fraction_upper", "covered"]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seed_range, default="3000-3011", metavar="A-B")
    print(worlds(parser.parse_args().seeds).to_string(float_format="{:.2f}".format))
    if DATA.is_dir():
        print(pd.concat(map(scallops, range(2014, 2020))).sort_index().to_string(float_format="{:.0%}".format))


if __name__ == "__main__":
    main()
