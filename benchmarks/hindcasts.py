"""Two closures of the Mid-Atlantic scallop fishery, predicted from earlier records: python -m benchmarks.hindcasts

The records are NOAA's, in ../shared/data. Natural mortality, the dredge's selectivity, landings and fishing mortality
are the agency's. Growth and maturity are assumed. Nothing is tuned to the outcomes.
"""

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

import geoprawn as gp
from geoprawn.feedback import collect_notes

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SCALLOPS = DATA / "scallop_mid_atlantic"
TRUNK, BIGHT, REGIONS = (str(SCALLOPS / f"{name}.geojson") for name in ("elephant_trunk", "new_york_bight", "regions"))
LIFE = {"l_inf_cm": 13.3, "k_per_year": 0.5, "natural_mortality_per_year": 0.25, "maturity_l50_cm": 6}
COLUMNS = {"stock": "meat_t_per_km2", "spawners": "large_t_per_km2", "recruits": "small_per_m2"}


def trips() -> gpd.GeoDataFrame:
    """The logged trips in the Mid-Atlantic regions."""
    logged = pd.read_csv(DATA / "logbook_ne_scallop" / "scallop.csv", parse_dates=["DATE_TRIP"])
    points = gpd.points_from_xy(logged["DDLON"], logged["DDLAT"], crs=4326)
    frame = gpd.GeoDataFrame({"date": logged["DATE_TRIP"], "days": logged["TRIP_LENGTH"]}, geometry=points)
    return frame[frame.within(gpd.read_file(REGIONS).make_valid().union_all())]


def study(last_survey: int, logged: range, **keys: Any) -> gp.Study:
    """The surveys up to one year, the trips of some years, and the status in the last of those."""
    segments, logbook = pd.read_csv(SCALLOPS / "segments.csv"), trips()
    status = {
        key: pd.read_csv(SCALLOPS / f"{file}.csv", index_col="year").loc[logged[-1], column]
        for key, file, column in (
            ("catch_t", "landings", "mid_atlantic_t"),
            ("fishing_mortality", "fishing_mortality", "mid_atlantic"),
        )
    }
    scallop = COLUMNS | {"recruits_cm": [4, 7.5], "life_history": LIFE | {"selectivity_l50_cm": 10.3}, "status": status}
    return gp.Study(
        space={"regions": REGIONS},
        survey={"file": segments[segments["year"] <= last_survey], "by": "year"},
        logbook=logbook[logbook["date"].dt.year.isin(logged)],
        species={"scallop": scallop},
        simulation={"start_survey": "latest", "years": 2, "replicates": 128},
        **keys,
    )


def shares(results: gp.Results, scenario: str, area: str, column: str) -> list[float]:
    """An area's share of a column of by_area.csv, in each year."""
    rows = results.tables["by_area"].query("scenario == @scenario")
    by_year = rows.pivot(index="year", columns="area", values=column)
    return (by_year[area] / by_year.drop(columns=area).sum(axis=1)).tolist()


def elephant_trunk() -> None:
    logbook = trips()
    inside = logbook["days"] * logbook.within(gpd.read_file(TRUNK).union_all())
    share = (inside.groupby(year := logbook["date"].dt.year).sum() / logbook["days"].groupby(year).sum()).to_dict()
    keys = {"fishery": {"closure": [{"area": TRUNK}]}, "scenario": [{"name": "reopened", "reopen": [TRUNK]}]}
    ours = shares(gp.run(study(2014, range(2013, 2015), **keys)), "reopened", TRUNK, "effort")[0]
    print(
        f"Elephant Trunk's share of effort in 2015: {share[2015]:.1%}. Predicted {ours:.1%}. If nothing changes, "
        f"{share[2014]:.1%} as in 2014, or {share[2011]:.1%} as in 2011, before it closed."
    )


def new_york_bight() -> None:
    segments = pd.read_csv(SCALLOPS / "segments.csv").query("year >= 2021")
    keys: dict[str, Any] = {"space": {"regions": REGIONS}, "survey": {"file": segments, "by": "year"}}
    overlap = gp.evaluate(gp.Study(species={"scallop": {"stock": COLUMNS["stock"]}}, **keys), BIGHT).tables["overlap"]
    share = overlap.set_index("group")[["fraction", "fraction_lower", "fraction_upper"]]
    results = gp.evaluate(study(2021, range(2015, 2020)), BIGHT)
    ours, unclosed = (shares(results, scenario, "closure", "biomass_t") for scenario in ("closed", "open"))
    for index, year in enumerate(("2022", "2023")):
        print(
            "New York Bight's share of biomass in {}: {:.1%} ({:.1%} to {:.1%}).".format(year, *share.loc[year]),
            f"Predicted {ours[index]:.1%}, and {unclosed[index]:.1%} had it stayed open.",
            f"If nothing changes, {share.loc['2021', 'fraction']:.1%} as in 2021.",
        )


if __name__ == "__main__":
    with collect_notes():
        elephant_trunk()
        new_york_bight()
