"""Running a study's scenarios, and tabulating what they did."""

from dataclasses import replace

import pandas as pd

from geoprawn.feedback import warn
from geoprawn.simulation.conditioning import Fitted, with_draws
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.metrics import (
    by_area_table,
    comparison_table,
    effects_table,
    measures,
    performance_table,
    risk_table,
)
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.settings import Scenario
from geoprawn.simulation.structure import with_structural_error
from geoprawn.space.pieces import OUTSIDE
from geoprawn.study.baselines import is_managed, scenario_table, usual_scenario, with_baselines
from geoprawn.study.biology import assumption_rows
from geoprawn.study.build import Areas
from geoprawn.study.contradictions import conditioning_table
from geoprawn.study.doubts import check_crowding, check_idle, check_outside, sources_of_spread, survey_check
from geoprawn.study.exported import conditioned_exports
from geoprawn.study.loaded import Loaded
from geoprawn.study.operating_model import Groundwork
from geoprawn.study.plausible import with_plausible_draws
from geoprawn.study.resolution import Comparison, Trial, chosen_trials, for_checks, resolution_table
from geoprawn.study.results import Results
from geoprawn.study.what_if import what_if_table


def project_study(
    loaded: Loaded, results: Results, scenarios: list[Scenario], areas: Areas, brief: bool = False
) -> None:
    """Add the projection's tables and trajectories to the results and, unless `brief`, the checks on them."""
    settings, fishery, tables = loaded.study.simulation, loaded.study.fishery, results.tables
    everything, baselines = with_baselines(scenarios, fishery)
    work, comparison = Groundwork.of(loaded), Comparison(everything, baselines, settings)
    trial, other = chosen_trials(work, areas, comparison)
    fitted, reference = _drawn(work, trial), trial.fitted.reference
    if trial.built is not None:
        tables["conditioning"] = conditioning_table(fitted, settings.level)
    results.model = model = with_draws(fitted, settings.replicates, SOURCES)
    runs = simulate(model, reference, everything, settings)
    found, names = (
        measures(runs, settings, fishery.cost_per_effort),
        [scenario.name for scenario in everything],
    )
    results.datasets["trajectories"] = shown = runs.isel(scenario=slice(len(scenarios)))
    tables["scenarios"] = scenario_table(scenarios, fishery, baselines)
    tables["performance"] = performance_table(found, names[: len(scenarios)], settings.level)
    tables["effects"] = effects_table(found, names, baselines, settings.level)
    if model.held and settings.replicates > 1:
        spatial = [own.name for own in scenarios if own.closure and shown["effort"].sel(scenario=own.name).any()]
        tables["effects"] = with_structural_error(tables["effects"], spatial, settings.level)
    tables["risk"] = risk_table(shown, settings)
    tables["reference_points"] = reference.table(model)
    tables["assumptions"] = _assumptions(loaded)
    results.focus = _focus(scenarios, baselines, tables["effects"])
    check_outside(shown, model, loaded.space.range is not None)
    check_crowding(model, scenarios)
    check_idle(shown, scenarios)
    if fishery.cost_per_effort is not None and any(own.prices not in (None, "status quo") for own in scenarios):
        warn("Revenue follows each scenario's prices, but profit takes today's cost_per_effort, whatever fuel does.")
    if brief:
        return
    if len(scenarios) > 2:
        tables["comparison"] = comparison_table(tables["performance"], usual_scenario(scenarios, fishery))
    effort = shown["regional_effort"]
    effort = effort if effort.sel(region=OUTSIDE).any() else effort.drop_sel(region=OUTSIDE)
    tables["effort_by_region"] = effort.to_series().rename("effort").reset_index()
    outside = shown["area_biomass"].sel(area=OUTSIDE).any()
    tables["by_area"] = by_area_table(shown if outside else shown.drop_sel(area=OUTSIDE))
    if (checked := survey_check(loaded, results, fitted)) is not None:
        tables["survey_check"] = checked
    quick = for_checks(trial, other)
    if results.focus is not None and settings.replicates > 1:
        pair = [everything[names.index(name)] for name in results.focus]
        tables["uncertainty"] = sources_of_spread(fitted if quick is trial else _drawn(work, quick), pair, settings)
    if any(scenario.closure and scenario.name in baselines for scenario in scenarios):
        tables["resolution"] = resolution_table(work, areas, comparison, trial, other)
    if model.held and results.pieces is not None:
        results.moves, results.recruits = conditioned_exports(fitted, model, results.pieces)
        results.moves = results.moves if loaded.movement else {}
        if baselines:
            tables["what_if"] = what_if_table(work, comparison, trial, quick)


def _drawn(work: Groundwork, trial: Trial) -> Fitted:
    if trial.built is None:
        return trial.fitted
    return replace(trial.fitted, model=with_plausible_draws(work, trial.built, trial.fitted.model))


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
    fishery = loaded.study.fishery
    rule = fishery.rule(loaded.study.simulation.conditioning == "data")
    unused = "habit_weight" if rule == "logbook" else "response"
    rows += [row for row in assumption_rows("fishery", fishery, loaded.study.sources) if row[1] != unused]
    if fishery.fleet_rule is None:
        source = "derived: habit_weight is given" if "habit_weight" in fishery.model_fields_set else "assumed: default"
        rows.append(("fishery", "fleet_rule", rule, source))
    rows += assumption_rows("simulation", loaded.study.simulation, {})
    return pd.DataFrame(rows, columns=["subject", "setting", "value", "source"])
