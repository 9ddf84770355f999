"""Leaving out the money that no price stands behind. With no price, the model values every kilogram at 1."""

from collections.abc import Mapping

import pandas as pd

from geoprawn.settings import ALL
from geoprawn.simulation.model import OperatingModel


def _unpriced(model: OperatingModel) -> set[tuple[str, str]]:
    """Each fleet and species that is landed with no price. `ALL` stands for any sum that holds one."""
    missing = {
        (fleet, stock.name)
        for stock in model.species
        if stock.biology.fishing.prices == type(stock.biology.fishing).model_fields["prices"].default
        for fleet, gear in zip(model.fishery.fleet_names, model.fishery.gears(stock.name), strict=True)
        if gear.landed and gear.price_per_kg is None
    }
    return {(whose, what) for fleet, species in missing for whose in (fleet, ALL) for what in (species, ALL)}


def without_unpriced(tables: Mapping[str, pd.DataFrame], model: OperatingModel) -> dict[str, pd.DataFrame]:
    """The tables with no rows of revenue or profit that lack a price, and blanks for it in ``by_fleet.csv``."""
    unpriced, kept = _unpriced(model), dict(tables)
    for name in tables.keys() & {"performance", "effects", "fleet_effects", "by_fleet"} if unpriced else ():
        table = tables[name]
        keys = zip(table.get("fleet", [ALL] * len(table)), table["species"], strict=True)
        lacking = pd.Series([key in unpriced for key in keys], table.index, bool)
        if name == "by_fleet":
            kept[name] = table.assign(revenue=table["revenue"].mask(lacking))
        else:
            kept[name] = table[~(lacking & table["metric"].isin(["revenue", "profit"]))].reset_index(drop=True)
    return kept
