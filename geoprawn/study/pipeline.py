"""The work of ``geoprawn run`` and ``geoprawn evaluate``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import copy_notes, inform, record
from geoprawn.io.months import chosen_months, parse_months
from geoprawn.io.options import Reading
from geoprawn.io.polygons import read_polygons
from geoprawn.settings import validated
from geoprawn.simulation.projection import check_size
from geoprawn.simulation.settings import Scenario
from geoprawn.space.zones import Zones
from geoprawn.study.build import Areas, cut_study, joined_closures
from geoprawn.study.estimates import describe_survey
from geoprawn.study.loaded import Loaded, load, open_study
from geoprawn.study.projecting import project_study
from geoprawn.study.results import ALL, Results
from geoprawn.study.source import Inputs
from geoprawn.study.survey import survey_fractions
from geoprawn.workers import joined

CLOSURE = "closure"


def run(
    study: str | Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> Results:
    """Map a study and run its scenarios. The options replace those under ``[simulation]``.

    `scheduler` is the address of a Dask cluster to simulate on.
    """
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    check_size(max(len(settings.scenario), 1), len(settings.modelled), settings.simulation)
    with copy_notes() as notes, joined(scheduler):
        loaded = load(settings, inputs)
        results, scenarios = start_results(loaded, "run"), settings.scenario or [Scenario(name="status quo")]
        names = {closure.area for scenario in scenarios for closure in scenario.closure}
        areas = {name: loaded.space.area(name, results.inputs, settings.space.reading) for name in sorted(names)}
        describe(loaded, results)
        judge(loaded, results, *joined_closures(scenarios, areas))
    results.notes = notes
    return results


def evaluate(
    study: str | Path,
    closure: str | Path | gpd.GeoDataFrame,
    *,
    months: Sequence[int] | str | None = None,
    effort: float | None = None,
    trigger_effort: float | None = None,
    displaced: str = "moves",
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    scheduler: str | None = None,
) -> Results:
    """Compare the scenarios `open` and `closed`, on the same random numbers.

    All the polygons of `closure` form one closure. It applies in `months` (such as "8-11"), else in
    those of the polygons' own `months` property, else all year.
    """
    return evaluate_file(
        study,
        closure,
        Reading(),
        {"months": months, "effort": effort, "trigger_effort": trigger_effort, "displaced": displaced},
        {"replicates": replicates, "seed": seed, "level": level, "resolution": resolution},
        scheduler,
    )


def evaluate_file(
    study: str | Path,
    closure: str | Path | gpd.GeoDataFrame,
    reading: Reading,
    terms: Mapping[str, Any],
    changes: Mapping[str, object],
    scheduler: str | None = None,
) -> Results:
    """`evaluate`, with flags for reading the closure."""
    settings, inputs = open_study(study, **changes)
    check_size(2, len(settings.modelled), settings.simulation)
    polygons, own = closure, Inputs()
    with copy_notes() as notes, joined(scheduler):
        if isinstance(closure, str | Path):
            polygons = read_polygons(own.path(closure), reading, named=False, fields=["months"])
        elif not isinstance(closure, gpd.GeoDataFrame | gpd.GeoSeries):
            raise InputError(f"The closure is a {type(closure).__name__}. Give a file, or a GeoDataFrame with its CRS.")
        scenarios = closure_scenarios(polygons, **terms)
        results = evaluate_loaded(load(settings, inputs), polygons, scenarios)
    results.notes = notes
    results.inputs.checksums |= own.checksums
    return results


def closure_scenarios(
    polygons: gpd.GeoDataFrame,
    months: Sequence[int] | str | None = None,
    effort: float | None = None,
    trigger_effort: float | None = None,
    displaced: str = "moves",
) -> list[Scenario]:
    """The scenarios `open` and `closed`."""
    if months is None and "months" in polygons:
        stated = {tuple(parse_months(text or "1-12")) for text in polygons["months"].fillna("").astype(str)}
        if len(stated) > 1:
            raise InputError(
                "The closure's polygons state different months. Give --months, or make them scenarios of the study."
            )
        months = stated.pop()
    closure = {
        "area": CLOSURE,
        "months": chosen_months(range(1, 13) if months is None else months),
        "trigger_effort": _amount("trigger_effort", trigger_effort or 0),
    }
    shared = {"effort": None if effort is None else _amount("effort", effort)}
    closed = shared | {"name": "closed", "closure": [closure], "displaced": displaced}
    return [validated(Scenario, keys, "The options") for keys in (shared | {"name": "open"}, closed)]


def _amount(name: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}. Give a number.") from None


def evaluate_loaded(
    loaded: Loaded, polygons: gpd.GeoDataFrame, scenarios: list[Scenario], brief: bool = False
) -> Results:
    """`evaluate` for a study that is already loaded. A `brief` one gives only the overlap and the effects."""
    results = start_results(loaded, "evaluate")
    results.settings["scenario"] = [scenario.model_dump(exclude_none=True) for scenario in scenarios]
    with results.noting():
        area = loaded.space.water_in(polygons, "that was given")
        if not brief:
            describe(loaded, results)
        judge(loaded, results, scenarios, {CLOSURE: area}, brief)
    return results


def start_results(loaded: Loaded, command: str) -> Results:
    """Results that hold what was loaded, and nothing of any closure yet."""
    study, inputs = loaded.study, replace(loaded.inputs, checksums=dict(loaded.inputs.checksums))
    results = Results(
        command,
        study.name,
        study.model_dump(exclude_none=True),
        inputs,
        study.simulation.seed,
        study.simulation.level,
    )
    if loaded.lives:
        results.settings["fishery"]["fleet_rule"] = study.fishery.rule(study.simulation.conditioning == "data")
    results.zones, results.land = loaded.space.zones, loaded.space.land
    results.variables = {name: own.columns for name, own in study.species.items()}
    with results.noting():
        for note in loaded.notes:
            record(note)
    return results


def describe(loaded: Loaded, results: Results) -> None:
    """Add the maps, the regions' fractions and the movement between them."""
    zones, results.layers = loaded.space.zones, list(loaded.layers)
    if loaded.survey is not None:
        describe_survey(loaded.survey, loaded.layers, loaded.space, results)
    if loaded.logbook is not None:
        results.layers += loaded.logbook.layers(zones, loaded.study.space.cell_km)
    if loaded.layers or loaded.logbook is not None:
        results.tables["fractions"] = _shares(loaded, zones, results.level)
    if loaded.movement is not None:
        loaded.movement.describe(zones, results)


def judge(loaded: Loaded, results: Results, scenarios: list[Scenario], areas: Areas, brief: bool = False) -> None:
    """Add what lies inside the closures and, where there is biology, what they would do."""
    zones, results.closures = loaded.space.zones, dict(areas)
    results.pieces, results.scenarios = cut_study(loaded, areas), scenarios
    if areas and (loaded.layers or loaded.logbook is not None):
        closures: list[shapely.Geometry] = list(areas.values())
        results.tables["overlap"] = _shares(
            loaded, Zones(list(areas), closures, zones.domain, zones.crs), results.level, brief
        )
    if loaded.lives:
        project_study(loaded, results, scenarios, areas, brief)
    else:
        inform("No species has biology, so nothing was projected. Add biology = ... to a species for that.")
    if loaded.movement is not None and not brief:
        polygons = results.pieces.polygons
        results.moves = loaded.movement.without_biology(polygons, zones, by_species=not loaded.lives) | results.moves
        if loaded.lives and results.model is not None and not results.model.held:
            own = {stock.name: stock.moves for stock in results.model.species if stock.moves}
            on_cells = loaded.study.simulation.resolution == "cells"
            results.moves |= loaded.movement.between(polygons, zones, loaded.biologies) if on_cells else own


def _shares(loaded: Loaded, zones: Zones, level: float, pooled_only: bool = False) -> pd.DataFrame:
    layers = [layer for layer in loaded.layers if layer.group == ALL or not pooled_only]
    parts = [survey_fractions(layers, zones, level)] if layers else []
    if loaded.logbook is not None:
        parts.append(loaded.logbook.fractions(zones, level))
    return pd.concat(parts, ignore_index=True)
