"""Running a study's scenarios, and tabulating what they did."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from geoprawn.feedback import collect_notes, record, warn
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.numerics import Floats
from geoprawn.simulation.by_fleet import by_fleet_table, fleet_effects_table
from geoprawn.simulation.conditioning import DRAWS, FittedModel, with_draws
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.larval_reference import LarvalShift
from geoprawn.simulation.metrics import (
    by_area_table,
    comparison_table,
    effects_table,
    measures,
    performance_table,
    risk_table,
)
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.settings import Scenario
from geoprawn.simulation.structural_error import with_structural_error
from geoprawn.space.pieces import OUTSIDE, Pieces
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.operating_model.draws import with_plausible_draws
from geoprawn.study.operating_model.turnbull import Areas, cut_study
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.settings import StudySettings
from geoprawn.study.scenarios.amounts import absolute_effects_table, yearly_effects_table
from geoprawn.study.scenarios.assumptions import assumptions_table
from geoprawn.study.scenarios.baselines import is_managed, scenario_table, usual_scenario, with_baselines
from geoprawn.study.scenarios.by_place import PlaceChanges, place_changes
from geoprawn.study.scenarios.collapse import check_collapse, collapse_table
from geoprawn.study.scenarios.contradictions import conditioning_table
from geoprawn.study.scenarios.diagnostics import (
    check_crowding,
    check_idle,
    check_outside,
    check_quotas,
    say_relative_effort,
    say_reopened,
    sources_of_spread,
    survey_check,
)
from geoprawn.study.scenarios.equivalent_cut import equivalent_cut_table
from geoprawn.study.scenarios.exports import conditioned_exports
from geoprawn.study.scenarios.life_history_draws import ReplicateSet, conditioned_sets, replicate_sets, simulate_sets
from geoprawn.study.scenarios.prices import without_unpriced
from geoprawn.study.scenarios.resolution import Comparison, ResolutionTrial, chosen_trials, for_checks, resolution_table
from geoprawn.study.scenarios.tonnes import tonnes_table
from geoprawn.study.scenarios.what_if import what_if_table


@dataclass(frozen=True)
class Projection:
    """What a study's scenarios would do. `moves` and `recruits` are the conditioned model's, between the pieces."""

    model: OperatingModel
    trajectories: xr.Dataset
    tables: dict[str, pd.DataFrame]
    focus: tuple[str, str] | None
    moves: dict[str, MonthlyMatrices] = field(default_factory=dict)
    recruits: dict[str, Floats] = field(default_factory=dict)
    by_place: PlaceChanges | None = None


def project_study(
    data: StudyData,
    scenarios: list[Scenario],
    areas: Areas,
    pieces: Pieces,
    surveyed: Sequence[pd.DataFrame],
    brief: bool = False,
    headline: str | None = None,
    coarse: bool = False,
) -> Projection:
    """Project the scenarios and, unless `brief`, check the projection. `surveyed` are tables of the survey's shares.

    `headline` names the scenario that the answer is about. By default it is the one that does most.
    `coarse` is as for `chosen_trials`.
    """
    settings, fishery, tables = data.study.simulation, data.study.fishery, {}
    everything, baselines = with_baselines(scenarios, fishery)
    builder, comparison = ModelBuilder.of(data), Comparison(everything, baselines, settings)
    trial, other = chosen_trials(builder, areas, comparison, coarse)
    fitted, sets, model = _with_uncertainty(builder, trial, data.study)
    reference = fitted.reference
    if trial.spatial_model is not None:
        tables["conditioning"] = conditioning_table(fitted, settings.level)
    drawn = replicate_sets(sets, settings.replicates, SOURCES) if sets else []
    runs = simulate_sets(drawn, everything, settings) if sets else simulate(model, reference, everything, settings)
    by_metric = measures(runs, settings)
    names = [scenario.name for scenario in everything]
    shown = runs.isel(scenario=slice(len(scenarios)))
    tables["scenarios"] = scenario_table(scenarios, fishery, baselines)
    tables["performance"] = performance_table(by_metric, names[: len(scenarios)], settings.level)
    tables["effects"] = effects_table(by_metric, names, baselines, settings.level)
    by_quota = [scenario.name for scenario in everything if any(scenario.quotas(fishery))]
    if "fleet" in runs.dims and baselines:
        tables["fleet_effects"] = fleet_effects_table(runs, baselines, settings.level)
    managed = {s.name: baselines[s.name] for s in scenarios if is_managed(s) and s.name in baselines}
    if managed and not brief:
        tables["yearly_effects"] = yearly_effects_table(runs, managed, settings.level)
    if model.is_conditioned and settings.replicates > 1:
        spatial = [
            scenario.name
            for scenario in scenarios
            if scenario.is_spatial and shown["effort"].sel(scenario=scenario.name).any()
        ]
        free_effort = by_quota + [scenario.name for scenario in scenarios if any(scenario.open_access(fishery))]
        seeking = [scenario.name for scenario in scenarios if any(scenario.seeks_quota(fishery))]
        for name in tables.keys() & {"effects", "fleet_effects", "yearly_effects"}:
            tables[name] = with_structural_error(tables[name], spatial, settings.level, free_effort, seeking)
    tables["risk"] = risk_table(shown, settings)
    tables["reference_points"] = reference.table(model)
    tables["assumptions"] = assumptions_table(data)
    focus = (headline, baselines[headline]) if headline else _focus(scenarios, baselines, tables["effects"])
    if by_quota:
        tables["collapse"] = collapse_table(runs, by_quota, settings.level)
        check_collapse(tables["collapse"], tables["effects"], focus)
    check_outside(shown, model, data.space.range is not None)
    check_crowding(model, scenarios)
    check_idle(shown, scenarios)
    say_reopened(model, scenarios)
    say_relative_effort(scenarios, fishery)
    check_quotas(runs, everything, fishery)
    if fishery.cost_per_effort is not None and any(
        scenario.prices not in (None, "status quo") for scenario in scenarios
    ):
        warn("Revenue follows each scenario's prices, but profit takes today's cost_per_effort, whatever fuel does.")
    if (tonnes := tonnes_table(data, fitted)) is not None:
        tables["tonnes"] = tonnes
    if "fleet" in runs.dims:
        tables["by_fleet"] = by_fleet_table(shown)
    tables = without_unpriced(tables, model)
    if brief:
        return Projection(model, shown, tables, focus)
    if baselines:
        tables["absolute_effects"] = absolute_effects_table(runs, tables["effects"], settings.level)
    if any(scenario.closure and scenario.name in baselines for scenario in scenarios):
        drawn = drawn or [ReplicateSet(model, reference, settings.replicates)]
        tables["equivalent_cut"] = equivalent_cut_table(fitted, drawn, everything, baselines, settings, runs)
    if len(scenarios) > 2:
        tables["comparison"] = comparison_table(tables["performance"], usual_scenario(scenarios, fishery))
    effort = shown["regional_effort"]
    effort = effort if effort.sel(region=OUTSIDE).any() else effort.drop_sel(region=OUTSIDE)
    tables["effort_by_region"] = effort.to_series().rename("effort").reset_index()
    outside = shown["area_biomass"].sel(area=OUTSIDE).any()
    tables["by_area"] = by_area_table(shown if outside else shown.drop_sel(area=OUTSIDE))
    if (checked := survey_check(data, surveyed, fitted)) is not None:
        tables["survey_check"] = checked
    quick = for_checks(trial, other)
    if focus is not None and settings.replicates > 1:
        pair = [everything[names.index(name)] for name in focus]
        tables["uncertainty"] = sources_of_spread(
            fitted if quick is trial else _with_data_draws(builder, quick), pair, settings, sets
        )
    by_place = None
    if any(scenario.is_spatial and scenario.name in baselines for scenario in scenarios):
        tables["resolution"] = resolution_table(builder, areas, comparison, trial, other)
        layout = trial.spatial_model.layout if trial.spatial_model else cut_study(data, areas, trial.minutes)
        by_place, by_port = place_changes(data, trial.fitted, comparison, layout.polygons)
        tables |= {} if by_port is None else {"by_port": by_port}
    if not model.is_conditioned:
        return Projection(model, shown, tables, focus, by_place=by_place)
    moves, recruits = conditioned_exports(fitted, model, pieces)
    if baselines:
        tables["what_if"] = what_if_table(builder, comparison, trial, quick)
    return Projection(model, shown, tables, focus, moves if data.movement else {}, recruits, by_place)


def _with_uncertainty(
    builder: ModelBuilder, trial: ResolutionTrial, study: StudySettings
) -> tuple[FittedModel, list[FittedModel], OperatingModel]:
    """The trial's model with draws of its data, its sets of life history, and the model with each draw conditioned."""
    if (draws := min(study.simulation.replicates, DRAWS)) not in trial.cache:
        with collect_notes() as notes:
            fitted, shift = _with_data_draws(builder, trial), LarvalShift.of(trial.fitted)
            sets = conditioned_sets(fitted, study)
            if shift is not None:
                fitted, *sets = map(shift.applied, [fitted, *sets])
            trial.cache[draws] = fitted, sets, with_draws(fitted, draws, SOURCES), notes
    fitted, sets, model, notes = trial.cache[draws]
    for note in notes:
        record(note)
    return fitted, sets, replace(model)  # a copy, so that the cache does not keep a batch's starting states


def _with_data_draws(builder: ModelBuilder, trial: ResolutionTrial) -> FittedModel:
    if trial.spatial_model is None:
        return trial.fitted
    return replace(trial.fitted, model=with_plausible_draws(builder, trial.spatial_model, trial.fitted.model))


def _focus(scenarios: list[Scenario], baselines: dict[str, str], effects: pd.DataFrame) -> tuple[str, str] | None:
    """The managed scenario that changes spawners most, of those that use all their effort if there are any."""
    managed = [scenario for scenario in scenarios if is_managed(scenario) and scenario.name in baselines]
    if not managed:
        return None
    mature = effects[effects["metric"].isin(["spawners", "mature_males"])]
    change = mature["change"].abs().groupby(mature["scenario"]).max()
    name = max(managed, key=lambda scenario: (scenario.prices is None, change[scenario.name])).name
    return name, baselines[name]
