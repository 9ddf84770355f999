"""From a frame of sites to the arrays that kriging works on."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geoprawn.errors import InputError, plural, suggest
from geoprawn.feedback import inform, warn
from geoprawn.numerics import Floats
from geoprawn.space.projection import project

FEWEST_SITES = 3
MOST_SITES = 1_000_000
SAME_PLACE_KM = 1e-6


@dataclass(frozen=True)
class Points:
    """Positions in km. `drift` has a column for each covariate, and `water_km` is from `WaterDistance.place`."""

    xy_km: Floats
    drift: Floats | None = field(default=None, kw_only=True)
    water_km: Floats | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.xy_km)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Self:
        arrays = {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if array is not None})

    @property
    def km(self) -> Floats:
        """The coordinates in which distance is measured."""
        return self.xy_km if self.water_km is None else self.water_km


@dataclass(frozen=True)
class Sites(Points):
    """Distinct positions, with one value each."""

    values: Floats

    def terms(self, at: Points) -> Floats:
        """A column of ones, and each covariate standardised by its values at the sites."""
        ones = np.ones((len(at), 1))
        if self.drift is None or at.drift is None:
            return ones
        return np.hstack([ones, (at.drift - self.drift.mean(axis=0)) / self.drift.std(axis=0)])

    @property
    def diagonal_km(self) -> float:
        """The diagonal of the sites' bounding box."""
        return float(np.hypot(*np.ptp(self.xy_km, axis=0)))

    @cached_property
    def spacing_km(self) -> float:
        """The distance between sites if they were spread evenly over their convex hull."""
        hull = shapely.LineString(self.xy_km).convex_hull
        return max(float(np.sqrt(hull.area / len(self.values))), hull.length / 2 / len(self.values))


def compact_groups(km: Floats, most: int) -> list[NDArray[np.intp]]:
    """The rows in groups of neighbours, by halving along the longest axis until none has more than `most`."""
    waiting, groups = [np.arange(len(km))], []
    axes = np.ascontiguousarray(km.T)  # NumPy finds the range of a row far faster than that of a column
    while waiting:
        rows = waiting.pop()
        if len(rows) <= most:
            groups.append(rows)
        else:
            coordinates = axes.take(rows, axis=1)
            waiting += np.array_split(
                rows[np.argsort(coordinates[np.ptp(coordinates, axis=1).argmax()], kind="stable")], 2
            )
    return groups


def prepare_sites(
    frame: gpd.GeoDataFrame, value: str, crs: CRS, label: str = "", drift: Floats | None = None, quiet: bool = False
) -> Sites:
    """Project the sites, leave out blanks, and average replicates.

    `label` names the values in messages, and `drift` has a row of covariates for each row of the frame. A caller
    that fits the tows themselves is `quiet` about replicates.
    """
    label = label or f"'{value}'"
    if value not in frame:
        raise InputError(f"The sites have no column '{value}'. {suggest(value, frame.columns)}")
    if not pd.api.types.is_numeric_dtype(frame[value]) or np.isinf(frame[value].astype(float)).any():
        raise InputError(f"Column '{value}' holds text or infinities. Give finite numbers, or blanks where unknown.")
    if not (frame.geom_type == "Point").all():
        raise InputError("Every site must be a point. Use the middle of each tow, as in frame.centroid.")
    blank = frame[value].isna()
    if blank.any():
        warn(f"{label} is blank at {plural(blank.sum(), 'site')}, which were left out. Write 0 for an empty tow.")
    measured = project(frame[~blank], crs)
    xy_km = shapely.get_coordinates(measured.geometry.values) / 1000
    if not np.isfinite(xy_km).all():
        raise InputError("Some sites have no position in the grid's projection. Check their coordinates and CRS.")
    _, first, place = np.unique(np.round(xy_km / SAME_PLACE_KM), axis=0, return_index=True, return_inverse=True)
    if len(first) < FEWEST_SITES:
        raise InputError(
            f"{label} has values at {plural(len(first), 'distinct site')}, and kriging needs at least "
            f"{FEWEST_SITES}. Add sites, or pool the surveys."
        )
    if len(first) > MOST_SITES:
        raise InputError(
            f"{label} has {len(first):,} distinct sites, and the limit is {MOST_SITES:,}. Map each survey on "
            "its own with --by, or choose some with --keep."
        )
    if len(first) < len(measured) and not quiet:
        inform("Tows at the same position are replicates: their mean stands for the site.")
    values = np.bincount(place, measured[value].to_numpy(float)) / np.bincount(place)
    if drift is not None:
        drift = np.column_stack(
            [np.bincount(place, covariate) / np.bincount(place) for covariate in drift[~blank.to_numpy()].T]
        )
        _check_drift(drift, label)
    return Sites(xy_km[first], values, drift=drift)


def _check_drift(drift: Floats, label: str) -> None:
    count, terms = drift.shape
    varied = drift.std(axis=0) > 1e-9 * np.abs(drift).max(axis=0)
    if count < terms + FEWEST_SITES or not varied.all():
        raise InputError(f"The drift does not vary over enough of the sites of {label}. Leave the drift out.")
    if np.linalg.matrix_rank((drift - drift.mean(axis=0)) / drift.std(axis=0), tol=1e-6 * count**0.5) < terms:
        raise InputError(f"Two drifts say the same thing at the sites of {label}. Leave one out.")
