"""A species in the terms that its scientists have: life history in centimetres and years, and the stock's status."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from geoprawn.biology.parameters import MOST_STEEPNESS, TOO_STEEP, Biology, Curve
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
    "maturity_age_years": (0.05, 80),
    "steepness": (0.21, MOST_STEEPNESS),
    "sigma_recruits": (0, 2),
    "selectivity_l50_cm": (0.1, 3000),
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
_THEN = "Then et al. 2015"
_L95_OVER_L50 = 1.15  # of maturity and of selectivity
_NEARLY_GROWN = 0.97  # of the asymptotic length
_LENGTH_CLASSES = 200
_LIFETIMES = 4.6  # in units of 1/M: the age that one in a hundred reaches, where the plus group starts
_GROWN = 3.0  # in units of 1/k: the age at 95% of the asymptotic length


class _WithRanges(Settings):
    """Keys that may each be a range. Every missing or impossible value is named at once."""

    @property
    def ranges(self) -> dict[str, list[float]]:
        """The keys that are ranges."""
        return {name: value for name, value in self if name in _LIMITS and isinstance(value, list)}

    def drawn(self, quantile: Callable[[str], float]) -> Self:
        """Each range replaced by its value at a quantile."""
        return self.model_copy(
            update={name: low + quantile(name) * (high - low) for name, (low, high) in self.ranges.items()}
        )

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
            f"{a} and {b} say the same thing. Keep one." for a, b in _EITHER if self._ends(a) and self._ends(b)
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
    maturity_age_years: Value | None = None
    spawning_months: Annotated[list[Month], Field(min_length=1)] | None = None
    curve: Curve = "beverton-holt"
    steepness: Value | None = None
    sigma_recruits: Value | None = None
    selectivity_l50_cm: Value | None = None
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
        return problems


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
    values: dict[str, Any] = life.model_dump(exclude_none=True, exclude={"caught", "spawning_months", "curve"})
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
    if "min_size_cm" not in values:
        fill("selectivity_l50_cm", values["maturity_l50_cm"], "assumed: animals are caught from maturity")
    if life.caught == "males":
        values["steepness"], sources["steepness"] = 1.0, "derived: catching males leaves the eggs, and so the recruits"
    fill("steepness", 0.75, "assumed: the mean of demersal fish (Shertzer and Conn 2012)")
    fill("sigma_recruits", 0.6, "assumed: default")
    return values, sources


def _ogive_slope(l50: float, l_inf: float) -> float:
    """The logistic slope that reaches 95% by halfway to the asymptotic length, so that the oldest all take part."""
    return math.log(19) / min((_L95_OVER_L50 - 1) * l50, (l_inf - l50) / 2)


def biology_of(life: LifeHistory) -> Biology:
    """The monthly biology of a life history that has no ranges. A status then sets its size and its catchability."""
    values = completed(life)[0]
    l_inf_mm, k, t0 = 10 * values["l_inf_cm"], values["k_per_year"] / 12, 12 * values["t0_years"]
    mortality = min(max(values["natural_mortality_per_year"] / 12, 0.001), 2.0)
    mature_mm, caught_mm = (
        10 * values["maturity_l50_cm"],
        10 * values.get("min_size_cm", values.get("selectivity_l50_cm", 0)),
    )
    mature_age, caught_age = (t0 - math.log(max(1 - mm / l_inf_mm, 1e-3)) / k for mm in (mature_mm, caught_mm))
    # Animals enter well before they matter to the fishery or to spawning, and by the age of one.
    first = max(round(min(12, min(mature_age, caught_age) / 2)), math.floor(t0) + 1, 1)
    last = max(min(_LIFETIMES / mortality, t0 + _GROWN / k), 1.5 * max(mature_age, caught_age), first + 12)
    lengths = -l_inf_mm * np.expm1(-k * (np.arange(first, min(math.ceil(last), 1200) + 1) - t0))
    if "min_size_cm" in values:
        selected = (lengths >= caught_mm).astype(float)
    else:
        selected = expit(_ogive_slope(caught_mm, l_inf_mm) * (lengths - caught_mm)).round(2)
    sex = {"l_inf_mm": l_inf_mm, "k_per_month": k, "t0_months": t0, "weight_a": 1e-5, "weight_b": values["weight_b"]}
    months, step = sorted(set(life.spawning_months or range(1, 13))), l_inf_mm / _LENGTH_CLASSES
    season = np.exp(2j * np.pi * np.array(months) / 12).mean()
    recruitment: dict[str, Any] = {
        "unfished": 1e7,
        "steepness": values["steepness"],
        "variance": values["sigma_recruits"] ** 2,
    }
    recruitment["curve"] = "beverton-holt" if life.caught == "males" else life.curve
    if abs(season) > 0.5:  # one season of spawning gives one pulse of recruits
        recruitment |= {"mode_month": float(np.angle(season) * 6 / np.pi + first) % 12, "concentration": 2.0}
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
            "spawning": {
                "months": months,
                "maturity_constant": -_ogive_slope(mature_mm, l_inf_mm) * mature_mm,
                "maturity_slopes": [_ogive_slope(mature_mm, l_inf_mm)],
            },
            "recruitment": recruitment,
            "fishing": {"catchability": 1e-4, "selectivity": selected.tolist()},
        }
    )
