"""A study and a request, as planning units to search and an evaluator of candidate closures."""

from dataclasses import dataclass
from typing import Annotated, Literal

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field

from geoprawn.design.evaluator import NO_CELL, CandidateEvaluator
from geoprawn.design.planning_units import PlanningUnits
from geoprawn.design.search import Months, spans_of
from geoprawn.errors import InputError, plural, suggest
from geoprawn.feedback import assume, collect_notes, inform, warn
from geoprawn.io.months import parse_months
from geoprawn.movement.lattice import Lattice
from geoprawn.numerics import Flags, Floats
from geoprawn.report.numbers import number
from geoprawn.settings import Name, NotNegative, Positive, Settings
from geoprawn.simulation.conditioning import DRAWS, with_draws
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.fleet_settings import FleetNames
from geoprawn.simulation.larval_reference import fit_with_larvae
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.space.pieces import Pieces
from geoprawn.space.projection import KM2, LONLAT, project
from geoprawn.study.operating_model.builder import ModelBuilder, SpatialModel
from geoprawn.study.operating_model.cells import cells_in, cut_by_cells, grid_minutes
from geoprawn.study.operating_model.draws import centred_on_draws, with_plausible_draws
from geoprawn.study.operating_model.turnbull import cut_study, turnbull_model
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.settings import StudySettings

_FEWEST_CELLS, _USUAL_CELLS, _MOST_CELLS = 85, 240, 600
_FEWEST_CLOSED = 8  # cells that the limit on area should hold
_ROUND_MINUTES = (0.1, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, *range(60, 1201, 60))
_SPATIAL_SOURCES = ("maps", "movement", "fleet")
_SCREENING_REPLICATES = 4 * DRAWS
_SCREENING_SEEDS = 2**40  # added to the study's seed, so that the shortlist is not ranked on the answer's replicates
_REGIONS = "all the regions"
_WELL_KNOWN = 0.55
_TOUCHED = 0.005  # of a cell's water


class DesignSettings(Settings):
    """The options of ``geoprawn design``."""

    species: Name
    max_catch_loss: Annotated[float, Field(ge=0, lt=1)] = 0.05
    effort: NotNegative | None = None
    months: Name | None = None
    displaced: Literal["moves", "leaves"] = "moves"
    fleet: FleetNames | None = None
    lock_in: list[Name] = []
    lock_out: list[Name] = []
    max_area_km2: Positive | None = None
    max_corners: Annotated[int, Field(ge=4, le=60)] = 12
    grid_minutes: Annotated[float, Field(gt=0, le=1200)] | None = None
    candidates: Annotated[int, Field(ge=100, le=200_000)] = 10_000

    @property
    def closure(self) -> Closure:
        """What every candidate shares, whatever its area and months."""
        return Closure(area="candidate", fleets=self.fleet)

    def check(self, study: StudySettings) -> None:
        """Refuse what the study cannot answer, before any long work."""
        if self.species not in study.modelled:
            advice = suggest(self.species, study.modelled) if study.modelled else "Add biology = ... to a species."
            raise InputError(f"The study has no species '{self.species}' with biology. {advice}")
        study.check_options(Scenario(name="closed", effort=self.effort, closure=[self.closure]))
        if study.species[self.species].males_only:
            raise InputError(
                f"Only males of '{self.species}' are caught, so no closure adds eggs. Try one with evaluate."
            )
        own_seasons = study.logbook is not None and study.logbook.fleet
        if (
            self.months is not None
            and not own_seasons
            and not set(parse_months(self.months)) & set(study.fishery.months)
        ):
            raise InputError(f"Nobody fishes in the months '{self.months}'. Give months within the season.")


@dataclass(frozen=True)
class DesignProblem:
    """The model on cells, and what may be closed in it. `cell` is the planning unit of each place, or `NO_CELL`.

    The `evaluator` runs closures at best estimates, and the `screener` with all uncertainty. The `map_screener` has
    only that of where the stock and the fleet are and go.
    """

    model: OperatingModel
    cell: NDArray[np.intp]
    lattice: Lattice
    units: PlanningUnits
    spans: list[Months]
    evaluator: CandidateEvaluator
    screener: CandidateEvaluator
    map_screener: CandidateEvaluator

    @classmethod
    def of(cls, data: StudyData, request: DesignSettings) -> "DesignProblem":
        """Cut the study into cells."""
        study, minutes = data.study, request.grid_minutes or _round_minutes(data, request.max_area_km2)
        pieces, lattice, cell = cut_by_cells(cut_study(data, {}), data.space.zones, minutes)
        lattice, cell = _cropped(lattice, cell)
        units = _planning_units(data, request, lattice, pieces, cell)
        inform(f"The closure was sought among {plural(units.free.sum(), 'cell')} of {minutes:g} minutes.")
        with collect_notes():  # the winner's own run repeats them
            if study.simulation.conditioning == "data":
                spatial_model, cell = _model_to_condition(data, minutes, pieces, cell)
                drawn = with_plausible_draws(ModelBuilder.of(data), spatial_model, spatial_model.model)
                fitted = fit_with_larvae(centred_on_draws(drawn))
                uncertain = with_draws(fitted, DRAWS, SOURCES)
            else:
                fitted = fit_with_larvae(turnbull_model(data, pieces, fine=True, draws=True))
                uncertain = fitted.model
        model, shut_out = fitted.model, study.fishery.shut_out(request.closure)
        busy = model.patterns[shut_out].sum(axis=0)
        fished = [month for month in np.roll(range(1, 13), 1 - study.fishery.season[0]).tolist() if busy[month - 1]]
        spans = spans_of(fished) if request.months is None else [tuple(parse_months(request.months))]
        scenario = Scenario(name="open", effort=request.effort, displaced=request.displaced)
        species, seed = list(data.species).index(request.species), study.simulation.seed + _SCREENING_SEEDS
        shared = fitted.reference.catchability, cell, species, scenario, study.simulation.years, shut_out
        evaluator = CandidateEvaluator(model, *shared)
        screener = CandidateEvaluator(uncertain, *shared, _SCREENING_REPLICATES, seed)
        map_screener = CandidateEvaluator(uncertain, *shared, DRAWS, seed, _SPATIAL_SOURCES)
        return cls(model, cell, lattice, units, spans, evaluator, screener, map_screener)


def _round_minutes(data: StudyData, most_km2: float | None) -> float:
    """A side of cells that a notice can state. It is that of the study's own grid, if that has enough cells."""
    study, zones = data.study, data.space.zones
    own = (study.logbook and study.logbook.grid_minutes) or grid_minutes(study)
    cells = {minutes: cells_in(zones.domain, zones, minutes) for minutes in _ROUND_MINUTES}
    usual = [minutes for minutes, count in cells.items() if count <= _USUAL_CELLS] or [_ROUND_MINUTES[-1]]
    mapped = bool(data.layers) or data.logbook is not None  # if not, finer cells would all be alike
    if own in usual and (cells[own] >= _FEWEST_CELLS or not mapped):
        usual = [own]
    if most_km2 is None:
        return usual[0]
    share = most_km2 * KM2 / zones.domain.area
    finer = [minutes for minutes, count in cells.items() if minutes <= usual[0] and count <= _MOST_CELLS] or usual
    return max((minutes for minutes in finer if share * cells[minutes] >= _FEWEST_CLOSED), default=finer[0])


def _cropped(lattice: Lattice, cell: NDArray[np.intp]) -> tuple[Lattice, NDArray[np.intp]]:
    """The lattice without the margin around these cells, and their numbers in it."""
    row, column = np.divmod(cell, lattice.shape[1])
    west, north = lattice.west + column.min() * lattice.size, lattice.north - row.min() * lattice.size
    rows, columns = int(np.ptp(row)) + 1, int(np.ptp(column)) + 1
    cropped = Lattice(float(west), float(north), lattice.size, (rows, columns), np.ones(rows * columns))
    return cropped, (row - row.min()) * columns + column - column.min()


def _planning_units(
    data: StudyData, request: DesignSettings, lattice: Lattice, pieces: Pieces, cell: NDArray[np.intp]
) -> PlanningUnits:
    area = np.bincount(cell, pieces.area_km2, len(lattice.water)).reshape(lattice.shape).astype(float)
    locked_in, locked_out = (_touched(data, names, lattice, area) for names in (request.lock_in, request.lock_out))
    locked_in &= area > 0
    if both := int((locked_in & locked_out).sum()):
        warn(f"Areas locked in and locked out share {plural(both, 'cell')}, which were kept open.")
    if (unknown := _mostly_unknown(data, lattice) & ~locked_in & ~locked_out).any():
        assume(f"The search leaves open {plural(unknown.sum(), 'cell')} in most of which no catch rate is known.")
        locked_out = locked_out | unknown
    if locked_out[area > 0].all():
        raise InputError("Every cell is locked out. Lock out less, or lower --grid-minutes.")
    limits = request.max_area_km2 or np.inf, request.max_corners
    units = PlanningUnits(_water_km2(data, lattice), area > 0, locked_in & ~locked_out, locked_out, *limits)
    if (least := units.area_km2[units.free].min()) > units.most_km2:
        raise InputError(
            f"No closure was found within --max-area-km2, since the least cell holds {number(least)} km². "
            "Raise it, or lower --grid-minutes."
        )
    _ = units.cores  # which refuses locks that cannot be kept, before the model is conditioned
    return units


def _mostly_unknown(data: StudyData, lattice: Lattice) -> Flags:
    """The cells of which a map from catch rates says too little for their closure to be judged."""
    unknown = np.zeros(lattice.shape, bool)
    for rates in data.catch_rates.values():
        known, water = lattice.coverage_km2([rates.known, rates.water], data.space.zones).toarray()
        unknown |= (known < _WELL_KNOWN * water).reshape(lattice.shape)
    return unknown


def _water_km2(data: StudyData, lattice: Lattice) -> Floats:
    """All that a notice would close in each cell, within the regions or beyond them: its area, less any land."""
    zones, land = data.space.zones, data.space.land
    area = project(gpd.GeoDataFrame(geometry=lattice.boxes(), crs=LONLAT), zones.crs).area.to_numpy() / KM2
    if land is not None and not land.is_empty:
        area = area * np.maximum(1 - lattice.coverage_km2([land], zones).toarray().ravel() / lattice.area_km2, 0)
    return area.reshape(lattice.shape)


def _model_to_condition(
    data: StudyData, minutes: float, pieces: Pieces, cell: NDArray[np.intp]
) -> tuple[SpatialModel, NDArray[np.intp]]:
    """The model to condition, and the planning unit of each of its places, from the `cell` of each piece."""
    # A closure stops at the edge of the regions, so the places must too.
    spatial_model = ModelBuilder.of(data).model({_REGIONS: data.space.zones.domain}, minutes, fine_throughout=True)
    inner = shapely.point_on_surface(spatial_model.layout.body)
    nearest = shapely.STRtree(pieces.polygons).nearest(inner)
    return spatial_model, np.where(spatial_model.layout.within[_REGIONS], cell[nearest], NO_CELL)


def _touched(data: StudyData, names: list[str], lattice: Lattice, water_km2: Floats) -> Flags:
    """The cells that any of the named regions or polygon files reaches into, within the regions or beyond them."""
    touched, whole = np.zeros(lattice.shape, bool), lattice.area_km2.reshape(lattice.shape)
    for name in names:
        area = data.space.area(name, data.inputs, data.study.space.reading)
        inside = lattice.coverage_km2([area], data.space.zones).toarray().reshape(lattice.shape)
        touched |= inside >= np.minimum(_TOUCHED * np.where(water_km2 > 0, water_km2, whole), inside.max())
    return touched
