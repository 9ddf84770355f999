"""Areas from a table of positions: the corners of outlines, or the centres of a grid's cells."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.headings import column_axis
from geoprawn.io.lattice import lattice_of
from geoprawn.io.names import key, letters
from geoprawn.io.numbers import numbers
from geoprawn.io.points import coordinate_columns, positions
from geoprawn.io.rings import area_within, closed_rings, is_outline, settled
from geoprawn.io.table import Table
from geoprawn.space.projection import KM2, local_crs, project, unwrap

_ORDER_NAMES = ("order", "sequence", "seq", "pos", "vertex", "vertexindex")
_LABEL_NAMES = ("point", "pointid", "pointno", "pt", "corner", "no", "id")
_AREA_NAMES = ("pid", "polygon", "polygonid", "poly", "polyid", "area", "areaid", "closure", "shapeid", "l3", "l2")
_RING_NAMES = ("sid", "ring", "ringid", "part", "partid", "piece", "group", "subgroup", "hole", "l1", "vertexpart")
OUTLINE_COLUMNS = {*_ORDER_NAMES, *_LABEL_NAMES, *_AREA_NAMES, *_RING_NAMES, "datum"} - {"area", "group"}
_SAME_AREA = 0.02


def with_coordinates(table: Table) -> Table | None:
    """The table, with columns such as "N. Lat." named as its coordinates. None if it has no coordinates."""
    found = {axis: [name for name in table.cells if column_axis(name) == axis] for axis in ("lon", "lat")}
    usual = {"lon", "lat", "x", "y"} & set(table.reading.columns) or (table.find("x") and table.find("y"))
    crs = table.reading.given_crs()
    if not usual and not (crs and crs.is_projected) and all(len(names) == 1 for names in found.values()):
        named = {axis: table.find(axis) or names[0] for axis, names in found.items()}
        return replace(table, reading=replace(table.reading, columns={**table.reading.columns, **named}))
    return table if coordinate_columns(table) else None


def read_corner_table(table: Table) -> gpd.GeoDataFrame:
    """One area for each name, with the cells of its first row."""
    points = positions(table)
    if points.isna().any():
        raise InputError(
            f"{table.path}: the corner in row {listing(points.index[points.isna()])} has no position. Fill it in."
        )
    xy = shapely.get_coordinates(points.values)
    column, names = _names(table)
    groups = pd.Series(range(len(xy))).groupby(names.to_numpy(), sort=False).indices
    groups = {name: groups[name] for name in names.unique()}
    for rows in groups.values() if points.crs.is_geographic else ():
        xy[rows, 0] = unwrap(xy[rows, 0], xy[rows[0], 0])
    areas: list[tuple[str, int, shapely.Geometry]] = []
    marks = _marks(table, column)
    runs = {name: _runs(marks.iloc[rows], rows) for name, rows in groups.items()}
    cells = _grid(table, gpd.GeoSeries.from_xy(*xy.T, crs=points.crs), runs)
    for name, rows in groups.items():
        if name in cells:
            areas.append((name, rows[0], cells[name]))
            continue
        outlines = [own for run in runs[name] for own in _outlines(table, xy, run, marks)]
        # With no column of names or of parts, nothing says that outlines belong together.
        apart = column is None and len(outlines) > 1 and marks["ring"].nunique() == 1
        apart &= not all((xy[own[0]] == xy[own[-1]]).all() for own in outlines[:-1])
        if apart:
            assume(f"{table.path.name} has {len(outlines)} outlines and no column of names, so they are numbered.")
        for number, parts in enumerate([[own] for own in outlines] if apart else [outlines], 1):
            title = f"{name} {number}" if apart else name
            rings = [ring for own in parts for ring in closed_rings(xy[own])]
            areas.append((title, parts[0].min(), area_within(rings, title, table.path)))
            inform(f"{table.path.name}: '{title}' was drawn through {plural(sum(map(len, rings)), 'corner')}.")
    titles, firsts, shapes = map(list, zip(*areas, strict=True))
    fields = table.cells.iloc[firsts].drop(columns="geometry", errors="ignore")
    fields = fields.assign(**{table.find("name") or "name": titles})
    return gpd.GeoDataFrame(fields, geometry=shapes, crs=points.crs)


def _named(table: Table, keys: tuple[str, ...]) -> list[str]:
    once = table.cells.columns[~table.cells.columns.duplicated(keep=False)]
    return [name for wanted in keys for name in once if key(name) == wanted]


def _names(table: Table) -> tuple[str | None, pd.Series]:
    """The column that tells the areas apart, and each row's name. Names that all differ label the corners."""
    role = table.find("name")
    for column in filter(None, [role, *_named(table, _AREA_NAMES)]):
        written = table.text(column).ffill()
        if written.isna().any() or written.nunique() > len(written) / 2:
            continue
        if column == role and not (key(role) == "id" and _restarts(written).any()):
            return column, written
        if column != role and _parts_rows(column, written):
            return column, written.where(~written.str.fullmatch(r"[0-9.]+"), f"{column} " + written)
    return None, pd.Series(table.path.stem, table.cells.index)


def _parts_rows(column: str, written: pd.Series) -> bool:
    """Whether a column sorts the rows into outlines. One called area may instead give the size of each cell."""
    in_blocks = (written != written.shift()).sum() == written.nunique()
    sizes = letters(column) != "area" or not in_blocks or written.str.fullmatch(r"[0-9]*[.,][0-9]+").any()
    return written.nunique() > 1 and written.value_counts().min() >= 3 and not (key(column) == "area" and sizes)


def _restarts(labels: pd.Series) -> pd.Series:
    """The rows at which a count of corners starts again with its first two labels."""
    if len(labels) < 6 or labels.iloc[:3].nunique() < 3 or labels.is_unique:
        return pd.Series(False, labels.index)
    return (labels == labels.iloc[0]) & (labels.shift(-1) == labels.iloc[1]) & (labels.index != labels.index[0])


def _marks(table: Table, column: str | None) -> pd.DataFrame:
    """For each row: its `ring`, its `rank` and `label` in that, and any `doubt` that it goes on from the row above."""
    cells = table.cells
    marks = pd.DataFrame({"ring": "", "rank": np.nan, "label": "", "doubt": ""}, cells.index)
    parting = [name for name in _named(table, _AREA_NAMES + _RING_NAMES) if name != column]
    for name in parting:
        written = table.text(name).ffill().fillna("")
        if _parts_rows(name, written):
            marks["ring"] += "|" + written
    if order := _named(table, _ORDER_NAMES):
        marks["rank"] = numbers(table, order[0])
    if labels := order + _named(table, _LABEL_NAMES):
        marks["label"] = cells[labels[0]]
    step = cells.index.to_series().diff()
    counts_on = pd.to_numeric(marks["label"], errors="coerce").diff() == 1
    if column is None:
        marks.loc[(step > step.median()) & ~counts_on, "doubt"] = "remove the empty or skipped row above it"
        placing = coordinate_columns(table) or ()
        for name in cells.columns[~cells.columns.duplicated(keep=False)]:
            if name in placing or re.search("lat|lon|^[nsew]+$|hemi|^min|^sec", letters(name)):
                continue
            written = table.text(name).ffill().fillna("")
            changes = written != written.shift()
            if changes.sum() == written.nunique() > 1 and written.value_counts().min() >= 3:
                marks.loc[changes, "doubt"] = f"remove the column '{name}'"
    return marks


def _runs(marks: pd.DataFrame, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """One area's rows, parted by ring and wherever their count starts again, each part in its order."""
    runs = []
    for ring in marks["ring"].unique():
        inside = (marks["ring"] == ring).to_numpy()
        for part in np.split(np.flatnonzero(inside), np.flatnonzero(_restarts(marks["label"][inside]))):
            rank = marks["rank"].iloc[part]
            runs.append(rows[part if rank.duplicated().any() else part[np.argsort(rank.to_numpy(), kind="stable")]])
    return runs


def _outlines(
    table: Table, xy: NDArray[np.float64], run: NDArray[np.intp], marks: pd.DataFrame
) -> list[NDArray[np.intp]]:
    def refusal(at: int) -> InputError:
        return InputError(
            f"{table.path}, row {marks.index[run[at]]} may start a new area. If it does, give the areas' names in a "
            f"column called name. If not, {marks['doubt'].iloc[run[at]]}."
        )

    closed = np.cumsum([len(ring) for ring in closed_rings(xy[run])])[:-1].tolist()
    doubtful = np.flatnonzero(marks["doubt"].to_numpy()[run] != "").tolist()
    return np.split(run, settled(xy[run], closed, doubtful, refusal))


def _grid(table: Table, points: gpd.GeoSeries, runs: dict[str, list[NDArray[np.intp]]]) -> dict[str, shapely.Geometry]:
    """The area of each name whose rows are the centres of cells."""
    xy, lattices = shapely.get_coordinates(points.values), {}
    rows = {name: np.concatenate(own) for name, own in runs.items()}
    for name, own in runs.items():
        rings = [ring for run in own for ring in closed_rings(xy[run])]
        # The corners of boxes that lie side by side make a lattice too.
        if (len(rings) == 1 or not all(map(is_outline, rings))) and (found := lattice_of(xy[rows[name]], points.crs)):
            lattices[name] = found
    if not lattices:
        return {}
    # A stratum one cell wide is no grid by itself.
    whole = lattice_of(xy, points.crs) if len(rows) > 1 else None
    areas = {}
    for name in rows if whole else lattices:
        lattice = whole or lattices[name]
        chosen = np.isin(np.arange(len(xy)), rows[name]) if whole else np.ones(len(rows[name]), bool)
        count = len(np.unique(lattice.steps[chosen], axis=0))
        assume(f"{table.path.name}: '{name}' is a grid of {plural(count, 'cell')}, each {lattice.size}.")
        areas[name] = lattice.area(chosen)
    if len(areas) == len(rows):
        _compare_area(table, gpd.GeoDataFrame(geometry=list(areas.values()), crs=points.crs), xy)
    return areas


def _compare_area(table: Table, cells: gpd.GeoDataFrame, xy: NDArray[np.float64]) -> None:
    """Warn where the table's own column of areas says that its cells are not whole."""
    column = next((name for name in table.cells if re.fullmatch("(cell)?area.*(km2|sqkm)", letters(name))), None)
    if column is None:
        return
    stated = numbers(table, table.column(column))[~pd.DataFrame(xy).duplicated().to_numpy()].sum()
    drawn = project(cells, local_crs(cells)).area.sum() / KM2
    if abs(drawn - stated) > _SAME_AREA * drawn:
        warn(
            f"{table.path.name}: its whole cells cover {drawn:,.0f} km², but '{column}' sums to {stated:,.0f}. The "
            "whole cells were used. If parts of them are land or out of bounds, give the land or the outline too."
        )
