"""``predictions.csv``: a survey's maps at the rows of another file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import warn
from geoprawn.kriging.model import stored_sites
from geoprawn.results.spatial import Layer
from geoprawn.space.grid import Grid
from geoprawn.survey.read.targets import Targets

_ADDED = ["estimate", "lower", "upper"]


def prediction_table(layers: Sequence[Layer], targets: Targets, level: float) -> pd.DataFrame:
    """The file's rows with their predictions. Several variables follow one another, and a column names each."""
    placed, xy_km = targets.points.notna().to_numpy(), np.full((len(targets.points), 2), np.nan)
    xy_km[placed] = shapely.get_coordinates(targets.points[placed].to_crs(Grid.of(layers[0].surface).crs).values) / 1000
    _check_near(layers, targets, xy_km, placed)
    predicted = {layer.variable: np.full((len(xy_km), 3), np.nan) for layer in layers}
    for layer in layers:
        assert layer.predict is not None
        if (rows := placed & (targets.group == layer.group).to_numpy()).any():
            predicted[layer.variable][rows] = layer.predict(xy_km[rows], targets.covariates[rows], level).T
    added = ["variable"] * (len(predicted) > 1) + _ADDED
    given = targets.table.cells.set_axis(_free_names(list(targets.table.cells.columns), added), axis=1)
    tables = [given.assign(variable=name) if len(predicted) > 1 else given for name in predicted]
    table = pd.concat(tables, ignore_index=True)
    table[_ADDED] = np.vstack(list(predicted.values()))
    return table


def _check_near(layers: Sequence[Layer], targets: Targets, xy_km: np.ndarray, placed: np.ndarray) -> None:
    """A row that is further from the survey than the survey is wide has probably been misread."""
    sites = np.vstack([stored_sites(layer.surface).xy_km for layer in layers])
    least, greatest = sites.min(axis=0), sites.max(axis=0)
    far = placed & ~(np.linalg.norm(xy_km - xy_km.clip(least, greatest), axis=1) <= np.hypot(*(greatest - least)))
    if not np.isfinite(xy_km[placed]).all() or far.sum() == placed.sum():
        raise InputError(f"Rows of {targets.table.path} are nowhere near the survey. Check their positions and CRS.")
    if far.any():
        warn(
            f"{targets.table.path.name} has {plural(far.sum(), 'row')} far from every site "
            f"({listing(targets.points.index[far], 5)}), where the survey says nothing. Check their positions."
        )


def _free_names(headers: list[str], taken: list[str]) -> list[str]:
    """The file's headers, with ``_given`` after any that stands already."""
    names: list[str] = []
    for header in headers:
        while header in taken or header in names:
            header += "_given"
        names.append(header)
    return names
