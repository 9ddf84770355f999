"""A study's movement: from tags, or at a stated rate of spread."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import shapely
from numba import get_num_threads
from pydantic import Field, model_validator
from scipy import sparse

from geoprawn.biology.growth import length_at_age, length_classes
from geoprawn.biology.parameters import Biology
from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.inputs import Inputs, Source
from geoprawn.io.numbers import measurements
from geoprawn.io.regions import Space
from geoprawn.logbook.read.located import Logbook
from geoprawn.movement.cells import CellMovement, even_spread, walking_lattice
from geoprawn.movement.fitting import FEWEST_TAGS, Effort
from geoprawn.movement.likelihood import ResidentsChoice
from geoprawn.movement.model import Movement, MovementSchedule, Residents
from geoprawn.movement.read.tags import read_recaptures
from geoprawn.movement.regions import fit_movement
from geoprawn.movement.tables import group_table, movement_table, resident_table
from geoprawn.movement.transition_matrix import MonthlyMatrices, Transitions, thinned
from geoprawn.numerics import Floats
from geoprawn.settings import ALL, Name, NotNegative, Positive, Settings
from geoprawn.space.zones import Zones

USUAL_MINUTES = 6.0
Edge = Literal["open", "closed"]
_MOST_MOVES = 60_000_000  # entries in all the matrices of one species


class TagsSection(Source):
    """``[tags]``. `species` gives the tags' own name for a species of the study, where it differs."""

    grid_minutes: Positive = USUAL_MINUTES
    method: Literal["likelihood", "replay"] = "likelihood"
    by: list[Literal["species", "size", "season"]] = ["species", "size", "season"]
    species: dict[str, Name] = {}
    edge: Edge = "open"
    residents: ResidentsChoice = "auto"

    @model_validator(mode="after")
    def _can_fit_residents(self) -> Self:
        if self.method == "replay" and self.residents == "always":
            raise ValueError("the replay method cannot tell residents from travellers. Use the method likelihood.")
        return self


class Stage(Settings):
    """``[[movement.stage]]``: the spread of older animals."""

    from_age_months: Positive
    spread_km: NotNegative


class MovementSection(Settings):
    """``[movement]``, for a study without tags. With a `resident_share`, the other spreads are the travellers'."""

    spread_km: NotNegative
    grid_minutes: Positive = USUAL_MINUTES
    stage: Annotated[list[Stage], Field(max_length=10)] = []
    edge: Edge = "closed"  # an assumed spread is no evidence that the stock reaches beyond its regions
    resident_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    resident_spread_km: NotNegative = 0.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (np.diff([stage.from_age_months for stage in self.stage]) <= 0).any():
            raise ValueError("the stages are not in order of age. List the youngest first.")
        return self

    @model_validator(mode="after")
    def _residents_move_less(self) -> Self:
        if self.resident_spread_km and not self.resident_share:
            raise ValueError("there is a resident_spread_km but no residents. Give a resident_share too.")
        if self.resident_share and self.resident_spread_km >= max([self.spread_km, *(s.spread_km for s in self.stage)]):
            raise ValueError(
                "the residents would move as far as the travellers. Give a spread_km, which is the travellers', that "
                "is above resident_spread_km."
            )
        return self


@dataclass(frozen=True)
class StudyMovement:
    """Movement, and the names that the tags give to the study's species."""

    movement: Movement
    tag_names: Mapping[str, str] = field(default_factory=dict)
    from_tags: bool = False

    @property
    def widest_km(self) -> float:
        """The usual monthly spread of the fastest stage of life."""
        return float(np.median(self.movement.typical.fields_km[1]))

    def schedule_of(self, species: str) -> MovementSchedule:
        """How one of the study's species moves."""
        by_name = {name.casefold(): fitted for name, fitted in self.movement.species.items()}
        schedule = by_name.get(self.tag_names.get(species, species).casefold())
        if schedule is None and by_name:
            warn(
                f"Fewer than {FEWEST_TAGS} tags are of '{species}', so it moves as all the tags did together. If it is "
                f'one of {listing(self.movement.species)}, say so with species = {{ {species} = "..." }} under [tags].'
            )
        return schedule or self.movement.general

    def between(
        self,
        polygons: list[shapely.Geometry],
        zones: Zones,
        species: Mapping[str, Biology],
        fine: bool = False,
        draws: bool = True,
    ) -> dict[str, MonthlyMatrices]:
        """Each species' movement between the model's places. Between `fine` ones, faint moves are left out."""
        transitions, area, moves = self.movement.transitions(polygons, zones), shapely.area(polygons), {}
        summed: dict[int, MonthlyMatrices] = {}

        def kept(matrix: Floats) -> sparse.csr_array:
            return sparse.csr_array(thinned(matrix, area) if fine else matrix)

        def matrices(kinds: Sequence[CellMovement]) -> list[sparse.csr_array]:
            return [kept(transitions.matrix(movement)) for movement in kinds]

        for name, biology in species.items():
            schedule = self.schedule_of(name)
            if id(schedule) not in summed:
                chosen = schedule.movements if draws else schedule.movements[:1]
                first = matrices(chosen[0])
                if len(chosen) * sum(matrix.nnz for matrix in first) > _MOST_MOVES:
                    raise InputError(
                        f"'{name}' reaches too many cells in a month for the model to hold its moves. Raise "
                        "grid_minutes under [tags] or [movement]: animals that move so far need no finer grid."
                    )
                with ThreadPoolExecutor(get_num_threads()) as pool:
                    summed[id(schedule)] = _monthly(
                        schedule, [first, *pool.map(matrices, chosen[1:])], transitions, kept
                    )
            moves[name] = replace(summed[id(schedule)], stage_ages=stage_ages(schedule, name, biology))
        return moves

    def without_biology(
        self, polygons: list[shapely.Geometry], zones: Zones, by_species: bool
    ) -> dict[str, MonthlyMatrices]:
        """The movement of all animals, as `all`, and `by_species` that of each whose stages need no growth curve."""
        transitions, moves = self.movement.transitions(polygons, zones), {}
        for name, schedule in ({ALL: self.movement.pooled} | (self.movement.species if by_species else {})).items():
            if schedule.split_length is None:
                matrices = [
                    [sparse.csr_array(transitions.matrix(walk)) for walk in kinds] for kinds in schedule.movements
                ]
                moves[name] = _monthly(schedule, matrices, transitions, sparse.csr_array)
        return moves

    def pooled_table(self, zones: Zones) -> pd.DataFrame:
        """The rows of ``movement.csv``."""
        transitions = self.movement.transitions(zones.polygons, zones)
        return movement_table(self.movement.pooled.matrices(transitions, draws=False)[0, 0], zones.names)

    def tables(self, zones: Zones, level: float) -> dict[str, pd.DataFrame]:
        """The matrices between regions."""
        tables = {"movement": self.pooled_table(zones)}
        if len(self.movement.general.movements) > 1 or self.movement.general.kind.any():
            transitions = self.movement.transitions(zones.polygons, zones)
            tables["movement_by_group"] = group_table(self.movement, transitions, zones.names, level)
        if self.from_tags and len(residents := resident_table(self.movement, level)):
            tables["residents"] = residents
        return tables


def _monthly(
    schedule: MovementSchedule,
    travelling: list[list[sparse.csr_array]],
    transitions: Transitions,
    kept: Callable[[Floats], sparse.csr_array],
) -> MonthlyMatrices:
    """The travellers' matrices, with those of any residents for as many draws."""
    monthly, draws = MonthlyMatrices(travelling, schedule.kind, schedule.stage_ages), len(travelling)
    if (residents := schedule.residents) is None:
        return monthly
    staying = [[kept(matrix)] * len(travelling[0]) for matrix in residents.matrices(transitions, draws)]
    return replace(monthly, residents=staying, resident_share=residents.share[:draws])


def stage_ages(schedule: MovementSchedule, name: str, biology: Biology) -> list[float]:
    """The age from which animals move as the large tags did: that of the split, half way through their liberty."""
    if schedule.split_length is None:
        return list(schedule.stage_ages)
    lengths = length_classes(biology)
    mean = np.mean([length_at_age(biology, sex) @ lengths for sex in (biology.female, biology.male)], axis=0)
    if not lengths[0] <= schedule.split_length <= lengths[-1]:
        raise InputError(
            f"The tags' median length is {schedule.split_length:g}, but '{name}' is {lengths[0]:g} to {lengths[-1]:g} "
            'mm long. Give the tags\' lengths in mm, or leave size out with by = ["species", "season"] under [tags].'
        )
    reached = np.interp(schedule.split_length, np.maximum.accumulate(mean), np.arange(biology.ages))
    age = float(biology.first_age_months + reached + schedule.months_at_liberty / 2)
    inform(
        f"'{name}' moves as the tags of {schedule.split_length:g} mm or more did from {np.ceil(age):g} months of age."
    )
    return [age]


def _recaptures(section: TagsSection, inputs: Inputs) -> tuple[pd.DataFrame, str]:
    """The tags, with those of their species and lengths that the fit may use, and their file."""
    table, tags = read_recaptures(inputs.path(section.file), section.reading)
    inputs.simulated |= table.simulated
    wanted = section.by if section.method == "likelihood" else []
    if "species" in wanted and (column := table.find("species")) is not None:
        names = table.text(column)
        tags["species"] = names.groupby(names.str.casefold()).transform("first")
        known = list(tags["species"].dropna().unique())
        for name in section.species.values():
            if name.casefold() not in map(str.casefold, known):
                raise InputError(f"[tags] names the species '{name}', which no tag has. {suggest(name, known)}")
    if "size" in wanted and (column := table.find("release_length")) is not None:
        tags["release_length"] = measurements(table, column).where(lambda length: length > 0)
    return tags, str(table.path)


def study_movement(
    tags: TagsSection | None,
    stated: MovementSection | None,
    inputs: Inputs,
    space: Space,
    logbook: Logbook | None,
    seed: int,
) -> StudyMovement | None:
    """The movement that a study gives, if any."""
    if tags is not None:
        (recaptures, what), effort = _recaptures(tags, inputs), None
        if logbook is not None and tags.method == "likelihood":
            # Exact positions are spread over a cell, since boats also fished between them.
            effort = Effort(list(logbook.footprints.widened(1.852 * tags.grid_minutes).shapes), logbook.by_month)
        fitted = fit_movement(
            recaptures,
            space.zones,
            space.land,
            tags.grid_minutes,
            seed,
            what,
            tags.method,
            effort,
            tags.by,
            tags.residents,
        )
        return StudyMovement(replace(fitted, closed=tags.edge == "closed"), tags.species, from_tags=True)
    if stated is None:
        return None
    later = "".join(f", {stage.spread_km:g} km from {stage.from_age_months:g} months of age" for stage in stated.stage)
    who, residents = "Animals are assumed to", None
    if stated.resident_share:
        slow = stated.resident_spread_km
        who = f"{100 * stated.resident_share:g}% of recruits are assumed to be residents for life, which "
        who += f"spread by {slow:g} km a month. The rest" if slow else "never move. The rest"
        own = walking_lattice(space.zones, stated.grid_minutes, space.land, slow or stated.spread_km or np.inf)
        residents = Residents.on(own, np.array([stated.resident_share]), np.array([slow]))
    inform(f"{who} spread at random, by {stated.spread_km:g} km along each axis in a month{later}.")
    if stated.edge == "closed":
        assume('Animals are assumed to stay within the regions. To let them leave, set edge = "open" under [movement].')
    spreads = [stated.spread_km, *(stage.spread_km for stage in stated.stage)]
    lattice = walking_lattice(space.zones, stated.grid_minutes, space.land, min(filter(None, spreads), default=np.inf))
    walks = [even_spread(lattice, spread) for spread in spreads]
    kind, ages = np.tile(np.arange(len(walks)), (12, 1)), [stage.from_age_months for stage in stated.stage]
    schedule = MovementSchedule([walks], kind, ages, residents=residents)
    # The widest walk shows best where animals go once outside.
    pooled = MovementSchedule([[walks[int(np.argmax(spreads))]]], residents=residents) if stated.stage else schedule
    return StudyMovement(Movement(pooled, schedule, closed=stated.edge == "closed"))
