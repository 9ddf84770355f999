"""Totals and fractions of a kriged surface by region, with intervals from the covariance between cells."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse, stats
from scipy.special import expit, logit

from geoprawn.errors import InputError, listing
from geoprawn.feedback import track, warn
from geoprawn.kriging.covariance import sum_errors
from geoprawn.kriging.model import KrigingModel, cell_points, kriged_cells
from geoprawn.numerics import Floats, normal_quantile, ratio
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.projection import KM2
from geoprawn.space.zones import Zones, fraction_table, make_zones

_WELL_COVERED = 0.9
_LEAST_FREEDOM = 3.0
_MOST_THREADS = 2  # each holds the equations of one map


def zonal_fractions(
    surface: xr.Dataset,
    regions: gpd.GeoDataFrame,
    *,
    domain: gpd.GeoDataFrame | str | None = None,
    land: gpd.GeoDataFrame | None = None,
    level: float = 0.9,
) -> pd.DataFrame:
    """Give each region's total of a kriged map, and its share of the domain's total, with intervals.

    The intervals allow for the covariance between the errors of the cells.

    Parameters
    ----------
    surface : xarray.Dataset
        A map that `krige` returned, unchanged. It must cover the domain.
    regions : GeoDataFrame
        Polygons with a `name`, in any CRS. They may overlap.
    domain : GeoDataFrame or str, optional
        The water that fractions are shares of: polygons, or the name of a region. By default, the union of the regions.
    land : GeoDataFrame, optional
        Polygons of land, to take out of the regions and the domain.
    level : float, default 0.9
        The confidence level of the intervals, between 0 and 1.

    Returns
    -------
    DataFrame
        A row for each `region`, as in ``fractions.csv``. `total` is the sum of value × km², so kg/km² gives kg. It and
        `fraction` each have a lower and an upper limit. `covered` is the share of the region's `area_km2` that is in
        the domain and within reach of a site.

    Examples
    --------
    With a variogram that is all nugget, the density is the mean of 25 kg/km² everywhere, and each half has 50 km².

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
    >>> corners = gpd.points_from_xy([501e3, 509e3, 501e3, 509e3], [8001e3, 8001e3, 8009e3, 8009e3])
    >>> tows = gpd.GeoDataFrame({"density": [10, 20, 30, 40]}, geometry=corners, crs=32755)
    >>> halves = [shapely.box(500e3, 8000e3, 505e3, 8010e3), shapely.box(505e3, 8000e3, 510e3, 8010e3)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=32755)
    >>> noise = gp.Variogram("exponential", partial_sill=0, range_km=20, nugget=100)
    >>> surface = gp.krige(tows, "density", gp.Grid.covering(bank, cell_km=1), variogram=noise)
    >>> gp.zonal_fractions(surface, regions)[["region", "total", "fraction"]].round(6).values.tolist()
    [['west', 1250.0, 0.5], ['east', 1250.0, 0.5]]
    """
    grid = Grid.of(surface)
    zones = make_zones(regions, grid.crs, domain, land)
    check_unchanged(surface)
    return summarise(surface, zones, zone_weights(zones, grid), level=level)


def zone_weights(zones: Zones, grid: Grid) -> sparse.csr_array:
    """The km² of each cell in each zone, with the domain as the last row."""
    weights = coverage_km2([*zones.inside, zones.domain], grid)
    if weights[[-1]].sum() < (1 - 1e-6) * zones.domain.area / KM2:
        raise InputError("The regions reach beyond the surface. Krige on Grid.covering(regions), or give a domain.")
    return weights


def summarise(
    surface: xr.Dataset, zones: Zones, weights: sparse.csr_array, group: str = "all", level: float = 0.9
) -> pd.DataFrame:
    """`zonal_fractions` for zones whose weights are already known."""
    return warned_of_cover(zone_table(surface, zones, group, _zone_statistics(surface, zones, weights, level)))


def summarise_each(
    surfaces: Sequence[tuple[xr.Dataset, str]], zones: Zones, weights: sparse.csr_array, level: float
) -> pd.DataFrame:
    """`summarise` for surfaces on one grid, each with its group. A few are worked on at once."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        try:
            jobs = [
                (surface, group, pool.submit(_zone_statistics, surface, zones, weights, level))
                for surface, group in surfaces
            ]
            tables = [zone_table(surface, zones, group, job.result()) for surface, group, job in track(jobs, "Summing")]
            return warned_of_cover(pd.concat(tables))
        finally:
            pool.shutdown(cancel_futures=True)


def _zone_statistics(surface: xr.Dataset, zones: Zones, weights: sparse.csr_array, level: float) -> tuple[Floats, ...]:
    """Each zone's total and fraction with their limits, and the share of it that is within reach of a site."""
    kriged = KrigingModel.of(surface)
    total, fraction = limits(surface, kriged, weights, level)
    cells, reached = np.intersect1d(weights.indices, kriged_cells(surface)), np.zeros(weights.shape[1])
    reached[cells] = kriged.reached(cell_points(surface, Grid.of(surface), cells))
    return total, fraction, ratio(weights[:-1] @ reached, zones.area_km2)


def zone_table(surface: xr.Dataset, zones: Zones, group: str, figures: tuple[Floats, ...]) -> pd.DataFrame:
    """The rows for one map, from the totals and the fractions with their limits, and the shares within reach."""
    variable, (total, fraction, covered) = str(surface.attrs["variable"]), figures
    if not surface.attrs["clipped"]:
        warn(f"'{variable}' can be negative, so it is no density and its fractions are not shares of a stock.")
    if np.isnan(fraction[0]).all():
        warn(f"'{variable}' totals zero in group '{group}', so its fractions are blank.")
    return fraction_table(zones, variable, group, total, fraction, covered)


def warned_of_cover(table: pd.DataFrame) -> pd.DataFrame:
    """The table, after one warning for all its maps that gives each region's least cover."""
    by_region = table.groupby("region", sort=False)["covered"].agg(["min", "max"])
    poorly_covered = [
        f"{name} ({'as little as ' * bool(most - least > 0.005)}{least:.0%})"
        for name, least, most in by_region.itertuples()
        if least < _WELL_COVERED
    ]
    if poorly_covered:
        warn(
            f"Only part of these regions is in the domain and within reach of a site: {listing(poorly_covered)}. Water "
            "beyond the domain is not counted, and water beyond reach is given about the survey's mean."
        )
    return table


def limits(surface: xr.Dataset, kriged: KrigingModel, weights: sparse.csr_array, level: float) -> tuple[Floats, Floats]:
    """Each row's total, and its fraction of the last row's. Both stack an estimate, a lower and an upper limit."""
    totals, errors = sums(surface, weights), sum_errors(surface, kriged, weights)
    total = totals[:-1]
    domain_total = totals[-1]
    variance = np.diag(errors.covariance)
    site_weights = errors.site_weights
    fraction = ratio(total, domain_total, np.nan)
    # The delta method for a ratio of two correlated totals.
    ratio_variance = variance[:-1] - 2 * fraction * errors.covariance[:-1, -1] + fraction**2 * variance[-1]
    fraction_sd = ratio(np.sqrt(np.maximum(ratio_variance, 0)), abs(domain_total), np.nan)
    total_sd = np.sqrt(np.maximum(variance[:-1], 0))
    total_t = _quantile(kriged, site_weights[:-1], level)
    fraction_t = _quantile(kriged, site_weights[:-1] - np.nan_to_num(fraction)[:, None] * site_weights[-1], level)
    if kriged.clipped:
        return positive_limits(total, total_sd, total_t), _share_limits(fraction, fraction_sd, fraction_t)
    signs = np.array([[0], [-1], [1]])
    return total + signs * total_t * total_sd, fraction + signs * fraction_t * fraction_sd


def _quantile(kriged: KrigingModel, site_weights: Floats, level: float) -> Floats:
    """Student's t, with Welch and Satterthwaite's degrees of freedom: few, where a few tows supply the variance."""
    normal = np.full(len(site_weights), normal_quantile(level))
    if not kriged.calibrated:
        return normal
    parts = site_weights**2 * kriged.standardised_squared_errors
    freedom = ratio(parts.sum(axis=1) ** 2, (parts**2).sum(axis=1), np.inf)
    most = len(kriged.sites) - 1
    return stats.t.ppf(0.5 + level / 2, np.minimum(np.maximum(freedom, _LEAST_FREEDOM), most))


def sums(surface: xr.Dataset, weights: sparse.csr_array) -> Floats:
    """The weighted sums of a surface's estimates."""
    estimate = surface["estimate"].values.ravel()
    blank = np.isnan(estimate)
    # Rounding in the overlays can leave a polygon a hair's breadth in a cell that was not kriged.
    if (weights @ blank.astype(float) > 1e-5 * weights.sum(axis=1) + 1e-6).any():
        raise InputError("The surface has blank cells inside the domain. Krige all of it, or give a smaller domain.")
    return weights @ np.where(blank, 0.0, estimate)


def positive_limits(total: Floats, sd: Floats, z: Floats) -> Floats:
    """Limits for an unbiased lognormal estimate; normal ones cut at zero where a total is smaller than its error."""
    sigma = np.sqrt(np.log1p(ratio(sd, total) ** 2))
    vague, middle = sd > total, np.hypot(total, sd)  # total × exp(σ² / 2)
    lower = np.where(vague, 0.0, middle * np.exp(-z * sigma))
    return np.stack([total, lower, np.where(vague, total + z * sd, middle * np.exp(z * sigma))])


def _share_limits(share: Floats, sd: Floats, z: Floats) -> Floats:
    """Limits that are normal on the logit scale; plain normal ones where a share is within its error of 0 or 1."""
    share = np.clip(share, 0, 1)
    width = z * ratio(sd, share * (1 - share))
    vague = sd >= np.minimum(share, 1 - share)
    ends = [np.where(vague, share + sign * z * sd, expit(logit(share) + sign * width)) for sign in (-1, 1)]
    return np.clip(np.stack([share, *ends]), 0, 1)


def check_unchanged(surface: xr.Dataset) -> None:
    """Refuse a surface that was edited after kriging, since its intervals would belong to other numbers."""
    grid, kriged, mapped = Grid.of(surface), KrigingModel.of(surface), kriged_cells(surface)
    cells = mapped[:: max(len(mapped) // 200, 1)]
    expected, _ = kriged.solver.predict(cell_points(surface, grid, cells))
    if kriged.clipped:
        expected = np.maximum(expected, 0)
    stored, scale = surface["estimate"].values.ravel()[cells], np.abs(kriged.sites.values).max()
    if not np.allclose(stored, expected, rtol=1e-5, atol=1e-6 * scale):
        raise InputError("The surface was changed after kriging. Change the sites' values instead, and krige again.")


@dataclass(frozen=True)
class AreaTotals:
    """A map summed by place, with the covariance of its errors where that is known."""

    total: Floats
    covariance: Floats | None = None

    @cached_property
    def _log_scale(self) -> tuple[Floats, Floats]:
        """Standard deviations of the logarithms, and a square root of their correlation."""
        covariance = np.zeros((len(self.total),) * 2) if self.covariance is None else self.covariance
        sd = np.sqrt(np.maximum(np.diag(covariance), 0))
        values, vectors = np.linalg.eigh(ratio(covariance, np.outer(sd, sd)))
        # A total that is far smaller than its error would otherwise get a tail that no survey supports.
        variation = np.minimum(ratio(sd, self.total), 3.0)
        return np.sqrt(np.log1p(variation**2)), (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    def shares(self, normals: Floats | None = None) -> Floats:
        """Each place's share: as mapped, or one lognormal draw."""
        total = self.total
        if normals is not None and self.covariance is not None:
            sigma, root = self._log_scale
            total = total * np.exp(sigma * np.einsum("ij,j->i", root, normals) - sigma**2 / 2)
        return total / total.sum()
