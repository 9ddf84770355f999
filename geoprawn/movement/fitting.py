"""From recaptures to movement by likelihood: which groups are fitted, and the checks on each."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geoprawn.errors import InputError, plural
from geoprawn.feedback import track, warn
from geoprawn.movement.cells import CellMovement, drifting, walking_lattice
from geoprawn.movement.detours import Land
from geoprawn.movement.diagnostics import check_fit, say_effort
from geoprawn.movement.field import LEVELS, QUARTERS, Basis, Field
from geoprawn.movement.grid_squares import fit_squares, rounding, too_coarse
from geoprawn.movement.lattice import KM_PER_DEGREE, Lattice
from geoprawn.movement.likelihood import FEWEST_FOR_RESIDENTS, FieldFit, ResidentsChoice, fit_field, has_residents
from geoprawn.movement.model import Movement, MovementSchedule, Residents
from geoprawn.movement.paths import Recaptures
from geoprawn.movement.recapture_likelihood import EffortMaps
from geoprawn.numerics import Floats, ratio
from geoprawn.space.projection import lonlat_bounds, unwrap
from geoprawn.space.zones import Zones

GROUPS = ("species", "size", "season")
FEWEST_TAGS = 30  # for a species or a size to be fitted on its own
_FEWEST_AT_ALL = 5
_DRAW_PAIRS = 12
_EFFORT_CELLS = (60, 150)  # the least and the most wanted along the longer side of the map of effort
_BEYOND_TAGS = 1.5  # how far drift and spread may exceed what they are where tags were


@dataclass(frozen=True)
class Effort:
    """Fishing effort by calendar month and polygon. The polygons are in the CRS of the regions."""

    polygons: list[shapely.Geometry]
    by_month: Floats


@dataclass(frozen=True)
class _Group:
    name: str
    fit: FieldFit
    tags: Recaptures
    split: float | None


def _effort_maps(
    tags: pd.DataFrame, zones: Zones, land: shapely.Geometry | None, minutes: float, effort: Effort | None
) -> tuple[EffortMaps, NDArray[np.intp]]:
    """Effort on a grid that nests in the movement grid, or holds it."""
    # A wild recapture must not stretch the map.
    lon, lat = (
        np.append(by_event[0], np.quantile(by_event[1], [0.01, 0.99]))
        for by_event in _positions(tags, float(np.mean(lonlat_bounds(zones.frame)[::2]))).transpose(1, 0, 2)
    )
    side = max(
        np.ptp(np.append(degrees, lonlat_bounds(zones.frame)[axis::2])) for axis, degrees in enumerate((lon, lat))
    )
    cells = 1.5 * side * 60 / minutes
    minutes *= math.ceil(cells / _EFFORT_CELLS[1]) / max(_EFFORT_CELLS[0] // cells, 1)
    lattice, by_cell = Lattice.around(zones, minutes, land, lon, lat), None
    if effort is not None:
        covered = lattice.coverage_km2(effort.polygons, zones)
        covered.data[covered.data < 1e-3 * np.minimum(covered.data.max(initial=0), lattice.area_km2.max())] = 0
        by_cell = (effort.by_month * ratio(1e6, shapely.area(effort.polygons))) @ covered
    month = tags["recapture_date"].dt.month.to_numpy() - 1
    return EffortMaps.of(lattice, by_cell, month, lattice.cell_at(tags["recapture_lon"], tags["recapture_lat"]))


def _positions(tags: pd.DataFrame, middle_lon: float) -> Floats:
    """By event, axis and tag."""
    return np.array([[unwrap(tags[f"{e}_lon"], middle_lon), tags[f"{e}_lat"]] for e in ("release", "recapture")])


def _schedule(
    group: _Group, lattice: Lattice, lattice_for: Callable[[float], Lattice], rng: np.random.Generator
) -> MovementSchedule:
    fit = group.fit
    quarters, sizes = (QUARTERS if "season" in fit.terms else 1), (2 if "size" in fit.terms else 1)
    # A level that the fit has no term for changes nothing.
    levels = [np.eye(LEVELS)[[q, QUARTERS + size]].sum(axis=0) for q in range(quarters) for size in range(sizes)]
    values = fit.field.basis.at(np.column_stack(lattice.centres))
    fields = [fit.field, *fit.draws(_DRAW_PAIRS, rng)]
    visited = lattice.cell_at(*np.concatenate([group.tags.start, group.tags.end]).T)

    def walk(field: Field, level: Floats) -> CellMovement:
        drift, spread = field.rates(values, level - group.tags.usual)
        speed = np.hypot(*drift.T)
        fastest, widest = (_BEYOND_TAGS * np.quantile(rate[visited], 0.99) for rate in (speed, spread))
        return drifting(lattice, drift * np.minimum(ratio(fastest, speed), 1)[:, None], np.minimum(spread, widest))

    residents = None
    if fit.field.resident_share:
        # Where the tags barely show the residents' spread, its draws could outrun the travellers.
        most = max(fit.field.resident_spread_km, np.median(fit.field.rates(values, np.zeros(LEVELS))[1][visited]))
        share, slow = np.array([(field.resident_share, min(field.resident_spread_km, most)) for field in fields]).T
        residents = Residents.on(lattice_for(slow[0]), share, slow, np.linalg.norm(fit.root[-2:], axis=1).tolist())
    return MovementSchedule(
        [[walk(field, level) for level in levels] for field in fields],
        (np.arange(12)[:, None] // (12 // quarters) * sizes + np.arange(sizes)).astype(np.int64),
        split_length=group.split if sizes > 1 else None,
        months_at_liberty=float(np.median(group.tags.months)),
        residents=residents,
    )


def _split(tags: pd.DataFrame) -> float | None:
    """The median length at release, if there are enough tags on each side of it."""
    if "release_length" not in tags or tags["release_length"].isna().all():
        return None
    length = tags["release_length"]
    split = float(length.median())
    return split if min((length < split).sum(), (length >= split).sum()) >= FEWEST_TAGS else None


def fit_tags(
    tags: pd.DataFrame,
    zones: Zones,
    land: shapely.Geometry | None,
    grid_minutes: float,
    effort: Effort | None = None,
    groups: Collection[str] = GROUPS,
    seed: int = 0,
    residents: ResidentsChoice = "auto",
) -> Movement:
    """Fit all tags together, then each species that has enough, with seasons, sizes and residents where they matter."""
    if len(tags) < _FEWEST_AT_ALL:
        raise InputError(
            f"Movement cannot be fitted to {plural(len(tags), 'recapture')}. Give at least {_FEWEST_AT_ALL}, or state "
            "a rate of spread under [movement] in a study."
        )
    if residents == "always" and len(tags) < FEWEST_FOR_RESIDENTS:
        raise InputError(
            f"{plural(len(tags), 'recapture')} cannot tell residents from travellers. Give at least "
            f"{FEWEST_FOR_RESIDENTS}, leave residents at auto, or state a resident_share under [movement] in a study."
        )
    effort_maps, map_index = _effort_maps(tags, zones, land, grid_minutes, effort)
    middle, dry = effort_maps.lattice.middle_lon, Land.on(effort_maps.lattice, land, zones)
    released, (west, south, east, north) = _positions(tags, middle)[0], lonlat_bounds(zones.frame)
    corners = np.column_stack([released, [unwrap(west, middle), south], [unwrap(west, middle) + east - west, north]])
    basis = Basis.over(*(np.append(points.min(axis=1), points.max(axis=1)) for points in (corners, released)))

    every = Recaptures.of(tags, middle, map_index, None)
    sides = rounding(every)
    rounding_km = float(np.hypot(*sides)) * KM_PER_DEGREE / math.sqrt(12)
    if coarse := too_coarse(every, sides):
        warn(
            f"Recaptures are given by the centres of squares of {sides[1] * 60:.4g} minutes, and many never left their "
            "own. So one drift and one spread were fitted for everywhere, with fishing taken as even."
        )
    else:
        say_effort(effort is not None, map_index)

    def fitted(
        name: str, rows: NDArray[np.bool_], terms: Collection[str], mixed: bool, like: FieldFit | None = None
    ) -> _Group:
        split = _split(tags[rows]) if "size" in terms else None
        recaptures = Recaptures.of(tags[rows], middle, map_index[rows], split)
        if coarse:
            return _Group(name, fit_squares(recaptures, basis, sides, mixed), recaptures, None)
        candidates = [term for term in terms if term != "size" or split is not None]
        fit = fit_field(recaptures, effort_maps, basis, dry, rounding_km, candidates, like, mixed)
        return _Group(name, fit, recaptures, split)

    def with_any_residents(group: _Group, rows: NDArray[np.bool_], terms: Collection[str]) -> _Group:
        if residents != "auto" or not group.fit.seems_mixed or rows.sum() < FEWEST_FOR_RESIDENTS:
            return group
        mixed = fitted(group.name, rows, terms, True)
        return mixed if has_residents(group.fit, mixed.fit, group.tags) else group

    counts = tags["species"].value_counts(sort=False) if "species" in tags and "species" in groups else pd.Series()
    names, everything = list(counts.index[counts >= FEWEST_TAGS]) if len(counts) > 1 else [], np.ones(len(tags), bool)
    # Sizes and seasons of mixed species would only tell the species apart. So would residents that no species has.
    terms, always, species = () if len(counts) > 1 else groups, residents == "always", []
    all_tags = fitted("", everything, terms, always)
    for name in track(names, "Fitting movement"):
        rows = (tags["species"] == name).to_numpy(bool)
        species.append(with_any_residents(fitted(name, rows, groups, always, all_tags.fit), rows, groups))
    if not species or any(group.fit.field.resident_share for group in species):
        all_tags = with_any_residents(all_tags, everything, terms)
    pooled = fitted("", everything, (), all_tags.fit.field.resident_share > 0) if all_tags.fit.terms else all_tags
    for group in (all_tags, *species):
        check_fit(group.name, group.fit, group.tags)
    spread = pooled.fit.field.rates(basis.at(np.concatenate([pooled.tags.start, pooled.tags.end])), np.zeros(LEVELS))[1]
    lattice_for, rng = partial(walking_lattice, zones, grid_minutes, land), np.random.default_rng(seed)
    lattice = lattice_for(float(np.median(spread)))
    together = _schedule(pooled, lattice, lattice_for, rng)
    general = together if all_tags is pooled else _schedule(all_tags, lattice, lattice_for, rng)
    by_species = {group.name: _schedule(group, lattice, lattice_for, rng) for group in species}
    return Movement(together, general, dict.fromkeys(counts.index, general) if len(counts) == 1 else by_species)
