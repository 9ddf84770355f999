"""The commands ``run`` and ``evaluate``."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import InputError
from geoprawn.feedback import assume, copy_notes, record
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.months import chosen_months, stated_months
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading, file_and_part
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.parallel import joined
from geoprawn.plots.units import unit_label
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL, validated
from geoprawn.simulation.projection import check_size
from geoprawn.simulation.settings import Scenario
from geoprawn.space.pieces import OUTSIDE, Pieces
from geoprawn.space.zones import Zones
from geoprawn.study.operating_model.turnbull import Areas, cut_study, joined_closures, standing_areas
from geoprawn.study.read.catch_rates import check_known
from geoprawn.study.read.data import StudyData, load_study
from geoprawn.study.read.settings import StudySettings
from geoprawn.study.read.study import Study, open_study
from geoprawn.study.results import StudyResults
from geoprawn.study.scenarios.projection import Projection, project_study
from geoprawn.study.workflows.unseen import unseen_water
from geoprawn.survey.workflows.estimates import survey_tables
from geoprawn.survey.workflows.kriging import survey_fractions

CLOSURE = "closure"


def run(
    study: Study | str | Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> StudyResults:
    """Map a study and run its scenarios, as ``geoprawn run`` does.

    Parameters
    ----------
    study : Study, str or Path
        A `Study`, a study file, or its folder.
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
        Among its tables are ``fractions`` by region, each scenario's ``performance``, and its ``effects`` as
        relative changes from its baseline. ``datasets["trajectories"]`` holds every replicate.

    Examples
    --------
    With no survey, the stock is taken to be spread evenly. The preset's effort at MSY is about 9,000 nights.

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> study = gp.Study(
    ...     space={"regions": regions}, species={"prawn": {"biology": "torres-endeavour"}}, fishery={"effort": 9000},
    ...     scenario=[{"name": "today"}, {"name": "half", "effort": 4500}],
    ... )
    >>> effects = gp.run(study, replicates=16).tables["effects"].set_index("metric")
    >>> float(effects.loc["effort", "change"].round(2)), bool(effects.loc["spawners", "lower"] > 0)
    (-0.5, True)
    """
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    check_size(max(len(settings.scenario), 1), len(settings.modelled), settings.simulation)
    with copy_notes() as notes, joined(scheduler):
        data = load_study(settings, inputs)
        scenarios = data.study.scenario or [Scenario(name="status quo")]
        names = {closure.area for scenario in scenarios for closure in scenario.closure}
        areas = {name: data.space.area(name, inputs, settings.space.reading) for name in sorted(names)}
        results = evaluate_scenarios(data, *joined_closures(scenarios, areas))
    return replace(results, notes=notes)


def evaluate(
    study: Study | str | Path,
    closure: FileOrFrame,
    *,
    months: Sequence[int] | str | None = None,
    effort: float | None = None,
    trigger_effort: float | None = None,
    displaced: str = "moves",
    years: Sequence[int] | str | None = None,
    repeat_every_years: int | None = None,
    quota: float | Mapping[str, float] | None = None,
    compliance: float = 1.0,
    fleet: str | Sequence[str] = (),
    compare: FileOrFrame | Sequence[FileOrFrame] = (),
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> StudyResults:
    """Say what a closure holds and what it would do, as ``geoprawn evaluate`` does.

    The scenarios `closed` and `open` are compared on the same random numbers.

    Parameters
    ----------
    study : Study, str or Path
        A `Study`, a study file, or its folder.
    closure : GeoDataFrame, GeoSeries, str or Path
        Polygons, which together form one closure.
    months : str or list of int, optional
        The closed months, such as ``"8-11"``. By default, those in the polygons' column `months`, or else all.
    effort : float, optional
        The main fleet's yearly effort in both scenarios, in the study's unit. By default, the study's.
    trigger_effort : float, optional
        Close only once the season's effort has passed this, in the same unit.
    displaced : {"moves", "leaves"}, default "moves"
        Whether the effort that is shut out moves to open ground, or leaves the fishery.
    years : str or list of int, optional
        The closed years of the projection, counted from 1, such as ``"1-3"``. By default, all.
    repeat_every_years : int, optional
        The length of a rotation in years, after which those years come round again.
    quota : float or dict of float, optional
        The main fleet's yearly catch in tonnes in both scenarios, by species if there are several. Effort then
        follows the quota, up to any `effort`. Other species keep the study's quotas.
    compliance : float, default 1
        The share of effort that keeps to the closure. The rest fishes as if the ground were open.
    fleet : str or list of str, optional
        Close only to these fleets, or gears. The main one is ``"main"``. By default, to all.
    compare : GeoDataFrame, str, Path or a list of them, optional
        Rival proposals, each run with the same options and on the same random numbers. Each is a scenario, named
        after its file, or ``"rival 1"`` and so on for frames.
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
    **reading
        How to read the closure and any rivals: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["effects"]`` holds relative changes with their intervals, so 0.04 is a rise of 4%.
        ``tables["overlap"]`` holds the closure's share of the stock and of the effort.
        ``tables["equivalent_cut"]`` holds the cut in effort everywhere that would give the same spawners.

    Examples
    --------
    Half of an evenly fished sea is closed, and its effort leaves:

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> study = gp.Study(
    ...     space={"regions": regions}, species={"prawn": {"biology": "torres-endeavour"}}, fishery={"effort": 9000}
    ... )
    >>> results = gp.evaluate(study, regions[:1], displaced="leaves", replicates=16)
    >>> effects = results.tables["effects"].set_index("metric")
    >>> float(effects.loc["effort", "change"].round(1)), bool(effects.loc["spawners", "lower"] > 0)
    (-0.5, True)
    >>> results.plot("effects").savefig("effects.png")
    """
    options, beside = Reading.of(reading), Inputs()  # the closure's file is found from here, not from the study
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    rivals = listed(compare)
    check_size(2 + len(rivals), len(settings.modelled), settings.simulation)
    with copy_notes() as notes, joined(scheduler):
        timing = {
            "years": chosen_years(years),
            "repeat_every_years": repeat_every_years,
            "fleets": listed(fleet) or None,
        }

        def proposal(given: FileOrFrame, label: str) -> tuple[gpd.GeoDataFrame, list[Scenario]]:
            polygons = read_polygons(beside.path(beside.named(given, label)), options, named=False, fields=["months"])
            scenarios = closure_scenarios(
                polygons, months, effort, trigger_effort, displaced, _quota(quota, settings), timing, compliance
            )
            settings.check_options(scenarios[1])
            return polygons, scenarios

        polygons, scenarios = proposal(closure, CLOSURE)
        others = [proposal(given, f"rival {number}") for number, given in enumerate(rivals, 1)]
        data, outlines = load_study(settings, inputs), {}
        for name, (outline, (_, closed)) in zip(_rival_names(rivals, data), others, strict=True):
            outlines[name] = outline
            shut = [closed.closure[0].model_copy(update={"area": name})]
            scenarios.append(closed.model_copy(update={"name": name, "closure": shut}))
        results = evaluate_closure(data, polygons, scenarios, rivals=outlines)
    checksums, files = results.inputs.checksums | beside.checksums, results.inputs.files | beside.files
    return replace(results, notes=notes, inputs=replace(results.inputs, checksums=checksums, files=files))


def _rival_names(rivals: Sequence[FileOrFrame], data: StudyData) -> list[str]:
    """Each rival's file name, with a number if a scenario, a region, a closure or an earlier rival has it."""
    standing = [closure.area for closure in data.study.fishery.closure]
    taken, names = {"open", "closed", CLOSURE, OUTSIDE, *data.space.zones.names, *standing}, []
    for number, given in enumerate(rivals, 1):
        stem = f"rival {number}"
        if isinstance(given, str | os.PathLike):
            file, part = file_and_part(Path(given))
            stem = part or file.stem
        names.append(next(name for name in chain([stem], (f"{stem} {n}" for n in count(2))) if name not in taken))
        taken.add(names[-1])
    return names


def closure_scenarios(
    polygons: gpd.GeoDataFrame,
    months: Sequence[int] | str | None = None,
    effort: float | None = None,
    trigger_effort: float | None = None,
    displaced: str = "moves",
    quota_t: Mapping[str, float] | None = None,
    timing: Mapping[str, Any] | None = None,
    compliance: float = 1.0,
) -> list[Scenario]:
    """The scenarios `open` and `closed`. `timing` holds further keys of the closure."""
    if months is None:
        months = stated_months(
            polygons, "The closure's polygons", "Give --months, or make them scenarios of the study."
        )
    closure = {
        "area": CLOSURE,
        "months": chosen_months(range(1, 13) if months is None else months),
        "trigger_effort": _amount("trigger_effort", trigger_effort or 0),
    } | Inputs().plain(timing or {})
    shared: dict[str, Any] = {"effort": None if effort is None else _amount("effort", effort), "quota_t": quota_t}
    closed = shared | {"name": "closed", "closure": [closure], "displaced": displaced}
    closed["compliance"] = _amount("compliance", compliance)
    return [validated(Scenario, keys, "The options") for keys in (shared | {"name": "open"}, closed)]


def chosen_years(given: Sequence[int] | str | None) -> list[int] | None:
    """Years as a list, or as text such as "1-3,7"."""
    if not isinstance(given, str):
        return None if given is None else listed(given)
    spans = [re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})\s*)?", part) for part in given.split(",")]
    if not all(span and int(span[1]) <= int(span[2] or span[1]) for span in spans):
        raise InputError(f"'{given}' is not a choice of years. Write it as 1-3 or 1,4,7, counting from 1.")
    return [year for span in filter(None, spans) for year in range(int(span[1]), int(span[2] or span[1]) + 1)]


def _quota(given: float | Mapping[str, float] | None, study: StudySettings) -> dict[str, float] | None:
    if given is None or isinstance(given, Mapping | pd.Series):
        stated = {name: _amount("quota", tonnes) for name, tonnes in dict({} if given is None else given).items()}
        return study.fishery.quota_t | stated if stated else None
    if len(study.modelled) != 1:
        raise InputError(f"Say whose quota it is, as in --quota {next(iter(study.modelled), 'NAME')}={given}.")
    return {study.modelled[0]: _amount("quota", given)}


def _amount(name: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}. Give a number.") from None


def evaluate_closure(
    data: StudyData,
    polygons: gpd.GeoDataFrame,
    scenarios: list[Scenario],
    brief: bool = False,
    rivals: Mapping[str, gpd.GeoDataFrame] | None = None,
    coarse: bool = False,
) -> StudyResults:
    """`evaluate` for a study that is already loaded. Any `rivals` are the areas of the scenarios after the second."""
    with copy_notes() as notes:
        areas = {CLOSURE: data.space.water_in(polygons, "that was given")}
        areas |= {name: data.space.water_in(outline, f"'{name}'") for name, outline in (rivals or {}).items()}
        results = evaluate_scenarios(data, scenarios, areas, brief, scenarios[1].name if rivals else None, coarse)
    settings = results.settings | {"scenario": [scenario.model_dump(exclude_none=True) for scenario in scenarios]}
    return replace(results, command="evaluate", settings=settings, notes=notes)


def evaluate_scenarios(
    data: StudyData,
    scenarios: list[Scenario],
    areas: Areas,
    brief: bool = False,
    headline: str | None = None,
    coarse: bool = False,
) -> StudyResults:
    """The regions, what lies inside the closures and, where there is biology, what the scenarios would do.

    `brief` results have only the overlap and the effects. If `coarse` too, they have no overlap. That and `headline`
    are as for `project_study`.
    """
    study, zones, level = data.study, data.space.zones, data.study.simulation.level
    with copy_notes() as notes:
        for note in data.notes:
            record(note)
        closed = Zones(list(areas), list(areas.values()), zones.domain, zones.crs) if areas else None
        layers, tables, datasets = ([], {}, {}) if brief else summarise_regions(data, closed)
        if brief and not coarse and closed is not None and (data.layers or data.logbook is not None):
            tables["overlap"] = _shares(data, [closed], pooled_only=True)[0]
        pieces, projection, unseen = cut_study(data, areas), None, None
        if data.species:
            reopened = {name: standing_areas(data)[name] for scenario in scenarios for name in scenario.reopen}
            check_known(data.catch_rates, data.fleet_logbooks, reopened | dict(areas))
            surveyed = [tables[name] for name in ("fractions", "overlap") if name in tables]
            projection = project_study(data, scenarios, areas, pieces, surveyed, brief, headline, coarse)
            tables, datasets = tables | projection.tables, datasets | {"trajectories": projection.trajectories}
            if projection.focus is not None and not brief:
                plan = next(scenario for scenario in scenarios if scenario.name == projection.focus[0])
                unseen = unseen_water(data, plan, areas)
        else:
            assume("No species has biology, so nothing was projected. Give a species a life_history or a biology.")
        moves = {} if brief else _moves_between(data, pieces, projection)
    settings = study.model_dump(exclude_none=True)
    if data.species:
        settings["fishery"]["fleet_rule"] = study.fishery.rule(study.simulation.conditioning == "data")
    return StudyResults(
        command="run",
        title=study.name,
        settings=settings,
        inputs=data.inputs.copy(),
        seed=study.simulation.seed,
        level=level,
        notes=notes,
        tables=tables,
        datasets=datasets,
        zones=zones,
        land=data.space.land,
        closures=dict(areas),
        pieces=pieces,
        layers=layers,
        movement=None if brief or data.movement is None else data.movement.movement,
        moves=moves,
        scenarios=scenarios,
        fishery=study.fishery,
        variables={name: species.columns for name, species in study.species.items()},
        model=projection.model if projection else None,
        recruits=projection.recruits if projection else {},
        focus=projection.focus if projection else None,
        units=_units(data),
        by_place=projection.by_place if projection else None,
        unseen=unseen,
    )


def _units(data: StudyData) -> dict[str, str]:
    surveyed = {} if data.survey is None else data.survey.sites.units
    logged = {} if data.logbook is None else {data.logbook.variable: f"{data.logbook.unit} per km²"}
    return {column: unit_label(column, density) for column, density in surveyed.items()} | logged


def summarise_regions(
    data: StudyData, closed: Zones | None = None
) -> tuple[list[Layer], dict[str, pd.DataFrame], dict[str, xr.Dataset]]:
    """The maps, with the tables and datasets of the survey, of movement, and of the regions and any `closed` areas."""
    zones, level, layers = data.space.zones, data.study.simulation.level, list(data.layers)
    tables, datasets = ({}, {}) if data.survey is None else survey_tables(data.survey, layers, zones, level)
    if data.logbook is not None:
        layers += data.logbook.layers(zones, data.study.space.cell_km)
    if layers:
        summed = {"fractions": zones} | ({} if closed is None else {"overlap": closed})
        tables |= zip(summed, _shares(data, list(summed.values())), strict=True)
    if data.movement is not None:
        tables |= data.movement.tables(zones, level)
    return layers, tables, datasets


def _moves_between(data: StudyData, pieces: Pieces, projection: Projection | None) -> dict[str, MonthlyMatrices]:
    """The movement to export: that of all animals, and each species' own as its model had it."""
    if data.movement is None:
        return {}
    moves = data.movement.without_biology(pieces.polygons, data.space.zones, by_species=projection is None)
    if projection is None or projection.model.is_conditioned:
        return moves | (projection.moves if projection else {})
    if data.study.simulation.resolution == "cells":
        return moves | data.movement.between(pieces.polygons, data.space.zones, data.biologies)
    return moves | {stock.name: stock.moves for stock in projection.model.species if stock.moves}


def _shares(data: StudyData, zonings: Sequence[Zones], pooled_only: bool = False) -> list[pd.DataFrame]:
    """A table for each set of zones in the one domain. The survey's maps are summed for them all at once."""
    level, layers = data.study.simulation.level, [each for each in data.layers if each.group == ALL or not pooled_only]
    parts: list[list[pd.DataFrame]] = [[] for _ in zonings]
    if data.survey is not None:
        names, polygons = ([item for zones in zonings for item in getattr(zones, key)] for key in ("names", "polygons"))
        table = survey_fractions(layers, replace(zonings[0], names=names, polygons=polygons), level)
        zoning = np.resize(np.repeat(range(len(zonings)), [len(zones.names) for zones in zonings]), len(table))
        parts = [[table[zoning == index]] for index in range(len(zonings))]
    for of_zones, zones in zip(parts, zonings, strict=True):
        of_zones += [rates.fractions(zones, level) for rates in data.catch_rates.values()]
        of_zones += [book.fractions(zones, level) for book in data.fleet_logbooks.values()]
    return [pd.concat(of_zones, ignore_index=True) for of_zones in parts]
