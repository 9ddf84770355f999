"""Checks of a kriged map, each with advice."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy import sparse, stats

from geoprawn.errors import listing
from geoprawn.feedback import warn
from geoprawn.kriging.model import KrigingModel, cell_points, kriged_cells
from geoprawn.kriging.sites import Points, Sites
from geoprawn.space.grid import Grid
from geoprawn.space.projection import to_lonlat

# For each check: what it means when it fails, and what to do.
ADVICE = {
    "sites": ("There are too few sites to trust the variogram or the intervals", "Pool the variogram over surveys."),
    "pattern": (
        "Neighbouring sites show next to no pattern, so the map says little and fractions mostly reflect area",
        "Pool the variogram over surveys, add a drift such as depth, or place sites closer together.",
    ),
    "range": (
        "The variogram's range is longer than the survey can show",
        "A trend is likely: add a drift such as depth. If you gave the range, check that it is in km.",
    ),
    "cross-validation": (
        "The variogram does not match the errors made in predicting each site from the others",
        "Try another model, or let the variogram be fitted.",
    ),
    "extrapolation": (
        "Much of the map lies beyond reach of a site, or beyond a covariate's values at the sites",
        "Give a domain that holds only the surveyed water.",
    ),
    "negatives": (
        "Negative estimates were set to zero, which raised the total",
        "Use the exponential model, a larger nugget, or no drift.",
    ),
    "largest tow": (
        "One site carries much of the total, and the upper limit may be too low",
        "Check its record. If it is right, keep it: leaving out large catches biases a total.",
    ),
    "convergence": ("The GLMM did not converge", "Leave out a smooth, or use kriging."),
    "residuals": (
        "The catches do not vary as the GLMM says, so its intervals may be wrong",
        "Check the largest catches and the zeros, and compare the kriged map.",
    ),
    "design": (
        "The map's total is outside the interval of the design-based one",
        "Sites may crowd where catches are high or low: give the survey's strata, and report both totals.",
    ),
}
_FEW_SITES = 30
_FLAT_CORRELATION = 0.05
_BEYOND_CHANCE = 1.645  # standard errors of a rank correlation
_ERROR_RATIOS = (0.5, 2.0)
_MOST_BEYOND = 0.1
_MOST_CLIPPED = 0.01
_MOST_FROM_ONE = 0.25
_CHECKED_CELLS = 1500


@dataclass(frozen=True)
class MapDiagnostic:
    """One check of one map. `finding` puts `value` in words."""

    name: str
    passed: bool
    value: float
    finding: str


def figure(value: float) -> str:
    """A number for a finding.

    >>> figure(79533.4), figure(19.7148)
    ('79,533', '19.7')
    """
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def cross_validate(surface: xr.Dataset) -> gpd.GeoDataFrame:
    """Predict each site from all the others: leave-one-out cross-validation. The variogram is not refitted.

    Parameters
    ----------
    surface : xarray.Dataset
        A map that `krige` returned.

    Returns
    -------
    GeoDataFrame
        A point for each distinct site, in the surface's CRS, with its `observed` value, and the `estimate` and
        `variance` that the other sites give for it. The sites are in order of x and then y.

    Examples
    --------
    With a variogram that is all nugget, each estimate is the mean of the other three tows.

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
    >>> corners = gpd.points_from_xy([501e3, 509e3, 501e3, 509e3], [8001e3, 8001e3, 8009e3, 8009e3])
    >>> tows = gpd.GeoDataFrame({"density": [10, 20, 30, 40]}, geometry=corners, crs=32755)
    >>> noise = gp.Variogram("exponential", partial_sill=0, range_km=20, nugget=100)
    >>> surface = gp.krige(tows, "density", gp.Grid.covering(bank, cell_km=2), variogram=noise)
    >>> gp.cross_validate(surface).sort_values("observed")["estimate"].round(2).tolist()
    [30.0, 26.67, 23.33, 20.0]
    """
    kriged = KrigingModel.of(surface)
    estimate, variance = kriged.left_out
    columns = {
        "observed": kriged.sites.values,
        "estimate": np.maximum(estimate, 0) if kriged.clipped else estimate,
        "variance": variance * kriged.variance_factor(kriged.sites.xy_km),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*kriged.sites.xy_km.T * 1000), crs=surface.rio.crs)


def check_surface(surface: xr.Dataset, kriged: KrigingModel) -> list[MapDiagnostic]:
    """Every check that needs only the map and its sites."""
    checks = [enough_sites(kriged.sites)]
    if np.ptp(kriged.sites.values) == 0:
        return checks
    grid, cells = Grid.of(surface), kriged_cells(surface)
    if len(cells) > _CHECKED_CELLS:
        cells = np.sort(np.random.default_rng(0).choice(cells, _CHECKED_CELLS, replace=False))
    at = cell_points(surface, grid, cells)
    checks += [*_of_variogram(kriged), _extrapolation(kriged, at, surface["estimate"].values.ravel()[cells])]
    if kriged.clipped:
        added = float(surface.attrs["clipped_share"])
        checks.append(MapDiagnostic("negatives", added <= _MOST_CLIPPED, added, f"{added:.2%} of the total"))
        checks.append(_largest_tow(kriged, at, grid))
    return checks


def enough_sites(sites: Sites) -> MapDiagnostic:
    """The check of the number of sites."""
    return MapDiagnostic("sites", len(sites) >= _FEW_SITES, len(sites), f"{len(sites):,} sites")


def _of_variogram(kriged: KrigingModel) -> Iterator[MapDiagnostic]:
    sites, variogram = kriged.sites, kriged.variogram
    # Ranks, since one huge catch that nothing could foresee would hide any pattern in the rest.
    ranks = stats.rankdata([sites.values, kriged.left_out[0]], axis=1)
    rank_correlation = float(np.corrcoef(ranks)[0, 1]) if np.ptp(ranks[1]) else 0.0
    flat = sites.drift is None and variogram.covariance(sites.spacing_km / 2) <= _FLAT_CORRELATION * variogram.sill
    passed = bool(rank_correlation > _BEYOND_CHANCE / np.sqrt(len(sites)) and not flat)
    yield MapDiagnostic(
        "pattern", passed, rank_correlation, f"rank correlation {rank_correlation:.2f} in cross-validation"
    )
    finding = f"{figure(variogram.range_km)} km, in a survey {figure(sites.diagonal_km)} km across"
    yield MapDiagnostic("range", variogram.range_km <= 2 * sites.diagonal_km, variogram.range_km, finding)
    error_ratio = float(kriged.standardised_squared_errors.mean())
    finding = f"squared errors are {error_ratio:.3g} times the variogram's"
    yield MapDiagnostic("cross-validation", _ERROR_RATIOS[0] <= error_ratio <= _ERROR_RATIOS[1], error_ratio, finding)


def _extrapolation(kriged: KrigingModel, at: Points, estimate: np.ndarray) -> MapDiagnostic:
    supported, drift = kriged.reached(at), kriged.sites.drift
    if drift is not None and at.drift is not None:
        margin = 0.05 * np.ptp(drift, axis=0)
        supported &= ((at.drift >= drift.min(axis=0) - margin) & (at.drift <= drift.max(axis=0) + margin)).all(axis=1)
    return extrapolation(supported, estimate)


def extrapolation(supported: np.ndarray, estimate: np.ndarray) -> MapDiagnostic:
    """The check of how much of a map its sites do not support."""
    # Unsurveyed water that is mapped as empty is as doubtful as that mapped as full.
    size = np.abs(estimate) if estimate.any() else np.ones(len(estimate))
    share = max(float(size[~supported].sum() / size.sum()), float(np.mean(~supported)))
    return MapDiagnostic("extrapolation", share <= _MOST_BEYOND, share, f"{share:.0%} of the total or of the area")


def _largest_tow(kriged: KrigingModel, at: Points, grid: Grid) -> MapDiagnostic:
    sites = kriged.sites
    parts = np.maximum(kriged.solver.site_weights(at, sparse.csc_array(np.ones((1, len(at)))))[0] * sites.values, 0)
    share = float(parts.max() / parts.sum()) if parts.any() else 0.0
    passed = share <= max(_MOST_FROM_ONE, 3 / len(sites))
    finding = f"{share:.0%} of the total is from a value of {figure(sites.values[parts.argmax()])}"
    if not passed:
        east, north = sites.xy_km[parts.argmax()] * 1000
        finding += " at {:.3f}°, {:.3f}°".format(*to_lonlat(east, north, grid.crs))
    return MapDiagnostic("largest tow", passed, share, finding)


def warn_of(checks: Mapping[str, Sequence[MapDiagnostic]]) -> None:
    """One warning for each kind of failure, naming the maps that it touches."""
    for name, (meaning, advice) in ADVICE.items():
        failed = [
            f"{label} ({check.finding})"
            for label, map_checks in checks.items()
            for check in map_checks
            if check.name == name and not check.passed
        ]
        if failed:
            warn(f"{meaning}: {listing(failed, 3)}. {advice}")
