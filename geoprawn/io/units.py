"""Units of weight and of density, as a key states them or as a column's header ends."""

import re
from functools import cache
from typing import Any

from geoprawn.errors import InputError

TONNES, TONNES_PER_KM2 = "t", "t/km**2"
# Only these spellings are read. A "ton" may be any of three, and Pint would take "mt" for a millitonne.
_WEIGHTS = {"g": "g(rams?)?", "kg": "kgs?|kilo(gram)?s?", "t": "m?t|tonnes?", "lb": "lbs?|pounds?"}
_AREAS = {"m**2": "m2|sqm", "km**2": "km2|sqkm", "hectare": "ha|hectares?", "nmi**2": "nmi?2|sqnmi?"}
_WEIGHT, _AREA = ("|".join(spellings.values()) for spellings in (_WEIGHTS, _AREAS))
_UNIT = re.compile(rf"(?P<before>.*?)\b(?P<weight>{_WEIGHT})(?: (?:per )?(?P<area>{_AREA}))?")
_MULTIPLE = re.compile(r"\b(x?\d+|10e\d+|k|hundreds?|thousands?|millions?|log|ln|sqrt|per|short|long)\b")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _named(word: str, spellings: dict[str, str]) -> str:
    return next(unit for unit, spelling in spellings.items() if re.fullmatch(spelling, word))


def factor_in(header: str, wanted: str) -> float | None:
    """What turns a column into the `wanted` unit, if its header ends in a whole unit of that kind.

    >>> factor_in("Catch (kg)", TONNES), factor_in("cod_kg_per_ha", TONNES_PER_KM2)
    (0.001, 0.1)
    >>> [factor_in(header, TONNES) for header in ("catch (1000 t)", "kg/km2", "kg per hour", "weight")]
    [None, None, None, None]
    """
    text = re.sub(r"[\W_]+", " ", header[:200].lower().replace("²", "2").replace("^2", "2").replace("/", " per "))
    found = _UNIT.fullmatch(text.strip())
    if found is None or _MULTIPLE.search(found["before"]) or bool(found["area"]) != (wanted == TONNES_PER_KM2):
        return None
    unit = _named(found["weight"], _WEIGHTS) + (f"/{_named(found['area'], _AREAS)}" if found["area"] else "")
    return float(f"{_registry().Quantity(1.0, unit).to(wanted).magnitude:.12g}")


def stated_factor(unit: str, wanted: str) -> float:
    """What turns a stated `unit` into the `wanted` one."""
    whole = re.match(rf"\s*({_WEIGHT})\b", unit.lower().replace("_", " "))
    if not whole or (factor := factor_in(unit, wanted)) is None:
        examples = '"kg/km2", "t/km2" or "kg/ha"' if wanted == TONNES_PER_KM2 else '"kg", "t" or "lb"'
        raise InputError(f"'{unit}' is not a unit that can be used here. Give one such as {examples}.")
    return factor
