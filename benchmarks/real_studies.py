"""Closures judged on real surveys and logbooks: python -m benchmarks.real_studies [NAME ...] [--out DIR]

For each study, it prints the effect, and the share of the stock and of the effort that the model has in another region
than the records do. The records are in ../shared/data. The biology is assumed, so the effects are not advice.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import geoprawn as gp
from benchmarks.hindcasts import COLUMNS, DATA, LIFE, REGIONS, SCALLOPS, TRUNK, trips
from geoprawn.feedback import collect_notes
from geoprawn.report.numbers import change, with_limits

CASES, CRAB = DATA.parent / "cases" / "closures", DATA / "snowcrab_gsl"
Keys = dict[str, Any]


def cod(folder: Path) -> tuple[Keys, Path]:
    """Pacific cod in 2013 (DFO), with a made-up closure."""
    life = {"l_inf_cm": 95.5, "k_per_year": 0.19, "natural_mortality_per_year": 0.31, "maturity_l50_cm": 50}
    status = {"depletion": 0.35, "catch_t": 1900}
    return {
        "space": {"regions": str(DATA / "pcod_qcs" / "qcs_grid.csv"), "crs": "EPSG:32609", "units": "km"},
        "survey": {"file": str(DATA / "pcod_qcs" / "pcod.csv"), "keep": {"year": 2013}},
        "species": {"cod": {"stock": "density", "life_history": life | {"selectivity_l50_cm": 45}, "status": status}},
    }, CASES / "cod" / "closure.txt"


def scallops(folder: Path) -> tuple[Keys, Path]:
    """Mid-Atlantic scallops in 2015 (NOAA), with the trips of 2015 and 2016, and Elephant Trunk closed."""
    logged = trips().query("2015 <= date.dt.year <= 2016")
    logged.assign(lon=logged.geometry.x, lat=logged.geometry.y).drop(columns="geometry").to_csv(
        folder / "trips.csv", index=False
    )
    scallop = {
        "life_history": LIFE | {"selectivity_l50_cm": 10.3},
        "status": {"fishing_mortality": 0.36, "catch_t": 10409},
    }
    return {
        "space": {"regions": REGIONS},
        "survey": {"file": str(SCALLOPS / "segments.csv"), "keep": {"year": 2015}},
        "logbook": {"file": "trips.csv"},
        "species": {"scallop": {"stock": COLUMNS["stock"]} | scallop},
    }, Path(TRUNK)


def prawns(folder: Path) -> tuple[Keys, Path]:
    """Grooved tiger prawns in 2004 (Northern Prawn Fishery), with a made-up closure."""
    tows, case = DATA / "npf_tiger_prawn", CASES / "late-season"
    life = {"l_inf_cm": 4.5, "k_per_year": 2.5, "natural_mortality_per_year": 2.3, "maturity_l50_cm": 3.2}
    prawn = {"life_history": life | {"selectivity_l50_cm": 2.5}, "status": {"depletion": 0.6, "catch_t": 1000}}
    return {
        "space": {"regions": str(case / "regions.geojson"), "cell_km": 8},
        "survey": {"file": str(tows / "tows.csv"), "keep": {"d_voyage": "2004-spawner"}},
        "logbook": {"file": str(tows / "effort_2004.csv"), "keep": {"Season": "S2"}},
        "movement": {"spread_km": 10},
        "species": {"grooved": {"stock": "Psem"} | prawn},
    }, case / "closure.geojson"


def crab(folder: Path) -> tuple[Keys, Path]:
    """Snow crab in 2020 (DFO): males only, under a quota, with the closures for right whales."""
    life = {"l_inf_cm": 14, "k_per_year": 0.17, "natural_mortality_per_year": 0.3, "maturity_l50_cm": 8}
    males = {"life_history": life | {"min_size_cm": 9.5, "caught": "males"}}
    return {
        "space": {"regions": str(CRAB / "zones.geojson"), "only": ["zone12", "zone19", "zoneE", "zoneF"]},
        "survey": {"file": str(CRAB / "tows_2020.csv")},
        "movement": {"spread_km": 5},
        "species": {"crab": {"stock": "d_t_per_km2", "status": {"fishing_mortality": 0.45, "catch_t": 28000}} | males},
        "fishery": {"season": [4, 7], "quota_t": {"crab": 28000}},
    }, CRAB / "closures.geojson"


STUDIES: dict[str, Callable[[Path], tuple[Keys, Path]]] = {s.__name__: s for s in (cod, scallops, prawns, crab)}


def written(name: str, folder: Path) -> tuple[Path, Path]:
    """The study's file, and its closure's."""
    folder.mkdir(parents=True, exist_ok=True)
    keys, closure = STUDIES[name](folder)
    heading = {"format_version": 1, "name": name.title(), "caveat": "The records are real. The biology is assumed."}
    (study := folder / "study.toml").write_text(tomli_w.dumps(heading | keys), "utf-8")
    return study, closure


def elsewhere(results: gp.Results, variable: str, column: str) -> float:
    """The share of a variable of fractions.csv that the last year with no closure has in other regions."""
    mapped = results.tables["fractions"].query("variable == @variable and group == 'all'").set_index("region")
    rows = results.tables["by_area"].query("scenario == 'open' and year == year.max()").set_index("area")
    shares = pd.DataFrame({"mapped": mapped["fraction"], "modelled": rows[column]}).loc[mapped.index].fillna(0)
    return float((shares / shares.sum()).diff(axis=1)["modelled"].abs().sum() / 2) if len(mapped) else float("nan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(STUDIES), metavar="NAME", help=", ".join(STUDIES))
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the studies and their reports here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names:
            folder = (options.out or Path(scratch)) / name
            with collect_notes():
                results = gp.evaluate(*written(name, folder))
                gp.write_results(results, folder / "results")
            ((species, columns),) = results.variables.items()
            effects = results.tables["effects"].set_index("metric")
            effect = effects.loc[results.mature(species).replace(" ", "_"), ["change", "lower", "upper"]]
            print(
                f"{name}: {results.mature(species)} {with_limits(*effect, change)}. In another region: "
                f"{elsewhere(results, columns['stock'], 'biomass_t'):.1%} of the stock, and "
                f"{elsewhere(results, 'effort', 'effort'):.1%} of the effort."
            )
            print(*(f"  {note.text}" for note in results.notes if note.warning), sep="\n", flush=True)


if __name__ == "__main__":
    main()
