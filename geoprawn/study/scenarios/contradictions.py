"""How closely the conditioned operating model fits each data source, and which sources contradict each other."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoprawn.feedback import inform, warn
from geoprawn.numerics import Floats, normal_quantile
from geoprawn.simulation.between_areas import matrices_between, shares_in
from geoprawn.simulation.catchability import SolvedStock
from geoprawn.simulation.conditioning import FittedModel
from geoprawn.simulation.habitat import HabitatProblem
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.stock import StockObservations

MISPLACED = 0.05
_RECRUITS_MOVED = 0.1
_CHANCE_MOVED = 0.05  # beyond the tags' own interval
_UNEXPLAINED = 0.05  # of the stock, summed over regions


def _misplaced_share(first: Floats, second: Floats) -> float:
    """The share of one map that would have to move to make it the other."""
    return float(np.abs(first / first.sum() - second / second.sum()).sum() / 2)


def conditioning_table(fitted: FittedModel, level: float) -> pd.DataFrame:
    """The rows of ``conditioning.csv``, with a warning for each species whose records cannot all be true.

    The model's draws of its maps say how much the survey's own error explains.
    """
    model, rows = fitted.model, []
    assert model.conditioned is not None
    effort = []
    if (logged := model.places.effort) is not None:
        effort = [_misplaced_share(model.pattern @ model.conditioned.fleet_shares[0, 0], logged.sum(axis=0))]
        _check_effort(model, logged.sum(axis=0), effort[0])
    for stock, solved in zip(model.species, fitted.solved, strict=True):
        problem = solved.problem
        modelled = problem.modelled(problem.steady(solved.habitat))
        misplaced = {
            role: _misplaced_share(modelled[role], problem.surveyed[role])
            for role in modelled
            if role in problem.surveyed
        }
        rows += [(stock.name, role, share) for role, share in misplaced.items()]
        rows += [(stock.name, "effort", share) for share in effort]
        assert stock.observations is not None
        _check_species(stock.name, solved, stock.observations, misplaced, level)
    return pd.DataFrame(rows, columns=["species", "quantity", "misplaced"])


def _check_effort(model: OperatingModel, logged: Floats, misplaced: float) -> None:
    if misplaced > MISPLACED:
        cause = "its season, effort_pattern, excluded regions or standing closures"
        if not model.ground.logbook_rule:
            cause = 'its fleet_rule, which draws boats to the best ground. With fleet_rule = "logbook" it would not'
        warn(
            f"The logbook and [fishery] contradict each other, and the logbook gave way: the model starts with "
            f"{misplaced:.0%} of the effort elsewhere than it was logged, because of {cause}."
        )
    assert model.diffusion is not None
    borders, reached = model.diffusion.borders, model.places.inhabited.copy()
    reached[borders.first] = reached[borders.second] = True
    if (idle := logged[~reached].sum() / logged.sum()) > 0.005:
        (warn if idle > MISPLACED else inform)(
            f"The logbook and the survey cover different water: {idle:.0%} of the effort lies beyond the stock's "
            "range, where the model has nothing to catch. If the stock is there too, give polygons as range under "
            "[space]."
        )


def _unexplained(solved: SolvedStock, drawn: StockObservations, level: float) -> float:
    """How far the recruits' map and the tags alone leave the regions' shares beyond the error of those records."""
    problem, by_draw = solved.problem, _each_movement_draw(solved)
    regions = shares_in(problem.model, problem.species, problem.model.area_membership[0])
    guess = by_draw.first_guess(np.full(len(by_draw.effort), solved.habitat.catchability[0]))
    excesses = []
    for role, shares in by_draw.modelled(by_draw.steady(guess)).items():
        if role in drawn.maps:
            led_to, surveyed = shares @ regions, drawn.maps[role] / drawn.maps[role].sum(axis=1)[:, None] @ regions
            # The map of recruits is taken to have as much error as the map that it should lead to.
            half = normal_quantile(level) * np.sqrt(led_to.var(axis=0) + 2 * surveyed.var(axis=0))
            excesses.append(np.maximum(np.abs(led_to[0] - surveyed[0]) - half, 0).sum())
    return float(max(excesses))


def _each_movement_draw(solved: SolvedStock) -> HabitatProblem:
    """The best estimate's maps and effort, with each draw of movement."""
    walk = solved.problem.observations.movement
    assert walk is not None
    repeated = solved.problem.take(np.zeros(len(walk.drift_km), np.int64))
    return replace(repeated, movement_draw=np.arange(len(walk.drift_km)))


def _check_species(
    name: str, solved: SolvedStock, drawn: StockObservations, misplaced: dict[str, float], level: float
) -> None:
    problem, walk, departures = solved.problem, solved.problem.observations.movement, []
    tagged, recruits = walk is not None and walk.observed, problem.surveyed.get("recruits")
    if recruits is None or not tagged or _unexplained(solved, drawn, level) > _UNEXPLAINED:
        if tagged and (moved := _tags_moved(solved, level)):
            departures.append(f"the tags ({moved})")
        share = 0 if recruits is None else _misplaced_share(problem.recruit_share(solved.habitat), recruits)
        if share > _RECRUITS_MOVED:
            departures.append(f"the map of recruits ({share:.0%} of them arrive elsewhere)")
    departures += [
        f"the map of {role} ({share:.0%} lies elsewhere)" for role, share in misplaced.items() if share > MISPLACED
    ]
    if departures:
        movement = "no movement" if walk is None else "the tags" if walk.observed else "the stated spread"
        maps = " and ".join(role for role in problem.surveyed if role != "recruits")
        warn(
            f"The records of '{name}' contradict each other: "
            f"{'its map of recruits, ' if 'recruits' in problem.surveyed else ''}{movement} and the fleet's effort do "
            f"not lead to the survey's {maps}. To stay near the survey, the model departed from "
            f"{' and from '.join(departures)}. Check that they are of one stock and one period."
        )


def _tags_moved(solved: SolvedStock, level: float) -> str:
    """The move between regions that the habitat takes farthest beyond the tags' interval, if it is far."""
    problem, model, by_draw = solved.problem, solved.problem.model, _each_movement_draw(solved)
    count = len(by_draw.effort)
    weights = np.concatenate([problem.weights(solved.habitat), by_draw.weights(None)])
    regions = model.area_membership[0]
    chances = matrices_between(model, problem.species, weights, solved.biomass, regions)[..., :-1, :]
    tilted, tagged = chances[0], chances[1]
    half = normal_quantile(level) * np.sqrt(((chances[1:] - tagged) ** 2).sum(axis=0) / max(count - 1, 1))
    beyond = np.abs(tilted - tagged) - half
    if beyond.max() < _CHANCE_MOVED:
        return ""
    matrix, origin, destination = np.unravel_index(beyond.argmax(), beyond.shape)
    names = [*model.places.region_names, "the outside"]
    move = (
        f"staying in {names[origin]}"
        if origin == destination
        else f"moving from {names[origin]} to {names[destination]}"
    )
    at = matrix, origin, destination
    return f"the monthly chance of {move} is {tilted[at]:.0%} where they give {tagged[at]:.0%}"
