"""Models for tests of the simulation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geoprawn.biology.parameters import biology_from
from geoprawn.kriging.totals import AreaTotals
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.simulation.diffusion import BorderMovement, Diffusion
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.places import Places
from geoprawn.simulation.pooling import single_ages
from geoprawn.simulation.settings import Fishery
from geoprawn.simulation.stock import Stock, StockObservations
from geoprawn.space.borders import Borders

TORRES = {"effort": 6867, "start_effort": 4500, "season": [3, 11], "power_trend": 0.005}
TORRES["effort_pattern"] = [0.17, 0.16, 0.14, 0.105, 0.10, 0.105, 0.10, 0.08, 0.04]


def endeavour(**changes):
    return biology_from({"base": "torres-endeavour"} | changes, "test")


def long_lived(**changes):
    """A fish that recruits at two years, is fully selected at three, and lives to fourteen."""
    sex = {"l_inf_mm": 900, "k_per_month": 0.016, "weight_a": 1e-5, "weight_b": 3}
    keys = {"first_age_months": 24, "last_age_months": 168, "natural_mortality_per_month": 0.028}
    keys |= {"lengths_mm": [100, 1100], "length_step_mm": 10, "growth_sd_mm": 10, "female": sex, "male": sex}
    keys["spawning"] = {"months": [2, 3], "maturity_constant": -10, "maturity_slopes": [0.02]}
    keys["recruitment"] = {"unfished": 1e6, "steepness": 0.75, "mode_month": 5, "concentration": 1.5}
    keys["fishing"] = {"catchability": 4e-5, "selectivity": [0.2] * 6 + [0.6] * 6 + [1.0]}
    for name, value in changes.items():
        keys[name] = keys.get(name, {}) | value if isinstance(value, dict) else value
    return biology_from(keys, "test")


def lattice(rows, columns, cell_km=10.0):
    """Diffusion between square cells, which are numbered along each row from the south-west."""
    cell = np.arange(rows * columns).reshape(rows, columns)
    first, second = np.append(cell[:, :-1], cell[:-1]), np.append(cell[:, 1:], cell[1:])
    axis, side = (np.arange(len(first)) >= cell[:, 1:].size).astype(np.int64), np.full(len(first), cell_km)
    borders = Borders(first, second, axis, np.ones(len(first)), side, side)
    return Diffusion(borders, np.full(cell.size, cell_km**2), cell.ravel())


def surveyed(*biologies, rows=2, columns=3, seed=0, spread_km=4.0, spawners=False, **fishery):
    """Patchy stocks and a patchier logbook, not yet conditioned. The last cell is never fished if there are others.

    The areas "a", "b" and "c" are the first cell, the next two, and the third and fourth.
    """
    rng, count, diffusion = np.random.default_rng(seed), rows * columns, lattice(rows, columns)
    cell, stocks = np.arange(count), []
    spread = np.full((1, 1, len(diffusion.borders.first)), spread_km)
    for index, biology in enumerate(biologies or [endeavour()]):
        maps = {"stock": rng.lognormal(0, 0.5, (1, count)) * rng.lognormal(0, 0.2, (4, count))}
        maps |= {"spawners": maps["stock"] * rng.lognormal(0, 0.2, count)} if spawners else {}
        evidence, mapped = (
            StockObservations(maps, movement=BorderMovement(0 * spread, spread) if spread_km else None),
            AreaTotals(maps["stock"][0]),
        )
        stocks.append(Stock(("prawn", "other")[index], biology, mapped, mapped, observations=evidence))
    effort = stocks[0].stock.total * rng.lognormal(0, 0.5, count) * rng.lognormal(0, 0.3, (12, count))
    effort[:, -1] *= count == 1
    within = {"a": cell == 0, "b": np.isin(cell, [1, 2]), "c": np.isin(cell, [2, 3]), "last": cell == count - 1}
    within["fished"] = ~within["last"]
    places = Places(diffusion.area_km2, cell, [f"cell {number}" for number in cell], within, effort)
    return OperatingModel(places, stocks, Fishery(**TORRES | fishery), diffusion)


def with_residents(model, shares=(0.6,), spread_km=0.7):
    """A `surveyed` model whose first species has residents, with these draws of their share."""
    stock, *others = model.species
    travelling = stock.observations.movement.spread_km
    spread = np.tile(np.hstack([travelling, 0 * travelling + spread_km]), (len(shares), 1, 1))
    walk = BorderMovement(0 * spread, spread, resident_share=np.array(shares))
    return model.with_species([stock.with_observations(movement=walk), *others])


def unpooled(model):
    """The same model with every age in a slot of its own."""
    model = replace(model)
    vars(model)["slots"] = [single_ages(stock.biology, stock.at_age) for stock in model.species]
    return model


def single_area(biology=None, **fishery):
    whole = AreaTotals(np.ones(1))
    places = Places(np.ones(1), np.zeros(1, np.int64), ["sea"], {"sea": np.array([True])})
    return OperatingModel(
        places,
        [Stock("prawn", biology or endeavour(), whole, whole, MonthlyMatrices.none(1))],
        Fishery(**TORRES | fishery),
    )


def tangled(seed, plain=False):
    """Two species in six places, with every feature of the kernel in use unless `plain`."""
    rng, count = np.random.default_rng(seed), 6

    def matrix():
        return sparse.csr_array(0.7 * np.eye(count + 1) + 0.3 * rng.dirichlet(np.ones(count + 1), count + 1))

    def mapped():
        total = rng.uniform(1, 5, count)
        return AreaTotals(total, np.diag(0.1 * total) ** 2)

    within = {
        "a": np.arange(count) == 0,
        "b": np.isin(range(count), [1, 2]),
        "c": np.isin(range(count), [2, 3]),
    }
    places = Places(
        rng.uniform(50, 500, count),
        np.array([0, 1, 1, 2, 2, 3]),
        list("ABCD"),
        within,
        rng.random((12, count)),
    )
    other = {"base": "torres-tiger"}
    moves = MonthlyMatrices([[matrix()]])
    if not plain:
        other |= {
            "last_age_months": 30,
            "plus_group": True,
            "fishing": {"selectivity": [0.1, 0.4, 0.8, 1.0]},
            "recruitment": {"lag_years": 2},
        }
        moves = MonthlyMatrices([[matrix() for _ in range(3)] for _ in range(3)], rng.integers(0, 3, (12, 2)), [10])
    species = [
        Stock("endeavour", endeavour(), mapped(), mapped(), MonthlyMatrices([[matrix()]])),
        Stock("tiger", biology_from(other, "test"), mapped(), mapped(), moves),
    ]
    fleets = {"excluded_regions": ["D"], "fleet": [{"name": "second", "regions": ["C", "D"], "effort": 700}]}
    return OperatingModel(places, species, Fishery(**TORRES | fleets, closure=[{"area": "a", "months": [3, 4, 5]}]))


def chequered(rows, columns, seed=0, species=("endeavour", "tiger"), **fishery):
    """Patchy stocks on a grid of cells, from which a tenth of the animals goes to each neighbour in a month."""
    rng, count = np.random.default_rng(seed), rows * columns
    row, column = np.divmod(np.arange(count), columns)
    apart = np.abs(row[:, None] - row) + np.abs(column[:, None] - column)
    diagonal = (apart == 2) & (row[:, None] != row) & (column[:, None] != column)
    chances = np.pad(0.1 * (apart == 1) + 0.02 * diagonal, (0, 1))
    moves = MonthlyMatrices([[sparse.csr_array(chances + np.diag(1 - chances.sum(axis=1)))]])
    stocks = []
    for name in species:
        total = rng.lognormal(0, 0.8, count)
        mapped = AreaTotals(total, np.diag(0.1 * total) ** 2)
        stocks.append(Stock(name, biology_from({"base": f"torres-{name}"}, "test"), mapped, mapped, moves))
    effort = np.tile(stocks[0].stock.total * rng.lognormal(0, 0.5, count), (12, 1))
    places = Places(np.full(count, 120.0), np.zeros(count, np.int64), ["sea"], {"b": column < columns // 4}, effort)
    return OperatingModel(places, stocks, Fishery(**TORRES | fishery))
