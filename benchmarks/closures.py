"""The effects of closures against known truths: python -m benchmarks.closures [--seeds A-B] [--shared] [--cache DIR]

Seeds below 7000 are for development. The default seeds are held out: they are for reporting, and never for tuning.
"""

import argparse
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from geoprawn.study.results import StudyResults
from geoprawn.study.workflows.closures import closure_scenarios, evaluate_closure
from tests.worlds import make_world, write

SHARED = Path(__file__).resolve().parents[2] / "shared" / "cases" / "closures" / "worlds"
METRICS, LEAST_SCALE = ("spawners", "catch"), 0.05
# Traits that are numbers, and the edges of the classes by which they are reported.
CLASSES = {
    "spread_km": [0, 0.5, 2, 5, 20],
    "effort_over_msy": [0, 0.85, 1.25, 2],
    "depletion": [0, 0.25, 0.4, 1],
    "effort_closed": [0, 0.15, 0.35, 1],
}
Case = tuple[str, Path, dict[str, Any]]
Task, Result = TypeVar("Task"), TypeVar("Result")


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    if not (seeds := range(int(first), int(last or first) + 1)):
        raise argparse.ArgumentTypeError("give the lower seed first")
    return seeds


def on_every_core(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """The results in order, from processes that have one thread each."""
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(work, tasks)


def effects_only(folder: Path, quota_t: float | None = None) -> StudyResults:
    """What `evaluate` gives for a world's closure, without the checks that leave its effects as they are."""
    with collect_notes():
        polygons = read_polygons(folder / "closure.geojson", Reading.of({}), named=False)
        scenarios = closure_scenarios(polygons, quota_t=None if quota_t is None else {"stock": quota_t})
        return evaluate_closure(load_study(*open_study(folder)), polygons, scenarios, brief=True)


def drawn_world(seed: int, cache: Path) -> Case:
    """A world's name, folder and truth. One that the cache holds is not made again."""
    truth = (folder := cache / str(seed)) / "truth.json"
    if not truth.exists():
        world = make_world(seed)
        write(world, folder)
        truth.write_text(json.dumps({"spawners": world.spawners, "catch": world.catch, "traits": world.traits}))
    return str(seed), folder, json.loads(truth.read_text())


def shared_worlds() -> Iterator[Case]:
    for name, truth in pd.read_csv(SHARED / "truth.csv", index_col="world").iterrows():
        yield f"shared {name}", SHARED / str(name), {**truth, "traits": {}}


def judged(case: Case) -> pd.DataFrame:
    """A row for each metric. A refused study counts as a miss of unbounded error and width."""
    name, folder, truth = case
    try:
        effects = effects_only(folder).tables["effects"]
        rows = effects.set_index("metric").loc[list(METRICS), ["change", "lower", "upper"]]
    except InputError as refusal:
        print(f"{name} was refused: {refusal}")
        rows = pd.DataFrame(float("nan"), pd.Index(METRICS, name="metric"), ["change", "lower", "upper"])
    rows["truth"] = [truth[metric] for metric in METRICS]
    scale = rows.truth.abs().clip(lower=LEAST_SCALE)
    return rows.reset_index().assign(
        world=name,
        error=((rows.change - rows.truth).abs() / scale).fillna(float("inf")).to_numpy(),
        covered=rows.truth.between(rows.lower, rows.upper).to_numpy(),
        half_width=((rows.upper - rows.lower) / 2 / scale).fillna(float("inf")).to_numpy(),
        **truth["traits"],
    )


def line(rows: pd.DataFrame, traits: dict[str, Any]) -> str:
    """A world's truths and estimates, with a star on each interval that misses, and the traits that it has."""
    effects = [
        f"{row.metric} {row.truth:+7.1%} got {row.change:+7.1%} ({row.lower:+7.1%} to {row.upper:+7.1%})"
        + (" " if row.covered else "*")
        for row in rows.itertuples()
    ]
    present = [name if value is True else f"{name}={value}" for name, value in traits.items() if value is not False]
    return "  ".join([f"{rows.world.iloc[0]:>8}", *effects, ", ".join(present)])


def scores(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    figures: dict[tuple[str, str], float] = {("", "worlds"): table.world.nunique()}
    for metric, rows in table.groupby("metric", sort=False):
        figures[metric, "error"] = rows.error.median()
        figures[metric, "coverage"] = rows.covered.mean()
        figures[metric, "half-width"] = rows.half_width.median()
    return figures


def summary(table: pd.DataFrame, traits: list[str]) -> str:
    """Median error, coverage and median half-width: for all worlds, and then by each trait."""
    groups = {"all": scores(table)}
    for trait in traits:
        values = pd.cut(table[trait], CLASSES[trait], include_lowest=True) if trait in CLASSES else table[trait]
        groups |= {f"{trait} {value}": scores(rows) for value, rows in table.groupby(values, observed=True)}
    return pd.DataFrame(groups).T.astype({("", "worlds"): int}).to_string(float_format="{:.1%}".format)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seed_range, default="7000-7255", metavar="A-B")
    parser.add_argument("--shared", action="store_true", help="add the worlds in ../shared/cases/closures/worlds")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep worlds here; empty it if the simulator changes")
    options = parser.parse_args()
    tables, traits = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        cases = list(on_every_core(partial(drawn_world, cache=options.cache or Path(scratch)), options.seeds))
        cases += shared_worlds() if options.shared else []
        for (_, _, truth), rows in zip(cases, on_every_core(judged, cases), strict=True):
            tables.append(rows.assign(origin="drawn" if truth["traits"] else "shared"))
            traits |= truth["traits"]
            print(line(rows, truth["traits"]), flush=True)
    print(f"\n{summary(pd.concat(tables, ignore_index=True), ['origin'] * options.shared + list(traits))}")


if __name__ == "__main__":
    main()
