"""Starting from one survey, where today's stock is not the steady one that all the surveys show together.

The survey's recruits are placed as it mapped them, and so are the older animals: by its spawners, or else by its stock
less its recruits. The older animals keep the weight that the status gives them. The year class is as strong beside them
as in that survey, against the same ratio in the surveys of its season.
"""

import numpy as np

from geoprawn.numerics import Flags, Floats, Ints, ratio
from geoprawn.simulation.model import OperatingModel

_TRACE = 0.02  # of the mean density, below which a ratio of two maps says little
_FEWEST_OLDER = 0.1  # of their usual share of a place's stock, which its recruits always leave them


def latest_factors(model: OperatingModel, species: int, variant: Ints, numbers: Floats) -> Floats:
    """The factors on January's steady `numbers`, by replicate, place and slot."""
    stock, area = model.species[species], model.places.area_km2 * model.places.inhabited
    assert model.conditioned is not None and stock.observations is not None and stock.observations.latest is not None
    latest, pooled, draw = stock.observations.latest, stock.observations.maps, model.conditioned.map_draw[variant]

    def change(role: str, modelled: Floats | None = None) -> Floats:
        """The survey's map over the model's, times its strength. The model's stock is the pooled map."""
        now, usual = (maps[role][draw % len(maps[role])] for maps in (latest.maps, pooled))
        steady, trace = usual if modelled is None else modelled * (area > 0), _TRACE * area / area.sum()
        found, expected = (ratio(amounts, amounts.sum(axis=1, keepdims=True)) + trace for amounts in (now, steady))
        return ratio(found, expected, 1.0) * latest.strength[role]

    slot, mass = np.arange(numbers.shape[2]), numbers * model.stocks.weight_kg[species]
    slot %= model.stocks.first_resident[species] or len(slot)  # a survey counts residents and travellers alike
    young, older = slot < 0, slot >= stock.last_recruit_age
    by_recruits = by_older = by_stock = change("stock")
    if "recruits" in latest.maps:
        counted = np.flatnonzero(stock.recruit_ages)
        young = np.isin(slot, counted + 13 - latest.month) & ~older
        # January's recruits have not yet arrived, so animals of the counted ages are a slot further on.
        now = np.isin(slot, counted + 1)
        by_recruits = change("recruits", numbers[..., now].sum(axis=2))
        share = ratio(mass[..., now].sum(axis=2), mass.sum(axis=2))
        by_older = np.maximum(ratio(by_stock - share * by_recruits, 1 - share), _FEWEST_OLDER * by_stock)
    if "spawners" in latest.maps:
        by_older = change("spawners", numbers[..., older] @ model.stocks.eggs[species].sum(axis=0)[older])

    def mean(factor: Floats, slots: Flags) -> Floats:
        weight = mass[..., slots].sum(axis=2)
        return ratio((factor * weight).sum(axis=1), weight.sum(axis=1), 1.0)[:, None]

    # An assessment has counted the year classes itself.
    assessed = stock.posterior is not None and "eggs" in stock.posterior
    factors = np.ones_like(numbers)
    factors[..., older] = (by_older / mean(by_older, older))[..., None]
    factors[..., young] = (by_recruits / (mean(by_recruits, young) if assessed else mean(by_older, older)))[..., None]
    return factors
