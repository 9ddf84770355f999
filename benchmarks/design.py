"""The designed closure beside the Deep closure and 200 random ones of its size, on fresh random numbers."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

import geoprawn as gp
from benchmarks.timing import in_new_process
from geoprawn.design.problem import Problem, Request
from geoprawn.design.search import Candidate
from geoprawn.feedback import collect_notes
from geoprawn.io.months import parse_months
from geoprawn.io.options import Reading
from geoprawn.io.polygons import read_polygons
from geoprawn.space.zones import dissolve
from geoprawn.study.loaded import Loaded, load, open_study
from geoprawn.study.pipeline import closure_scenarios, evaluate_loaded

EXAMPLE = Path(__file__).parent.parent / "gis_data"
EFFORT, LIMIT, FRESH_SEED, RANDOM = 12000, 0.05, 2026, 200


def effect(loaded: Loaded, polygons: object, months: object, replicates: int, trigger: float = 0) -> list[float]:
    """The median change in tiger spawners and in tiger catch."""
    settings = loaded.study.simulation.model_copy(update={"replicates": replicates})
    loaded = replace(loaded, study=loaded.study.model_copy(update={"simulation": settings}))
    results = evaluate_loaded(loaded, polygons, closure_scenarios(polygons, months, EFFORT, trigger), brief=True)
    return results.tables["effects"].query("species == 'tiger' and metric in ['spawners', 'catch']")["change"].tolist()


def compare(*options: str) -> None:
    """Design a closure with these options, and print the comparison."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "geoprawn", "design", str(EXAMPLE), "--species", "tiger", "--effort", str(EFFORT), *options]
        print(options, "{:.0f} s and {:.0f} MB".format(*in_new_process([*command, "--out", folder])))
        designed = read_polygons(Path(folder) / "closure.geojson", Reading(), named=False, fields=["months"])
    loaded, rng = load(*open_study(EXAMPLE, seed=FRESH_SEED)), np.random.default_rng(0)
    problem, months = Problem.of(loaded, Request(species="tiger")), tuple(parse_months(designed["months"].iloc[0]))
    board, zones = problem.board, loaded.space.zones
    size = shapely.intersection(dissolve(designed, zones.crs), zones.domain).area / 1e6
    rivals = []
    for _ in range(RANDOM):
        sizes = list(board.grown(rng.random(len(board.row))))
        cells = min(sizes, key=lambda own: abs(board.area_km2[list(own)].sum() - size))
        rivals.append(problem.polygon(Candidate(cells, months)))
    gain, catch = np.array([effect(loaded, polygon, months, 100) for polygon in rivals]).T
    deep = gp.read_regions(EXAMPLE / "regions.geojson").query("name == 'Deep'")
    rows = {
        f"designed: {size:,.0f} km² in months {months}": (designed, months, 1000),
        "Deep, from 7,000 nights": (deep, None, 1000, 7000),
        "Deep, all year": (deep, None, 1000),
        "best random, whatever its loss": (rivals[gain.argmax()], months, 1000),
    }
    if (within := catch >= -LIMIT).any():
        rows[f"best of the {within.sum()} random within the limit"] = (
            rivals[np.where(within, gain, -1).argmax()],
            months,
            1000,
        )
    for name, arguments in rows.items():
        print("| {} | {:+.1%} | {:+.1%} |".format(name, *effect(loaded, *arguments)), flush=True)


if __name__ == "__main__":
    with collect_notes():
        compare()
        compare("--max-area-km2", "1724")  # that of Deep
