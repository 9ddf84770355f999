"""Running a study's scenarios, and tabulating what they did."""

import pandas as pd

from geoprawn.feedback import warn
from geoprawn.simulation.metrics import comparison_table, effects_table, measures, performance_table, risk_table
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.reference import reference_points
from geoprawn.simulation.settings import Scenario
from geoprawn.space.pieces import OUTSIDE
from geoprawn.study.baselines import is_managed, scenario_table, usual_scenario, with_baselines
from geoprawn.study.biology import assumption_rows
from geoprawn.study.build import Areas, build, cut_study
from geoprawn.study.cells import grid_minutes
from geoprawn.study.doubts import check_idle, check_outside, resolution_check, sources_of_spread, survey_check
from geoprawn.study.loaded import Loaded
from geoprawn.study.results import Results


def project_study(
    loaded: Loaded, results: Results, scenarios: list[Scenario], areas: Areas, brief: bool = False
) -> None:
    """Add the projection's tables and trajectories to the results and, unless `brief`, the checks on them."""
    settings, fishery, tables = loaded.study.simulation, loaded.study.fishery, results.tables
    fine = settings.resolution == "cells"
    pieces = cut_study(loaded, areas, grid_minutes(loaded.study)) if fine else results.pieces
    assert pieces is not None
    results.model = model = build(loaded, pieces, fine)
    everything, baselines = with_baselines(scenarios, fishery)
    reference = reference_points(model)
    runs = simulate(model, reference, everything, settings)
    found, names = (
        measures(runs, settings, fishery.cost_per_effort),
        [scenario.name for scenario in everything],
    )
    results.datasets["trajectories"] = shown = runs.isel(scenario=slice(len(scenarios)))
    tables["scenarios"] = scenario_table(scenarios, fishery, baselines)
    tables["performance"] = performance_table(found, names[: len(scenarios)], settings.level)
    tables["effects"] = effects_table(found, names, baselines, settings.level)
    tables["risk"] = risk_table(shown, settings)
    tables["reference_points"] = reference.table(model)
    tables["assumptions"] = _assumptions(loaded)
    results.focus = _focus(scenarios, baselines, tables["effects"])
    check_outside(shown)
    check_idle(shown, scenarios)
    if fishery.cost_per_effort is not None and any(own.prices not in (None, "status quo") for own in scenarios):
        warn("Revenue follows each scenario's prices, but profit takes today's cost_per_effort, whatever fuel does.")
    if brief:
        return
    if len(scenarios) > 2:
        tables["comparison"] = comparison_table(tables["performance"], usual_scenario(scenarios, fishery))
    tables["effort_by_region"] = (
        shown["regional_effort"].drop_sel(region=OUTSIDE).to_series().rename("effort").reset_index()
    )
    if (checked := survey_check(loaded, results, model, reference)) is not None:
        tables["survey_check"] = checked
    if results.focus is not None and settings.replicates > 1:
        pair = [everything[names.index(name)] for name in results.focus]
        tables["uncertainty"] = sources_of_spread(model, reference, pair, settings)
    if any(scenario.closure and scenario.name in baselines for scenario in scenarios):
        tables["resolution"] = resolution_check(loaded, areas, model, reference, everything, baselines)


def _focus(scenarios: list[Scenario], baselines: dict[str, str], effects: pd.DataFrame) -> tuple[str, str] | None:
    """The managed scenario that changes spawners most, of those that use all their effort if there are any."""
    managed = [scenario for scenario in scenarios if is_managed(scenario) and scenario.name in baselines]
    if not managed:
        return None
    change = effects[effects["metric"] == "spawners"].groupby("scenario")["change"].agg(lambda own: own.abs().max())
    name = max(managed, key=lambda scenario: (scenario.prices is None, change[scenario.name])).name
    return name, baselines[name]


def _assumptions(loaded: Loaded) -> pd.DataFrame:
    rows = [
        row for name, life in loaded.lives.items() for row in assumption_rows(name, life.biology, life.biology.sources)
    ]
    rows += assumption_rows("fishery", loaded.study.fishery, loaded.study.sources)
    rows += assumption_rows("simulation", loaded.study.simulation, {})
    return pd.DataFrame(rows, columns=["subject", "setting", "value", "source"])
