"""The keys of a study."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from geoprawn.biology.life_history import LifeHistory, StockStatus
from geoprawn.errors import InputError, listing, suggest
from geoprawn.io.regions import SpaceSection
from geoprawn.io.units import TONNES, TONNES_PER_KM2, stated_factor
from geoprawn.logbook.read.located import LogbookSection
from geoprawn.movement.read.sections import MovementSection, TagsSection
from geoprawn.settings import ALL, Name, NotNegative, Settings
from geoprawn.simulation.settings import Fishery, Scenario, SimulationSettings
from geoprawn.survey.read.survey import SurveySection

FORMAT_VERSION = 1
RELATIVE_EFFORT = "% of today's"
_MOST_RELATIVE_EFFORT = 1000
_IN_UNITS_OF_EFFORT = {"effort", "start_effort", "effort_unit", "fleet", "cost_per_effort", "effort_use"}


class SpeciesSection(Settings):
    """``[species.NAME]``: its mapped columns, its biology or its life history, and its status."""

    stock: Name | None = None
    spawners: Name | None = None
    recruits: Name | None = None
    biology: Name | None = None
    life_history: LifeHistory | None = None
    status: StockStatus | None = None
    stock_unit: Name | None = None
    landings: Name | None = None
    landings_unit: Name | None = None
    recruits_cm: Annotated[list[NotNegative], Field(min_length=2, max_length=2)] | None = None
    larval_km: Annotated[float, Field(gt=0, le=10_000)] | None = None
    larval_matrix: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _life_history_needs_a_status(cls, keys: Any) -> Any:
        """An empty status names what it lacks, beside any faults of the life history."""
        lacking = isinstance(keys, dict) and keys.get("life_history") is not None and keys.get("status") is None
        return keys | {"status": {}} if lacking else keys

    @model_validator(mode="after")
    def _one_biology(self) -> Self:
        if self.biology and self.life_history:
            raise ValueError("biology and life_history both describe the species. Keep one.")
        if self.status and not (self.biology or self.life_history):
            raise ValueError("a status needs a life_history or a biology. Add one.")
        if self.larval_km and self.larval_matrix:
            raise ValueError("larval_km and larval_matrix both say where larvae go. Keep one.")
        if self.males_only and (self.larval_km or self.larval_matrix):
            raise ValueError("catching males leaves the eggs, so where larvae go changes nothing. Leave that out.")
        if self.recruits_cm and not self.recruits:
            raise ValueError("recruits_cm describes the survey's column of recruits. Name that, as recruits.")
        for unit, wanted in ((self.stock_unit, TONNES_PER_KM2), (self.landings_unit, TONNES)):
            if unit is not None:
                stated_factor(unit, wanted)
        return self

    @property
    def males_only(self) -> bool:
        """Whether the fishery takes no females."""
        return self.life_history is not None and self.life_history.caught == "males"

    @property
    def modelled_columns(self) -> dict[str, str]:
        """The `columns` that the model is held to. A model of males is not held to a map of eggs."""
        return {role: column for role, column in self.columns.items() if role != "spawners" or not self.males_only}

    @property
    def has_ranges(self) -> bool:
        """Whether any value of its life history or status is a range."""
        return any(section.ranges for section in (self.life_history, self.status) if section)

    @property
    def columns(self) -> dict[str, str]:
        """The column for each role that has one: the survey's or, with no survey, the logbook's."""
        return {role: column for role in ("stock", "spawners", "recruits") if (column := getattr(self, role))}


class StudySettings(Settings):
    """Every key of a study file."""

    format_version: Annotated[int, Field(ge=1)]
    name: str = ""
    simulated: bool = False
    caveat: str = ""
    space: SpaceSection = SpaceSection()
    survey: SurveySection | None = None
    tags: TagsSection | None = None
    movement: MovementSection | None = None
    logbook: LogbookSection | None = None
    species: dict[str, SpeciesSection] = {}
    fishery: Fishery = Fishery()
    simulation: SimulationSettings = SimulationSettings()
    scenario: list[Scenario] = []
    sources: dict[str, str] = {}

    @property
    def modelled(self) -> list[str]:
        """The species that have biology."""
        return [name for name, species in self.species.items() if species.biology or species.life_history]

    @model_validator(mode="after")
    def _data_agree(self) -> Self:
        if self.survey is None and self.logbook is None and not self.modelled:
            raise ValueError(
                "the study has no [survey], no [logbook] and no biology, so there is nothing to do. Add one."
            )
        mapped = [name for name, species in self.species.items() if species.columns]
        if self.survey is None and mapped and self.logbook is None:
            raise ValueError(f"species '{mapped[0]}' names survey columns, but there is no [survey]. Add it.")
        if self.survey is None and mapped and self.simulation.conditioning == "none":
            raise ValueError(
                'only the conditioned model maps catch rates. Add a [survey], or leave out conditioning = "none".'
            )
        if self.survey is not None and not mapped:
            raise ValueError('no species uses the survey. Add [species.NAME] with stock = "COLUMN".')
        if self.tags is not None and self.movement is not None:
            raise ValueError("[tags] and [movement] both say how animals move. Keep one.")
        if ALL in self.species:
            raise ValueError(f"the name '{ALL}' is kept for all species together. Rename that species.")
        return self

    @model_validator(mode="before")
    @classmethod
    def _effort_relative_to_today(cls, keys: Any) -> Any:
        """A status says what today's effort does, so its unit need not be known."""
        if not isinstance(keys, dict) or not isinstance(keys.get("species"), dict):
            return keys
        modelled = [
            species
            for species in keys["species"].values()
            if isinstance(species, dict) and species.keys() & {"biology", "life_history"}
        ]
        fishery = keys.get("fishery", {})
        unstated = isinstance(fishery, dict) and not fishery.keys() & _IN_UNITS_OF_EFFORT
        if unstated and modelled and all("status" in species for species in modelled):
            return keys | {"fishery": fishery | {"effort": 100.0, "effort_unit": RELATIVE_EFFORT}}
        return keys

    @model_validator(mode="after")
    def _scenarios_and_status_fit_the_model(self) -> Self:
        for scenario in [Scenario(name="usual"), *self.scenario]:
            self.check_scenario(scenario)
        if self.simulation.conditioning == "none" and any(species.status for species in self.species.values()):
            raise ValueError('only the conditioned model can be held to a status. Leave out conditioning = "none".')
        conditioned_only = {
            "larval_km": any(species.larval_km for species in self.species.values()),
            "larval_matrix": any(species.larval_matrix for species in self.species.values()),
            "open_access_rate": any(fleet.open_access_rate for fleet in self.fishery.fleets),
            "start_survey": self.simulation.start_survey is not None,
        }
        if self.simulation.conditioning == "none" and (
            keys := [key for key, given in conditioned_only.items() if given]
        ):
            raise ValueError(f'only the conditioned model has {listing(keys)}. Leave out conditioning = "none".')
        if self.simulation.start_survey is not None and self.survey is None:
            raise ValueError("start_survey needs a [survey]. Add it.")
        return self

    @model_validator(mode="after")
    def _gears_fit_the_species(self) -> Self:
        for name in {name for fleet in self.fishery.fleets for name in fleet.gear} - set(self.modelled):
            advice = suggest(name, self.modelled) if self.modelled else "Give it one."
            raise ValueError(f"there is a gear for '{name}', which has no biology or life_history. {advice}")
        for name, species in self.species.items():
            if species.landings and self.logbook is None:
                raise ValueError(f"species '{name}' names a column of landings, but there is no [logbook]. Add it.")
        if self.logbook is not None and self.logbook.fleet and not self.fishery.fleet:
            raise ValueError("[logbook] names a column of fleets, but there is only one. Add a [[fishery.fleet]].")
        return self

    def check_options(self, scenario: Scenario) -> None:
        """`check_scenario`, for one that a command's options describe."""
        try:
            self.check_scenario(scenario)
        except InputError as error:
            raise InputError(f"The options: {error}") from None

    def check_scenario(self, scenario: Scenario) -> None:
        """Refuse a quota, an effort or a closure that cannot be meant for this study."""
        if (
            self.fishery.effort_unit == RELATIVE_EFFORT
            and (most := max(scenario.efforts, default=0)) > _MOST_RELATIVE_EFFORT
        ):
            raise InputError(
                f"an effort of {most:,g} is {most / 100:,.0f} times today's, which is 100 since [fishery] gives no "
                "effort. Give today's effort there, in the same unit."
            )
        shut_out = [c.fleets for c in self.fishery.closure] + [c.fleets for c in scenario.closure]
        fleets, standing = self.fishery.fleet_names, [closure.area for closure in self.fishery.closure]
        for name in (n for named in shut_out for n in named or () if n not in fleets):
            raise InputError(f"a closure names an unknown fleet '{name}'. {suggest(name, fleets)}")
        for area in (area for area in scenario.reopen if area not in standing):
            advice = suggest(area, standing) if standing else "Add it as [[fishery.closure]]."
            raise InputError(f"'{area}' is to reopen, but is no standing closure. {advice}")
        for closure in scenario.closure:
            if closure.years and min(closure.years) > self.simulation.years:
                raise InputError(
                    f"'{closure.area}' first closes in year {min(closure.years)}, after the projection's "
                    f"{self.simulation.years} years. Raise years under [simulation]."
                )
        for name in (name for quota in scenario.quotas(self.fishery) for name in quota if name not in self.modelled):
            advice = suggest(name, self.modelled) if self.modelled else "Give it one."
            raise InputError(f"there is a quota for '{name}', which has no biology or life_history. {advice}")

    @model_validator(mode="after")
    def _scenarios_agree(self) -> Self:
        names, fleets = (
            [scenario.name for scenario in self.scenario],
            [fleet.name for fleet in self.fishery.fleet],
        )
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"more than one scenario is called {listing(repeated)}. Rename one.")
        for scenario in self.scenario:
            said = f"scenario '{scenario.name}'"
            others = [name for name in names if name != scenario.name]
            if scenario.baseline is not None and scenario.baseline not in others:
                raise ValueError(
                    f"{said} has no other scenario '{scenario.baseline}' for a baseline. "
                    f"{suggest(scenario.baseline, others)}"
                )
            for fleet in scenario.fleet_effort:
                if fleet not in fleets:
                    advice = suggest(fleet, fleets) if fleets else "Add it as [[fishery.fleet]]."
                    raise ValueError(f"{said} gives effort to an unknown fleet '{fleet}'. {advice}")
            if scenario.prices is not None and self.fishery.effort_use is None:
                raise ValueError(f"{said} sets prices, which need a [fishery.effort_use]. Add it.")
            if scenario.prices is not None and any(scenario.open_access(self.fishery)):
                raise ValueError(f"{said} sets prices, which set the effort as open_access_rate does. Keep one.")
            if scenario.rule is not None and scenario.rule.species not in self.modelled:
                advice = suggest(scenario.rule.species, self.modelled)
                raise ValueError(
                    f"the rule of {said} watches '{scenario.rule.species}', which has no biology. {advice}"
                )
        return self
