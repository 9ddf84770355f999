"""The conditioned model's movement and recruits, summed to regions or to their pieces."""

import numpy as np
from scipy import sparse

from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.numerics import Flags, Floats, ratio
from geoprawn.simulation.catchability import SolvedStock
from geoprawn.simulation.lanes import empty_lanes, in_lanes, lane_groups
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.population import move


def shares_in(model: OperatingModel, species: int, members: Flags) -> Floats:
    """The share of each place's stock that lies in each group of the kernel's areas, by place and group."""
    ground = model.ground
    parts = sparse.csr_array((ground.share[species], ground.share_area, ground.first_share))
    return parts @ members.T.astype(float)


def _by_sort(model: OperatingModel, solved: SolvedStock, weights: Floats, members: Flags) -> tuple[Floats, Floats]:
    """The chances of the travellers and then of any residents, and the residents' share of each group's stock.

    Each sort starts as it lies in the steady state. Both have a matrix for each of the travellers'.
    """
    species, residents = solved.problem.species, solved.resident_biomass
    matrix, share = model.species[species].stages.matrix, shares_in(model, species, members)
    count = matrix[0].max() + 1
    chances = [_matrices(model, species, weights[:, :count], solved.biomass - residents, members)]
    if len(matrix) > 1:
        beside = np.zeros(count, np.int64)  # the residents' matrix with the same habitat
        beside[matrix[0]] = matrix[1] - count
        chances.append(_matrices(model, species, weights[:, count:], residents, members)[:, beside])
    return np.array(chances), ratio(residents @ share, solved.biomass @ share)


def matrices_between(model: OperatingModel, solved: SolvedStock, weights: Floats, members: Flags) -> Floats:
    """One month's chances for all of a species' animals, by draw of its `weights`, matrix, origin and destination."""
    chances, residents = _by_sort(model, solved, weights, members)
    return chances[0] + residents[:, None] * (chances[-1] - chances[0])


def monthly_between(model: OperatingModel, solved: SolvedStock, weights: Floats, members: Flags) -> MonthlyMatrices:
    """A species' movement in each of the model's draws, with any residents apart. `weights` are the species' own."""
    stock, (chances, residents) = model.species[solved.problem.species], _by_sort(model, solved, weights, members)
    sorts = [[[sparse.csr_array(matrix) for matrix in kinds] for kinds in draws] for draws in chances]
    ages = (stock.stages.first_age[1:] + stock.biology.first_age_months).tolist()
    if not stock.has_residents:
        return MonthlyMatrices(sorts[0], stock.stages.matrix[0], ages)
    share = model.variants.resident_share[:, solved.problem.species]
    # A draw changes the odds of a resident alike in every group.
    more, fewer = np.outer(share / share[0], residents), np.outer((1 - share) / (1 - share[0]), 1 - residents)
    return MonthlyMatrices(sorts[0], stock.stages.matrix[0], ages, sorts[1], share, more / (more + fewer))


def _matrices(model: OperatingModel, species: int, weights: Floats, biomass: Floats, members: Flags) -> Floats:
    """Monthly chances by draw, matrix, origin and destination, for animals that start as the `biomass` lies.

    Those that stay in a cell stay in their part of it, so a cell that straddles two groups does not mix them.
    """
    share, steps, groups = shares_in(model, species, members), model.steps, len(members)
    biomass_by_group = (biomass + 1e-9 * biomass.sum() * model.places.area_km2 / model.places.area_km2.sum())[
        :, None
    ] * share
    start = ratio(biomass_by_group, biomass_by_group.sum(axis=0))
    straddling = np.flatnonzero(share.max(axis=1) < 1 - 1e-9)
    flat = weights.reshape(weights.shape[0] * weights.shape[1], *weights.shape[2:])
    chances, tracer = np.empty((len(flat), groups, groups)), groups + np.arange(len(straddling))
    for lanes in lane_groups(len(flat)):
        numbers = empty_lanes(len(share), groups + len(straddling))
        numbers[:, :groups], numbers[straddling, tracer] = start[..., None], 1.0
        move(steps.target, steps.source, in_lanes(flat, lanes), numbers, 0, numbers.shape[1])
        staying = numbers[straddling, tracer].T[:, :, None] * start[straddling]
        chances[lanes] = numbers[:, :groups].T @ share - staying.transpose(0, 2, 1) @ share[straddling]
        chances[lanes] += staying.sum(axis=1)[:, :, None] * np.eye(groups)
    chances = np.maximum(chances, 0)
    chances += np.eye(groups) * (1 - chances.sum(axis=2, keepdims=True))
    return chances.reshape(*weights.shape[:2], groups, groups)
