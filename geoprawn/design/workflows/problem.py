"""A study and a request, as planning units to search and an evaluator of candidate closures."""

from dataclasses import dataclass
from typing import Annotated, Literal

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field

from geoprawn.design.evaluator import NO_CELL, CandidateEvaluator
from geoprawn.design.outline import outline_of
from geoprawn.design.planning_units import Cells, PlanningUnits
from geoprawn.design.search import Candidate, Months, spans_of
from geoprawn.errors import InputError, plural, suggest
from geoprawn.feedback import collect_notes, inform, warn
from geoprawn.io.months import parse_months
from geoprawn.movement.lattice import Lattice
from geoprawn.settings import Name, NotNegative, Positive, Settings
from geoprawn.simulation.fleet_settings import FleetNames
from geoprawn.simulation.larval_reference import fit_with_larvae
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.space.pieces import Pieces
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.operating_model.cells import coarsened, cut_by_cells, grid_minutes
from geoprawn.study.operating_model.turnbull import cut_study, turnbull_model
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.settings import StudySettings

_USUAL_CELLS = 200
_REGIONS = "all the regions"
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
    """The model on cells, and what may be closed in it. `cell` is the planning unit of each place, or `NO_CELL`."""

    model: OperatingModel
    cell: NDArray[np.intp]
    lattice: Lattice
    units: PlanningUnits
    spans: list[Months]
    evaluator: CandidateEvaluator

    @classmethod
    def of(cls, data: StudyData, request: DesignSettings) -> "DesignProblem":
        """Cut the study into cells."""
        study, zones = data.study, data.space.zones
        minutes = request.grid_minutes or coarsened(zones, grid_minutes(study), _USUAL_CELLS)
        pieces, lattice, in_lattice = cut_by_cells(cut_study(data, {}), zones, minutes)
        used, cell = np.unique(in_lattice, return_inverse=True)
        locked_in, locked_out = (_touched(data, names, pieces, cell) for names in (request.lock_in, request.lock_out))
        if both := locked_in & locked_out:
            warn(f"Areas locked in and locked out share {plural(len(both), 'cell')}, which were kept open.")
        if len(locked_out) == len(used):
            raise InputError("Every cell is locked out. Lock out less, or lower --grid-minutes.")
        row, column = np.divmod(used, lattice.shape[1])
        area = np.bincount(cell, pieces.area_km2).astype(float)
        units = PlanningUnits(row, column, area, locked_in - both, locked_out, request.max_area_km2 or np.inf)
        inform(f"The closure was sought among {plural(len(units.free), 'cell')} of {minutes:g} minutes.")
        with collect_notes():  # the winner's own run repeats them
            if study.simulation.conditioning == "data":
                model, cell = _model_to_condition(data, minutes, pieces, cell)
            else:
                model = turnbull_model(data, pieces, fine=True, draws=False)
            fitted = fit_with_larvae(model)
        model, catchability = fitted.model, fitted.reference.catchability
        busy = model.patterns[study.fishery.shut_out(request.closure)].sum(axis=0)
        fished = [month for month in np.roll(range(1, 13), 1 - study.fishery.season[0]).tolist() if busy[month - 1]]
        spans = spans_of(fished) if request.months is None else [tuple(parse_months(request.months))]
        scenario = Scenario(name="open", effort=request.effort, displaced=request.displaced)
        species = list(data.species).index(request.species)
        evaluator = CandidateEvaluator(
            model,
            catchability,
            cell,
            species,
            scenario,
            study.simulation.years,
            study.fishery.shut_out(request.closure),
        )
        return cls(model, cell, lattice, units, spans, evaluator)

    def polygon(self, candidate: Candidate) -> gpd.GeoDataFrame:
        """A candidate's cells."""
        cells = sorted(candidate.cells)
        return outline_of(self.lattice, self.units.row[cells], self.units.column[cells])


def _model_to_condition(
    data: StudyData, minutes: float, pieces: Pieces, cell: NDArray[np.intp]
) -> tuple[OperatingModel, NDArray[np.intp]]:
    """The model to condition, and the planning unit of each of its places, from the `cell` of each piece."""
    # A closure stops at the edge of the regions, so the places must too.
    spatial_model = ModelBuilder.of(data).model({_REGIONS: data.space.zones.domain}, minutes, fine_throughout=True)
    inner = shapely.point_on_surface(spatial_model.layout.body)
    nearest = shapely.STRtree(pieces.polygons).nearest(inner)
    return spatial_model.model, np.where(spatial_model.layout.within[_REGIONS], cell[nearest], NO_CELL)


def _touched(data: StudyData, names: list[str], pieces: Pieces, cell: NDArray[np.intp]) -> Cells:
    """The cells that any of the named regions or polygon files reaches into."""
    touched: set[int] = set()
    for name in names:
        area = data.space.area(name, data.inputs, data.study.space.reading)
        inside = np.bincount(cell, shapely.area(shapely.intersection(pieces.polygons, area)))
        enough = np.minimum(_TOUCHED * np.bincount(cell, shapely.area(pieces.polygons)), inside.max())
        touched.update(np.flatnonzero(inside >= enough).tolist())
    return frozenset(touched)
