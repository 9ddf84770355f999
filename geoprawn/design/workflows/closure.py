"""The command ``design``."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.design.outline import corner_table, geojson_text
from geoprawn.design.results import LIMITED, DesignResults, limited_metric
from geoprawn.design.search import Candidate, Search
from geoprawn.design.workflows.problem import DesignProblem, DesignSettings
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, copy_notes, inform, warn
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import listed
from geoprawn.io.months import chosen_months
from geoprawn.months import months_text
from geoprawn.numerics import Floats, normal_quantile, ratio
from geoprawn.parallel import joined
from geoprawn.settings import validated
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.metrics import relative_change
from geoprawn.simulation.projection import check_size
from geoprawn.space.projection import polygonal
from geoprawn.space.zones import dissolve
from geoprawn.study.read.data import StudyData, load_study
from geoprawn.study.read.study import Study, open_study
from geoprawn.study.results import StudyResults
from geoprawn.study.workflows.closures import closure_scenarios, evaluate_closure

_FIRST_PART = 0.6  # of the candidates, before the limit is checked under uncertainty
_SCREENING_REPLICATES = 1000
_SCREENING_SEEDS = 2**40  # added to the study's seed, so that the search never sees the winner's random numbers
_SCREENINGS = 8
_RESAMPLES = 400
_MARGIN_ERRORS = 2.5  # standard errors of the difference between two such medians


def design_closure(
    study: Study | str | Path,
    species: str,
    *,
    max_catch_loss: float = 0.05,
    effort: float | None = None,
    months: Sequence[int] | str | None = None,
    displaced: str = "moves",
    fleet: str | Sequence[str] = (),
    lock_in: FileOrFrame | Sequence[FileOrFrame] = (),
    lock_out: FileOrFrame | Sequence[FileOrFrame] = (),
    max_area_km2: float | None = None,
    grid_minutes: float | None = None,
    candidates: int = 10_000,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> DesignResults:
    """Search for the closure that gives most spawners for a limited loss of catch, as ``geoprawn design`` does.

    Parameters
    ----------
    study : Study, str or Path
        A `Study`, a study file, or its folder.
    species : str
        Whose spawners to raise, and whose catch to keep.
    max_catch_loss : float, default 0.05
        The share of its catch that may be lost.
    effort : float, optional
        The main fleet's yearly effort, in the study's unit. By default, the study's.
    months : str or list of int, optional
        The closed months, such as ``"8-11"``. By default they are searched for too.
    displaced : {"moves", "leaves"}, default "moves"
        Whether the effort that is shut out moves to open ground, or leaves the fishery.
    fleet : str or list of str, optional
        The fleets that the closure shuts out, as in `evaluate`.
    lock_in, lock_out : GeoDataFrame, str, Path, or a list of them, optional
        Regions by name, or polygons, that must be closed, and that must stay open.
    max_area_km2 : float, optional
        The most water to close, in km².
    grid_minutes : float, optional
        The side of the cells that closures are made of, in minutes of arc. By default there are about 200.
    candidates : int, default 10000
        About how many closures to try.
    replicates : int, optional
        The number of replicates, in place of the study's.
    seed : int, optional
        The seed of the random numbers, in place of the study's.
    level : float, optional
        The level of the intervals, such as 0.9, in place of the study's.
    resolution : {"auto", "regions", "cells"}, optional
        The model's places, in place of the study's.
    scheduler : str, optional
        The address of a Dask scheduler on whose workers to simulate.

    Returns
    -------
    Results
        Those of `evaluate` for the recommended closure, with its ``corners`` and the ``tradeoff`` between spawners
        and catch. `write_results` adds ``closure.geojson``.

    Examples
    --------
    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> study = gp.Study(
    ...     space={"regions": regions}, species={"prawn": {"biology": "torres-endeavour"}}, fishery={"effort": 9000}
    ... )
    >>> results = gp.design_closure(study, "prawn", grid_minutes=15, candidates=100, replicates=16)
    >>> bool(results.tables["tradeoff"].query("recommended")["catch_loss"].item() <= 0.05)
    True
    """
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    if not isinstance(months, str | None):
        months = ",".join(map(str, chosen_months(months)))
    keys: dict[str, Any] = {"species": species, "max_catch_loss": max_catch_loss, "effort": effort, "months": months}
    keys |= {
        "displaced": displaced,
        "fleet": listed(fleet) or None,
        "max_area_km2": max_area_km2,
        "grid_minutes": grid_minutes,
    }
    keys |= {"candidates": candidates, "lock_in": _places(lock_in), "lock_out": _places(lock_out)}
    request = validated(DesignSettings, inputs.plain(keys), "The options")
    request.check(settings)
    check_size(2, len(settings.modelled), settings.simulation)
    with copy_notes() as notes, joined(scheduler):
        results = _designed(load_study(settings, inputs), request)
    return replace(results, notes=notes)


def _places(given: FileOrFrame | Sequence[FileOrFrame]) -> list[FileOrFrame]:
    """Files as the caller sees them, since a study's own paths start from its folder."""
    return [
        Path(area).resolve() if isinstance(area, str | Path) and Path(area).is_file() else area
        for area in listed(given)
    ]


def _evaluated(
    data: StudyData, problem: DesignProblem, request: DesignSettings, candidate: Candidate, brief: bool
) -> StudyResults:
    zones = data.space.zones
    # Whole cells reach beyond the regions, which is no cause for a warning here.
    inside = polygonal(dissolve(problem.polygon(candidate), zones.crs).intersection(zones.domain.buffer(1)))
    polygons = gpd.GeoDataFrame(geometry=[inside], crs=zones.crs)
    scenarios = closure_scenarios(
        polygons, candidate.months, request.effort, None, request.displaced, timing={"fleets": request.fleet}
    )
    return evaluate_closure(data, polygons, scenarios, brief)


def _for_screening(data: StudyData) -> StudyData:
    """The study on random numbers that `evaluate` will not use."""
    simulation = data.study.simulation
    changes = {"seed": simulation.seed + _SCREENING_SEEDS, "replicates": _SCREENING_REPLICATES}
    return replace(data, study=data.study.model_copy(update={"simulation": simulation.model_copy(update=changes)}))


def _screened_loss(
    screening: StudyData, problem: DesignProblem, request: DesignSettings, candidate: Candidate
) -> float:
    """A bound on the median loss that `evaluate` would give on other random numbers."""
    with collect_notes():
        results = _evaluated(screening, problem, request, candidate, brief=True)
    row = results.tables["effects"].set_index(["species", "metric"]).loc[(request.species, limited_metric(results))]
    sd = (row["upper"] - row["lower"]) / (2 * normal_quantile(results.level))
    error = sd * math.sqrt(math.pi / _SCREENING_REPLICATES)
    if problem.model.is_conditioned:
        catch = results.datasets["trajectories"]["catch"].sel(species=request.species).mean("year").values
        if limited_metric(results) == "cpue":
            catch = ratio(catch, results.datasets["trajectories"]["effort"].mean("year").values)
        error = max(error, math.sqrt(2) * error_of_median(relative_change(catch[1], catch[0])))
    return float(-row["change"] + _MARGIN_ERRORS * error)


def error_of_median(values: Floats) -> float:
    """The standard error of a median over replicates that take the conditioned draws in turn.

    Replicates that share a draw are not independent, nor are those of its opposite. So whole pairs are resampled.
    """
    pair, pairs = np.arange(len(values)) % DRAWS // 2, DRAWS // 2
    counts = np.random.default_rng(0).multinomial(pairs, np.full(pairs, 1 / pairs), _RESAMPLES)
    return float(np.std([np.median(np.repeat(values, times_drawn[pair])) for times_drawn in counts]))


def search_closures(data: StudyData, problem: DesignProblem, request: DesignSettings) -> tuple[Search, Candidate]:
    """The search, and the best closure that keeps to the limit both on cells and as `evaluate` would run it."""
    search, limit = (
        Search(problem.units, problem.spans, problem.evaluator, data.study.simulation.seed),
        request.max_catch_loss,
    )
    search.start()
    search.improve(limit, round(_FIRST_PART * request.candidates) - len(search.tried))
    aim, screening = limit, _for_screening(data)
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


def _designed(data: StudyData, request: DesignSettings) -> DesignResults:
    problem = DesignProblem.of(data, request)
    search, winner = search_closures(data, problem, request)
    inform(
        f"{len(search.tried):,} closures were tried at best estimates. The winner's figures are from new replicates."
    )
    results, polygon = _evaluated(data, problem, request, winner, brief=False), problem.polygon(winner)
    _warn_of_costs(results, request, problem, winner)
    tables = {"tradeoff": _tradeoff(search, winner), "corners": corner_table(polygon.geometry.iloc[0])}
    return replace(
        DesignResults(**vars(results)),
        command="design",
        settings=results.settings | {"design": request.model_dump(exclude_none=True)},
        tables=results.tables | tables,
        texts={"closure.geojson": geojson_text(polygon, winner.months, results.simulated)},
    )


def _tradeoff(search: Search, winner: Candidate) -> pd.DataFrame:
    """The rows of ``tradeoff.csv``."""
    rows = [
        (
            *search.tried[candidate][::-1],
            search.units.area_km2[sorted(candidate.cells)].sum(),
            months_text(candidate.months),
            candidate == winner,
        )
        for candidate in sorted(
            {winner: None} | dict.fromkeys(search.front()), key=lambda candidate: search.tried[candidate][::-1]
        )
    ]
    return pd.DataFrame(rows, columns=["catch_loss", "spawner_gain", "area_km2", "months", "recommended"])


def _warn_of_costs(results: StudyResults, request: DesignSettings, problem: DesignProblem, winner: Candidate) -> None:
    effects, metric = results.tables["effects"], limited_metric(results)
    for row in effects[(effects["metric"] == metric) & (effects["change"] < -request.max_catch_loss)].itertuples():
        mend = "Run more replicates, or lower the limit." if row.species == request.species else "It had no limit."
        lost = f"{-row.change:.1%} of the '{row.species}' {LIMITED[metric]}"
        warn(f"The closure loses {lost}, which is more than the limit. {mend}")
    effort = problem.model.variants.habit[0, 0, :, : len(problem.cell)] * problem.model.pattern[:, None]
    closed = effort[np.ix_(np.array(winner.months) - 1, np.isin(problem.cell, list(winner.cells)))].sum()
    main_is_shut_out = problem.model.fishery.fleet_names[0] in (request.fleet or problem.model.fishery.fleet_names)
    if closed > 0.5 and request.displaced == "moves" and main_is_shut_out:
        doubt = " It moves none to other months, so the gain may come mostly from wasting effort."
        doubt += " Compare it with a cut in effort."
        warn(
            f"The closure displaces {closed:.0%} of the usual effort. The model lets boats crowd onto what stays open."
            f"{doubt if metric == 'catch' else ''} For a smaller closure, give --max-area-km2."
        )
