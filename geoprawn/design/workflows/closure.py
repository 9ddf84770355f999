"""The command ``design``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.design.outline import corner_table, geojson_text, outline_of
from geoprawn.design.results import LIMITED, DesignResults, gain_and_loss, limited_metric
from geoprawn.design.search import Candidate, Search, unbeaten
from geoprawn.design.shortlist import Shortlist
from geoprawn.design.workflows.problem import DesignProblem, DesignSettings
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, copy_notes, inform, record, warn
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import listed
from geoprawn.io.months import chosen_months
from geoprawn.months import months_text
from geoprawn.parallel import joined
from geoprawn.settings import validated
from geoprawn.simulation.projection import check_size
from geoprawn.space.antimeridian import for_geojson
from geoprawn.study.read.data import StudyData, load_study
from geoprawn.study.read.study import Study, open_study
from geoprawn.study.results import StudyResults
from geoprawn.study.workflows.closures import closure_scenarios, evaluate_closure

_MOST_EVALUATIONS = 5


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
    max_corners: int = 12,
    grid_minutes: float | None = None,
    candidates: int = 10_000,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> DesignResults:
    """Search for the closure that gives most spawners for a limited loss of catch, as ``geoprawn design`` does.

    The closure is one or a few polygons whose edges follow round meridians and parallels.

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
        The most water to close, in km². Any that the polygons take in beyond the regions counts too.
    max_corners : int, default 12
        The most corners that the closure's polygons may have in all. 4 gives one rectangle.
    grid_minutes : float, optional
        The side of the cells that closures are made of, in minutes of arc. By default it is a round
        number that gives up to about 240 cells, or more for a small closure.
    candidates : int, default 10000
        About the most closures to try. The search ends sooner once it stops finding better ones.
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
        "max_corners": max_corners,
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


def search_closures(data: StudyData, problem: DesignProblem, request: DesignSettings) -> Shortlist:
    """The search, and its best closures run with uncertainty."""
    search = Search(problem.units, problem.spans, problem.evaluator, data.study.simulation.seed)
    shortlist = Shortlist(search, problem.screener, problem.map_screener, problem.model.is_conditioned)
    shortlist.fill(request.max_catch_loss, request.candidates)
    return shortlist


def _evaluated(
    data: StudyData, request: DesignSettings, outline: gpd.GeoDataFrame, months: Sequence[int]
) -> StudyResults:
    """What `evaluate` gives for the file of this outline."""
    polygons = outline.set_geometry(for_geojson(outline.geometry.to_numpy()), crs=outline.crs)
    timing = {"fleets": request.fleet}
    scenarios = closure_scenarios(polygons, months, request.effort, None, request.displaced, timing=timing)
    return evaluate_closure(data, polygons, scenarios)


def _recommended(
    data: StudyData, problem: DesignProblem, request: DesignSettings, shortlist: Shortlist
) -> tuple[Candidate, StudyResults]:
    """The shortlist's choice and its results. If its own run breaks the limit, one that loses less takes its place."""
    aim = limit = request.max_catch_loss
    evaluated: list[Candidate] = []
    for attempt in range(_MOST_EVALUATIONS):
        winner = shortlist.choice(aim) if attempt + 1 < _MOST_EVALUATIONS else None
        if (winner := winner or shortlist.least(limit)) is None or winner in evaluated:
            break
        evaluated.append(winner)
        outline = outline_of(problem.lattice, shortlist.search.shapes[winner.cells])
        with collect_notes() as notes:
            results = _evaluated(data, request, outline, winner.months)
        gain, loss = gain_and_loss(results, request.species)["change"]
        if gain <= 0:
            break
        if loss <= limit:
            for note in notes:
                record(note)
            return winner, results
        aim = min(aim, shortlist.bounds[winner]) - (loss - limit) - 2e-3 * 2**attempt
    raise InputError(
        f"No closure was found that adds '{request.species}' spawners and loses at most {limit:.1%} of its catch. "
        "Raise --max-catch-loss or --max-area-km2, or lock less in or out."
    )


def _designed(data: StudyData, request: DesignSettings) -> DesignResults:
    problem = DesignProblem.of(data, request)
    shortlist = search_closures(data, problem, request)
    winner, results = _recommended(data, problem, request, shortlist)
    inform(
        f"{len(shortlist.search.tried):,} closures were tried at best estimates, and {len(shortlist.medians)} of them "
        "with uncertainty. The recommended one's figures are from a run of its own."
    )
    _warn_of_costs(results, request, problem, winner)
    outline = outline_of(problem.lattice, shortlist.search.shapes[winner.cells])
    tradeoff = _tradeoff(shortlist, winner, *gain_and_loss(results, request.species)["change"])
    return replace(
        DesignResults(**vars(results)),
        command="design",
        settings=results.settings | {"design": request.model_dump(exclude_none=True)},
        tables=results.tables | {"tradeoff": tradeoff, "corners": corner_table(outline.geometry.iloc[0])},
        texts={"closure.geojson": geojson_text(outline, winner.months, results.simulated)},
    )


def _tradeoff(shortlist: Shortlist, winner: Candidate, gain: float, loss: float) -> pd.DataFrame:
    """The rows of ``tradeoff.csv``. The winner's has the figures of its own run."""
    search = shortlist.search
    scores = {candidate: shortlist.medians[candidate] for candidate in unbeaten(shortlist.medians)}
    rows = [
        (
            *score[::-1],
            search.area_km2[candidate.cells],
            months_text(candidate.months),
            candidate == winner,
            search.corners[candidate.cells],
        )
        for candidate, score in (scores | {winner: (gain, loss)}).items()
    ]
    columns = ["catch_loss", "spawner_gain", "area_km2", "months", "recommended", "corners"]
    return pd.DataFrame(sorted(rows), columns=columns)


def _warn_of_costs(results: StudyResults, request: DesignSettings, problem: DesignProblem, winner: Candidate) -> None:
    effects, metric = results.tables["effects"], limited_metric(results)
    for row in effects[(effects["metric"] == metric) & (effects["change"] < -request.max_catch_loss)].itertuples():
        lost = f"{-row.change:.1%} of the '{row.species}' {LIMITED[metric]}"
        warn(
            f"The closure loses {lost}, which is more than the limit. Only that of '{request.species}' was held to it."
        )
    effort = problem.model.variants.habit[0, 0, :, : len(problem.cell)] * problem.model.pattern[:, None]
    closed = effort[np.ix_(np.array(winner.months) - 1, np.isin(problem.cell, list(winner.cells)))].sum()
    main_is_shut_out = problem.model.fishery.fleet_names[0] in (request.fleet or problem.model.fishery.fleet_names)
    if closed > 0.5 and request.displaced == "moves" and main_is_shut_out:
        warn(
            f"The closure displaces {closed:.0%} of the usual effort. The model lets boats crowd onto what stays open, "
            "and moves none to other months, so it works much as a cut in effort does. For a smaller closure, give "
            "--max-area-km2."
        )
