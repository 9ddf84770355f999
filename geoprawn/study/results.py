"""What a command found, ready to be written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
import xarray as xr

from geoprawn.feedback import Note, copy_notes
from geoprawn.movement.ways import Movement
from geoprawn.simulation.arrays import Floats
from geoprawn.simulation.matrices import Moves
from geoprawn.simulation.model import Model
from geoprawn.simulation.settings import Scenario
from geoprawn.space.pieces import Pieces
from geoprawn.space.zones import Zones
from geoprawn.study.source import Inputs

ALL = "all"


@dataclass(frozen=True)
class Layer:
    """One variable's map for one group of records. Only a kriged map has `sites`."""

    variable: str
    group: str
    surface: xr.Dataset
    sites: gpd.GeoSeries | None = None


@dataclass
class Results:
    """The public parts are `tables` (by the stem of their file), `datasets` and `notes`."""

    command: str
    title: str
    settings: dict[str, Any]
    inputs: Inputs = field(default_factory=Inputs)
    seed: int | None = None
    level: float = 0.9
    notes: list[Note] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    datasets: dict[str, xr.Dataset] = field(default_factory=dict)
    layers: list[Layer] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # further files, by name
    zones: Zones | None = None
    land: shapely.Geometry | None = None
    closures: dict[str, shapely.Geometry] = field(default_factory=dict)
    movement: Movement | None = None
    model: Model | None = None
    pieces: Pieces | None = None  # the regions as the closures cut them
    moves: dict[str, Moves] = field(default_factory=dict)  # between the pieces, or else the regions, by species
    recruits: dict[str, Floats] = field(default_factory=dict)  # as conditioned: shares by draw and piece, by species
    scenarios: list[Scenario] = field(default_factory=list)
    variables: dict[str, dict[str, str]] = field(default_factory=dict)  # each species' columns, by role
    focus: tuple[str, str] | None = None  # the scenario and baseline that the headline compares

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep the notes made inside the block, and pass them on to the caller too."""
        with copy_notes() as notes:
            yield
            self.notes += [note for note in notes if note not in self.notes]
