"""The steady state under constant effort, and each replicate's starting numbers."""

import math
from dataclasses import replace

import numpy as np

from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.simulation.arrays import BIOMASS, CATCH, EGGS, Plans, Record, Start
from geoprawn.simulation.draws import Sample, sample
from geoprawn.simulation.model import OperatingModel, Stock
from geoprawn.simulation.per_recruit import Cases, PerRecruit, ages_followed, per_recruit
from geoprawn.simulation.plans import make_plans
from geoprawn.simulation.runs import Replicates, project
from geoprawn.simulation.settings import Scenario
from geoprawn.simulation.stock_recruit import collapsed_recruits, steady_recruits

STEADY = [Scenario(name="steady")]
_SETTLING_YEARS = 4  # beyond a lifetime, for the fleet and the species to adjust to each other
_PLUS_GROUP_LIFETIMES = 8  # leaves exp(-8) of the starting numbers


def _steady_plans(model: OperatingModel) -> Plans:
    """The past was fished at the starting effort, whatever the quotas are from now on."""
    plans = make_plans(model, STEADY)
    return plans._replace(quota_kg=np.full_like(plans.quota_kg, np.inf))


def spin_up(model: OperatingModel, drawn: Sample, effort: Floats) -> tuple[Start, Record]:
    """Spin up Turnbull's model to equilibrium at each replicate's `effort`. Returns January's state and the record."""
    draws, count, biologies = drawn.draws, len(effort), [stock.biology for stock in model.species]
    months = [
        biology.ages + (_PLUS_GROUP_LIFETIMES / biology.natural_mortality_per_month if biology.plus_group else 0)
        for biology in biologies
    ]
    years = math.ceil(max(months) / 12) + _SETTLING_YEARS

    def yearly(values: Floats) -> Floats:
        return np.repeat(values[:, None], years, axis=1)

    steady = draws._replace(
        pattern=np.tile(model.pattern, (count, years, 1)),
        catchability=yearly(draws.catchability[:, 0]),
        recruit_error=yearly(np.ones_like(draws.alpha)),
        share_error=yearly(np.ones_like(draws.share_error[:, 0])),
        index_error=np.zeros((count, years)),
    )
    numbers = draws.recruit_share[..., None] * drawn.unfished_numbers[:, :, None]
    history = np.zeros((count, 12, len(biologies))), np.zeros((count, 12)), np.zeros((count, 12, numbers.shape[2]))
    start = Start(numbers, drawn.unfished_eggs, draws.unfished_biomass, *history, np.zeros_like(draws.recruit_share))
    runs = Replicates(steady, drawn.variant, yearly(effort)[None].astype(float))
    return start, project(model, _steady_plans(model), runs, start, spinning_up=True)


def equilibrium_by_area(model: OperatingModel, catchability: Floats) -> Floats:
    """The starting steady state at best estimates: by month, species, area and (BIOMASS, EGGS, CATCH)."""
    model = model.with_species([replace(stock, posterior=None) for stock in model.species])
    drawn = sample(model, catchability, STEADY, [0], 1, 0, vary=())
    if not model.is_conditioned:
        return spin_up(model, drawn, model.start_effort[None])[1].stock_by_month[0, 0]
    year = Replicates(drawn.draws, drawn.variant, model.start_effort[None, None, None])
    return project(model, _steady_plans(model), year, starting_state(model, drawn)).stock_by_month[0, 0]


def starting_state(model: OperatingModel, drawn: Sample) -> Start:
    """The equilibrium with the starting effort, or else an assessment's last numbers in the same places."""
    return _as_conditioned(model, drawn) if model.is_conditioned else _as_surveyed(model, drawn)


def _assessed(stock: Stock, rows: Ints) -> tuple[Floats, Floats] | None:
    """An assessment's last numbers of all ages but the first, and its last eggs."""
    biology, posterior = stock.biology, stock.posterior
    if posterior is None or "eggs" not in posterior:
        return None
    table = posterior[
        [*(f"numbers_{biology.first_age_months + age}" for age in range(1, biology.ages)), "eggs"]
    ].to_numpy()
    known = table[rows] if rows[0] >= 0 else np.tile(np.median(table, axis=0), (len(rows), 1))
    return known[:, :-1], known[:, -1]


def _as_surveyed(model: OperatingModel, drawn: Sample) -> Start:
    """Turnbull's start: the numbers after the spin-up, shared among places as the survey found them (Eq. 4.1)."""
    start, record = spin_up(model, drawn, np.tile(model.start_effort, (len(drawn.steepness), 1)))
    numbers, last = start.numbers, record.stock[0, :, -1]
    eggs, biomass = last[..., EGGS].copy(), last[..., BIOMASS].copy()
    catch = record.stock_by_month[0, ..., CATCH].sum(axis=3)
    effort = record.effort_by_month[0].sum(axis=2) / record.stock.shape[2]
    for index, stock in enumerate(model.species):
        if (assessed := _assessed(stock, drawn.posterior_row[:, index])) is not None:
            older, weight = numbers[:, index, :, 1 : stock.biology.ages], stock.at_age.weight_kg[1:]
            biomass[:, index] *= (assessed[0] * weight).sum(axis=1) / (older.sum(axis=1) * weight).sum(axis=1)
            older *= ratio(assessed[0], older.sum(axis=1))[:, None]
            eggs[:, index] = assessed[1]
    numbers[:, :, :-1] = numbers[:, :, :-1].sum(axis=2, keepdims=True) * drawn.stock_share[..., None]
    return Start(numbers, eggs, biomass, catch, effort, start.value, start.eggs_by_place)


def _steady(model: OperatingModel, species: int, keys: Floats, age_factor: Floats) -> PerRecruit:
    """Steady states for rows of variant, catchability and season. The last are kept, as batches often repeat them."""
    assert model.conditioned is not None
    conditioned, variant, label = model.conditioned, keys[:, 0].astype(np.int64), keys.tobytes() + age_factor.tobytes()
    last = model.last_starts.get(species)
    if last is None or last[0] != label:
        effort = model.effort_map(conditioned.fleet_shares[variant], model.start_effort)
        fishing = effort * (keys[:, 1:2] * model.ground.concentration)[..., None]
        cases = Cases(
            fishing,
            conditioned.variants.weights,
            conditioned.recruit_share[variant, species],
            keys[:, 2:14],
            age_factor,
        )
        model.last_starts[species] = last = label, per_recruit(model, species, cases, variant, starting=True)
    return last[1]


def _as_conditioned(model: OperatingModel, drawn: Sample) -> Start:
    assert model.conditioned is not None
    draws, conditioned, ground, count = drawn.draws, model.conditioned, model.ground, len(drawn.variant)
    numbers = np.zeros((*draws.recruit_share.shape, model.stocks.weight_kg.shape[1]))
    eggs = np.zeros_like(draws.alpha)
    eggs_by_place = np.zeros_like(draws.recruit_share)
    biomass = np.zeros_like(draws.alpha)
    catch = np.zeros((count, 12, len(model.species)))
    value = np.zeros((count, len(ground.zone), 12))
    for index, stock in enumerate(model.species):
        catchability, assessed = draws.catchability[:, 0, index], _assessed(stock, drawn.posterior_row[:, index])
        # Replicates that differ only in the stock-recruit curve share one steady state per recruit.
        season, apart = draws.season[:, index], np.arange(count) * (assessed is not None)
        keys = np.column_stack([drawn.variant, catchability, season, apart])
        keys, first, alike = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        steady = _steady(model, index, keys, np.ones((len(keys), ages_followed(model, index, starting=True))))
        curve = draws.alpha[:, index], draws.beta[:, index], stock.biology.recruitment.ricker
        recruits = np.maximum(steady_recruits(steady.eggs[alike] + 1e-300, *curve), collapsed_recruits(*curve))
        eggs[:, index], biomass[:, index] = recruits * steady.eggs[alike], recruits * steady.median_biomass[alike]
        catch[..., index] = recruits[:, None] * steady.catch_kg[alike]
        value += (recruits * catchability)[:, None, None] * steady.value[alike] * ground.concentration[:, None]
        if assessed is not None:
            size = conditioned.size[drawn.variant, index]
            assessed = assessed[0] * size[:, None], assessed[1] * size
            ages, weight = stock.biology.ages, stock.at_age.weight_kg[1:]
            age = np.minimum(np.arange(steady.by_age.shape[1]), ages - 1)
            alive = stock.biology.plus_group | (np.arange(len(age)) < ages)
            older = recruits[first, None] * ((steady.by_age * alive) @ np.eye(ages)[age])[:, 1:]
            factor = np.pad(ratio(assessed[0][first], older), [(0, 0), (1, 0)])[:, age]
            steady = _steady(model, index, keys, factor)
            eggs[:, index] = assessed[1] * conditioned.counted_eggs[drawn.variant, index]
            biomass[:, index] *= (assessed[0] @ weight) / (older @ weight)[alike]
        eggs_by_place[:, index] = ratio(eggs[:, index], steady.eggs[alike])[:, None] * steady.eggs_by_place[alike]
        numbers[:, index, :, : steady.numbers.shape[2]] = recruits[:, None, None] * steady.numbers[alike]
    value = value.transpose(0, 2, 1)
    value = ratio(value, (value * conditioned.variants.habit[drawn.variant, 0]).sum(axis=2, keepdims=True))
    effort = model.effort_map(conditioned.fleet_shares, model.start_effort).sum(axis=1)[drawn.variant]
    return Start(numbers, eggs, biomass, catch, effort, value, eggs_by_place)
