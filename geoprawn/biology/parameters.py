"""A species' parameters, as a preset or a biology file gives them. Time is in months and length in mm."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from geoprawn.errors import InputError, suggest
from geoprawn.settings import Month, NotNegative, Positive, Settings, Share, validated

Pair = Annotated[list[NotNegative], Field(min_length=2, max_length=2)]
Curve = Literal["beverton-holt", "ricker"]
MOST_LENGTHS = 2000
MOST_STEEPNESS = 10
SPATIAL_VARIANCE = 0.05  # of the logarithm of a place's share of the recruits, by default
TOO_STEEP = 'steepness is at most 1 on a Beverton–Holt curve. Lower it, or give curve = "ricker".'
NO_LENGTHS = "derived: the model has no lengths, so these are shares of the greatest weight, and not mm"
OTHER_BIOMASS = "compare their spawners"  # ends what a source says of an assessment that measures biomass otherwise
ASSESSED = "estimated: by an assessment"  # how the source of such a value begins


class Sex(Settings):
    """Von Bertalanffy growth, and weight in grams = `weight_a` × length ^ `weight_b`."""

    l_inf_mm: Positive
    k_per_month: Annotated[float, Field(gt=0, le=2)]
    t0_months: float = 0.0
    weight_a: Positive
    weight_b: Annotated[float, Field(ge=1, le=5)]


class Spawning(Settings):
    """Who spawns, and when: logit(mature) = `maturity_constant` + slope × length.

    `maturity_slopes` has one slope for all `months`, or one for each. Eggs are `eggs_per_mm` × length
    + `eggs_constant`, and never below zero. Without `eggs_per_mm`, a female's weight in kg stands for her eggs.
    """

    months: Annotated[list[Month], Field(min_length=1)]
    maturity_constant: float
    maturity_slopes: list[float]
    eggs_per_mm: Positive | None = None
    eggs_constant: float = 0.0

    @model_validator(mode="after")
    def _a_slope_for_each_month(self) -> Self:
        if len(self.maturity_slopes) not in (1, len(self.months)) or len(set(self.months)) < len(self.months):
            raise ValueError("list each spawning month once, and give one maturity slope, or one for each month.")
        return self


class Recruitment(Settings):
    """The stock-recruit curve, the von Mises season of recruitment, and the variances of its logarithm.

    Recruits come from the eggs of a calendar year `lag_years` earlier, or else from those of the twelve months that
    ended `lag_months` before they arrive.
    """

    unfished: Positive
    curve: Curve = "beverton-holt"
    steepness: Annotated[float, Field(gt=0.2, le=MOST_STEEPNESS)]
    mode_month: Annotated[float, Field(ge=-12, le=13)] = 1.0
    concentration: Annotated[float, Field(ge=0, le=100)] = 0.0
    variance: Annotated[float, Field(ge=0, le=4)] = 0.05
    spatial_variance: Annotated[float, Field(ge=0, le=4)] = SPATIAL_VARIANCE
    lag_years: Annotated[int, Field(ge=1, le=50)] | None = None
    lag_months: Annotated[int, Field(ge=1, le=600)] | None = None

    @property
    def ricker(self) -> bool:
        """Whether recruitment falls again when there are many spawners."""
        return self.curve == "ricker"

    @model_validator(mode="after")
    def _steepness_fits_the_curve(self) -> Self:
        if self.steepness > 1 and not self.ricker:
            raise ValueError(TOO_STEEP)
        return self

    @model_validator(mode="after")
    def _one_lag(self) -> Self:
        if self.lag_years and self.lag_months:
            raise ValueError("lag_years and lag_months say the same thing. Keep one.")
        return self


class Fishing(Settings):
    """How effort kills, and what the catch earns.

    `catchability` is the fishing mortality from one unit of effort in a model of one area, such as an assessment.
    `effort_msy` derives it instead. `prices` are rows of [from this length, price per kg]. `catch_timing` is
    "start" where each month's catch is taken before its natural deaths, and "baranov" where they compete.
    """

    catchability: Annotated[float, Field(gt=0, le=10)] | None = None
    effort_msy: Positive | None = None
    catch_timing: Literal["baranov", "start"] = "baranov"
    selectivity: list[Share] | None = None
    prices: Annotated[list[Pair], Field(min_length=1)] = [[0.0, 1.0]]

    @model_validator(mode="after")
    def _one_catchability(self) -> Self:
        if (self.catchability is None) == (self.effort_msy is None):
            raise ValueError("give either catchability or effort_msy, and not both.")
        return self


class Uncertainty(Settings):
    """Standard deviations for drawing each replicate's parameters, or a table of `draws` to take them from.

    `correlation` is between log unfished recruits and log catchability.
    """

    log_unfished: Annotated[float, Field(ge=0, le=2)] = 0.0
    log_catchability: Annotated[float, Field(ge=0, le=2)] = 0.0
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    steepness: Annotated[float, Field(ge=0, le=0.3)] = 0.0
    mode_month: NotNegative = 0.0
    concentration: Annotated[float, Field(ge=0, le=10)] = 0.0
    draws: str | None = None


class Biology(Settings):
    """Everything that the population model needs to know of a species."""

    name: str = ""
    illustrative: bool = False
    first_age_months: Annotated[int, Field(ge=0, le=600)]
    last_age_months: Annotated[int, Field(ge=1, le=1200)]
    plus_group: bool = False
    natural_mortality_per_month: Annotated[float, Field(ge=0.001, le=2)]
    lengths_mm: Pair
    length_step_mm: Positive = 1.0
    growth_sd_mm: Positive = 1.0
    female: Sex
    male: Sex
    spawning: Spawning
    recruitment: Recruitment
    fishing: Fishing
    uncertainty: Uncertainty = Uncertainty()
    sources: dict[str, str] = {}

    @property
    def ages(self) -> int:
        """The number of monthly age classes."""
        return self.last_age_months - self.first_age_months + 1

    @property
    def assessed(self) -> bool:
        """Whether an assessment wrote this biology, so that the stock's size was fitted to its catches."""
        return any(text.startswith(ASSESSED) for text in self.sources.values())

    @property
    def has_lengths(self) -> bool:
        """Whether its lengths are real, and do not only stand for the weights of an assessment that has none."""
        return self.sources.get("lengths_mm") != NO_LENGTHS

    @property
    def same_biomass(self) -> bool:
        """Whether any assessment behind it measures biomass as a study does."""
        return not any(OTHER_BIOMASS in text for text in self.sources.values())

    @property
    def lag_years(self) -> int:
        """Years from spawning to recruitment: by default the first age, to the nearest year, and at least one."""
        return self.recruitment.lag_years or max(int(self.first_age_months / 12 + 0.5), 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shortest, longest = self.lengths_mm
        if self.ages < 2:
            raise ValueError("last_age_months must be above first_age_months. Correct them.")
        if not 2 <= (longest - shortest) / self.length_step_mm <= MOST_LENGTHS:
            raise ValueError(f"lengths_mm must span 2 to {MOST_LENGTHS:,} classes. Change it or length_step_mm.")
        if not all(shortest < sex.l_inf_mm <= longest for sex in (self.female, self.male)):
            raise ValueError("l_inf_mm lies outside lengths_mm. Widen the lengths, and give both in mm.")
        if self.growth_sd_mm < 0.6 * self.length_step_mm:
            raise ValueError("growth_sd_mm is under 0.6 of length_step_mm, which stalls growth. Lower the step.")
        selectivity = self.fishing.selectivity
        if selectivity is not None and not (len(selectivity) <= self.ages and any(selectivity)):
            raise ValueError(f"fishing.selectivity takes up to {self.ages} values, youngest first, not all zero.")
        return self


def presets() -> list[str]:
    """The names of the presets."""
    return sorted(path.name.removesuffix(".toml") for path in (files(__package__) / "presets").iterdir())


def _preset_keys(name: object) -> dict[str, Any]:
    if name not in presets():
        raise InputError(f"There is no biology preset '{name}'. {suggest(str(name), presets())}")
    keys = tomllib.loads((files(__package__) / "presets" / f"{name}.toml").read_text("utf-8"))
    return _with_base(keys)


def _with_base(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys laid over the preset that `base` names. A changed value loses the preset's source."""
    keys = dict(keys)
    if "base" not in keys:
        return keys
    merged = _preset_keys(keys.pop("base"))
    for name, value in keys.items():
        if isinstance(value, Mapping) and isinstance(merged.get(name), dict):
            if name == "fishing" and "catchability" in value:
                merged[name].pop("effort_msy", None)
            merged[name] |= value
        else:
            merged[name] = value
    stated_sources = keys["sources"] if isinstance(keys.get("sources"), Mapping) else {}
    for name, value in keys.items():
        for key in [f"{name}.{inner}" for inner in value] if isinstance(value, Mapping) else [name]:
            if name != "sources" and key not in stated_sources and isinstance(merged["sources"], dict):
                merged["sources"][key] = "given"
    return merged


def biology_from(keys: Mapping[str, Any], where: object) -> Biology:
    """Biology from the keys of a file."""
    return validated(Biology, _with_base(keys), where)


def preset(name: str) -> Biology:
    """A preset's biology."""
    return validated(Biology, _preset_keys(name), name)
