"""Polygons that come as text or as a table: WKT, lists of corners, and the centres of a grid's cells."""

import re
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, record
from geoprawn.io.corner_tables import read_corner_table, with_coordinates
from geoprawn.io.datums import on_named_datum
from geoprawn.io.gazette import read_notice
from geoprawn.io.headings import compass_letter
from geoprawn.io.limits import VERTICES
from geoprawn.io.opening import TABLE_SUFFIXES, OpenFile
from geoprawn.io.points import coordinate_columns
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, table_of
from geoprawn.io.text import read_text

WKT = re.compile(
    r"(?:SRID=([0-9]+);\s*)?(?:(?:MULTI)?(?:POLYGON|LINESTRING)|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*\(", re.I
)


def read_outlines(file: OpenFile, reading: Reading) -> gpd.GeoDataFrame:
    """Features, numbered from 1, from a file that is not a GIS file. Their CRS is None if it is not known."""
    text = None
    if file.frame is None and file.suffix not in TABLE_SUFFIXES:
        VERTICES.check(max(file.counts(b"\n")[0], file.counts(b",")[0] / 4), file)
        text = read_text(file.real, reading.encoding, file.path)
    table = _as_table(file, reading, text)
    if table is not None and (column := wkt_column(table)):
        frame = _from_wkt(table.cells[column], table.cells.drop(columns=column))
    elif table is not None:
        frame = read_corner_table(table)
    elif text is not None and WKT.search(text):
        frame = _from_wkt_text(text)
    else:
        frame = read_notice(text or "", file, reading)
    VERTICES.check(shapely.get_num_coordinates(frame.geometry.values).sum(), file)
    if text is None and table is not None:
        datums = [name for name in table.cells if "datum" in name.lower()]
        text = "\n".join([" ".join(table.cells), *map(" ".join, table.cells[datums].to_numpy())])
    if text and "SRID=" not in text.upper():
        frame = on_named_datum(frame, text, file.path, reading)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def wkt_column(table: Table) -> str | None:
    """The column that holds WKT outlines, if there is one."""
    return next((str(name) for name, cells in table.cells.head(20).items() if any(map(WKT.match, cells))), None)


def _as_table(file: OpenFile, reading: Reading, text: str | None) -> Table | None:
    """The file as a table, if its header names coordinates or stands over WKT."""
    reading = replace(reading, keep={})
    if text is None:
        table = table_of(file, reading)
        return table if wkt_column(table) else with_coordinates(table) or table
    header = re.compile(
        r"^[^\n]{0,200}?(lat|lon|east|north|west|south|° ?[NS]\b|\bx\b|\by\b|_x|_y|wkt|geom)", re.I | re.M
    )
    if not header.search(text[:5000]) or WKT.search(text.lstrip().split("\n", 1)[0][:500]):
        return None
    with collect_notes() as notes:
        try:
            table = table_of(file, reading)
        except InputError:
            if file.suffix in (".csv", ".tsv"):
                raise
            return None
    if not wkt_column(table):
        located = None if _is_notice(table, text, file) else with_coordinates(table)
        if located is None or (file.suffix not in (".csv", ".tsv") and _is_printed(located, text)):
            return None
        table = located
    for note in notes:
        record(note)
    return table


def _is_notice(table: Table, text: str, file: OpenFile) -> bool:
    """Spaces part both the columns of a notice and its degrees from its minutes, and its prose has commas."""
    if table.delimiter == " " and any(compass_letter(name.strip("().°")) for name in table.cells):
        return True
    marked = re.search(r"[°º˚′]|[0-9]'|\[deg\]|[0-9] ?[NS]\b", text)
    return file.suffix not in (".csv", ".tsv") and table.delimiter in " ," and bool(marked)


def _is_printed(table: Table, text: str) -> bool:
    """Whether its lines are not all rows, as where a notice has headings and page numbers among its corners."""
    columns = coordinate_columns(table)
    if columns is None or not columns[2]:
        return False
    angles = table.cells[list(columns[:2])]
    titled = sum(bool(line.strip()) for line in text.split("\n")) > len(angles) + 1 and table.cells.shape[1] <= 3
    plain = angles.stack().str.fullmatch("[-+0-9.,]*").all()
    return bool(angles.stack().str.fullmatch("[-:]*").any() or (titled and not plain and not table.find("name")))


def _from_wkt(texts: pd.Series, fields: pd.DataFrame) -> gpd.GeoDataFrame:
    codes = texts.str.extract(r"(?i)^SRID=([0-9]+);")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"The WKT has more than one SRID ({codes[0]} and {codes[1]}). Use one CRS throughout.")
    shapes = shapely.from_wkt(
        texts.str.replace(r"(?i)^SRID=[0-9]+;", "", regex=True).to_numpy(object), on_invalid="fix"
    )
    crs = Reading(crs=f"EPSG:{codes[0]}").given_crs() if len(codes) else None
    return gpd.GeoDataFrame(fields.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=crs)


def _from_wkt_text(text: str) -> gpd.GeoDataFrame:
    """Each WKT outline in the text, named by the words that stand before it on its line."""
    outlines, end = [], 0
    while match := WKT.search(text, end):
        name, depth = text[end : match.start()].rpartition("\n")[2].strip(" \t,;:=|\"'"), 0
        for bracket in re.compile(r"[()]").finditer(text, match.start()):
            depth, end = depth + (1 if bracket[0] == "(" else -1), bracket.end()
            if depth == 0:
                break
        outlines.append((name, text[match.start() : end]))
    frame = pd.DataFrame(outlines, columns=["name", "wkt"], dtype=str)
    return _from_wkt(frame["wkt"], frame[["name"] if (frame["name"] != "").any() else []])
