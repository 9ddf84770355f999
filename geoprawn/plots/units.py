"""The unit of a survey's column, as a figure gives it."""

import math
import re

from geoprawn.io.units import Density, split_header

UNKNOWN = "density, in the survey's own unit"
_WEIGHTS = ("kg", "g", "t", "lb", "lbs")
_AREAS = {"km²": 1.0, "ha": 100.0, "nmi²": 1 / 1.852**2}


def unit_label(column: str, density: Density | None = None) -> str:
    """The `density`, if that is known, or else any unit at the end of the column's name.

    >>> unit_label("cod", Density(100.0, "kg", 0.001)), unit_label("cod", Density(1e4, None, None))
    ('kg per ha', 'amount per 100 m²')
    >>> unit_label("cod_kg_per_hour"), unit_label("tiger_kg"), unit_label("Psem") == UNKNOWN
    ('kg per hour', 'kg at a site', True)
    """
    if density is not None:
        named = [area for area, count in _AREAS.items() if math.isclose(count, density.per_km2, rel_tol=1e-4)]
        area = named[0] if named else f"{1e6 / density.per_km2:,.6g} m²".removeprefix("1 ")
        return f"{density.amount or 'amount'} per {area}"
    unit = split_header(column)[1]
    if unit.startswith("per "):
        weights = [word for word in re.split(r"[\W_]+", column.lower()) if word in _WEIGHTS]
        return f"{weights[-1] if weights else 'amount'} {unit}"
    return unit if " per " in unit else f"{unit} at a site" if unit in _WEIGHTS else UNKNOWN
