"""A closure's effect where some animals are residents for life, against the simulator of tests/worlds.

Each world is judged twice: told its share of residents and its travellers' spread, and told only the one spread that
gives all its animals the same mean square displacement.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np

import geoprawn as gp
from geoprawn.feedback import collect_notes
from tests.study.fisheries import SLOPE, changes, steady_study
from tests.worlds import FISH, PRAWN, build

LIVES, SHARES, SPREADS_KM = {"prawn": PRAWN, "fish": FISH}, (0.5, 0.9), (4, 12)
LEAST_SCALE = 0.05  # as in benchmarks.closures


def main() -> None:
    print("| Life | Residents | Travellers' spread | Spawners: true, two sorts, one | Catch | Stock misplaced |")
    errors = []
    for (name, life), share, spread_km in itertools.product(LIVES.items(), SHARES, SPREADS_KM):
        world = build(SLOPE, life=life, resident_share=share, spread_km=spread_km)
        found, misplaced = [(world.spawners, world.catch)], []
        for movement in ({"spread_km": spread_km, "resident_share": share}, {}):
            with tempfile.TemporaryDirectory() as folder, collect_notes():
                study = steady_study(world, Path(folder), movement=movement)
                results = gp.evaluate(study, Path(folder) / "closure.geojson")
            found.append(changes(results))
            misplaced.append(results.tables["conditioning"].set_index("quantity").loc["stock", "misplaced"])
        effects = np.array(found)
        errors.append(np.abs(effects[1:] - effects[0]) / np.maximum(np.abs(effects[0]), LEAST_SCALE))
        spawners, catch = (", ".join(f"{effect:+.1%}" for effect in metric) for metric in effects.T)
        print(f"| {name} | {share:.0%} | {spread_km} km | {spawners} | {catch} | {misplaced[0]:.2%} |", flush=True)
    for label, by_world in zip(("two sorts", "one spread"), np.swapaxes(errors, 0, 1), strict=True):
        print(f"{label}: the errors of spawners and of catch have medians of", np.median(by_world, axis=0).round(3))


if __name__ == "__main__":
    main()
