"""The polygons that reach the page: drawn, uploaded or pasted."""

import secrets
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import shapely
from pydantic import Field

from geoprawn.app.plain import plainly
from geoprawn.errors import InputError
from geoprawn.feedback import Note, collect_notes
from geoprawn.io.months import stated_months
from geoprawn.io.opening import SELF_CONTAINED_SUFFIXES
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.settings import Settings
from geoprawn.space.projection import LONLAT, in_degrees, polygonal, unwrap

MOST_UPLOAD_BYTES = 5_000_000
TOO_LARGE = f"The file is over {MOST_UPLOAD_BYTES // 10**6} MB. Simplify it, or use geoprawn evaluate."
_PASTED = "the pasted text"
_NO_DATUM = "The corners name no datum, and were read on WGS 84. For another, name it in the text, as in AGD66."
_STRAIGHT_DEGREES = 1e-5  # about a metre

Corner = Annotated[list[Annotated[float, Field(ge=-720, le=720)]], Field(min_length=2, max_length=2)]
Rings = list[list[list[float]]]


class Area(Settings):
    """One polygon on the page: its `rings` of longitudes and latitudes, or else a `part` of an unedited `outline`."""

    rings: list[Annotated[list[Corner], Field(min_length=3)]] = []
    outline: str | None = None
    part: int = Field(default=0, ge=0)


def rings_of(shape: shapely.Geometry) -> list[Rings]:
    """The rings of each of a shape's polygons, without their repeated last corners."""
    return [
        [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape)
        if not part.is_empty
    ]


@dataclass(frozen=True)
class Outline:
    """Polygons in their own CRS, and what was noted in reading them. `middle` is the map's middle longitude.

    They stand as they were read until they are edited, since the map cannot hold every CRS exactly.
    """

    polygons: gpd.GeoDataFrame
    middle: float
    notes: Sequence[Note] = ()
    key: str = field(default_factory=lambda: secrets.token_hex(12))

    @cached_property
    def parts(self) -> list[shapely.Polygon]:
        """Each polygon as the map shows it."""
        crs = self.polygons.crs
        if not crs.is_geographic:
            shapes = in_degrees(self.polygons.geometry.to_numpy(), crs, self.middle)
            return list(shapely.get_parts(shapely.simplify(shapes, _STRAIGHT_DEGREES)))
        parts = shapely.get_parts(self.polygons.to_crs(LONLAT).geometry.to_numpy())
        return list(shapely.transform(parts, lambda x, y: (unwrap(x, self.middle), y), interleaved=False))

    def for_page(self) -> dict[str, Any]:
        """The polygons, any months that they state, and the notes that the command line would print, in plain words."""
        return {
            "key": self.key,
            "polygons": [rings for part in self.parts for rings in rings_of(part)],
            "months": stated_months(self.polygons, "The polygons", "Give each closure a file of its own."),
            "notes": [plainly(note.text) for note in self.notes if note.warning or note.assumed],
        }


def drawn(areas: Sequence[Area], outlines: Mapping[str, Outline], middle: float) -> Outline:
    """The one closure that the page's areas form together."""
    if not areas:
        raise InputError("There is no polygon yet. Click its corners on the map, paste them, or upload a file.")
    unedited = [(area.outline, area.part) for area in areas if area.outline is not None]
    if any(key not in outlines or part >= len(outlines[key].parts) for key, part in unedited):
        raise InputError("These polygons are from an earlier run of geoprawn serve. Reload the page.")
    if len(unedited) == len(areas):
        whole = outlines[unedited[0][0]]
        if set(unedited) == {(whole.key, part) for part in range(len(whole.parts))}:
            return whole
    shapes = [_polygon(area) if area.outline is None else outlines[area.outline].parts[area.part] for area in areas]
    notes = dict.fromkeys(note for key, _ in unedited for note in outlines[key].notes)
    return Outline(gpd.GeoDataFrame(geometry=shapes, crs=LONLAT), middle, list(notes))


def _polygon(area: Area) -> shapely.Polygon:
    shape = shapely.Polygon(area.rings[0], area.rings[1:]) if area.rings else shapely.Polygon()
    if polygonal(shape).area == 0:
        raise InputError("A polygon has no area, since its corners lie on one line. Move a corner, or remove it.")
    if not shape.is_valid:
        raise InputError("A polygon crosses itself. Move a corner, or remove it and draw it again.")
    if np.abs(shape.bounds[1::2]).max() > 90:
        raise InputError("A polygon reaches past the pole. Move that corner.")
    return shape


def uploaded(filename: str, content: bytes, middle: float) -> Outline:
    """The polygons of an uploaded file. Its name never becomes a path."""
    suffix = PurePath(filename).suffix.lower()
    if suffix not in SELF_CONTAINED_SUFFIXES:
        raise InputError(
            f"'{filename}' is not one of {', '.join(SELF_CONTAINED_SUFFIXES)}. Zip a shapefile with all of its parts, "
            "or paste a list of corners."
        )
    return _read(filename, suffix, content, middle)


def pasted(content: bytes, middle: float) -> Outline:
    """The polygons of a notice's text, a table of corners or WKT."""
    if not content.strip():
        raise InputError("Nothing was pasted. Give a latitude and a longitude for each corner, in order.")
    outline = _read(_PASTED, ".txt", content, middle)
    # The reader's advice is to add to the file's name, and this text has none.
    notes = [Note(_NO_DATUM, warning=True) if "states no CRS" in note.text else note for note in outline.notes]
    return replace(outline, notes=notes)


def _read(name: str, suffix: str, content: bytes, middle: float) -> Outline:
    if len(content) > MOST_UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    with tempfile.TemporaryDirectory() as folder, collect_notes() as notes:
        (path := Path(folder) / f"upload{suffix}").write_bytes(content)

        def renamed(text: str) -> str:
            text = name.join(piece.replace(path.name, name) for piece in text.split(str(path)))
            return text[0].upper() + text[1:] if text.startswith(_PASTED) else text

        try:
            polygons = read_polygons(path, Reading(), named=False, fields=["months"])
        except InputError as error:
            raise InputError(renamed(str(error))) from None
    return Outline(polygons, middle, [replace(n, text=renamed(n.text), file=renamed(n.file)) for n in notes])
