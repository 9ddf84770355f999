"""Closures judged from life history and status alone: python -m benchmarks.quotas [--seeds A-B] [--census]

Each world is judged at fixed effort, and under a quota of today's catch. Seeds 0-103 are for development.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import geoprawn as gp
from benchmarks.closures import seed_range
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from tests.worlds import World, make_world, write

POINTS, SHARE_OF_TRUTH, CATCH_WITHIN = 0.03, 0.25, 0.03


def judged(world: World, folder: Path, quota_t: float | None) -> dict[str, float]:
    """The change in spawners beside the truth, and the first year's mean catch over the stated one."""
    truth, start = world.effects(quota_t=quota_t)["spawners"], time.process_time()
    try:
        with collect_notes():
            results = gp.evaluate(folder, folder / "closure.geojson", quota=quota_t)
    except InputError as refusal:
        print(f"World {world.settings.seed} was refused: {refusal}")
        return {"truth": truth}
    effect = results.tables["effects"].set_index("metric").loc["spawners", ["change", "lower", "upper"]]
    catch_t = results.datasets["trajectories"]["catch"].sel(scenario="open", year=1).mean().item()
    return {
        "truth": truth,
        **effect,
        "catch_error": catch_t / world.catch_t - 1,
        "seconds": time.process_time() - start,
    }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """A refused study counts as a miss."""
    scored = table.assign(
        close=(table.change - table.truth).abs() <= (SHARE_OF_TRUTH * table.truth.abs()).clip(lower=POINTS),
        covered=table.truth.between(table.lower, table.upper),
        catch_close=table.catch_error.abs() <= CATCH_WITHIN,
        worlds=1,
    )
    return scored.groupby(["management", "beyond_msy"])[["worlds", "close", "covered", "catch_close", "seconds"]].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seed_range, default="5000-5011", metavar="A-B")
    parser.add_argument("--census", action="store_true", help="give the records no sampling error")
    options, rows = parser.parse_args(), []
    for seed in options.seeds:
        world = make_world(seed)
        if options.census:
            world.settings = replace(world.settings, survey_months=(), logbook_cells=1, logbook_cv=0)
        with tempfile.TemporaryDirectory() as scratch:
            folder = write(world, scratch, by_life_history=True)
            for management, quota_t in ("effort", None), ("quota", world.catch_t):
                figures = judged(world, folder, quota_t)
                rows.append({"management": management, "beyond_msy": world.settings.pressure > 1, **figures})
                shown = "  ".join(f"{name} {value:+7.1%}" for name, value in figures.items() if name != "seconds")
                print(f"{seed} {management:6}  {shown}  depletion {world.depletion:.2f}", flush=True)
    print(summary(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
