"""Sensitivity analysis: the effect at best estimates when one assumption is changed."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, track
from geoprawn.simulation.conditioning import FittedModel, fit
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.stock import Stock
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.scenarios.resolution import Comparison, ResolutionTrial

BEST = "best estimates"
_UNTOLD_SPREADS_KM = (1.0, 5.0)  # for a study that says nothing of movement
_LARVAL_KM = 10.0


def _with_scaled_spread(stock: Stock, factor: float) -> Stock:
    walk = stock.observations and stock.observations.movement
    return stock.with_observations(movement=walk and replace(walk, spread_km=factor * walk.spread_km))


def _with_scaled_mortality(stock: Stock, factor: float) -> Stock:
    mortality = {"natural_mortality_per_month": factor * stock.biology.natural_mortality_per_month}
    return replace(stock, biology=stock.biology.model_copy(update=mortality), posterior=None)


def _models(builder: ModelBuilder, run: ResolutionTrial) -> Iterator[tuple[str, str, OperatingModel]]:
    """The changes under which the model has to be conditioned again."""
    model = replace(run.fitted.model, conditioned=None)
    if any(stock.observations and stock.observations.movement for stock in model.species):
        for setting, factor in (("half", 0.5), ("twice", 2.0)):
            yield "spread", setting, model.with_species([_with_scaled_spread(stock, factor) for stock in model.species])
    elif builder.data.movement is None and run.spatial_model is not None:
        for spread_km in _UNTOLD_SPREADS_KM:
            yield "spread", f"{spread_km:g} km a month", builder.spreading(run.spatial_model, spread_km)
    for setting, factor in (("a quarter lower", 0.75), ("a quarter higher", 1.25)):
        yield (
            "natural mortality",
            setting,
            model.with_species([_with_scaled_mortality(stock, factor) for stock in model.species]),
        )
    if builder.stock_range.reach.area > 0:
        places = replace(model.places, spawning=model.places.inhabited)
        yield "eggs beyond the range", "do not count", replace(model, places=places)


def _other_larvae(builder: ModelBuilder, run: ResolutionTrial) -> Iterator[tuple[str, OperatingModel]]:
    """One pool where the study says how larvae move, and otherwise a short drift."""
    model = run.fitted.model
    if any(stock.disperses for stock in model.species):
        yield "one pool", model.with_species([replace(s, larval_km=None, larval_matrix=None) for s in model.species])
    elif run.spatial_model is not None and not all(stock.males_only for stock in model.species):
        yield f"{_LARVAL_KM:g} km", builder.drifting(run.spatial_model, model, _LARVAL_KM)


def what_if_table(
    builder: ModelBuilder, comparison: Comparison, run: ResolutionTrial, quick: ResolutionTrial
) -> pd.DataFrame:
    """The rows of ``what_if.csv``. A change under which the records cannot be matched has blank effects.

    Changes that need conditioning again are made to the `quick` model, and the difference is added to the run's.
    """
    fitted, effects = run.fitted, {(BEST, "as run"): run.effects}
    for assumption, setting, model in track(list(_models(builder, quick)), "Trying other assumptions"):
        try:
            with collect_notes():
                changed = comparison.effects(fit(model, like=quick.fitted))
            effects[assumption, setting] = changed + (run.effects - quick.effects)
        except InputError:
            effects[assumption, setting] = run.effects * float("nan")
    for response in (0.0, 2.0) if fitted.model.ground.logbook_rule else ():
        model = replace(fitted.model, fishery=fitted.model.fishery.model_copy(update={"response": response}))
        effects["fleet response", f"{response:g}"] = comparison.effects(FittedModel(model, fitted.reference))
    closing = [scenario for scenario in comparison.scenarios if scenario.closure]
    if any(scenario.is_spatial for scenario in comparison.scenarios):
        for setting, model in _other_larvae(builder, run):
            effects["larvae", setting] = comparison.effects(FittedModel(model, fitted.reference))
    if any(any(scenario.open_access(fitted.model.fishery)) for scenario in comparison.scenarios):
        fishery, closed = fitted.model.fishery, {"open_access_rate": 0.0}
        fishery = fishery.model_copy(
            update=closed | {"fleet": [fleet.model_copy(update=closed) for fleet in fishery.fleet]}
        )
        effects["open access", "none"] = comparison.effects(
            FittedModel(replace(fitted.model, fishery=fishery), fitted.reference)
        )
    if any(scenario.quotas(fitted.model.fishery)[0] for scenario in comparison.scenarios):
        scenarios = [scenario.model_copy(update={"quota_t": {}}) for scenario in comparison.scenarios]
        effects["management", "by effort"] = replace(comparison, scenarios=scenarios).effects(fitted)
    under_quota = any(any(scenario.seeks_quota(fitted.model.fishery)) for scenario in comparison.scenarios)
    for fate in () if under_quota else ("moves", "leaves"):
        if any(scenario.displaced != fate for scenario in closing):
            scenarios = [scenario.model_copy(update={"displaced": fate}) for scenario in comparison.scenarios]
            effects["displaced effort", fate] = replace(comparison, scenarios=scenarios).effects(fitted)
    return pd.concat(effects, names=["assumption", "setting"]).reset_index().drop(columns="baseline")
