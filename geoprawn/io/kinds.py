"""Telling a file of polygons from a table of records, by what the readers of each make of it."""

from contextlib import suppress

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.corner_tables import OUTLINE_COLUMNS, with_coordinates
from geoprawn.io.corners import has_angles
from geoprawn.io.darwin_core import archive_members
from geoprawn.io.datums import with_own_crs
from geoprawn.io.features import is_gis, read_features
from geoprawn.io.frames import FileOrFrame, InMemory
from geoprawn.io.names import is_coordinate, key
from geoprawn.io.opening import SIDECARS, TEXT_SUFFIXES, OpenFile, opened
from geoprawn.io.outlines import WKT, read_outlines, wkt_column
from geoprawn.io.points import positions
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, table_of
from geoprawn.io.text import read_text


def is_polygon_file(path: FileOrFrame | InMemory, reading: Reading) -> bool:
    """Whether a file is better read as polygons than as records. A notice with a fault in it is still a notice."""
    if archive_members(path) is not None:
        return False
    path, reading = with_own_crs(path, reading)
    with collect_notes(), opened(path) as file:
        if file.suffix in (".wkt", *SIDECARS):
            return True
        table = None
        with suppress(InputError):
            table = table_of(file, reading)
        if is_gis(file):
            return table is None and bool((read_features(file, reading.encoding).count_coordinates() != 1).any())
        if table is not None and (column := wkt_column(table)):
            # A record may carry the path of its tow, or its footprint in Darwin Core.
            drawn = table.cells[column].str.contains("POLYGON", case=False).any() and key(column) != "footprintwkt"
            return bool(drawn) or not _has_positions(table)
        if table is not None and _has_measurements(table, file):
            return False
        with suppress(InputError):
            return not read_outlines(file, reading).empty
        if file.frame is not None or file.suffix not in TEXT_SUFFIXES or (table and _has_positions(table)):
            return False
        text = read_text(file.real, reading.encoding, file.path)
        return (table is None or file.suffix == ".txt") and bool(has_angles(text) or WKT.search(text))


def _has_positions(table: Table) -> bool:
    """Whether the table has columns of positions, even if some of their cells are bad."""
    with suppress(InputError):
        positions(table)
        return True
    return table.delimiter != " " and sum(map(is_coordinate, table.cells)) >= 2


def _has_measurements(table: Table, file: OpenFile) -> bool:
    """Whether it is a table, and not prose, with columns that an outline has no use for."""
    used = set(table.reading.columns.values())
    located = None
    with suppress(InputError):
        located = with_coordinates(table)
        used |= {*(located or table).reading.columns.values(), table.find("name") or ""}
    others = [name for name in table.cells if not (name in used or is_coordinate(name) or key(name) in OUTLINE_COLUMNS)]
    columnar = table.delimiter in "\t;|" or (table.delimiter == "," and (located or _has_positions(table)))
    return bool(others) and (file.suffix != ".txt" or bool(columnar and (located or _has_positions(table))))
