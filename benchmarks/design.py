"""Designed closures against known truths, and the search's time: python -m benchmarks.design worlds|time|example

worlds   designs a closure in each simulated world, and has its separate simulator judge it beside random ones
time     times the search on the example, beside the last release's
example  designs closures for the example, and sets each beside its equivalent cut in effort

Seeds below 100 are for development. The default seeds are held out: they are for reporting, and never for tuning.
"""

import argparse
import copy
import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import geoprawn as gp
from benchmarks.closures import on_every_core, seed_range
from benchmarks.release import RELEASE, ROOT, Figures, compare, unpacked
from benchmarks.timing import in_new_process
from geoprawn.design.results import gain_and_loss
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.numerics import Flags, Floats
from geoprawn.report.numbers import change
from tests.worlds import World, make_world, write
from tests.worlds.fleet import LINE_KM
from tests.worlds.sea import Sea
from tests.worlds.world import ALWAYS

# The terms of the test. A design passes if its true loss is within the limit and its true gain is above that of more
# than 95% of the random closures, whatever they lose. All hold for the whole year, as the simulator's closures do.
SHARE_OF_WATER, MOST_LOSS, RANDOM, BEATEN = 0.1, 0.05, 200, 0.95
MOST_ASPECT, REPLICATES = 3, 200
EFFORT, DEEP_KM2 = 12000, 1724

# The search is all but reading the study and the winner's one full run.
_TIMED_SEARCH = """
import json, pathlib, sys, time
import geoprawn as gp
try:
    from geoprawn.design.workflows import closure as module
    whole = "_designed"
except ImportError:  # those are the release's names
    from geoprawn.design import work as module
    whole = "design_loaded"
seconds = {}
def timed(name, work):
    def run(*arguments, **keys):
        start = time.process_time()
        found = work(*arguments, **keys)
        seconds[name] = time.process_time() - start
        return found
    return run
for name in (whole, "_evaluated"):
    setattr(module, name, timed(name, getattr(module, name)))
results = gp.design_closure(sys.argv[1], "tiger", **json.loads(sys.argv[2]))
figures = {"CPU s of the search": seconds[whole] - seconds["_evaluated"], "CPU s in all": time.process_time()}
pathlib.Path("figures.json").write_text(json.dumps(figures))
for name in {"tradeoff", "equivalent_cut"} & set(results.tables):
    results.tables[name].to_csv(f"{name}.csv")
"""


def true_effects(world: World, closures: list[Flags]) -> Floats:
    """The gain in year-10 eggs and the loss of catch when each raster of the simulator's cells is closed."""
    population, sea = copy.copy(world.population), world.population.sea
    population.fleets = [fleet := copy.copy(population.fleet)]

    def amounts(closed_years: range) -> Floats:
        years = population.project(world.start, world.settings.pressure * world.fishing_msy, closed_years)
        return np.array([years[-1].eggs.sum(), sum(year.catch for year in years)])

    opened, effects = amounts(range(0)), []
    for closed in closures:
        fleet.closed, fleet.near_line = closed, np.exp(-sea.km_from(np.c_[sea.x[closed], sea.y[closed]]) / LINE_KM)
        effects.append((amounts(ALWAYS) / opened - 1) * (1, -1))
    return np.array(effects)


def random_closures(sea: Sea, cells: int, seed: int) -> Iterator[Flags]:
    """Rectangles about any point of the water, at any angle, each grown until it holds so many cells of water."""
    rng = np.random.default_rng([seed, 2])
    km = np.column_stack(np.nonzero(sea.water)) * (sea.cell_north_km, sea.cell_east_km)
    for _ in range(RANDOM):
        centre = rng.choice(km) + rng.uniform(-0.5, 0.5, 2) * (sea.cell_north_km, sea.cell_east_km)
        angle, aspect = rng.uniform(0, np.pi), MOST_ASPECT ** rng.random()
        turned = (km - centre) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        closed = np.zeros(sea.shape, bool)
        closed[sea.water] = np.abs(turned / (aspect, 1)).max(axis=1).argsort().argsort() < cells
        yield closed


def judged(seed: int, cache: Path, census: bool) -> dict[str, bool]:
    """Print a world's row, and say what holds of its design. Nothing holds of one that is refused."""
    world = make_world(seed)
    if census:
        world.settings = replace(world.settings, survey_months=(), logbook_cells=1, logbook_cv=0)
    sea, folder = world.population.sea, write(world, cache / str(seed))
    np.testing.assert_allclose(true_effects(world, [world.population.fleet.closed]), [[world.spawners, -world.catch]])
    water_km2 = sea.water.sum() * sea.cell_east_km * sea.cell_north_km
    limits = {"max_catch_loss": MOST_LOSS, "max_area_km2": SHARE_OF_WATER * water_km2}
    try:
        with collect_notes():
            results = gp.design_closure(folder, "stock", months="1-12", replicates=REPLICATES, **limits)
    except InputError as refusal:
        print(f"| {seed} | refused: {refusal}")
        return {}
    outline = shapely.from_geojson(results.texts["closure.geojson"])
    closed = shapely.contains_xy(outline, *np.add(sea.degrees(sea.x, sea.y), 1e-7)) & sea.water  # off any edge
    if not (truths := folder / f"random-{closed.sum()}.json").exists():
        truths.write_text(json.dumps(true_effects(world, list(random_closures(sea, closed.sum(), seed))).tolist()))
    (rivals, their_loss), ((gain, loss),) = np.array(json.loads(truths.read_text())).T, true_effects(world, [closed])
    (told, lower, upper), (told_loss, *_) = gain_and_loss(results, "stock").to_numpy()
    beaten, within = gain > rivals, bool(loss <= MOST_LOSS)
    holds = {
        "passes": within and beaten.mean() > BEATEN,
        "passes among rivals within the limit": within and beaten[their_loss <= MOST_LOSS].mean() > BEATEN,
        "keeps to the limit": within,
        "has its true gain in its interval": lower <= gain <= upper,
    }
    row = [seed, f"{world.traits['life']}, {world.traits['fleet']}", len(results.tables["corners"])]
    row += [f"{closed.sum() / sea.water.sum():.1%}", *map(change, [told, gain]), beaten.sum()]
    row += [change(-told_loss), change(-loss), "yes" if holds["passes"] else "no"]
    print("|", " | ".join(map(str, row)), "|", flush=True)
    return holds


def worlds(seeds: range, cache: Path, census: bool) -> None:
    print(
        "| World | Life, fleet | Corners | Water closed | Spawners, reported | true | Random beaten "
        "| Catch, reported | true | Passes |"
    )
    found = on_every_core(partial(judged, cache=cache, census=census), seeds)
    for what, count in pd.DataFrame(found).sum().items():
        print(f"{count:.0f} of {len(seeds)}: {what}")


def _timed(tree: Path, folder: Path, **options: object) -> Figures:
    folder.mkdir(parents=True, exist_ok=True)
    environment = {"PYTHONPATH": str(tree), "NUMBA_NUM_THREADS": "1"}
    arguments = ["-c", _TIMED_SEARCH, str(tree / "gis_data"), json.dumps({"effort": EFFORT, **options})]
    _, megabytes = in_new_process(arguments, environment, folder)
    return json.loads((folder / "figures.json").read_text()) | {"MB": megabytes}


def times(folder: Path) -> None:
    """Each version on its own example and on one thread, once its code is compiled."""
    release = folder / RELEASE if (folder / RELEASE).exists() else unpacked(folder)
    versions = {RELEASE: (release, folder / "then"), "now": (ROOT.resolve(), folder / "now")}
    for version in versions.values():
        _timed(*version, candidates=100, replicates=2, grid_minutes=24, resolution="regions")
    compare("design", {name: partial(_timed, *version) for name, version in versions.items()}, 1)


def example() -> None:
    print("| Limits | Closure | Corners | Spawners | Catch | The equivalent cut in effort | Its catch |")
    for limits in ({}, {"max_area_km2": DEEP_KM2}):
        with collect_notes():
            tables = gp.design_closure(ROOT / "gis_data", "tiger", effort=EFFORT, **limits).tables
        told, cut = tables["tradeoff"].query("recommended").iloc[0], tables["equivalent_cut"].iloc[0]
        changes = map(change, [told["spawner_gain"], -told["catch_loss"], cut["effort_change"], cut["catch_change"]])
        row = [limits, f"{told['area_km2']:,.0f} km², {told['months']}", told["corners"], *changes]
        print("|", " | ".join(map(str, row)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["worlds", "time", "example"])
    parser.add_argument("--seeds", type=seed_range, default="6040-6079", metavar="A-B")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep truths here; empty it if the simulator changes")
    parser.add_argument("--census", action="store_true", help="design from records with no sampling error")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.cache or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        judge = partial(worlds, options.seeds, folder, options.census)
        parts = {"worlds": judge, "time": partial(times, folder), "example": example}
        parts[options.part]()


if __name__ == "__main__":
    main()
