"""Closures judged from life history and status alone: python -m benchmarks.quotas [PART] [--seeds A-B]

noisy     judges each world at fixed effort, and under a quota of today's catch
census    does the same from records with no sampling error
informed  does the same with the simulator itself, told all but the survey's error and the fleet's response
blind     does that without telling it of a nursery, migration, residents or local larvae, which no record shows
time      times the whole command under a quota, beside fixed effort, with recruits that vary by the default

Seeds below 7000 are for development.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.closures import effects_only, on_every_core, seed_range
from benchmarks.timing import in_new_process
from geoprawn.errors import InputError
from tests.making import amend
from tests.worlds import World, make_world, write
from tests.worlds.informed import blind_effects, informed_effects, survey_error

POINTS, SHARE_OF_TRUTH, CATCH_WITHIN = 0.03, 0.25, 0.03
REPLICATES = 128  # recruits do not vary by year, so few are needed
Row = dict[str, object]


def _managed(world: World) -> list[tuple[Row, float | None]]:
    """The labels of each kind of management, and its quota."""
    traits = world.traits
    unseen = traits["nursery"] != "none" or traits["migration"] or traits["residents"] or traits["retention"]
    labels = {"seed": world.settings.seed, "beyond_msy": world.settings.pressure > 1, "unseen_movement": unseen}
    return [(labels | {"management": name}, t) for name, t in (("effort", None), ("quota", world.catch_t))]


def _is_close(change: float, truth: float) -> bool:
    return abs(change - truth) <= max(SHARE_OF_TRUTH * abs(truth), POINTS)


def _scores(world: World, folder: Path, quota_t: float | None) -> Row:
    """A refused study counts as a miss."""
    truth = world.effects(quota_t=quota_t)["spawners"]
    try:
        results = effects_only(folder, quota_t)
    except InputError as refusal:
        print(f"World {world.settings.seed} was refused: {refusal}")
        return dict.fromkeys(["close", "covered", "catch_close", "surely_wrong"], False)
    change, lower, upper = results.tables["effects"].set_index("metric").loc["spawners", ["change", "lower", "upper"]]
    catch_t = results.datasets["trajectories"]["catch"].sel(scenario="open", year=1).mean().item()
    label = f"{world.settings.seed} {'quota' if quota_t else 'effort':6}"
    print(f"{label} {truth:+7.1%} got {change:+7.1%} ({lower:+7.1%} to {upper:+7.1%})", flush=True)
    return {
        "close": _is_close(change, truth),
        "covered": lower <= truth <= upper,
        "catch_close": abs(catch_t / world.catch_t - 1) <= CATCH_WITHIN,
        "surely_wrong": lower > 0 > truth or upper < 0 < truth,
    }


def judged(seed: int, census: bool) -> list[Row]:
    world = make_world(seed)
    if census:
        world.settings = replace(world.settings, survey_months=(), logbook_cells=1, logbook_cv=0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = write(world, scratch, by_life_history=True)
        amend(folder / "study.toml", "simulation", replicates=REPLICATES)
        return [labels | _scores(world, folder, quota_t) for labels, quota_t in _managed(world)]


def by_yardstick(seed: int, effects: Callable[[World, float], list[float]]) -> list[Row]:
    world = make_world(seed)
    return [
        labels | {"close": _is_close(change, world.effects(quota_t=quota_t)["spawners"])}
        for (labels, quota_t), change in zip(_managed(world), effects(world, survey_error(world)), strict=True)
    ]


def timed(seed: int) -> list[Row]:
    world = make_world(seed)
    with tempfile.TemporaryDirectory() as scratch:
        study = amend(write(world, scratch, True) / "study.toml", "species.stock.life_history", sigma_recruits=None)
        command = ["-m", "geoprawn", "evaluate", str(study), "--closure", "closure.geojson"]
        rows = [
            labels | {"seconds": in_new_process(command + ([f"--quota={t}"] if t else []), folder=scratch)[0]}
            for labels, t in _managed(world)
        ]
    print(seed, *(f"{row['management']} {row['seconds']:.1f} s" for row in rows), flush=True)
    return rows


def main() -> None:
    parts = {"noisy": partial(judged, census=False), "census": partial(judged, census=True)}
    parts["informed"], parts["blind"] = (partial(by_yardstick, effects=of) for of in (informed_effects, blind_effects))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=[*parts, "time"], default="noisy")
    parser.add_argument("--seeds", type=seed_range, default="7400-7495", metavar="A-B")
    options = parser.parse_args()
    rows = map(timed, options.seeds) if options.part == "time" else on_every_core(parts[options.part], options.seeds)
    table = pd.DataFrame([row for of_world in rows for row in of_world])
    kinds = ["beyond_msy", "unseen_movement"]
    for keys in [["management"], *(["management", kind] for kind in kinds)]:
        groups = table.drop(columns=list({"seed", *kinds} - set(keys))).groupby(keys)
        print(groups.mean().assign(worlds=groups.size()).round(3))


if __name__ == "__main__":
    main()
