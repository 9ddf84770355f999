"""The work of ``geoprawn design``."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.design.outline import corner_table, geojson_text
from geoprawn.design.problem import Problem, Request
from geoprawn.design.search import Candidate, Floats, Search
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, copy_notes, inform, warn
from geoprawn.months import months_text
from geoprawn.settings import validated
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.metrics import relative_change
from geoprawn.simulation.projection import check_size
from geoprawn.space.projection import polygonal
from geoprawn.space.zones import dissolve, normal_quantile
from geoprawn.study.loaded import Loaded, load, open_study
from geoprawn.study.pipeline import closure_scenarios, evaluate_loaded
from geoprawn.study.results import Results
from geoprawn.workers import joined

_FIRST_PART = 0.6  # of the candidates, before the limit is checked under uncertainty
_SCREENING_REPLICATES = 1000
_SCREENING_SEEDS = 2**40  # added to the study's seed, so that the search never sees the winner's random numbers
_SCREENINGS = 8
_RESAMPLES = 400
_MARGIN_ERRORS = 2.5  # standard errors of the difference between two such medians


def design_closure(
    study: str | Path,
    species: str,
    *,
    max_catch_loss: float = 0.05,
    effort: float | None = None,
    months: str | None = None,
    displaced: str = "moves",
    lock_in: Sequence[str | Path] = (),
    lock_out: Sequence[str | Path] = (),
    max_area_km2: float | None = None,
    grid_minutes: float | None = None,
    candidates: int = 10_000,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> Results:
    """Find the connected cells and months that give `species` most spawners within a limit on its lost catch.

    The results are those of `evaluate` for the winner, with the tables `tradeoff` and `corners`.
    `lock_in` and `lock_out` are regions' names or polygon files. `months` fixes the months.
    """
    keys = {"species": species, "max_catch_loss": max_catch_loss, "effort": effort, "months": months}
    keys |= {"displaced": displaced, "max_area_km2": max_area_km2, "grid_minutes": grid_minutes}
    keys |= {"candidates": candidates, "lock_in": _places(lock_in), "lock_out": _places(lock_out)}
    request = validated(Request, keys, "The options")
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    request.check(settings)
    check_size(2, len(settings.modelled), settings.simulation)
    with copy_notes() as notes, joined(scheduler):
        results = design_loaded(load(settings, inputs), request)
    results.notes = notes
    return results


def _places(given: Sequence[str | Path]) -> list[str]:
    """Files as the caller sees them, since a study's own paths start from its folder."""
    names = [given] if isinstance(given, str | Path) else given
    return [str(Path(name).resolve()) if Path(name).is_file() else str(name) for name in names]


def _evaluated(loaded: Loaded, problem: Problem, request: Request, candidate: Candidate, brief: bool) -> Results:
    zones = loaded.space.zones
    # Whole cells reach beyond the regions, which is no cause for a warning here.
    inside = polygonal(dissolve(problem.polygon(candidate), zones.crs).intersection(zones.domain.buffer(1)))
    polygons = gpd.GeoDataFrame(geometry=[inside], crs=zones.crs)
    scenarios = closure_scenarios(polygons, candidate.months, request.effort, None, request.displaced)
    return evaluate_loaded(loaded, polygons, scenarios, brief)


def _for_screening(loaded: Loaded) -> Loaded:
    """The study on random numbers that `evaluate` will not use."""
    own = loaded.study.simulation
    changes = {"seed": own.seed + _SCREENING_SEEDS, "replicates": _SCREENING_REPLICATES}
    return replace(loaded, study=loaded.study.model_copy(update={"simulation": own.model_copy(update=changes)}))


def _screened_loss(screening: Loaded, problem: Problem, request: Request, candidate: Candidate) -> float:
    """A bound on the median loss that `evaluate` would give on other random numbers."""
    with collect_notes():
        results = _evaluated(screening, problem, request, candidate, brief=True)
    row = results.tables["effects"].set_index(["species", "metric"]).loc[(request.species, "catch")]
    sd = (row["upper"] - row["lower"]) / (2 * normal_quantile(results.level))
    error = sd * math.sqrt(math.pi / _SCREENING_REPLICATES)
    if problem.model.held:
        catch = results.datasets["trajectories"]["catch"].sel(species=request.species).mean("year").values
        error = max(error, math.sqrt(2) * error_of_median(relative_change(catch[1], catch[0])))
    return float(-row["change"] + _MARGIN_ERRORS * error)


def error_of_median(values: Floats) -> float:
    """The standard error of a median over replicates that take the conditioned draws in turn.

    Replicates that share a draw are not independent, nor are those of its opposite. So whole pairs are resampled.
    """
    pair, pairs = np.arange(len(values)) % DRAWS // 2, DRAWS // 2
    counts = np.random.default_rng(0).multinomial(pairs, np.full(pairs, 1 / pairs), _RESAMPLES)
    return float(np.std([np.median(np.repeat(values, own[pair])) for own in counts]))


def find(loaded: Loaded, problem: Problem, request: Request) -> tuple[Search, Candidate]:
    """The search, and the best closure that keeps to the limit both on cells and as `evaluate` would run it."""
    search, limit = (
        Search(problem.board, problem.spans, problem.judge, loaded.study.simulation.seed),
        request.max_catch_loss,
    )
    search.start()
    search.improve(limit, round(_FIRST_PART * request.candidates) - len(search.tried))
    aim, screening = limit, _for_screening(loaded)
    if (leader := search.best(limit)) is not None:
        aim -= max(_screened_loss(screening, problem, request, leader) - search.tried[leader][1], 0)
    search.improve(aim, request.candidates - len(search.tried))
    aim = aim if search.best(aim) is not None else limit
    for attempt in range(_SCREENINGS):
        if (leader := search.best(aim)) is None or search.tried[leader][0] <= 0:
            break
        leader = search.trimmed(leader)
        if (excess := _screened_loss(screening, problem, request, leader) - limit) <= 0:
            return search, leader
        aim = search.tried[leader][1] - max(excess, 1e-4 * 2**attempt)
    raise InputError(
        f"No closure was found that adds '{request.species}' spawners and loses at most {limit:.1%} of its catch. "
        "Raise --max-catch-loss or --max-area-km2, or lock less in."
    )


def design_loaded(loaded: Loaded, request: Request) -> Results:
    """`design_closure` for a study that is already loaded."""
    problem = Problem.of(loaded, request)
    search, winner = find(loaded, problem, request)
    inform(
        f"{len(search.tried):,} closures were tried at best estimates. The winner's figures are from new replicates."
    )
    results, polygon = _evaluated(loaded, problem, request, winner, brief=False), problem.polygon(winner)
    results.command, results.settings["design"] = "design", request.model_dump(exclude_none=True)
    results.tables["tradeoff"] = _tradeoff(search, winner)
    results.tables["corners"] = corner_table(polygon.geometry.iloc[0])
    results.texts["closure.geojson"] = geojson_text(polygon, winner.months, results.inputs.simulated)
    _warn_of_costs(results, request, problem, winner)
    return results


def _tradeoff(search: Search, winner: Candidate) -> pd.DataFrame:
    """The rows of ``tradeoff.csv``."""
    rows = [
        (
            *search.tried[own][::-1],
            search.board.area_km2[sorted(own.cells)].sum(),
            months_text(own.months),
            own == winner,
        )
        for own in sorted({winner: None} | dict.fromkeys(search.front()), key=lambda own: search.tried[own][::-1])
    ]
    return pd.DataFrame(rows, columns=["catch_loss", "spawner_gain", "area_km2", "months", "recommended"])


def _warn_of_costs(results: Results, request: Request, problem: Problem, winner: Candidate) -> None:
    effects = results.tables["effects"]
    for row in effects[(effects["metric"] == "catch") & (effects["change"] < -request.max_catch_loss)].itertuples():
        mend = "Run more replicates, or lower the limit." if row.species == request.species else "It had no limit."
        warn(f"The closure loses {-row.change:.1%} of the '{row.species}' catch, which is more than the limit. {mend}")
    effort = problem.model.variants.habit[0, 0, :, : len(problem.cell)] * problem.model.pattern[:, None]
    closed = effort[np.ix_(np.array(winner.months) - 1, np.isin(problem.cell, list(winner.cells)))].sum()
    if closed > 0.5 and request.displaced == "moves":
        warn(
            f"The closure displaces {closed:.0%} of the usual effort. The model lets boats crowd onto what stays open, "
            "and moves none to other months, so the gain may come mostly from wasting effort. Compare it with a cut in "
            "effort. For a smaller closure, give --max-area-km2."
        )
