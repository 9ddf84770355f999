"""A study with its files read and mapped: all that does not depend on a closure."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import geopandas as gpd

from geoprawn.biology.life_history import biology_of, completed, middle
from geoprawn.biology.parameters import Biology
from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import Note, assume, collect_notes, warn
from geoprawn.io.biology import SpeciesBiology, read_biology
from geoprawn.io.inputs import Inputs
from geoprawn.io.months import stated_months
from geoprawn.io.polygons import read_polygons
from geoprawn.io.regions import Space, coast_around, region_around
from geoprawn.logbook.read.located import LOGBOOK_MARGIN_KM, Logbook, read_logbook
from geoprawn.months import months_text
from geoprawn.movement.read.sections import StudyMovement, study_movement
from geoprawn.numerics import Floats
from geoprawn.results.spatial import Layer
from geoprawn.simulation.settings import Closure, Fishery, Scenario, StandingClosure
from geoprawn.study.read.catch_rates import CatchRateMap, catch_rate_maps, logged_catches
from geoprawn.study.read.fishery import fitted_fishery
from geoprawn.study.read.fleets import check_ports, fleet_logbooks
from geoprawn.study.read.landings import Landings, logged_landings
from geoprawn.study.read.larvae import read_larval_matrix
from geoprawn.study.read.settings import SpeciesSection, StudySettings
from geoprawn.study.read.start_survey import StartSurvey, start_survey_of
from geoprawn.survey.read.survey import Survey
from geoprawn.survey.workflows.kriging import map_survey

_DECISIVE = ("natural_mortality_per_year", "maturity_l50_cm", "selectivity_l50_cm", "steepness", "sigma_recruits")
C = TypeVar("C", Closure, StandingClosure)
S = TypeVar("S", Scenario, Fishery)


@dataclass(frozen=True)
class StudyData:
    """The study's data. `layers` are the stock's maps, and `species` holds each modelled species' biology."""

    study: StudySettings
    inputs: Inputs
    space: Space
    survey: Survey | None
    layers: list[Layer]
    logbook: Logbook | None
    movement: StudyMovement | None
    species: dict[str, SpeciesBiology]
    notes: list[Note]
    fleet_logbooks: dict[int, Logbook] = field(default_factory=dict)  # by the fleet's index
    larval_matrices: dict[str, Floats] = field(default_factory=dict)
    start_survey: StartSurvey | None = None
    landings: dict[str, Landings] = field(default_factory=dict)
    catch_rates: dict[str, CatchRateMap] = field(default_factory=dict)  # by column, where there is no survey
    cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # work that later closures reuse

    @property
    def biologies(self) -> dict[str, Biology]:
        """The biology of each species that has one."""
        return {name: species.biology for name, species in self.species.items()}

    def with_replicates(self, replicates: int) -> "StudyData":
        """The same data for a shorter run. The two share one cache."""
        simulation = self.study.simulation.model_copy(update={"replicates": replicates})
        data = replace(self, study=self.study.model_copy(update={"simulation": simulation}))
        object.__setattr__(data, "cache", self.cache)
        return data


def species_biology(name: str, species: SpeciesSection, inputs: Inputs) -> SpeciesBiology:
    """A modelled species' biology at best estimates."""
    if species.life_history is not None:
        values, sources = completed(middle(species.life_history))
        if guessed := [f"{key} = {values[key]:.3g}" for key in _DECISIVE if sources.get(key, "").startswith("assumed")]:
            assume(f"Rules of thumb give '{name}' {listing(guessed)}. Give your own values, or ranges, if you can.")
        biology = biology_of(middle(species.life_history))
        if species.status and species.status.biomass_t:
            assume(
                f"The biomass_t of '{name}' is taken to hold all ages from {biology.first_age_months} months, even "
                "those too small to catch or to spawn. If it leaves those out, give catch_t instead."
            )
        return SpeciesBiology(biology)
    read = read_biology(name, str(species.biology), inputs)
    if species.status is not None and (read.posterior is not None or read.biology.assessed):
        raise InputError(f"The biology of '{name}' is an assessment's, which has its own status. Leave out the status.")
    return read


def read_survey(study: StudySettings, inputs: Inputs) -> Survey | None:
    """Any survey, with the columns that the species name."""
    if study.survey is None:
        return None
    species = study.species.values()
    variables = list(dict.fromkeys(column for each in species for column in each.columns.values()))
    stated = {each.stock: each.stock_unit for each in species if each.stock and each.stock_unit}
    return Survey.read(study.survey, inputs, variables).with_units(stated)


def read_space(study: StudySettings, inputs: Inputs, survey: Survey | None, logged: gpd.GeoSeries | None) -> Space:
    """The study's space, checked against the regions that its fishery names."""
    fallback = land = None
    if study.space.regions is None and survey is not None:
        fallback = region_around(survey.points, 0)
    elif study.space.regions is None and logged is not None:
        fallback = region_around(logged, LOGBOOK_MARGIN_KM)
        if study.modelled and study.space.land is None:  # the model would put a stock on all of the region
            land = coast_around(logged, fallback)
    space = Space.read(study.space, inputs, fallback, land)
    for name in study.fishery.named_regions:
        if name not in space.zones.names:
            raise InputError(f"[fishery] names an unknown region '{name}'. {suggest(name, space.zones.names)}")
    standing = [closure.area for closure in study.fishery.closure]
    for name in standing + [closure.area for scenario in study.scenario for closure in scenario.closure]:
        space.area(name, inputs, study.space.reading)
    return space


def larval_matrices(study: StudySettings, inputs: Inputs, space: Space) -> dict[str, Floats]:
    """The matrix of each modelled species that has one."""
    files = {name: study.species[name].larval_matrix for name in study.modelled}
    return {
        name: read_larval_matrix(file, inputs, space.zones.names, bool(study.space.only))
        for name, file in files.items()
        if file
    }


def _with_polygons_months(study: StudySettings, space: Space, inputs: Inputs) -> StudySettings:
    """A closure that gives no months takes any that its polygons state, as in `evaluate`."""

    def timed(closure: C) -> C:
        if "months" in closure.model_fields_set or closure.area in space.zones.names:
            return closure
        with collect_notes():  # they were made when the area was read
            reading = study.space.reading.for_outlines()
            polygons = read_polygons(inputs.path(closure.area), reading, named=False, fields=["months"])
        months = stated_months(polygons, f"The polygons of '{closure.area}'", "Give months beside that area.")
        if months is None:
            return closure
        assume(f"'{closure.area}' is closed {months_text(months)}, as it says itself. For other months, give them.")
        return closure.model_copy(update={"months": months})

    def with_months(section: S) -> S:
        closures = [timed(closure) for closure in section.closure]
        return section if closures == section.closure else section.model_copy(update={"closure": closures})

    scenarios = [with_months(scenario) for scenario in study.scenario]
    return study.model_copy(update={"fishery": with_months(study.fishery), "scenario": scenarios})


def load_study(study: StudySettings, inputs: Inputs) -> StudyData:
    """Read every file first, so that bad input is found early. Then krige and fit movement."""
    with collect_notes() as notes:
        if study.caveat:
            warn(study.caveat)
        biologies = {name: species_biology(name, study.species[name], inputs) for name in study.modelled}
        study = study.model_copy(update={"fishery": fitted_fishery(study.fishery, inputs)})
        survey = read_survey(study, inputs)
        logged = None if study.logbook is None else read_logbook(study.logbook, inputs)
        space, logbook = read_space(study, inputs, survey, logged and logged[1]), None
        study = _with_polygons_months(study, space, inputs)
        if logged is not None and (keys := study.logbook) is not None:
            logbook = Logbook.place(
                *logged, None, space.zones, keys.grid_minutes, space.land, keys.min_boats, keys.within_cells
            )
        books = (
            {}
            if logbook is None or study.logbook is None
            else fleet_logbooks(logbook, study.logbook.fleet, study.fishery)
        )
        logbook, landings = books.get(0), logged_landings(books, study)
        matrices = larval_matrices(study, inputs, space)
        asked = study.simulation.start_survey
        start = None if survey is None or asked is None else start_survey_of(survey, asked)
        check_ports(study.fishery, space.zones)
        movement = study_movement(study.tags, study.movement, inputs, space, logbook, study.simulation.seed)
        always = [each for each in study.fishery.closure if len(set(each.months)) == 12 and not each.fleets]
        closed = [space.area(closure.area, inputs, study.space.reading) for closure in always]
        rates = catch_rate_maps(logged_catches(books, study), space, closed, study.simulation.seed)
        layers = (
            [each.layer for each in rates.values()]
            if survey is None
            else map_survey(survey, list(survey.sites.values), space.zones, space.grid, pooled=True)
        )
    return StudyData(
        study,
        inputs,
        space,
        survey,
        layers,
        logbook,
        movement,
        biologies,
        notes,
        books,
        matrices,
        start,
        landings,
        rates,
    )
