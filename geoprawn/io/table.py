"""A user's table: finding its columns, filtering its rows, and saying what was left out."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.errors import InputError, listing, plural, suggest
from geoprawn.feedback import Note, inform, record, warn
from geoprawn.io.cells import read_cells
from geoprawn.io.darwin_core import archive_members, joined_to_events
from geoprawn.io.datums import with_own_crs
from geoprawn.io.features import attributes, is_gis, read_features
from geoprawn.io.frames import SIMULATED, FileOrFrame, InMemory, as_cell
from geoprawn.io.names import MINUTE_WORDS, SECOND_WORDS, USUAL, is_coordinate, key, words
from geoprawn.io.opening import OpenFile, opened
from geoprawn.io.problems import AlreadyReported, InputProblem, complain, faulty_rows
from geoprawn.io.reading import Reading
from geoprawn.space.projection import LONLAT

BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", ".", "?"}
_BLANKS_IN_ANY_CASE = {"".join(cased) for blank in BLANKS for cased in product(*zip(blank, blank.upper(), strict=True))}
_DATRAS_NAMES, _DATRAS_MISSING = {"shootlat", "haulval", "hlnoatlngt", "lngtclass", "hauldur", "speccode"}, "-9"
_INSTANT = r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?"
_SAME_PLACE_DEGREES = 0.02  # room for rounding, and for the start of a tow against its middle
_TOTAL = r"(\S+ )?(sub-?)?totals?( .*)?:?"
_SUMMARY = r"(sum|mean|average|median|overall)\s*:?"
_PARTS_OF_DEGREES = {*MINUTE_WORDS[:-1], *SECOND_WORDS[:-1]}


@dataclass(frozen=True)
class Table:
    """Text cells indexed by the file's row numbers (or feature numbers), with where they came from."""

    cells: pd.DataFrame
    path: Path
    reading: Reading
    delimiter: str = ""
    unit: str = "row"
    marked_simulated: bool = False
    units: Mapping[str, str] = field(default_factory=dict)  # by header, from a row of units
    from_1904: bool = False  # whether its day numbers count from then

    @property
    def headers(self) -> dict[str, str]:
        """Each header by its `key`, less any that stands twice."""
        return {key(header): header for header in self.cells.columns.drop_duplicates(keep=False)}

    def column(self, name: str) -> str:
        """The header that `name` means, whatever its case, spacing or unit."""
        headers = list(self.cells.columns)
        matches = [h for h in headers if h == name] or [h for h in headers if key(h) == key(name)]
        if not matches:
            raise InputError(f"{self.path} has no column '{name}'. {suggest(name, headers)}")
        if len(matches) > 1:
            raise InputError(
                f"{self.path} has more than one column for '{name}': {listing(matches)}. Rename or remove one."
            )
        return matches[0]

    def find(self, role: str) -> str | None:
        """The column with this role, if it was named or has a usual name."""
        if role in self.reading.columns:
            return self.column(self.reading.columns[role])
        for tier in USUAL.get(role, ()):
            matches = [header for header in self.cells.columns if key(header) in tier]
            if len(matches) > 1 and is_coordinate(matches[0]):
                matches = [header for header in matches if not _PARTS_OF_DEGREES & set(words(header))] or matches
            if len(matches) > 1:
                raise InputError(
                    f"{self.path} has several columns that could be '{role}': {listing(matches)}. {naming(role)}"
                )
            if matches:
                return matches[0]
        if role == "date":  # ERDDAP calls it the time, which in other tables is the hour of the day
            times = (
                self.column(header) for header in self.cells if key(header) in ("time", "timerange", "datetimeutc")
            )
            return next((time for time in times if re.fullmatch(_INSTANT, self.cells[time].iloc[0])), None)
        return None

    def require(self, role: str) -> str:
        """The column with this role, which must exist."""
        column = self.find(role)
        if column is None:
            raise InputError(
                f"{self.path} has no column for '{role}' among {listing(self.cells.columns, 25)}. {naming(role)}"
            )
        return column

    def text(self, column: str) -> pd.Series:
        """A column's text, with missing values where it is blank or says NA."""
        cells, codes = self.cells[column], self.missing_codes
        if codes and any(key(column) in tier for role in ("lon", "start_lon", "end_lon") for tier in USUAL[role]):
            codes = [code for code in codes if not re.fullmatch(r"-?\d\d?", code)]  # 9°W is a place
        blanks = {
            code + zeros for code in codes for mark in ".," for zeros in ("", *(mark + "0" * n for n in range(9)))
        }
        blanks |= {code.replace("-", "−") for code in blanks}
        blank = cells.isin(_BLANKS_IN_ANY_CASE | blanks)
        return cells.mask(blank) if blank.any() else cells

    @property
    def is_datras(self) -> bool:
        """Whether it has the columns of ICES's database of trawl surveys."""
        return not _DATRAS_NAMES.isdisjoint(map(key, self.cells.columns))

    @property
    def missing_codes(self) -> list[str]:
        """What stands for a missing value, beside a blank."""
        return [*self.reading.missing_codes(), *[_DATRAS_MISSING] * self.is_datras]

    def refuse(self, column: str, bad: pd.Series, problem: str, mend: str) -> None:
        """Raise an error about the bad cells, if there are any. While problems are gathered, reading goes on."""
        if not bad.any():
            return
        rows = bad.index[bad.to_numpy(bool)].difference(list(faulty_rows(self.path, column)))
        if len(rows):
            cells = self.cells.loc[rows, column].astype(str).str[:60]
            others = (
                f" (and {self.unit}{('s' if len(rows) > 2 else '')} {listing(rows[1:], 5)})" if len(rows) > 1 else ""
            )
            where = f"{self.path}, {self.unit} {rows[0]}{others}"
            text = f"{where}: '{cells.iloc[0]}' in column '{column}' {problem}. {mend}"
            complain(InputProblem(text, str(self.path), column, cells.to_dict(), f"{problem}. {mend}"))

    def without(self, dropped: pd.Series, reason: str, warning: bool = True) -> "Table":
        """The table less some rows, which are counted and listed."""
        rows = self.cells.index[dropped.reindex(self.cells.index).to_numpy(bool)]
        unexplained = rows.difference(list(faulty_rows(self.path)))
        if len(rows) == len(self.cells):
            raise (InputError if len(unexplained) == len(rows) else AlreadyReported)(
                f"{self.path} has nothing left after leaving out every {self.unit} {reason}. Check the file."
            )
        if len(unexplained):
            counted = f"{plural(len(unexplained), self.unit)} {reason} ({listing(unexplained, 5)})"
            record(Note(f"{self.path.name}: left out {counted}.", warning, self.path.name, tuple(unexplained.tolist())))
        return replace(self, cells=self.cells.drop(rows)) if len(rows) else self

    def filtered(self) -> "Table":
        """The rows that ``--keep`` asks for. Numbers match by value, so 1 keeps 1.0."""
        cells = self.cells
        for name, wanted in self.reading.kept_values().items():
            column = cells[self.column(name)]
            numbers, passing = pd.to_numeric(column, errors="coerce"), pd.Series(False, column.index)
            for value in wanted:
                matches = (column == value) | (numbers == pd.to_numeric(value, errors="coerce"))
                if not matches.any():
                    advice = suggest(value, column.unique())
                    raise InputError(f"No {self.unit} of {self.path} has {name} = '{value}'. {advice}")
                passing |= matches
            near = ~passing & column.str.casefold().isin([value.casefold() for value in wanted])
            if near.any():
                warn(
                    f"{self.path.name}: {plural(near.sum(), self.unit)} with {name} = '{column[near].iloc[0]}' were "
                    "not kept, since the letter case differs. To keep them, give that spelling too."
                )
            inform(
                f"{self.path.name}: kept {passing.sum():,} of {plural(len(cells), self.unit)}, with {name} = "
                f"{listing(wanted)}."
            )
            cells = cells[passing]
        return replace(self, cells=cells)

    @property
    def simulated(self) -> bool:
        """Whether a column `simulated` marks any record as such, or the frame came from simulated results."""
        column = self.find("simulated")
        marked = column is not None and self.cells[column].str.lower().isin(["yes", "true", "1"]).any()
        return bool(marked) or self.marked_simulated


def naming(role: str) -> str:
    """How to name a column outright."""
    return f'Name it with --column {role}=NAME, or columns = {{ {role} = "NAME" }} in a study.'


def read_table(
    path: FileOrFrame | InMemory, reading: Reading, tables: Sequence[str] = (), filtered: bool = True
) -> Table:
    """Read a table from delimited text, a workbook, Parquet, a GIS file of points, or a frame.

    `tables` are those wanted from a file that holds several. The rows to keep are chosen only if `filtered`.
    """
    path, reading = with_own_crs(path, reading)
    if (members := archive_members(path)) is not None:
        events, found = (read_table(member, reading, filtered=False) for member in members)
        table = replace(found, cells=joined_to_events(found.cells, events.cells, found.path))
        return table.filtered() if filtered else table
    with opened(path) as file:
        return table_of(file, reading, tables, filtered)


def table_of(file: OpenFile, reading: Reading, tables: Sequence[str] = (), filtered: bool = True) -> Table:
    """`read_table` for a file that is already open."""
    table = _point_layer(file, reading) if is_gis(file) else _plain_table(file, reading, tables)
    marked = file.frame is not None and bool(file.frame.attrs.get(SIMULATED))
    table = replace(table, marked_simulated=marked)
    return table.filtered() if filtered else table


def _plain_table(file: OpenFile, reading: Reading, tables: Sequence[str]) -> Table:
    asked = [value for name, values in reading.kept_values().items() if key(name) == "recordtype" for value in values]
    read = read_cells(file, reading.encoding, [*asked, *tables])
    if (cells := read.cells).empty:
        raise InputError(f"{file} has no records under its header. Add them, or export it again.")
    table = Table(cells, file.path, reading, read.delimiter, units=read.units, from_1904=read.from_1904)
    if not any(re.fullmatch(_TOTAL, value, re.I) for values in reading.kept_values().values() for value in values):
        table = table.without(_totals(cells), "of totals", warning=False)
    return table


def _totals(cells: pd.DataFrame) -> pd.Series:
    """Rows that sum up others. A vessel may be called Total Recall, but its rows are as full as the rest."""
    first = cells.iloc[:, :3]
    texts = (pd.Series(column.unique()) for _, column in first.items())
    words = [text for some in texts for text in some[some.str.contains("total|sum|me[ad]|average|overall", case=False)]]
    worded = first.isin(words).any(axis=1) if words else pd.Series(False, cells.index)
    if not worded.any():
        return worded

    def label(pattern: str) -> pd.Series:
        matches = first[worded].apply(lambda column: column.str.fullmatch(pattern, case=False))
        return matches.any(axis=1).reindex(cells.index, fill_value=False)

    summary = label(_SUMMARY)
    labelled = label(_TOTAL) | summary
    if not labelled.any() or labelled.all():
        return labelled & False
    usually_filled = (cells[~labelled].head(1000) != "").mean().to_numpy() > 0.9
    gappy = ((cells == "") & usually_filled).any(axis=1)
    at_foot = labelled[::-1].cummin()[::-1]
    return label(r"(grand |sub-?)?totals?\s*:?") | (at_foot & summary) | (labelled & gappy)


def _point_layer(file: OpenFile, reading: Reading) -> Table:
    """A GIS layer's attributes, with its points as the columns that give the positions."""
    frame = read_features(file, reading.encoding, points=True)
    cells, shapes = attributes(frame), frame.geometry.values
    table = Table(cells, file.path, reading, unit="feature" if file.frame is None else "row")
    if (shapely.get_num_coordinates(shapes) > 1).any():
        if table.find("release_lon") or table.find("release_x"):  # each tag is drawn as a line
            return table
        raise InputError(f"{file} holds lines or polygons, where a table or a layer of points is needed. Give one.")
    if set(reading.columns) & {"lon", "lat", "x", "y"}:
        return table
    centres = frame.geometry.set_crs(None, allow_override=True).centroid
    beyond_poles = (centres.y.abs() > 90).any()
    if frame.crs is not None and (frame.crs.is_projected or not beyond_poles):
        reading = replace(reading, crs=frame.crs.to_2d(), units=None, angles="degrees", hemisphere=None)
        _compare_positions(table, centres.set_crs(frame.crs))
    elif beyond_poles and reading.crs is None and centres.x.abs().max() <= 90 and centres.y.abs().max() <= 360:
        raise InputError(f"{file} has latitudes beyond 90°, so its axes are probably swapped. Put longitude first.")
    cells = cells.assign(geometry_x=centres.x.map(as_cell), geometry_y=centres.y.map(as_cell))
    columns = {**reading.columns, "x": "geometry_x", "y": "geometry_y"}
    return replace(table, cells=cells, reading=replace(reading, columns=columns))


def _compare_positions(table: Table, points: gpd.GeoSeries) -> None:
    """Warn where columns of longitude and latitude disagree with the points, as they do once either is edited."""
    with suppress(InputError):
        if (lon := table.find("lon")) and (lat := table.find("lat")):
            east, north = (pd.to_numeric(table.cells[name], errors="coerce") for name in (lon, lat))
            placed = points.to_crs(LONLAT)
            apart = np.hypot((placed.x - east + 180) % 360 - 180, placed.y - north) > _SAME_PLACE_DEGREES
            if apart.any():
                warn(
                    f"{table.path.name}: '{lon}' and '{lat}' disagree with the geometry in "
                    f"{plural(apart.sum(), table.unit)} ({listing(apart.index[apart], 5)}). The geometry was used. "
                    "To use the columns, name them as lon and lat with --column, or columns in a study."
                )
