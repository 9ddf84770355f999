"""A species in the terms that its scientists have: life history in centimetres and years, and the stock's status."""

import math
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from geoprawn.biology.ogives import ogive_slope, selection_ogive, usual_l95
from geoprawn.biology.parameters import MOST_STEEPNESS, SPATIAL_VARIANCE, TOO_STEEP, Biology, Curve
from geoprawn.settings import Month, Settings

# A number, or a range that the replicates draw from evenly.
Value = float | Annotated[list[float], Field(min_length=2, max_length=2)]
Section = TypeVar("Section", bound="_WithRanges")

_LIMITS = {
    "l_inf_cm": (0.5, 3000),
    "k_per_year": (0.005, 24),
    "t0_years": (-20, 5),
    "weight_b": (1, 5),
    "natural_mortality_per_year": (0.02, 24),
    "max_age_years": (0.25, 250),
    "maturity_l50_cm": (0.1, 3000),
    "maturity_l95_cm": (0.1, 3000),
    "maturity_age_years": (0.05, 80),
    "steepness": (0.21, MOST_STEEPNESS),
    "sigma_recruits": (0, 2),
    "selectivity_l50_cm": (0.1, 3000),
    "selectivity_l95_cm": (0.1, 3000),
    "min_size_cm": (0.1, 3000),
    "depletion": (0.01, 0.99),
    "fishing_mortality": (0.001, 10),
    "catch_t": (1e-6, 1e9),
    "biomass_t": (1e-6, 1e10),
}
_EITHER = [
    ("natural_mortality_per_year", "max_age_years"),
    ("maturity_l50_cm", "maturity_age_years"),
    ("selectivity_l50_cm", "min_size_cm"),
    ("depletion", "fishing_mortality"),
    ("catch_t", "biomass_t"),
]
# The two lengths of an ogive are drawn together, so that their ranges may overlap.
_L50_OF = {"maturity_l95_cm": "maturity_l50_cm", "selectivity_l95_cm": "selectivity_l50_cm"}
_DISCARDS = " If smaller animals are caught and discarded, give min_size_cm under [fishery.gear.SPECIES]."
_THEN = "Then et al. 2015"
_MOST_L95 = 1.5  # of the asymptotic length
_MOST_CONCENTRATION = 20.0  # of a season of recruitment: nearly all in one month
_NEARLY_GROWN = 0.97  # of the asymptotic length
_LENGTH_CLASSES = 200
_LIFETIMES = 4.6  # in units of 1/M: the age that one in a hundred reaches, where the plus group starts
_GROWN = 6.0  # in units of 1/k: the age at 99% of the asymptotic weight


class _WithRanges(Settings):
    """Keys that may each be a range. Every missing or impossible value is named at once."""

    @property
    def ranges(self) -> dict[str, list[float]]:
        """The keys that are ranges."""
        return {name: value for name, value in self if name in _LIMITS and isinstance(value, list)}

    def drawn(self, quantile: Callable[[str], float]) -> Self:
        """Each range replaced by its value at a quantile."""
        values = {
            name: low + quantile(_L50_OF.get(name, name)) * (high - low) for name, (low, high) in self.ranges.items()
        }
        return self.model_copy(update=values)

    def _ends(self, name: str) -> list[float]:
        value = getattr(self, name, None)
        return [] if value is None else value if isinstance(value, list) else [value]

    def _own_problems(self) -> list[str]:
        return []

    @model_validator(mode="after")
    def _possible(self) -> Self:
        problems = self._own_problems()
        for name, (least, most) in _LIMITS.items():
            ends = self._ends(name)
            if not all(least <= end <= most for end in ends):
                problems.append(
                    f"{name} is {getattr(self, name)}, but must be from {least:g} to {most:g}. Check its unit."
                )
            elif ends != sorted(ends):
                problems.append(f"{name} must run from a lower to a higher value. Swap them.")
        problems += [
            f"{a} and {b} say the same thing. Keep one.{_DISCARDS if b == 'min_size_cm' else ''}"
            for a, b in _EITHER
            if self._ends(a) and self._ends(b)
        ]
        if problems:
            raise ValueError("\n  Also: ".join(problems))
        return self


class LifeHistory(_WithRanges):
    """``[species.NAME.life_history]``. Growth is von Bertalanffy's. Only the sex that is `caught` is modelled."""

    l_inf_cm: Value | None = None
    k_per_year: Value | None = None
    t0_years: Value | None = None
    weight_b: Value | None = None
    natural_mortality_per_year: Value | None = None
    max_age_years: Value | None = None
    maturity_l50_cm: Value | None = None
    maturity_l95_cm: Value | None = None
    maturity_age_years: Value | None = None
    spawning_months: Annotated[list[Month], Field(min_length=1)] | None = None
    recruitment_months: Annotated[list[Month], Field(min_length=1)] | None = None
    curve: Curve = "beverton-holt"
    steepness: Value | None = None
    sigma_recruits: Value | None = None
    selectivity_l50_cm: Value | None = None
    selectivity_l95_cm: Value | None = None
    min_size_cm: Value | None = None
    caught: Literal["both", "males", "females"] = "both"

    def _own_problems(self) -> list[str]:
        problems = [f"{name} is missing. Add it." for name in ("l_inf_cm", "k_per_year") if not self._ends(name)]
        l_inf = min(self._ends("l_inf_cm"), default=math.inf)
        problems += [
            f"{name} reaches {max(ends):g}, which few animals do with l_inf_cm = {l_inf:g}. Give both in cm."
            for name in ("maturity_l50_cm", "selectivity_l50_cm", "min_size_cm")
            if (ends := self._ends(name)) and max(ends) > _NEARLY_GROWN * l_inf
        ]
        if self.curve == "ricker" and not self._ends("steepness"):
            problems.append("a Ricker curve has no usual steepness. Add it.")
        elif self.curve != "ricker" and max(self._ends("steepness"), default=0) > 1:
            problems.append(TOO_STEEP)
        if ages := self._ends("maturity_age_years"):
            t0, k = self._ends("t0_years") or [0], max(self._ends("k_per_year"), default=0)
            if min(ages) <= max(t0):
                problems.append("maturity_age_years must be above t0_years. Correct them.")
            if k * (max(ages) - min(t0)) > -math.log(1 - _NEARLY_GROWN):
                problems.append("growth has all but stopped by maturity_age_years. Check it and k_per_year.")
        months = set(self.recruitment_months or ())
        if sum(month % 12 + 1 not in months for month in months) > 1:
            problems.append("recruitment_months must follow one another. For two seasons, span both.")
        return problems + [problem for name in _L50_OF if (problem := self._l95_problem(name))]

    def _l95_problem(self, name: str) -> str | None:
        l95, l50, l_inf = self._ends(name), self._ends(_L50_OF[name]), self._ends("l_inf_cm")
        if not (l95 and l_inf):
            return None
        if name == "maturity_l95_cm" and (ages := self._ends("maturity_age_years")):
            grown = max(self._ends("k_per_year"), default=0) * (max(ages) - min(self._ends("t0_years"), default=0))
            l50 = [-max(l_inf) * math.expm1(-max(grown, 0))]
        if not l50:
            return f"{name} needs {_L50_OF[name]}. Add it."
        if max(l95) > _MOST_L95 * min(l_inf):
            return f"{name} reaches {max(l95):g}, which no animal does with l_inf_cm = {min(l_inf):g}. Give both in cm."
        if l95[0] <= l50[0] or l95[-1] <= l50[-1]:
            return f"{name} must be above the length at 50%, {' to '.join(f'{cm:.3g}' for cm in l50)} cm. Correct it."
        return None


class StockStatus(_WithRanges):
    """``[species.NAME.status]``: how hard the stock is fished at the starting effort, and how large it is."""

    depletion: Value | None = None
    fishing_mortality: Value | None = None
    catch_t: Value | None = None
    biomass_t: Value | None = None

    def _own_problems(self) -> list[str]:
        return [f"give {a} or {b}." for a, b in _EITHER[-2:] if not self._ends(a) and not self._ends(b)]


def middle(section: Section) -> Section:
    """The best estimates, which are the middle of each range."""
    return section.drawn(lambda name: 0.5)


def completed(life: LifeHistory) -> tuple[dict[str, float], dict[str, str]]:
    """Every value of a life history that has no ranges, and the source of each one that was left out."""
    values: dict[str, Any] = life.model_dump(exclude_none=True, include=set(_LIMITS))
    sources: dict[str, str] = {}

    def fill(name: str, value: float, source: str) -> None:
        if name not in values:
            values[name], sources[name] = value, source

    l_inf, k = values["l_inf_cm"], values["k_per_year"]
    fill("t0_years", 0.0, "assumed: no length at age 0")
    fill("weight_b", 3.0, "assumed: isometric growth")
    if "max_age_years" in values:
        mortality = 4.899 * values["max_age_years"] ** -0.916
        fill("natural_mortality_per_year", mortality, f"assumed: 4.899 × max age^−0.916 ({_THEN})")
    fill("natural_mortality_per_year", 4.118 * k**0.73 * l_inf**-0.33, f"assumed: 4.118 × k^0.73 × L∞^−0.33 ({_THEN})")
    if "maturity_age_years" in values:
        length = -l_inf * math.expm1(-k * (values["maturity_age_years"] - values["t0_years"]))
        fill("maturity_l50_cm", length, "derived: the length at maturity_age_years")
    fill("maturity_l50_cm", 0.66 * l_inf, "assumed: 0.66 × L∞ (a Beverton–Holt invariant)")
    usual = "assumed: 1.15 × the length at 50%, or halfway from it to L∞ if that is less"
    fill("maturity_l95_cm", usual_l95(values["maturity_l50_cm"], l_inf), usual)
    if not values.keys() & {"min_size_cm", "selectivity_l50_cm"}:
        fill("selectivity_l50_cm", values["maturity_l50_cm"], "assumed: animals are caught from maturity")
        fill("selectivity_l95_cm", values["maturity_l95_cm"], "assumed: animals are caught from maturity")
    elif "selectivity_l50_cm" in values:
        fill("selectivity_l95_cm", usual_l95(values["selectivity_l50_cm"], l_inf), usual)
    if life.caught == "males":
        values["steepness"], sources["steepness"] = 1.0, "derived: catching males leaves the eggs, and so the recruits"
    fill("steepness", 0.75, "assumed: the mean of demersal fish (Shertzer and Conn 2012)")
    fill("sigma_recruits", 0.6, "assumed: default")
    return values, sources


def _mean_direction(months: Collection[int]) -> complex:
    """Its angle is the middle of the months, and its length, from 0 to 1, is how close together they are."""
    return complex(np.exp(2j * np.pi * np.array(list(set(months))) / 12).mean())


def _recruit_season(life: LifeHistory, first_age: int, caught_age: float) -> dict[str, float]:
    """The von Mises season in which animals reach the model's first age. With none, they do so all year."""
    if life.recruitment_months is not None:
        season, months_later = _mean_direction(life.recruitment_months), min(first_age - caught_age, 0)
        closeness = min(abs(season), i1e(_MOST_CONCENTRATION) / i0e(_MOST_CONCENTRATION))
        concentration = brentq(lambda kappa: i1e(kappa) / i0e(kappa) - closeness, 0, _MOST_CONCENTRATION + 1)
    else:  # one short season of spawning gives one pulse of recruits
        season, months_later = _mean_direction(life.spawning_months or range(1, 13)), first_age
        concentration = 2.0 * (abs(season) > 0.5)
    mode_month = float(np.angle(season) * 6 / np.pi + months_later) % 12
    return {"mode_month": mode_month, "concentration": concentration} if concentration > 1e-6 else {}


def biology_of(life: LifeHistory) -> Biology:
    """The monthly biology of a life history that has no ranges. A status then sets its size and its catchability."""
    values = completed(life)[0]
    l_inf_mm, k, t0 = 10 * values["l_inf_cm"], values["k_per_year"] / 12, 12 * values["t0_years"]
    mortality = min(max(values["natural_mortality_per_year"] / 12, 0.001), 2.0)
    mature_mm, caught_mm = (
        10 * values["maturity_l50_cm"],
        10 * values.get("min_size_cm", values.get("selectivity_l50_cm", 0)),
    )
    ripening = ogive_slope(mature_mm, 10 * values["maturity_l95_cm"])
    caught_l95_mm = 10 * values.get("selectivity_l95_cm", caught_mm / 10)
    mature_age, caught_age, rarely_caught_age = (
        t0 - math.log(max(1 - mm / l_inf_mm, 1e-3)) / k for mm in (mature_mm, caught_mm, 2 * caught_mm - caught_l95_mm)
    )
    # Animals enter well before they matter to the fishery or to spawning, and by the age of one.
    first = max(round(min(12, min(mature_age, caught_age) / 2, rarely_caught_age)), math.floor(t0) + 1, 1)
    last = max(min(_LIFETIMES / mortality, t0 + _GROWN / k), 1.5 * max(mature_age, caught_age), first + 12)
    lengths = -l_inf_mm * np.expm1(-k * (np.arange(first, min(math.ceil(last), 1200) + 1) - t0))
    if "min_size_cm" in values:
        selected = (lengths >= caught_mm).astype(float)
    else:
        selected = selection_ogive(lengths, caught_mm, caught_l95_mm)
    sex = {"l_inf_mm": l_inf_mm, "k_per_month": k, "t0_months": t0, "weight_a": 1e-5, "weight_b": values["weight_b"]}
    months, step = sorted(set(life.spawning_months or range(1, 13))), l_inf_mm / _LENGTH_CLASSES
    recruitment: dict[str, Any] = {
        "unfished": 1e7,
        "steepness": values["steepness"],
        "variance": values["sigma_recruits"] ** 2,
        "spatial_variance": min(values["sigma_recruits"] ** 2, SPATIAL_VARIANCE),
        "lag_months": max(first - 6, 1),  # so that the twelve months of eggs lie about the month of birth
    }
    recruitment["curve"] = "beverton-holt" if life.caught == "males" else life.curve
    recruitment |= _recruit_season(life, first, caught_age)
    return Biology.model_validate(
        {
            "first_age_months": first,
            "last_age_months": first + len(lengths) - 1,
            "plus_group": True,
            "natural_mortality_per_month": mortality,
            "lengths_mm": [0.0, 1.2 * l_inf_mm],
            "length_step_mm": step,
            "growth_sd_mm": step,
            "female": sex,
            "male": sex,
            "spawning": {"months": months, "maturity_constant": -ripening * mature_mm, "maturity_slopes": [ripening]},
            "recruitment": recruitment,
            "fishing": {"catchability": 1e-4, "selectivity": selected.tolist()},
        }
    )
