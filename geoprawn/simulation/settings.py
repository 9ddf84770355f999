"""The fishery and its scenarios, as a study file states them. Effort is in the logbook's own unit."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from geoprawn.errors import listing
from geoprawn.months import month_span, months_text
from geoprawn.settings import Month, Name, NotNegative, Positive, Settings, Share
from geoprawn.simulation.fleet_settings import MAIN_FLEET, Fleet, FleetKeys, FleetNames, Gear, Quotas

LUNAR_DAYS = 29.53
MOST_REPLICATES = 200_000
MOST_YEARS = 200
MOST_EFFORT_FOR_QUOTA = 3.0  # times the usual effort. It is an assumption.
Months = Annotated[list[Month], Field(min_length=1)]
Response = Annotated[float, Field(ge=0, le=3)]
MoonDay = Annotated[float, Field(ge=-LUNAR_DAYS, le=LUNAR_DAYS)]


class Closure(Settings):
    """An area that is closed whenever all of its conditions hold.

    `months` lists every closed month. `moon_days` are when it closes and opens, in days from full moon.
    `years` are those of the projection, from 1, and come round again after `repeat_every_years`. It is closed to
    any `fleets` that it names, or else to all.
    """

    area: Name
    fleets: FleetNames | None = None
    months: Months = list(range(1, 13))
    trigger_effort: NotNegative = 0.0
    moon_days: Annotated[list[MoonDay], Field(min_length=2, max_length=2)] | None = None
    when_index_low: bool = False
    years: Annotated[list[int], Field(min_length=1)] | None = None
    repeat_every_years: Annotated[int, Field(ge=2, le=MOST_YEARS)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(1 <= year <= MOST_YEARS for year in self.years or ()):
            raise ValueError("give the years of the projection, counted from 1, and not those of the calendar.")
        if period := self.repeat_every_years:
            if self.years is None:
                raise ValueError("repeat_every_years needs the closed years of one rotation. Add years = [1, 2, 3].")
            if len({year % period for year in self.years}) == period:
                raise ValueError("the area would never reopen. Count its open years in repeat_every_years too.")
        if self.moon_days and not 0 < self.moon_days[1] - self.moon_days[0] <= LUNAR_DAYS:
            raise ValueError("moon_days runs from a first to a later day, counted from full moon, as in [-5, 5].")
        return self

    @property
    def conditions(self) -> list[str]:
        """What must hold beside the month, in words."""
        conditions = []
        if self.years:
            again = f" and again every {self.repeat_every_years} years" if self.repeat_every_years else ""
            conditions.append(f"in {_years_text(self.years)}{again}")
        if self.moon_days:
            conditions.append(f"days {self.moon_days[0]:+g} to {self.moon_days[1]:+g} from full moon")
        if self.trigger_effort:
            conditions.append(f"once effort passes {self.trigger_effort:,.0f}")
        if self.when_index_low:
            conditions.append("while the index is low")
        if self.fleets:
            conditions.append(f"to {listing(self.fleets)} only")
        return conditions

    def applies_in(self, year: int) -> bool:
        """Whether this year of the projection is one of the closure's.

        >>> rotation = Closure(area="Bank", years=[2, 3], repeat_every_years=4)
        >>> [year for year in range(1, 11) if rotation.applies_in(year)]
        [2, 3, 6, 7, 10]
        """
        period = self.repeat_every_years or MOST_YEARS
        return self.years is None or any(year >= first and (year - first) % period == 0 for first in self.years)

    @property
    def timing(self) -> str:
        """When the closure applies, in words."""
        months = [] if self.conditions and len(set(self.months)) == 12 else [months_text(self.months)]
        return ", ".join(months + self.conditions)


def _years_text(years: list[int]) -> str:
    ordered = sorted(set(years))
    if len(ordered) == 1:
        return f"year {ordered[0]}"
    unbroken = len(ordered) == ordered[-1] - ordered[0] + 1
    return f"years {ordered[0]} to {ordered[-1]}" if unbroken else f"years {', '.join(map(str, ordered))}"


class StandingClosure(Settings):
    """An area that is closed in the past, and in every scenario that does not reopen it."""

    area: Name
    fleets: FleetNames | None = None
    months: Months = list(range(1, 13))


class EffortUse(Settings):
    """The logistic model of the share of allowed effort that is used (Turnbull et al. 2009, 4.5.3).

    Its `coefficients` are for a constant, the price, the fuel cost, and allowed effort over `reference_effort`.
    They are given, or fitted to a `history` table.
    """

    price: Positive
    fuel: Positive
    reference_effort: Positive
    coefficients: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    history: Name | None = None
    yearly_change: Annotated[float, Field(ge=0, lt=0.5)] = 0.04
    sd: Annotated[float, Field(ge=0, le=0.5)] = 0.05

    @model_validator(mode="after")
    def _given_or_fitted(self) -> Self:
        if self.coefficients is None and self.history is None:
            raise ValueError("give the four coefficients, or a history to fit them to.")
        return self


class Fishery(FleetKeys):
    """The fleets and their habits.

    `response` is the power of a place's change in value that its effort follows: a number, or a range to draw from.
    """

    effort_unit: Name = "units of effort"
    start_effort: NotNegative | None = None
    season: Annotated[list[Month], Field(min_length=2, max_length=2)] = [1, 12]
    effort_pattern: list[NotNegative] | None = None
    effort_noise: Annotated[float, Field(ge=0, le=1)] = 0.1
    habit_weight: Share = 0.5
    fleet_rule: Literal["logbook", "area", "published"] | None = None
    response: Response | Annotated[list[Response], Field(min_length=2, max_length=2)] = [0.0, 1.5]
    power_trend: Annotated[float, Field(ge=-0.2, le=0.2)] = 0.0
    power_trend_sd: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    fishing_power: Name | None = None
    excluded_regions: list[Name] = []
    closure: list[StandingClosure] = []
    fleet: list[Fleet] = []
    effort_use: EffortUse | None = None

    @property
    def months(self) -> list[int]:
        """The months of the season, in order."""
        return month_span(*self.season)

    @property
    def response_range(self) -> tuple[float, float]:
        """The least and the greatest response."""
        low, high = self.response if isinstance(self.response, list) else (self.response, self.response)
        return low, high

    @property
    def fleets(self) -> list[FleetKeys]:
        """Every fleet, the main one first."""
        return [self, *self.fleet]

    @property
    def fleet_names(self) -> list[str]:
        """The name of each of the `fleets`."""
        further = [fleet.name for fleet in self.fleet]
        return [f"{MAIN_FLEET} fleet" if MAIN_FLEET in further else MAIN_FLEET, *further]

    @property
    def named_regions(self) -> list[str]:
        """The regions that limit where any fleet may fish."""
        return list(dict.fromkeys([*self.excluded_regions, *(n for fleet in self.fleet for n in fleet.regions or ())]))

    @property
    def costs(self) -> list[tuple[float, float]] | None:
        """Each fleet's cost for a unit of effort and for each km from port, if all are known."""
        each = [self.cost_per_effort if f.cost_per_effort is None else f.cost_per_effort for f in self.fleets]
        known = [(cost, f.travel_cost_per_km) for cost, f in zip(each, self.fleets, strict=True) if cost is not None]
        return known if len(known) == len(each) else None

    def gears(self, species: str) -> list[Gear]:
        """Each fleet's gear for a species."""
        main = self.gear.get(species, Gear())
        return [main, *(fleet.gear.get(species, Gear()).over(main) for fleet in self.fleet)]

    def shut_out(self, closure: Closure | StandingClosure) -> list[int]:
        """The index of each fleet that a closure applies to."""
        return [index for index, name in enumerate(self.fleet_names) if name in (closure.fleets or [name])]

    def rule(self, conditioned: bool) -> str:
        """The fleet's rule: as stated, or else the logbook's unless the study is written for Turnbull's."""
        return self.fleet_rule or ("logbook" if conditioned and "habit_weight" not in self.model_fields_set else "area")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        pattern = self.effort_pattern
        if pattern is not None and not (len(pattern) == len(self.months) and any(pattern)):
            raise ValueError(f"effort_pattern needs a share for each of the season's {len(self.months)} months.")
        if self.response_range[0] > self.response_range[1]:
            raise ValueError("response runs from a lower to a higher value, as in [0, 1.5]. Swap them.")
        if self.fishing_power is not None and {"power_trend", "power_trend_sd"} & self.model_fields_set:
            raise ValueError("fishing_power and power_trend both give the trend in fishing power. Keep one.")
        if len({fleet.name for fleet in self.fleet}) < len(self.fleet):
            raise ValueError("two fleets have one name. Rename one.")
        for species in {name for fleet in self.fleets for name in fleet.gear}:
            gears = self.gears(species)
            if gears[0].catch_t is not None:
                raise ValueError(
                    f"the main fleet catches the rest of '{species}'. Give the whole catch_t in its status."
                )
            if any(gear.discards and gear.discard_mortality is None for gear in gears):
                raise ValueError(f"some '{species}' are discarded. Add the share that die, as discard_mortality.")
        return self


class ControlPoints(NamedTuple):
    """Effort is cut as the index falls below the `threshold`, down to its least share at the `limit`."""

    limit: float
    threshold: float
    least_effort_share: float


class HarvestControlRule(Settings):
    """A harvest control rule: the main fleet's effort follows an index that is observed with a delay and error.

    A hockey stick's index is biomass over unfished biomass. A catch-rate trigger's is the catch rate (CPUE)
    in `months` over `reference` (kg per unit of effort; by default, that at the start).
    """

    kind: Literal["hockey-stick", "catch-rate-trigger"]
    species: Name
    threshold: Annotated[float, Field(gt=0, le=2)] | None = None
    limit: Annotated[float, Field(ge=0, le=2)] | None = None
    least_effort_share: Share | None = None
    reference: Positive | None = None
    months: Months | None = None
    observation_sd: Annotated[float, Field(ge=0, le=2)] = 0.2
    delay_years: Annotated[int, Field(ge=1, le=20)] = 1

    @property
    def control_points(self) -> ControlPoints:
        """As stated, or else the defaults for this kind of rule."""
        stick = self.kind == "hockey-stick"
        threshold = self.threshold or (0.4 if stick else 0.7)
        limit = (threshold / 2 if stick else threshold) if self.limit is None else self.limit
        return ControlPoints(
            limit,
            threshold,
            (0.0 if stick else 1.0) if self.least_effort_share is None else self.least_effort_share,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.control_points.limit > self.control_points.threshold:
            raise ValueError("the limit is above the threshold. Lower it.")
        if (self.reference or self.months) and self.kind == "hockey-stick":
            raise ValueError("a hockey stick watches the year's biomass, so it takes no reference and no months.")
        return self


class Scenario(Settings):
    """One way to run the fishery."""

    name: Name
    effort: NotNegative | None = None
    quota_t: Quotas | None = None
    fleet_effort: dict[str, NotNegative] = {}
    prices: Literal["status quo", "optimistic", "pessimistic"] | None = None
    end_season_at: Positive | None = None
    displaced: Literal["moves", "leaves"] = "moves"
    closure: list[Closure] = []
    reopen: list[Name] = []  # standing closures, by their area
    rule: HarvestControlRule | None = None
    compliance: Share = 1.0  # the share of effort that keeps to the closures
    baseline: Name | None = None

    @property
    def efforts(self) -> list[float]:
        """The amounts of the main fleet's effort that the scenario states."""
        return list(filter(None, [self.effort, self.end_season_at, *(c.trigger_effort for c in self.closure)]))

    @property
    def is_spatial(self) -> bool:
        """Whether it closes or reopens any ground."""
        return bool(self.closure or self.reopen)

    def quotas(self, fishery: Fishery) -> list[Quotas]:
        """Each fleet's quotas, the main one first. A fleet that has none is managed by effort."""
        return [fishery.quota_t if self.quota_t is None else self.quota_t, *(fleet.quota_t for fleet in fishery.fleet)]

    def only_capped(self, fishery: Fishery) -> list[bool]:
        """Which fleets have quotas only for species that they do not land. Those limit effort, and never add to it."""
        return [
            bool(quota) and not any(fishery.gears(species)[fleet].landed for species in quota)
            for fleet, quota in enumerate(self.quotas(fishery))
        ]

    def seeks_quota(self, fishery: Fishery) -> list[bool]:
        """Which fleets fish until they have landed a quota."""
        pairs = zip(self.quotas(fishery), self.only_capped(fishery), strict=True)
        return [bool(quota) and not capped for quota, capped in pairs]

    def open_access(self, fishery: Fishery) -> list[bool]:
        """Which fleets' effort enters and leaves with profit. A quota on landings takes the place of that."""
        pairs = zip(fishery.fleets, self.seeks_quota(fishery), strict=True)
        return [bool(fleet.open_access_rate) and not seeking for fleet, seeking in pairs]

    def effort_ceilings(self, fishery: Fishery) -> list[float]:
        """The most effort that a quota or open access draws from each fleet, over that planned.

        An effort stated here is a limit.
        """
        limited = [self.effort is not None or self.prices is not None]
        limited += [fleet.name in self.fleet_effort for fleet in fishery.fleet]
        pairs = zip(self.only_capped(fishery), self.open_access(fishery), strict=True)
        limited = [stated or (capped and not is_open) for stated, (capped, is_open) in zip(limited, pairs, strict=True)]
        return [1.0 if is_limited else MOST_EFFORT_FOR_QUOTA for is_limited in limited]

    @model_validator(mode="after")
    def _rule_and_closures_agree(self) -> Self:
        waiting = any(closure.when_index_low for closure in self.closure)
        if waiting and self.rule is None:
            raise ValueError("a closure waits for a low index, but the scenario has no [scenario.rule]. Add one.")
        if self.rule is not None and not waiting and self.rule.control_points.least_effort_share == 1:
            raise ValueError("the rule does nothing. Give it a least_effort_share, or a closure with when_index_low.")
        return self


class SimulationSettings(Settings):
    """How far, how often and how finely to simulate."""

    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 10
    replicates: Annotated[int, Field(ge=1, le=MOST_REPLICATES)] = 1000
    seed: Annotated[int, Field(ge=0)] = 0
    level: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    conditioning: Literal["data", "none"] = "data"
    resolution: Literal["auto", "regions", "cells"] = "auto"
    start_survey: Name | int | None = None
    target: Positive = 1.2
    limit: Positive = 0.5

    @property
    def chooses_cells(self) -> bool:
        """Whether cells are halved until the effect settles."""
        return (self.conditioning, self.resolution) == ("data", "auto")
