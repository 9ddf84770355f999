"""The results of ``run``, ``evaluate``, ``map`` and ``check``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoprawn.io.problems import InputProblem
from geoprawn.kriging.totals import AreaTotals
from geoprawn.movement.results import MovementResults
from geoprawn.numerics import Floats
from geoprawn.plots.chart import Chart
from geoprawn.results.spatial import Layer, SpatialResults
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.settings import Closure, Fishery, Scenario, StandingClosure
from geoprawn.space.pieces import Pieces
from geoprawn.study.scenarios.by_place import PlaceChanges
from geoprawn.study.scenarios.collapse import OFTEN


class MapResults(SpatialResults):
    """The maps of a survey or a logbook, and their sums by region."""

    report = "geoprawn.study.report.maps:map_page"


@dataclass(kw_only=True, repr=False, eq=False)
class CheckResults(SpatialResults):
    """What was read, and what is wrong. `sites` holds positions by their file and what they mark."""

    report = "geoprawn.study.report.checking:check_page"

    problems: list[InputProblem]
    sites: dict[tuple[str, str], gpd.GeoSeries]


@dataclass(frozen=True)
class Unseen:
    """The shares where no record shows the stock: of all its water, and of what a scenario closes or reopens."""

    overall: float
    inside: float


@dataclass(kw_only=True, repr=False, eq=False)
class StudyResults(MovementResults):
    """A study's maps and movement and, where it has biology, what its scenarios would do."""

    report = "geoprawn.study.report.study:study_page"

    scenarios: list[Scenario]
    variables: dict[str, dict[str, str]]  # each species' columns, by role
    fishery: Fishery = field(default_factory=Fishery)
    model: OperatingModel | None = None
    recruits: dict[str, Floats] = field(default_factory=dict)  # as conditioned: shares by draw and piece, by species
    focus: tuple[str, str] | None = None  # the scenario and baseline that the headline compares
    units: dict[str, str] = field(default_factory=dict)  # of the maps, in words, by variable
    by_place: PlaceChanges | None = None
    unseen: Unseen | None = None  # if a projected stock was mapped

    @property
    def proposals(self) -> dict[str, str]:
        """What the report calls the scenario in focus and then any rivals, by their names."""
        if self.focus is None or self.command == "run":
            return {name: f"'{name}'" for name in (self.focus or ())[:1]}
        first, *rivals = (scenario.name for scenario in self.scenarios if scenario.closure)
        return {first: "the closure"} | {name: f"'{name}'" for name in rivals}

    def plan(self, name: str) -> Scenario:
        """The scenario of that name."""
        return next(scenario for scenario in self.scenarios if scenario.name == name)

    def chart_of(self, scenarios: Iterable[str]) -> Chart:
        """The backdrop, with only these scenarios' closures."""
        return self.chart.showing([closure.area for name in scenarios for closure in self.plan(name).closure])

    def mature(self, species: str) -> str:
        """What a closure is judged by: the spawners or, where only males are caught, the mature males."""
        males = self.model is not None and any(s.males_only for s in self.model.species if s.name == species)
        return "mature males" if males else "spawners"

    def collapses(self, species: str, scenario: str | None = None) -> bool:
        """Whether a quota often collapses the species in the baseline or the scenario, by default that in focus."""
        if self.focus is None or (table := self.tables.get("collapse")) is None:
            return False
        rows = table[(table["species"] == species) & table["scenario"].isin([scenario or self.focus[0], self.focus[1]])]
        return bool((rows["p_collapse"] > OFTEN).any())

    @property
    def effort_is_free(self) -> bool:
        """Whether a quota or open access sets the effort anywhere."""
        return bool(self.quotas.any()) or any(fleet.open_access_rate for fleet in self.fishery.fleets)

    @property
    def quotas(self) -> pd.Series:
        """Each scenario's quotas in words, which are empty where it is managed by effort."""
        described = self.tables["scenarios"].set_index("scenario")
        return described["quota"] if "quota" in described else pd.Series("", described.index)

    def areas(self) -> xr.Dataset | None:
        """``areas.nc``, with where recruits arrive and when each area is closed."""
        dataset = super().areas()
        assert dataset is not None and self.pieces is not None
        if self.recruits:
            shares = np.array(list(self.recruits.values()))
            dataset["recruits"] = xr.DataArray(
                shares, {"stock": list(self.recruits)}, ("stock", "recruit_draw", "area")
            )
        dataset.update(_closures(self.scenarios, self.fishery, self.pieces))
        return dataset

    def _area_totals(self, layer: Layer, polygons: list[shapely.Geometry]) -> AreaTotals | None:
        """Turnbull's model on these same areas has summed the map already."""
        if self.model and not self.model.is_conditioned and len(self.model.places.area_km2) == len(polygons):
            for stock in self.model.species:
                for role in ("stock", "recruits"):
                    if self.variables[stock.name].get(role) == layer.variable:
                        return getattr(stock, role)
        return super()._area_totals(layer, polygons)


def _closures(scenarios: Sequence[Scenario], fishery: Fishery, pieces: Pieces) -> xr.Dataset:
    """By month and area: 0 for open, 1 for closed, and 2 for closed only on a condition, such as the year or gear."""

    def flags(area: str, months: Sequence[int]) -> np.ndarray:
        return np.outer(np.isin(range(1, 13), months), np.append(pieces.within[area], False))

    def state(closures: Sequence[Closure | StandingClosure]) -> np.ndarray:
        closed = np.zeros((12, len(pieces.polygons) + 1), np.int8)
        for closure in closures:
            conditional = closure.conditions if isinstance(closure, Closure) else closure.fleets
            closed[flags(closure.area, closure.months) & (closed != 1)] = 2 if conditional else 1
        return closed

    standing = state(fishery.closure)
    closed = np.array([state([*(c for c in fishery.closure if c.area not in s.reopen), *s.closure]) for s in scenarios])
    return xr.Dataset(
        {
            "closed": (("scenario", "month", "area"), closed),
            "standing": (("month", "area"), standing),
        },
        {"scenario": [scenario.name for scenario in scenarios]},
    )
