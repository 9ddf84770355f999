"""Units of length, area, weight and density, as a header or a key states them. A unit is read whole or not at all."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from geoprawn.errors import InputError

TONNES, TONNES_PER_KM2 = "t", "t/km**2"
_METRE = "met(?:er|re)s?"
# Pint converts, but only these spellings reach it: it would take "mt" for a millitonne and "nm" for a nanometre.
_LENGTHS = {
    "mm": f"mm|milli{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "dm": f"dm|deci{_METRE}",
    "m": f"m|{_METRE}",
    "km": f"kms?|kilo{_METRE}",
    "inch": "in|inch|inches",
    "foot": "ft|foot|feet",
    "yard": "yds?|yards?",
    "fathom": "fm|fms|ftm|fath|fathoms?",
    "nmi": "nm|nmi|nmiles?",
    "mile": "statutemiles?",
}
_AREAS = {"hectare": "ha|hectares?", "acre": "acres?"} | {f"{u}**2": f"(?:{s})2" for u, s in _LENGTHS.items()}
_WEIGHTS = {
    "mg": "mg|milligrams?",
    "g": "g|gr|grams?|grammes?",
    "kg": "kgs?|kilos?|kilograms?|kilogrammes?",
    "t": "t|mt|tonnes?",
    "kilotonne": "kt|kilotonnes?",
    "lb": "lbs?|pounds?",
    "oz": "oz|ounces?",
    "short_ton": "shorttons?",
    "long_ton": "longtons?",
}
_UNITS = _LENGTHS | _AREAS | _WEIGHTS
_UNCLEAR = {
    "tons?": "a ton may be metric, short or long",
    "(?:mi|miles?)2?": "a mile may be nautical or statute",
    "(?:cables?|leagues?|chains?|furlongs?|stones?|cwt|bushels?|boxes|baskets?)2?": "its size differs between places",
}
_COUNT = "n|no|nos|nr|nb|num|numbers?|counts?|ind|indiv|individuals?|animals?|fish"
_MULTIPLES = {"hundred": "100", "thousand": "1000", "k": "1000", "million": "1000000"}
_OF_DENSITY = re.compile(r"dens|cpue|cpua|abund|biom")
_TRANSFORMED = re.compile(r"log(10|2|1p)?|ln|sqrt|cv|se|sd|var")
_SOLID_T_PER_KM2 = 1e6  # a tonne on each square metre
_AREA, _WEIGHT = ("|".join(spellings.values()) for spellings in (_AREAS, _WEIGHTS))
_REWRITES = [
    (r"(?<=\d)[,’' ](?=000(?!\d))", ""),
    (r"\b([1-9]\d{0,2})\.(?=000(?!\d))", r"\1"),
    (r"(?<![\d])['’]?(?<![\d.])000s?\b", " 1000 "),
    (r"\b(?:10 ?(?:\^|\*\*) ?|1e\+?0?)(\d)\b", lambda found: f" {10 ** int(found[1])} "),
    (r"\^|\*\*", ""),
    (r"/", " per "),
    (r"\b(mg|g|kg|t)(k?m|ha)(?= ?[-−–] ?[12]\b)", r"\1 \2"),
    (r"(\b\d[\d.]* ?)?([a-z]+) ?[-−–] ?2\b", r" per \1 \2 2 "),
    (r"(\b\d[\d.]* ?)?(ha|acres?|hectares?) ?[-−–] ?1\b", r" per \1 \2 "),
    (r"(?<!\d)\.|\.(?!\d)|[^\w.]|_", " "),
    (r"\b(?:nautical|naut|n) +(?:miles?|mi)(?=2?\b)", "nmi"),
    (r"(?<=\bsq )\s*n +m\b", "nmi"),
    (r"\bmetric +(?:tons?|tonnes?)\b", "t"),
    (r"\b(short|long|statute) +(?=tons?\b|miles?)", r"\1"),
    (r"\b(?:square|sq) *([a-z]+)\b(?<!square)(?<!squared)", r"\g<1>2"),
    (rf"\b({'|'.join(_LENGTHS.values())}|mi|miles?) *(?:2|sq|squared)\b", r"\g<1>2"),
    (r"\bx? ?(\d+(?:\.\d+)?)(?=[a-z ]|$)", r" \1 "),
    (rf"\b(?!nm2\b)(cpue|dens|density)?({_WEIGHT}|{_COUNT})(?:per|p)?({_AREA})\b", r"\1 \2 per \3"),
    (rf"\b([a-z]*?)per({_AREA})\b", r"\1 per \2"),
]


class UnitError(InputError):
    """Why a unit cannot be used. The caller says whose it is."""


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _tokens(text: str) -> list[str]:
    text = re.sub(r"10([³⁴⁵⁶⁹])", r"10^\1", text[:200])
    text = re.sub(r"(?<![A-Za-z])Mg(?![a-z]|[\W_]*([Pp]er[\W_]*)?[Mm][\W_]*[2²])", "t", text)  # a megagram
    text = re.sub(r"(?<=[a-z0-9]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower().replace("_", " ")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return [_MULTIPLES.get(word.removesuffix("s"), word) for word in text.split()]


def _unit(word: str, among: dict[str, str] = _UNITS) -> str | None:
    return next((unit for unit, spelling in among.items() if re.fullmatch(spelling, word)), None)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"\d+(\.\d+)?", word))


def _is_unit(word: str) -> bool:
    return bool(_unit(word)) or any(re.fullmatch(spelling, word) for spelling in _UNCLEAR)


def _is_multiple(word: str) -> bool:
    """A power of ten. Any other number in a header is more likely a year or a label."""
    return bool(re.fullmatch(r"10+|0\.0*1", word))


def _converted(size: float, unit: str, wanted: str) -> float:
    return float(f"{_registry().Quantity(size, unit).to(wanted).magnitude:.12g}")


def _refuse_unclear(words: list[str]) -> None:
    for spelling, doubt in _UNCLEAR.items():
        if any(re.fullmatch(spelling, word) for word in words):
            raise UnitError(doubt)


def split_header(header: str) -> tuple[str, str]:
    """A header's name as bare letters, and the words of any unit that follows it.

    >>> split_header("Swept area (sq. nautical miles)"), split_header("weight_in_1000_lbs"), split_header("Tow no")
    (('sweptarea', 'nmi2'), ('weight', '1000 lbs'), ('towno', ''))
    """
    name, bracket, unit = re.sub(r"[\[{]", "(", header[:200]).partition("(")
    words, said = _tokens(name), _tokens(unit)
    said = said[1:] if said[:1] == ["in"] and len(said) > 1 else said
    at = len(words)
    while at > 1 and (_is_unit(words[at - 1]) or _is_multiple(words[at - 1]) or words[at - 1] in ("per", "of")):
        at -= 1
    if "per" in words[1:at]:
        at = words.index("per", 1)
    tail = words[at + 1 :] if words[at:][:1] == ["in"] and (len(words) > at + 1 or said) else words[at:]
    return "".join(words[:at]), " ".join(tail if tail == said or not bracket else tail + said)


def factor_to(unit: str, wanted: str) -> float:
    """What turns a length, an area or a weight in this `unit` into the `wanted` one, which is spelt as Pint has it.

    >>> factor_to("feet", "m"), factor_to("1000 sq m", "km**2")
    (0.3048, 0.001)
    """
    words = [word for word in _tokens(unit) if word != "of"]
    _refuse_unclear(words)
    sizes, names = [float(w) for w in words if _is_number(w)], [_unit(w) for w in words if not _is_number(w)]
    kind = next(kind for kind in (_LENGTHS, _AREAS, _WEIGHTS) if wanted in kind)
    if len(names) != 1 or names[0] not in kind or len(sizes) > 1 or 0 in sizes:
        raise UnitError(
            f"it is not a unit of {'length' if kind is _LENGTHS else 'area' if kind is _AREAS else 'weight'}"
        )
    if sizes and sizes[0] != 1 and kind is not _AREAS and sizes[0] < 100:
        raise UnitError("that may be how finely it was measured")
    return _converted(sizes[0] if sizes else 1.0, str(names[0]), wanted)


@dataclass(frozen=True)
class Density:
    """An amount for an area: how many such areas make a km², and what the amount is in, if that is known."""

    per_km2: float
    amount: str | None
    tonnes: float | None  # in one of that amount

    @property
    def most(self) -> float:
        """More than any water could hold."""
        return _SOLID_T_PER_KM2 / self.per_km2 / self.tonnes if self.tonnes else float("inf")


def density_in(header: str) -> Density | None:
    """The unit of a header that gives an amount for an area, wherever in the header that stands.

    >>> density_in("CPUE_KGHA"), density_in("ind. 100 m⁻²").per_km2, density_in("kg per hour")
    (Density(per_km2=100.0, amount='kg', tonnes=0.001), 10000.0, None)
    """
    words = _tokens(header)
    areas = [at for at, word in enumerate(words) if _unit(word, _AREAS) or (_is_unit(word) and word.endswith("2"))]
    if not areas or any(map(_TRANSFORMED.fullmatch, words)):
        return None
    before, area, after = words[: areas[0]], words[areas[0]], words[areas[0] + 1 :]
    _refuse_unclear([area])
    size, per = 1.0, False
    if before and _is_number(number := before[-1]):
        # Any other number is more likely a year or a label.
        attached = re.search(rf"(?<![\d.]){re.escape(number)} ?[a-zA-Z]", header) and not 1900 < float(number) < 2100
        size = float(before.pop()) if "per" in before[-2:] or _is_multiple(number) or attached else size
    while before[-1:] == ["per"]:
        per = bool(before.pop())
    amount = next((word for word in reversed(before) if not _is_multiple(word)), "")
    weight, counted = _unit(amount, _WEIGHTS), bool(re.fullmatch(_COUNT, amount))
    if area == "nm2" and not (per or weight or counted or {"area", "swept"} & set(before)):
        raise UnitError("nm2 may be a number for each m², or square nautical miles")
    if not (per or weight or counted or _is_unit(amount) or _OF_DENSITY.search(" ".join(before))):
        if {"area", "swept", "viewed"} & set(before) or _unit(area, _AREAS) == "km**2":
            return None
        raise UnitError(f"'{area}' may or may not be an area that it is per")
    if len(areas) > 1 or size == 0:
        raise UnitError("it does not name one area")
    per_km2 = _converted(1 / size, f"1/{_unit(area, _AREAS)}", "1/km**2")
    multiples = [word for word in [*before, *after] if _is_multiple(word)]
    if "per" in [*before, *after] or len(multiples) > 1 or not (weight or counted):
        return Density(per_km2, None, None)
    name = " ".join([*multiples, (weight or "animals").replace("_", " ")])
    return Density(
        per_km2, name, _converted(float(multiples[0] if multiples else 1), weight, TONNES) if weight else None
    )


def factor_in(header: str, wanted: str) -> float | None:
    """What turns a column into `TONNES` or `TONNES_PER_KM2`, if its header gives a whole unit of that kind.

    >>> factor_in("Catch (kg)", TONNES), factor_in("cod_kg_per_ha", TONNES_PER_KM2), factor_in("kg per hour", TONNES)
    (0.001, 0.1, None)
    """
    try:
        if wanted == TONNES:
            return factor_to(split_header(f"of {header}")[1], TONNES)
        density = density_in(header)
    except UnitError:
        return None
    return density.tonnes * density.per_km2 if density and density.tonnes else None


def stated_factor(unit: str, wanted: str) -> float:
    """`factor_in`, for a key that must be such a unit."""
    if (factor := factor_in(unit, wanted)) is None:
        examples = '"kg/km2", "t/km2" or "kg/ha"' if wanted == TONNES_PER_KM2 else '"kg", "t" or "lb"'
        raise InputError(f"'{unit}' is not a unit that can be used here. Give one such as {examples}.")
    return factor
